import type { Call } from '../remote/call-options.js';
import type { DownloadProgress, Reply } from '../remote/exchange.js';
import { failureOf, isRefusal } from '../remote/failure.js';
import { headerOf } from '../remote/headers.js';
import type { Session } from '../session/session.js';
import { callSafely } from '../support/emitter.js';
import { ignore } from '../support/errors.js';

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

/** Fetches a file, with a file token if its field is protected. */
export async function download(
  { remote, schema }: Session,
  address: FileAddress,
  options: Call['options'],
  onProgress: (progress: DownloadProgress) => void,
  onReply?: (reply: Reply) => void,
): Promise<Blob> {
  const path = pathOf(address);
  const how = {
    expects: 'file',
    internal: true,
    download: (progress: DownloadProgress) => callSafely(onProgress, progress),
    onReply,
  } as const;
  const get = async (withToken: boolean): Promise<Blob> => {
    if (!withToken) return remote.request(path, options, how);
    const { token: sentUnder } = remote;
    const { token } = await remote
      .request<{ token: string }>(
        '/api/files/token',
        { ...options, method: 'POST', query: {} },
        { expects: 'session', internal: true },
      )
      .catch(async (error: unknown) => {
        await remote.verifyRefusal(error, sentUnder);
        throw error;
      });
    // The browser's own cache is shared by all who use the device.
    return remote.request(path, { cache: 'no-store', ...options, query: { ...options.query, token } }, how);
  };

  const canHaveToken =
    !options.query.token && Boolean(headerOf(options.headers, 'Authorization') ?? remote.token);
  const isProtected = schema.resolve(address.service).fields.some((field) => field.protected);
  try {
    return await get(canHaveToken && isProtected);
  } catch (error) {
    // The schema may be missing or out of date, and a protected file is a 404 without its token.
    if (!canHaveToken || isProtected || !isRefusal(error, 404)) throw error;
    return get(true);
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
