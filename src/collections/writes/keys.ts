import { fieldOf } from '../fields.js';
import type { Collection, Patch } from '../types.js';

export type Modifier = '' | 'append' | 'prepend' | 'remove';

/** Splits a patch's key. On a number, `append` adds and `remove` subtracts. */
export function parseKey(key: string): { field: string; modifier: Modifier } {
  if (key.startsWith('+')) return { field: key.slice(1), modifier: 'prepend' };
  if (key.endsWith('+')) return { field: key.slice(0, -1), modifier: 'append' };
  if (key.endsWith('-')) return { field: key.slice(0, -1), modifier: 'remove' };
  return { field: key, modifier: '' };
}

const PASSWORD_KEYS = new Set(['password', 'passwordConfirm', 'oldPassword']);

/** Whether a patch holds a password, and so must never be stored. */
export function carriesPassword(collection: Collection, patch: Patch): boolean {
  return Object.keys(patch).some((key) => {
    const field = fieldOf(collection, key);
    // An ordinary field that is merely called "password" is read back, and cached, like any other.
    return field ? field.type === 'password' : PASSWORD_KEYS.has(key);
  });
}
