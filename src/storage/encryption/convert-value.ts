import { isReadable } from '../../support/blobs.js';
import { nullIfUnreadable } from '../storage.js';
import type { Cipher } from './cipher.js';
import { LOOSE, type RawStorage, encryptedKey } from './layout.js';

/**
 * Replaces a plain value, such as a file part, with its encrypted copy. These go one at a time, since there may be no
 * room for all files twice. One that cannot be read is left, as it may be an unsent file that can be later.
 */
export async function convertValue(raw: RawStorage, cipher: Cipher, key: string): Promise<void> {
  const read = (): Promise<unknown> => raw.getItem(key).catch(nullIfUnreadable);
  const value = await read();
  if (value === null || (value instanceof Blob && !(await isReadable(value)))) return;
  const target = encryptedKey(LOOSE, key);
  if (typeof value === 'string') {
    // Text may change, and what another tab has encrypted meanwhile is newer.
    await raw.appendItem(target, await cipher.encryptAsText(key, value), null);
  } else {
    const sealed = await cipher.encrypt(key, value);
    // A file's bytes never change, but another tab may have converted and deleted them by now.
    if ((await read()) === null) return;
    await raw.setItem(target, sealed);
  }
  await raw.removeItem(key);
}
