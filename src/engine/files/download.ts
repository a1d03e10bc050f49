import type { Call } from '../../protocol/call-options.js';
import type { DownloadProgress, Reply } from '../../http/exchange.js';
import { failureOf, isRefusal } from '../../protocol/failure.js';
import { headerOf, withoutHeader } from '../../protocol/headers.js';
import { type Session, perSession } from '../session/session.js';
import { callSafely } from '../../support/emitter.js';
import { ignore } from '../../support/errors.js';
import { type FileToken, fileTokensOf } from './file-tokens.js';
import { serviceWorkers } from '../../api/service-worker-link.js';
import { OWN_DOWNLOAD } from '../../protocol/service-worker.js';

export interface FileAddress {
  service: string;
  recordId: string;
  name: string;
  /** Empty for the original. */
  thumb: string;
}

export function pathOf({ service, recordId, name }: FileAddress): string {
  return `/api/files/${[service, recordId, name].map(encodeURIComponent).join('/')}`;
}

/** The collections whose files have turned out to need a token, though the schema does not say so. */
const foundProtected = perSession(() => new Set<string>());

/** The client has its own policy and cache, so a service worker must let its downloads through. */
function pastServiceWorker(options: Call['options']): Call['options'] {
  if (!serviceWorkers()?.controller) return options;
  const Accept = `${headerOf(options.headers, 'Accept') ?? '*/*'}, ${OWN_DOWNLOAD}`;
  return { ...options, headers: { ...withoutHeader(options.headers, 'Accept'), Accept } };
}

/** Fetches a file, with a file token if its field is protected. */
export async function download(
  session: Session,
  address: FileAddress,
  options: Call['options'],
  onProgress: (progress: DownloadProgress) => void,
  onReply?: (reply: Reply) => void,
): Promise<Blob> {
  const { remote, schema } = session;
  const path = pathOf(address);
  const how = {
    expects: 'file',
    internal: true,
    download: (progress: DownloadProgress) => callSafely(onProgress, progress),
    onReply,
  } as const;
  const tokens = fileTokensOf(session);
  const marked = pastServiceWorker(options);
  // The browser's own cache is shared by all who use the device.
  const getWith = ({ token }: FileToken): Promise<Blob> =>
    remote.request(path, { cache: 'no-store', ...marked, query: { ...options.query, token } }, how);
  const getProtected = async (): Promise<Blob> => {
    const began = Date.now();
    const token = await tokens.get(options);
    try {
      return await getWith(token);
    } catch (error) {
      // A token that has expired or been revoked gives the same 404 as a missing file.
      if (token.receivedAt > began || failureOf(error)?.status !== 404) throw error;
      return getWith(await tokens.get(options, token));
    }
  };

  const canHaveToken =
    !options.query.token && Boolean(headerOf(options.headers, 'Authorization') ?? remote.token);
  const isProtected =
    foundProtected(session).has(address.service) ||
    schema.resolve(address.service).fields.some((field) => field.protected);
  if (canHaveToken && isProtected) return getProtected();
  try {
    return await remote.request(path, marked, how);
  } catch (error) {
    // The schema may be missing or out of date, and a protected file is a 404 without its token.
    if (!canHaveToken || !isRefusal(error, 404)) throw error;
    const blob = await getProtected();
    foundProtected(session).add(address.service);
    return blob;
  }
}

/** A file's length in bytes, without its bytes. Nothing if the server will not say. */
export async function sizeOnServer(session: Session, address: FileAddress): Promise<number | undefined> {
  let length: string | null | undefined;
  const note = ({ response: { ok, headers } }: Reply): void =>
    void (length = ok && !headers.get('Content-Encoding') ? headers.get('Content-Length') : null);
  try {
    await download(session, address, { method: 'HEAD', query: {} }, ignore, note);
  } catch (error) {
    // A refusal of HEAD has no body, and so looks like someone else's reply.
    if (![403, 404, 405].includes(failureOf(error)?.status ?? 0)) throw error;
  }
  return length ? Number(length) : undefined;
}
