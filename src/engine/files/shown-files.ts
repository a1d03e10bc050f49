import { type FileAddress, pathOf } from '../../protocol/files.js';
import type { DownloadProgress } from '../../protocol/http.js';
import type { Policies } from '../../protocol/policies.js';
import { FILE_PATH, type FileAnswer } from '../../protocol/service-worker.js';
import { KeyedQueue } from '../../support/keyed-queue.js';
import type { RequestPolicy } from '../../support/policy.js';
import { readRow } from '../local/index.js';
import { savesData } from '../remote/index.js';
import type { Session } from '../session/index.js';
import { download } from './download.js';
import type { FileCache } from './file-cache.js';
import { currentAddress } from './file-reader.js';

/** To be kept, a file is downloaded to its end, even if the page has lost interest. That must not cost much. */
const LARGEST_KEPT = 32 * 1024 * 1024;

/** One session's file cache, as the service worker uses it. `fallback` is the client's default policy. */
export class ShownFiles {
  readonly #session: Session;
  readonly #cache: FileCache;
  readonly #policies: Policies;
  /** The paths that a player has begun to read from the server. */
  readonly #streamed = new Set<string>();
  readonly #downloads = new KeyedQueue();

  constructor(session: Session, cache: FileCache, policies: Policies) {
    this.#session = session;
    this.#cache = cache;
    this.#policies = policies;
  }

  /** What the cache has for a URL. It never asks the server: the worker does, and can stream the response. */
  async find(url: URL, given: FileAddress, isRange: boolean, fallback: RequestPolicy): Promise<FileAnswer> {
    const address = await this.#current(given);
    const policy = this.#policies.forReads(address.service, fallback);
    const exact = await this.#cache.get(address);
    const found = exact ?? (address.thumb ? await this.#cache.get({ ...address, thumb: '' }) : undefined);
    const held = policy === 'networkOnly' && !found?.isOwn ? undefined : found;
    // Chromium stops playing when one file's ranges come from two sources.
    const isStreaming = isRange && this.#streamed.has(pathOf(address));
    const prefersServer = !exact || policy === 'networkFirst' || isStreaming;
    const { connectivity } = this.#session.remote;
    const isFinal =
      held !== undefined && (held.isOwn || !prefersServer || !(await connectivity.isReachable()));

    const onServer = new URL(url);
    if (address.name !== given.name) onServer.pathname = url.pathname.replace(FILE_PATH, pathOf(address));
    const largest = exact ? 0 : this.#largest(address, fallback);
    return {
      blob: held?.blob,
      isFinal,
      url: onServer.href,
      largest,
      user: this.#session.remote.identity.key,
    };
  }

  async hasRecordOf(given: FileAddress): Promise<boolean> {
    const { service, recordId } = await this.#current(given);
    return this.#session.read(({ db }) => readRow(db, service, recordId) !== undefined);
  }

  /** Stores what the worker has downloaded. */
  async keep(given: FileAddress, blob: Blob, fallback: RequestPolicy): Promise<void> {
    const address = await this.#current(given);
    // A captive portal, or a host that answers every path with the app, sends a page in place of the file.
    if (blob.size > this.#largest(address, fallback) || blob.type.includes('html')) return;
    await this.#session.hold(this.#cache.keep(address, blob));
  }

  /** A player reads a file in ranges, so a copy takes a download of its own, once and in the background. */
  async keepStreamed(given: FileAddress, token: string | null, fallback: RequestPolicy): Promise<void> {
    const address = await this.#current(given);
    const path = pathOf(address);
    if (this.#streamed.has(path)) return;
    this.#streamed.add(path);
    await this.#downloads.run([''], async () => {
      const largest = this.#largest(address, fallback);
      if (!largest || savesData() || this.#session.retired || (await this.#cache.get(address))) return;
      const controller = new AbortController();
      const stopIfLarge = ({ loaded, total }: DownloadProgress): void => {
        if (Math.max(loaded, total ?? 0) > largest) controller.abort();
      };
      const query = { ...(address.thumb && { thumb: address.thumb }), ...(token && { token }) };
      const options = { query, signal: controller.signal, ...(token && { cache: 'no-store' as const }) };
      await this.keep(address, await download(this.#session, address, options, stopIfLarge), fallback);
    });
  }

  #largest({ service }: FileAddress, fallback: RequestPolicy): number {
    return this.#policies.forReads(service, fallback) === 'networkOnly'
      ? 0
      : Math.min(this.#cache.limit, LARGEST_KEPT);
  }

  #current(given: FileAddress): Promise<FileAddress> {
    return this.#session.read((local) => currentAddress(local, given));
  }
}
