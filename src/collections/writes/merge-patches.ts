import { fieldOf, isListType } from '../fields.js';
import type { Collection, Field, Patch } from '../types.js';
import { toList } from '../values/coerce.js';
import { toNumber, toText } from '../values/scalars.js';
import { type Change, applyChanges, changesByField } from './changes.js';

type Entry = [key: string, value: unknown];

/** One patch that does to any record what two do in turn, or `undefined` if that depends on the record. */
export function mergePatches(collection: Collection, first: Patch, second: Patch): Patch | undefined {
  const earlier = changesByField(first);
  const later = changesByField(second);
  const entries: Entry[] = [];
  for (const name of new Set([...earlier.keys(), ...later.keys()])) {
    const merged = mergeField(collection, name, earlier.get(name) ?? [], later.get(name) ?? []);
    if (!merged) return undefined;
    entries.push(...merged);
  }
  return Object.fromEntries(entries);
}

function mergeField(
  collection: Collection,
  name: string,
  earlier: Change[],
  later: Change[],
): Entry[] | undefined {
  if (!later.length) return earlier.map(toEntry);
  // If the first patch is a create, the server would fill in what the second one blanks.
  if (fieldOf(collection, name)?.autogeneratePattern && !toText(later[0]?.value)) return undefined;
  if (!earlier.length || !later[0]?.modifier) return later.map(toEntry);

  const changes = [...earlier, ...later];
  // What a modifier does depends on the field's type. Where the schema does not know it, or knows no use for the
  // modifier, the server is left to decide.
  const field = fieldOf(collection, name);
  if (!field || (field.type !== 'number' && !(isListType(field.type) && field.multiple))) return undefined;
  if (!earlier[0]?.modifier) {
    // In a plain list the server puts uploads last, so one that was prepended would lose its place.
    if (field.type === 'file' && changes.some((change) => change.modifier === 'prepend')) return undefined;
    const value = applyChanges(field, undefined, changes);
    return Number.isNaN(value) ? undefined : [[name, value]];
  }
  return field.type === 'number' ? mergeIncrements(field, changes) : mergeListModifiers(changes);
}

function mergeIncrements(field: Field, changes: Change[]): Entry[] | undefined {
  // Fractions round differently when they are added in another order.
  if (!changes.every((change) => Number.isSafeInteger(toNumber(change.value)))) return undefined;
  return [[`${field.name}+`, applyChanges(field, 0, changes)]];
}

function mergeListModifiers(changes: Change[]): Entry[] | undefined {
  const lists = new Map<string, string[]>();
  for (const { key, modifier, value } of changes) {
    const held = lists.get(key) ?? [];
    const given = toList(value);
    lists.set(key, toList(modifier === 'prepend' ? [...given, ...held] : [...held, ...given]));
  }
  // The server applies one body's modifiers in any order, so they must not share an item.
  const items = [...lists.values()].flat();
  return new Set(items).size === items.length ? [...lists] : undefined;
}

function toEntry({ key, value }: Change): Entry {
  return [key, value];
}
