import { KeyedQueue } from '../../support/keyed-queue.js';
import { type StoreError, hasCode } from '../store-error.js';
import { Cipher } from './cipher.js';
import { convertStore } from './convert-store.js';
import { convertValue } from './convert-value.js';
import { checkKey } from './key-check.js';
import { KeySource } from './key-source.js';
import { LOOSE, Listing, type RawStorage, type Tombstone, encryptedKey, storePathOf } from './layout.js';

/** The calls of `OfflineStorage`, each of which finds its value's place and encrypts or decrypts it. */
class Vault {
  readonly #raw: RawStorage;
  readonly #prefix: string;
  readonly #keySource: KeySource;
  /** Encrypting takes its own time, and must not change the order of two writes to a key. */
  readonly #writes = new KeyedQueue();
  readonly #conversions = new KeyedQueue();
  #unlocked: Promise<Cipher> | undefined;
  /** Final, since finding out takes many reads, and the key will not change. */
  #wrongKey: StoreError | undefined;
  #tombstones = new Map<string, Tombstone>();

  constructor(raw: RawStorage, prefix: string, askForKey: () => Promise<unknown>) {
    this.#raw = raw;
    this.#prefix = prefix;
    this.#keySource = new KeySource(askForKey);
  }

  async getItem(key: string): Promise<unknown> {
    const cipher = await this.#unlock();
    const place = await this.#placeOf(key);
    if (!place) return null;
    let stored = await this.#raw.getItem(place);
    if (stored === null && !storePathOf(key)) {
      // A tab without the key may have finished storing a file after its store was converted.
      await convertValue(this.#raw, cipher, key);
      stored = await this.#raw.getItem(place);
    }
    return cipher.decrypt(key, stored);
  }

  setItem(key: string, value: unknown): Promise<unknown> {
    return this.#write(key, async (cipher) =>
      this.#raw.setItem(await this.#placeFor(key, cipher), await cipher.encrypt(key, value)),
    );
  }

  appendItem(key: string, value: string, afterKey: string | null): Promise<boolean> {
    return this.#write(key, async (cipher) => {
      const place = await this.#placeFor(key, cipher);
      const after = afterKey === null ? null : await this.#placeFor(afterKey, cipher);
      return this.#raw.appendItem(place, await cipher.encryptAsText(key, value), after);
    });
  }

  removeItem(key: string): Promise<unknown> {
    return this.#write(key, async () => {
      // The plain one first, or it could be converted in between.
      if (!storePathOf(key)) await this.#raw.removeItem(key);
      const place = await this.#placeOf(key);
      if (place) await this.#raw.removeItem(place);
    });
  }

  /** Also converts whatever is plain. A store lists its keys before anything else, and before each snapshot. */
  async keys(): Promise<string[]> {
    // The site's data may have been cleared since the last check, and encrypted anew with another key.
    const [cipher, found] = await Promise.all([this.#checkKey(), Listing.of(this.#raw)]);
    const isDone = !found.unconverted.length && !found.leftovers.length && !found.plainLoose.length;
    const listing = isDone ? found : await this.#convert(cipher);
    this.#tombstones = listing.tombstones;
    // What is still plain could not be read. It is listed so that it can be removed.
    return [...new Set([...listing.visibleKeys, ...listing.plainLoose])];
  }

  #write<T>(key: string, write: (cipher: Cipher) => Promise<T>): Promise<T> {
    return this.#writes.run([key], async () => write(await this.#unlock()));
  }

  #unlock(): Promise<Cipher> {
    return this.#unlocked ?? this.#checkKey();
  }

  async #checkKey(): Promise<Cipher> {
    if (this.#wrongKey) throw this.#wrongKey;
    const checking = this.#keySource.get().then(async (secret) => {
      const cipher = new Cipher(secret, this.#prefix);
      await checkKey(this.#raw, cipher);
      return cipher;
    });
    checking.catch((error: unknown) => {
      this.#unlocked = undefined;
      if (hasCode(error, 'wrong-key')) this.#wrongKey = error;
    });
    this.#unlocked ??= checking;
    return checking;
  }

  /** Where a key's value is. Nothing if its store does not exist. */
  async #placeOf(key: string): Promise<string | undefined> {
    const path = storePathOf(key);
    if (!path) return encryptedKey(LOOSE, key);
    if (!this.#tombstones.has(path)) await this.keys();
    const generation = this.#tombstones.get(path)?.generation;
    return generation && encryptedKey(generation, key);
  }

  /** `placeOf` that begins the store if need be. */
  async #placeFor(key: string, cipher: Cipher): Promise<string> {
    for (;;) {
      const place = await this.#placeOf(key);
      if (place) return place;
      await this.#conversions.run([''], () => convertStore(this.#raw, cipher, storePathOf(key) as string));
    }
  }

  #convert(cipher: Cipher): Promise<Listing> {
    const raw = this.#raw;
    const tidy = async (): Promise<Listing> => {
      const listing = await Listing.of(raw);
      for (const key of listing.leftovers) await raw.removeItem(key);
      return listing;
    };
    return this.#conversions.run([''], async () => {
      let listing = await tidy();
      for (const path of listing.unconverted) {
        await convertStore(raw, cipher, path);
        // At once, so that only one store at a time takes twice its room.
        listing = await tidy();
      }
      for (const key of listing.plainLoose) await convertValue(raw, cipher, key);
      return Listing.of(raw);
    });
  }
}

/** The storage of one name, which is `raw` under `prefix`, with every value encrypted. */
export function encryptedStorage(
  raw: RawStorage,
  prefix: string,
  askForKey: () => Promise<unknown>,
): RawStorage {
  const vault = new Vault(raw, prefix, askForKey);
  return {
    getItem: (key) => vault.getItem(key),
    setItem: (key, value) => vault.setItem(key, value),
    removeItem: (key) => vault.removeItem(key),
    keys: () => vault.keys(),
    appendItem: (...item) => vault.appendItem(...item),
  };
}
