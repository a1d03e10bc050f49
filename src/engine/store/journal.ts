import { lockedAppend } from '../../storage/locked-append.js';
import type { OfflineStorage } from '../../storage/storage.js';
import { randomKey } from '../../support/values.js';

const KEY = /^journal\/(\d+)-(\w+)$/;
/** Settles whose name a new journal gets, when tabs create it together. */
const NAME_KEY = 'origin';

/** The numbers of the journal items among a store's keys, ascending. */
export function journalSeqs(keys: readonly string[]): number[] {
  return keys
    .flatMap((key) => KEY.exec(key)?.[1] ?? [])
    .map(Number)
    .sort((a, b) => a - b);
}

/**
 * Numbered items that all tabs share. Items are removed oldest first and the newest never is, so a tab
 * whose last item is present, and whose next is absent, is up to date. Keys carry the journal's name, so
 * that a tab which slept while the site's data was cleared does not take a new journal for its own.
 */
export class Journal {
  readonly #storage: OfflineStorage;
  readonly #append: NonNullable<OfflineStorage['appendItem']>;
  #name = '';

  constructor(storage: OfflineStorage, lockName: string) {
    this.#storage = storage;
    this.#append = storage.appendItem ?? lockedAppend(storage, lockName);
  }

  async create(firstItem: string): Promise<void> {
    await this.#append(NAME_KEY, randomKey().slice(0, 10), null);
    this.#name = String(await this.#storage.getItem(NAME_KEY));
    await this.append(0, firstItem);
  }

  /** From now on, uses the journal that is among the keys. */
  follow(keys: readonly string[]): void {
    this.#name = KEY.exec(keys.find((key) => KEY.test(key)) ?? '')?.[2] ?? '';
  }

  read(seq: number): Promise<unknown> {
    return this.#storage.getItem(this.#keyOf(seq));
  }

  /** False if another tab got there first. */
  async append(seq: number, text: string): Promise<boolean> {
    try {
      return await this.#append(this.#keyOf(seq), text, seq === 0 ? NAME_KEY : this.#keyOf(seq - 1));
    } catch (error) {
      // A storage may fail after it has stored the item, and then the write has happened.
      if ((await this.read(seq).catch(() => null)) === text) return true;
      throw error;
    }
  }

  async removeBefore(seq: number, keys: readonly string[]): Promise<void> {
    const old = keys.filter((key) => Number(KEY.exec(key)?.[1]) < seq);
    for (const key of old.sort()) await this.#storage.removeItem(key);
  }

  #keyOf(seq: number): string {
    return `journal/${String(seq).padStart(12, '0')}-${this.#name}`;
  }
}
