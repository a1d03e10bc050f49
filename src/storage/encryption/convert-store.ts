import { ignore } from '../../support/errors.js';
import { randomKey } from '../../support/values.js';
import { nullIfUnreadable } from '../storage.js';
import { damaged } from '../store-error.js';
import type { Cipher } from './cipher.js';
import {
  FENCE,
  Listing,
  type RawStorage,
  electionKey,
  encryptedKey,
  journalKey,
  journalPlaceOf,
  tombstoneKey,
} from './layout.js';

const newName = (): string => randomKey().slice(0, 10);

/** Races a plain client for the first item, by the rules of `Journal.create`. */
async function fenceEmptyJournal(raw: RawStorage, path: string): Promise<void> {
  const originKey = `${path}origin`;
  await raw.appendItem(originKey, newName(), null);
  const stored = String(await raw.getItem(originKey));
  const origin = /^\w+$/.test(stored) ? stored : 'damaged';
  await raw.appendItem(journalKey(path, { seq: 0, origin }), FENCE, originKey);
}

/** Ends the plain journal with an item that no client reads past, and gives its number. */
async function placeFence(raw: RawStorage, path: string): Promise<number> {
  for (;;) {
    const keys = (await Listing.of(raw)).plainStores.get(path) ?? [];
    const last = keys.findLast(journalPlaceOf);
    const place = last && journalPlaceOf(last);
    if (!place) await fenceEmptyJournal(raw, path);
    else if ((await raw.getItem(last).catch(nullIfUnreadable)) === FENCE) return place.seq;
    else await raw.appendItem(journalKey(path, { ...place, seq: place.seq + 1 }), FENCE, last);
  }
}

/** Copies what is before the fence. False if another tab's copy was elected meanwhile. */
async function copy(
  raw: RawStorage,
  cipher: Cipher,
  { path, fence, generation }: { path: string; fence: number; generation: string },
): Promise<boolean> {
  const copied = new Set<string>();
  try {
    // The fence does not stop a snapshot that has begun, so this goes on until the keys stand still.
    for (;;) {
      const listing = await Listing.of(raw);
      if (listing.tombstones.has(path)) return false;
      const keys = new Set(
        listing.plainStores.get(path)?.filter((key) => journalPlaceOf(key)?.seq !== fence),
      );
      const added = [...keys].filter((key) => !copied.has(key));
      const gone = [...copied].filter((key) => !keys.has(key));
      if (!added.length && !gone.length) return true;
      for (const key of gone) {
        await raw.removeItem(encryptedKey(generation, key));
        copied.delete(key);
      }
      for (const key of added) {
        // A value that is listed and cannot be read stays damage in the copy.
        const value = (await raw.getItem(key).catch(nullIfUnreadable)) ?? '';
        copied.add(key);
        await raw.setItem(encryptedKey(generation, key), await cipher.encrypt(key, value));
      }
    }
  } catch (error) {
    // On a full disk the pieces would take the room that the next try needs.
    for (const key of copied) await raw.removeItem(encryptedKey(generation, key)).catch(ignore);
    throw error;
  }
}

/**
 * Gives a store its encrypted generation, which is empty if there was no plain store. It may be cut short, or run in
 * several tabs, at any point: each copies to a place of its own, so a slow one can bring nothing back.
 */
export async function convertStore(raw: RawStorage, cipher: Cipher, path: string): Promise<void> {
  const fence = await placeFence(raw, path);
  const election = electionKey(path);
  if ((await raw.getItem(election)) === null) {
    const generation = newName();
    if (!(await copy(raw, cipher, { path, fence, generation }))) return;
    await raw.appendItem(election, await cipher.encryptAsText(election, generation), null);
  }
  const generation = await cipher.decrypt(election, await raw.getItem(election));
  if (typeof generation !== 'string') throw damaged('the name of its encrypted copy cannot be read');
  await raw.setItem(tombstoneKey(path, { fence, generation }), FENCE);
}
