import { keyOf } from './key.js';

export const KEY = await keyOf('right');
export const OTHER_KEY = await keyOf('wrong');

/** The check, and what is left of a plain store to turn clients without the key away. */
const BOOKKEEPING = /\/(encryption|origin|generation)$/;
const FENCE = '{"format":1000,"encrypted":true}';

async function textOf(value) {
  if (typeof value === 'string') return value;
  return Buffer.from(value instanceof Blob ? await value.arrayBuffer() : value).toString('latin1');
}

/** The keys whose values are outside the encrypted part, or show `secret` as they are or as base64. */
export async function exposed(storage, secret = 'secret') {
  const found = [];
  for (const key of await storage.keys()) {
    const text = await textOf(await storage.getItem(key));
    const isInPlace = /(^|\/)encrypted\//.test(key) || BOOKKEEPING.test(`/${key}`) || text === FENCE;
    if (!isInPlace || text.includes(secret) || Buffer.from(text, 'base64').includes(secret)) found.push(key);
  }
  return found;
}

/** Changes one bit in the middle of a stored value. */
export async function flipBit(storage, key) {
  const value = await storage.getItem(key);
  const bytes = Buffer.from(await textOf(value), typeof value === 'string' ? 'base64' : 'latin1');
  bytes[bytes.length >> 1] ^= 1;
  await storage.setItem(key, typeof value === 'string' ? bytes.toString('base64') : new Blob([bytes]));
}

/** All that a storage holds, as text, which is much quicker to compare than bytes. */
export async function textsOf(storage) {
  const keys = (await storage.keys()).sort();
  return Object.fromEntries(
    await Promise.all(keys.map(async (key) => [key, await textOf(await storage.getItem(key))])),
  );
}
