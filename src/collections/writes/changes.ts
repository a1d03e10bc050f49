import { fieldOf, isListType, looseField } from '../fields.js';
import type { Collection, Field, Patch } from '../types.js';
import { coerce, coerceWithoutLoss, toList } from '../values/coerce.js';
import { toNumber } from '../values/scalars.js';
import { type Modifier, parseKey } from './keys.js';

/** One key of a patch. */
export interface Change {
  key: string;
  modifier: Modifier;
  value: unknown;
}

/** A patch's keys by field name, each field's plain value ahead of its modifiers. */
export function changesByField(patch: Patch): Map<string, Change[]> {
  const byField = new Map<string, Change[]>();
  for (const [key, value] of Object.entries(patch)) {
    if (value === undefined) continue;
    const { field, modifier } = parseKey(key);
    const others = byField.get(field) ?? [];
    const change = { key, modifier, value };
    byField.set(field, modifier ? [...others, change] : [change, ...others]);
  }
  return byField;
}

/** The field that some changes write to. If the schema lacks it, a guess from the values at hand. */
export function changedField(
  collection: Collection,
  name: string,
  changes: Change[],
  current?: unknown,
): Field | undefined {
  const field = fieldOf(collection, name);
  // The server drops unknown keys, unless its record shows that the schema is out of date.
  if (field || (collection.known && current === undefined)) return field;
  if (changes.every((change) => !change.modifier)) return looseField(name);
  const sample = changes.find((change) => !change.modifier)?.value ?? current ?? changes[0]?.value;
  return looseField(name, typeof sample === 'number' ? 'number' : 'select');
}

/** A field's value after some changes. `undefined` stands for a value that is not known. */
export function applyChanges(field: Field, current: unknown, changes: Change[]): unknown {
  return changes.reduce((value, change) => applyChange(field, value, change), current);
}

function applyChange(field: Field, current: unknown, { modifier, value }: Omit<Change, 'key'>): unknown {
  if (!modifier) return field.learned ? coerceWithoutLoss(field, value) : coerce(field, value);
  if (current === undefined) return undefined;
  if (field.type === 'number' && modifier !== 'prepend') {
    return toNumber(current) + (modifier === 'append' ? toNumber(value) : -toNumber(value));
  }
  // In a record, a single relation or file looks like text.
  if (field.learned && field.type === 'text')
    return applyChange({ ...field, type: 'select' }, current, { modifier, value });
  if (!isListType(field.type)) return current;
  const held = toList(current);
  const given = toList(value);
  if (modifier === 'append') return coerce(field, [...held, ...given]);
  if (modifier === 'prepend') return coerce(field, [...given, ...held]);
  const removed = new Set(given);
  return coerce(
    field,
    held.filter((item) => !removed.has(item)),
  );
}
