import { isRefusal } from '../../protocol/failure.js';
import { type FileAddress, pathOf } from '../../protocol/files.js';
import type { DownloadProgress } from '../../protocol/http.js';
import { aborted } from '../../support/errors.js';
import { withLinkedAbort } from '../../support/signals.js';
import { chunks, stringsOf } from '../../support/values.js';
import { type Local, LocalQuery, findFile, readRecords } from '../local/index.js';
import { patiently } from '../remote/index.js';
import type { Session } from '../session/index.js';
import { download } from './download.js';
import type { FileCache } from './file-cache.js';

const AT_ONCE = 4;
/** After this many files that are too large for the room left, the cache counts as full. */
const MOST_MISFITS = 8;

function missingFiles(local: Local, asked: string, filter: string): FileAddress[] {
  const localQuery = new LocalQuery(local, asked, { filter });
  const { service, collection } = localQuery;
  const fields = collection.fields.filter(({ type }) => type === 'file');
  const records = fields.length ? readRecords(local.db, service, localQuery.matchingIds()).values() : [];
  return [...records]
    .flatMap((record) =>
      fields
        .flatMap((field) => stringsOf(record[field.name]))
        .map((name) => ({ service, recordId: String(record.id), name, thumb: '' })),
    )
    .filter((address) => !findFile(local.db, address));
}

/** Downloads the files of pulled records into the room that the cache has left. It evicts nothing. */
export class Prefetcher {
  readonly #session: Session;
  readonly #cache: FileCache;
  /** The sizes of files that did not fit, so that the next pull need not ask again. */
  readonly #tooLarge = new Map<string, number>();

  constructor(session: Session, cache: FileCache) {
    this.#session = session;
    this.#cache = cache;
  }

  async run(asked: string, filter: string, signal?: AbortSignal): Promise<void> {
    const { limit } = this.#cache;
    const missing = await this.#session.read((local) => missingFiles(local, asked, filter));
    let room = await this.#cache.room();
    const take = (bytes: number): boolean => {
      if (bytes > room) return false;
      room -= bytes;
      return true;
    };
    const sizeOf = (address: FileAddress): number => this.#tooLarge.get(pathOf(address)) ?? 0;
    const misfits = new Set<FileAddress>();
    const noteMisfits = (group: FileAddress[]): void => {
      for (const address of group) if (sizeOf(address) > room) misfits.add(address);
    };
    for (const group of chunks(missing, AT_ONCE)) {
      if (signal?.aborted) throw aborted();
      noteMisfits(group);
      // One that could never fit says nothing about the rest.
      if (room <= 0 || [...misfits].filter((address) => sizeOf(address) <= limit).length >= MOST_MISFITS)
        return;
      const hopeful = group.filter((address) => !misfits.has(address));
      await Promise.all(
        hopeful.map((address) =>
          withLinkedAbort([signal], (controller) => this.#fetch(address, take, controller)),
        ),
      );
      noteMisfits(group);
    }
  }

  async #fetch(
    address: FileAddress,
    take: (bytes: number) => boolean,
    controller: AbortController,
  ): Promise<void> {
    const path = pathOf(address);
    this.#tooLarge.delete(path);
    let taken = 0;
    try {
      const options = { signal: controller.signal, query: {} };
      const reserve = ({ loaded, total }: DownloadProgress): void => {
        const size = Math.max(loaded, total ?? 0);
        if (take(size - taken)) return void (taken = size);
        this.#tooLarge.set(path, size);
        controller.abort();
      };
      const blob = await patiently(() => download(this.#session, address, options, reserve));
      if (!this.#tooLarge.has(path)) await this.#cache.keep(address, blob);
    } catch (error) {
      take(-taken);
      if (!this.#tooLarge.has(path) && !isRefusal(error, 404)) throw error;
    }
  }
}
