import { nullIfUnreadable } from '../storage.js';
import { type Cipher, DAMAGED, VERSION } from './cipher.js';
import { newerEncryption, wrongKey } from './errors.js';
import { KEY_CHECK, Listing, type RawStorage, encryptedKey } from './layout.js';

/** Later versions may change everything but the number before the colon. */
const CHECK = /^(\d+):(.*)$/s;
/** How many values may speak for a key that the check does not. */
const WITNESSES = 8;

const newCheck = async (cipher: Cipher): Promise<string> =>
  `${VERSION}:${await cipher.encryptAsText(KEY_CHECK, '')}`;

async function passes(cipher: Cipher, check: unknown): Promise<boolean> {
  const [, version, sealed] = CHECK.exec(typeof check === 'string' ? check : '') ?? [];
  if (Number(version) > VERSION) throw newerEncryption();
  return (await cipher.decrypt(KEY_CHECK, sealed)) !== DAMAGED;
}

async function opensAnyValue(raw: RawStorage, cipher: Cipher, { encrypted }: Listing): Promise<boolean> {
  // From the end, where the schema is.
  for (const { generation, key } of encrypted.slice(-WITNESSES).reverse()) {
    const stored = await raw.getItem(encryptedKey(generation, key)).catch(nullIfUnreadable);
    if (stored !== null && (await cipher.decrypt(key, stored)) !== DAMAGED) return true;
  }
  return false;
}

/** Throws, with nothing changed, unless the key is the storage's. One that has no key yet gets this one. */
export async function checkKey(raw: RawStorage, cipher: Cipher): Promise<void> {
  if (await passes(cipher, await raw.getItem(KEY_CHECK))) return;
  const listing = await Listing.of(raw);
  // Of two tabs that begin with different keys, one wins.
  if (!listing.encrypted.length) await raw.appendItem(KEY_CHECK, await newCheck(cipher), null);
  if (await passes(cipher, await raw.getItem(KEY_CHECK))) return;
  // It may be the check that is damaged or lost, and that must not lock the right key out.
  if (!(await opensAnyValue(raw, cipher, listing))) throw wrongKey();
  await raw.setItem(KEY_CHECK, await newCheck(cipher));
}
