import type { FileAddress } from '../../protocol/files.js';
import { Debouncer } from '../../support/debouncer.js';
import { ignore } from '../../support/errors.js';
import { monotonicTime } from '../../support/time.js';
import {
  cachedBytes,
  evictFiles,
  findFile,
  insertFile,
  markFileUsed,
  trashCachedFile,
  trashFiles,
} from '../local/index.js';
import { type Session, emptyTrash, loadBytes, removeBytes, storeBytes } from '../session/index.js';

export interface Held {
  blob: Blob;
  /** It exists nowhere else. */
  isOwn: boolean;
  cachedAt: number;
}

/** One session's stored files, of which the downloaded ones are kept within a size limit. */
export class FileCache {
  readonly limit: number;
  readonly #session: Session;

  constructor(session: Session, limit: number) {
    this.#session = session;
    this.limit = limit;
    // An upload counts towards the limit from the moment that it has arrived.
    const trimming = new Debouncer(() => this.#trim().catch(ignore));
    session.store.changes.on(
      (topics) => topics.has('blob_files') && topics.has('outbox') && trimming.request(),
    );
    session.retiring.on(() => trimming.stop());
  }

  async room(): Promise<number> {
    return this.limit - (await this.#session.read(({ db }) => cachedBytes(db)));
  }

  /** Rejects if the storage cannot tell. */
  async get(address: FileAddress): Promise<Held | undefined> {
    const session = this.#session;
    const row = await session.read(({ db }) => findFile(db, address));
    const blob = row && (await loadBytes(session, row.blob));
    if (!row || !blob) return undefined;
    const usedAt = monotonicTime();
    void session.cache(({ db }) => markFileUsed(db, row.blob, usedAt));
    return { blob, isOwn: row.state !== 'cached', cachedAt: row.confirmedAt };
  }

  /** Never fails: the file can be fetched again. */
  async keep(address: FileAddress, blob: Blob): Promise<void> {
    const session = this.#session;
    if (blob.size > this.limit || session.retired) return;
    const key = await storeBytes(session, blob).catch(
      session.log.failure('cache.write', 'A file could not be cached'),
    );
    if (!key) return;
    const usedAt = monotonicTime();
    const isKept = await session.cache(({ db, now }) => {
      const old = findFile(db, address);
      if (old && old.state !== 'cached') return false;
      if (old) trashFiles(db, [old.blob]);
      insertFile(db, { ...address, blob: key, size: blob.size, type: blob.type, state: 'cached' }, now);
      markFileUsed(db, key, usedAt);
      evictFiles(db, this.limit);
      return true;
    });
    await (isKept ? emptyTrash(session) : removeBytes(session, [key])).catch(ignore);
  }

  /** For a file that the server no longer gives. Its thumbnails go too. */
  async forget(address: FileAddress): Promise<void> {
    await this.#session.cache(({ db }) => trashCachedFile(db, address));
  }

  async #trim(): Promise<void> {
    if ((await this.room()) < 0) await this.#session.cache(({ db }) => evictFiles(db, this.limit));
  }
}
