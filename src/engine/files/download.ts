import type { Call } from '../../protocol/call-options.js';
import { failureOf, isRefusal } from '../../protocol/failure.js';
import { type FileAddress, pathOf } from '../../protocol/files.js';
import { headerOf } from '../../protocol/headers.js';
import type { DownloadProgress, HttpResponse } from '../../protocol/http.js';
import { callSafely } from '../../support/emitter.js';
import { ignore } from '../../support/errors.js';
import { type Session, perSession } from '../session/index.js';
import { type FileToken, fileTokensOf } from './file-tokens.js';

/** The collections whose files have turned out to need a token, though the schema does not say so. */
const foundProtected = perSession(() => new Set<string>());

/** Fetches a file, with a file token if its field is protected. */
export async function download(
  session: Session,
  address: FileAddress,
  options: Call['options'],
  onProgress: (progress: DownloadProgress) => void,
  onResponse?: (response: HttpResponse) => void,
): Promise<Blob> {
  const { remote, schema } = session;
  const path = pathOf(address);
  const how = {
    expects: 'file',
    internal: true,
    download: (progress: DownloadProgress) => callSafely(onProgress, progress),
    onResponse,
  } as const;
  const tokens = fileTokensOf(session);
  // The browser's own cache is shared by all who use the device.
  const getWith = ({ token }: FileToken): Promise<Blob> =>
    remote.request(path, { cache: 'no-store', ...options, query: { ...options.query, token } }, how);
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
    return await remote.request(path, options, how);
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
  let size: number | undefined;
  const note = (response: HttpResponse): void =>
    void (size = response.status < 300 ? response.size : undefined);
  try {
    await download(session, address, { method: 'HEAD', query: {} }, ignore, note);
  } catch (error) {
    // A refusal of HEAD has no body, and so looks like someone else's reply.
    if (![403, 404, 405].includes(failureOf(error)?.status ?? 0)) throw error;
  }
  return size;
}
