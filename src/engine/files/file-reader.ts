import type { Call } from '../../protocol/call-options.js';
import { isRefusal, isRetryable } from '../../protocol/failure.js';
import type { FileAddress } from '../../protocol/files.js';
import type { DownloadProgress } from '../../protocol/http.js';
import { fromCache, fromNetwork, withMeta } from '../../protocol/meta.js';
import { Emitter } from '../../support/emitter.js';
import { aborted, notFound } from '../../support/errors.js';
import { canonicalJson } from '../../support/values.js';
import { type Local, collectionOf, currentFileName, currentId, serviceOfFile } from '../local/index.js';
import { SharedRequests } from '../remote/index.js';
import type { Session } from '../session/index.js';
import { download } from './download.js';
import type { FileCache, Held } from './file-cache.js';

type OnProgress = (progress: DownloadProgress) => void;

/** The app may still know an upload by the name and the record id that it had before it was sent. */
export function currentAddress(local: Local, given: FileAddress): FileAddress {
  const recordId = currentId(local, given.recordId);
  const name = currentFileName(local.db, given.name);
  const collection = collectionOf(local, given.service);
  // Without a schema a new record has no `collectionId`, so a URL that was built from it names no collection.
  const holder = collection.known ? undefined : serviceOfFile(local.db, recordId, name);
  return { ...given, service: holder ?? collection.name, recordId, name };
}

/** Reads one session's files under every policy but `networkOnly`. */
export class FileReader {
  readonly #session: Session;
  readonly #cache: FileCache;
  readonly #downloads = new SharedRequests<Blob>();
  readonly #progress = new Emitter<{ key: string; progress: DownloadProgress }>();

  constructor(session: Session, cache: FileCache) {
    this.#session = session;
    this.#cache = cache;
  }

  async read(given: FileAddress, { policy, options }: Call, onProgress: OnProgress): Promise<Blob> {
    const address = await this.#session.read((local) => currentAddress(local, given)).catch(() => given);
    const serve = ({ blob, cachedAt }: Held, complete: boolean): Blob => {
      onProgress({ loaded: blob.size, total: blob.size });
      return withMeta(blob.slice(0, blob.size, blob.type), fromCache({ cachedAt, complete }));
    };
    if (options.signal?.aborted) throw aborted();
    // The server can stand in for a failing storage. Without it, a 404 would claim that the file is not here.
    const find = (wanted: FileAddress): Promise<Held | undefined> =>
      policy === 'cacheOnly' ? this.#cache.get(wanted) : this.#cache.get(wanted).catch(() => undefined);
    const exact = await find(address);
    // A name's bytes never change, so only `networkFirst` asks again for what is here.
    if (exact && (exact.isOwn || policy !== 'networkFirst')) return serve(exact, true);
    const original = address.thumb && !exact ? await find({ ...address, thumb: '' }) : undefined;
    if (original && (original.isOwn || policy === 'cacheOnly')) return serve(original, false);
    if (policy === 'cacheOnly') throw notFound();
    try {
      const offlineReason = await this.#session.remote.offlineReason();
      if (offlineReason) throw offlineReason;
      return withMeta(await this.#fetch(address, options, onProgress), fromNetwork());
    } catch (error) {
      const fallback = exact ?? original;
      // With the caller's own file token, a 404 may only mean that the token has run out.
      if (exact && isRefusal(error, 404) && !options.query.token) await this.#cache.forget(address);
      if (!fallback || !isRetryable(error)) throw error;
      return serve(fallback, fallback === exact);
    }
  }

  async #fetch(address: FileAddress, options: Call['options'], onProgress: OnProgress): Promise<Blob> {
    const key = canonicalJson([address, options.query, options.headers]);
    const start = async (signal: AbortSignal): Promise<Blob> => {
      const blob = await download(this.#session, address, { ...options, signal }, (progress) =>
        this.#progress.emit({ key, progress }),
      );
      await this.#cache.keep(address, blob);
      return blob;
    };
    const stop = this.#progress.on((news) => news.key === key && onProgress(news.progress));
    return this.#downloads
      .join(key, options.signal, (signal) => this.#session.hold(start(signal)))
      .finally(stop);
  }
}
