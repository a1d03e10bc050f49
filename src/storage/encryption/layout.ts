// Where things are in the storage of one name. docs/encryption.md has the table.
import type { OfflineStorage } from '../storage.js';

/** The storage as it really is. Where the app's has no `appendItem`, a lock stands in. */
export type RawStorage = Required<OfflineStorage>;

/** Present once the name is encrypted. Its value tells whether a key is the right one. */
export const KEY_CHECK = 'encryption';

/** No plain store will reach this format, so every release takes the fence for a newer one's work, and stops. */
export const FENCE_FORMAT = 1000;
/** The last item of a plain journal, and the manifest of its tombstone. */
export const FENCE = JSON.stringify({ format: FENCE_FORMAT, encrypted: true });

/** Stands for the generation of the values that are converted one by one, such as files and the schema. */
export const LOOSE = 'values';

const STORE_KEY = /^(.+\/)(?:origin|journal\/\d+-\w+|snapshot\/\d+-\w+\/\w+)$/;
const JOURNAL_KEY = /^(.+\/)journal\/(\d+)-(\w+)$/;
const TOMBSTONE_KEY = /^(.+\/)snapshot\/(\d+)-encrypted_(\w+)\/manifest$/;
const ENCRYPTED_KEY = /^encrypted\/(\w+)\/(.+)$/;
/** Elections, and the leases of `lockedAppend`. */
const BOOKKEEPING_KEY = /\/generation$|(^|\/)lock$/;

/** The path of the store whose origin, journal or snapshots a key belongs to, with its last slash. */
export const storePathOf = (key: string): string | undefined => STORE_KEY.exec(key)?.[1];

/** Where the encrypted value of a key is. */
export const encryptedKey = (generation: string, key: string): string => `encrypted/${generation}/${key}`;

/** The first generation to be stored here is the store's. */
export const electionKey = (path: string): string => `${path}generation`;

/** It looks like the newest snapshot, so that a client without the key reads it first. */
export const tombstoneKey = (path: string, { fence, generation }: Tombstone): string =>
  `${path}snapshot/${fence}-encrypted_${generation}/manifest`;

/** The key of a journal item. */
export const journalKey = (path: string, { seq, origin }: JournalPlace): string =>
  `${path}journal/${String(seq).padStart(12, '0')}-${origin}`;

/** A journal item's number, and the name of its journal. */
export interface JournalPlace {
  seq: number;
  origin: string;
}

/** What a converted store leaves behind: the number of its fence, and where it has gone. */
export interface Tombstone {
  fence: number;
  generation: string;
}

/** Nothing for a key that is no journal item's. */
export function journalPlaceOf(key: string): JournalPlace | undefined {
  const [, , seq, origin] = JOURNAL_KEY.exec(key) ?? [];
  return origin ? { seq: Number(seq), origin } : undefined;
}

/** The keys of a raw storage, by what they are. */
export class Listing {
  /** Those of abandoned generations too. */
  readonly encrypted: { generation: string; key: string }[] = [];
  /** By store. */
  readonly tombstones = new Map<string, Tombstone>();
  /** By store: its plain origin, journal and snapshots. The journal is in order. */
  readonly plainStores = new Map<string, string[]>();
  /** The plain values that are no part of a store's database. */
  readonly plainLoose: string[] = [];

  private constructor(keys: string[]) {
    for (const key of keys.sort()) if (key !== KEY_CHECK && !BOOKKEEPING_KEY.test(key)) this.#add(key);
  }

  static async of(raw: RawStorage): Promise<Listing> {
    return new Listing(await raw.keys());
  }

  /** The keys that the users of the encrypted storage see. */
  get visibleKeys(): string[] {
    return this.encrypted
      .filter(({ generation, key }) => generation === LOOSE || generation === this.#electedFor(key))
      .map(({ key }) => key);
  }

  /** The stores that are still to be converted. */
  get unconverted(): string[] {
    return [...this.plainStores.keys()].filter((path) => !this.tombstones.has(path));
  }

  /** What converted stores no longer need: their plain values, oldest item first, and the copies that lost. */
  get leftovers(): string[] {
    const plain = [...this.tombstones].flatMap(([path, { fence }]) =>
      (this.plainStores.get(path) ?? []).filter(
        (key) => key !== `${path}origin` && journalPlaceOf(key)?.seq !== fence,
      ),
    );
    const lost = this.encrypted.filter(
      ({ generation, key }) => generation !== (this.#electedFor(key) ?? generation),
    );
    return [...plain, ...lost.map(({ generation, key }) => encryptedKey(generation, key))];
  }

  #electedFor(key: string): string | undefined {
    return this.tombstones.get(storePathOf(key) ?? '')?.generation;
  }

  #add(stored: string): void {
    const [, generation, key] = ENCRYPTED_KEY.exec(stored) ?? [];
    if (generation && key) return void this.encrypted.push({ generation, key });
    const [, converted, fence, elected] = TOMBSTONE_KEY.exec(stored) ?? [];
    if (converted && elected)
      return void this.tombstones.set(converted, { fence: Number(fence), generation: elected });
    const path = storePathOf(stored);
    if (!path) this.plainLoose.push(stored);
    else if (this.plainStores.has(path)) this.plainStores.get(path)?.push(stored);
    else this.plainStores.set(path, [stored]);
  }
}
