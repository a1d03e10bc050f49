import { getOwn } from '../../support/values.js';
import { fieldOf } from '../fields.js';
import { DEFAULT_ID_GENERATOR } from '../schema/system-fields.js';
import type { Collection, Patch } from '../types.js';
import { randomText } from '../values/random-text.js';
import { toText } from '../values/scalars.js';

/** A new record id, after the pattern of the collection's `id` field. */
export function newId(collection: Collection): string {
  const pattern = fieldOf(collection, 'id')?.autogeneratePattern;
  return (pattern && randomText(pattern)) || (randomText(DEFAULT_ID_GENERATOR) as string);
}

const LEAST_ID_BITS = 40;
const idBits = new WeakMap<Collection, number>();

/** Whether the id pattern leaves so few choices that a new id may be another record's, as with ticket numbers. */
export function hasShortIds(collection: Collection): boolean {
  let bits = idBits.get(collection);
  if (bits === undefined) {
    const samples = Array.from({ length: 300 }, () => newId(collection));
    const choicesAt = (at: number): number => new Set(samples.map((id) => id[at])).size;
    bits = [...newId(collection)].reduce((sum, _character, at) => sum + Math.log2(choicesAt(at)), 0);
    idBits.set(collection, bits);
  }
  return bits < LEAST_ID_BITS;
}

/** A create's patch with the text that the server would generate filled in, so that every overlay of it agrees. */
export function generateValues(collection: Collection, patch: Patch): Patch {
  const resolved = resolveAutogenerateKeys(collection, patch);
  const generated = collection.fields.flatMap(({ name, hidden, autogeneratePattern }) => {
    if (!autogeneratePattern || hidden || name === 'id' || toText(getOwn(resolved, name))) return [];
    const text = name + SUFFIX in resolved ? undefined : randomText(autogeneratePattern);
    return text === undefined ? [] : [[name, text] as const];
  });
  return { ...resolved, ...Object.fromEntries(generated) };
}

const SUFFIX = ':autogenerate';

/** Turns `'slug:autogenerate': 'a-'` into `slug: 'a-x7k2'`, wherever the pattern can be followed here. */
export function resolveAutogenerateKeys(collection: Collection, patch: Patch): Patch {
  let resolved = patch;
  for (const key of Object.keys(patch)) {
    const field = key.endsWith(SUFFIX) ? fieldOf(collection, key.slice(0, -SUFFIX.length)) : undefined;
    const text =
      field?.type === 'text' && !field.hidden ? randomText(field.autogeneratePattern ?? '') : undefined;
    if (!field || text === undefined) continue;
    const { [key]: prefix, ...rest } = resolved;
    resolved = { ...rest, [field.name]: toText(prefix) + text };
  }
  return resolved;
}
