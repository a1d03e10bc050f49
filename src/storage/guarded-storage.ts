import { browserStorage } from './browser-storage.js';
import { failingFast } from './failing-fast.js';
import { lockedAppend } from './locked-append.js';
import { type OfflineStorage, within } from './storage.js';

/** A storage as the page serves it to the engine. */
export class GuardedStorage {
  readonly #storage: OfflineStorage;

  /** With none given, it is the page's IndexedDB. */
  constructor(storage: OfflineStorage | undefined) {
    this.#storage = failingFast(storage ?? browserStorage());
  }

  async call(method: keyof OfflineStorage, args: unknown[]): Promise<unknown> {
    const result = await (this.#storage[method] as (...args: unknown[]) => Promise<unknown>)(...args);
    // localforage's `setItem` gives the value back, which need not cross the port again.
    return method === 'setItem' || method === 'removeItem' ? undefined : result;
  }

  /** `appendItem` in the part under a prefix, for a storage that has none. */
  append(
    prefix: string,
    lock: string,
    item: [key: string, value: string, afterKey: string | null],
  ): Promise<boolean> {
    return lockedAppend(within(this.#storage, prefix), lock)(...item);
  }
}
