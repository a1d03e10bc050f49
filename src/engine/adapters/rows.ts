import {
  type Collection,
  type Field,
  type Patch,
  RESERVED,
  type RecordData,
  applyUpdate,
  coerce,
  fieldOf,
  parseKey,
} from '../../collections/index.js';
import { type Dictionary, filterKeys, getOwn, isObject, omit, sameValue } from '../../support/values.js';

/** An id as the store keeps it. Nothing for a value that is none. */
export const idOf = (id: unknown): string | undefined =>
  (typeof id === 'string' && id !== '') || typeof id === 'number' ? String(id) : undefined;

/** Filters count on a described field having its type, and its zero value where it is absent. */
function describedValue(field: Field, value: unknown): unknown {
  if (field.type === 'json') return value ?? null;
  const isDate = field.type === 'date' || field.type === 'autodate';
  // Backends that give a time as a number count in milliseconds.
  const date = isDate && typeof value === 'number' ? new Date(value).toJSON() : undefined;
  return coerce(field, date ?? value ?? null);
}

/** A backend's row as the store keeps it. Nothing if it is no object with an id. */
export function toRecord(collection: Collection, row: unknown): RecordData | undefined {
  const id = isObject(row) ? idOf(row.id) : undefined;
  if (!isObject(row) || id === undefined) return undefined;
  const described = collection.fields.map((field) => [
    field.name,
    describedValue(field, getOwn(row, field.name)),
  ]);
  return {
    ...omit(row, ['expand']),
    ...Object.fromEntries(described),
    id,
    collectionId: collection.id,
    collectionName: collection.name,
  };
}

/** Whether a patch's result depends on the record that it is applied to. */
export const hasModifiers = (patch: Patch): boolean =>
  Object.keys(patch).some((key) => parseKey(key).modifier);

/** What `toData` needs to know besides the patch. */
export interface DataContext {
  collection: Collection;
  /** What modifiers apply to. */
  current: RecordData;
  hasNumericIds(collection: Collection): boolean;
}

function backendValue({ collection, hasNumericIds }: DataContext, name: string, value: unknown): unknown {
  const field = fieldOf(collection, name);
  if (!field || value === null || field.type === 'json') return value;
  const typed = coerce(field, value);
  // A value that is no date is the backend's to refuse.
  if (field.type === 'date') return typed ? String(typed).replace(' ', 'T') : value || null;
  if (field.type !== 'relation' || !field.target || !hasNumericIds(field.target)) return typed;
  const toNumber = (id: unknown): unknown => (String(Number(id)) === id ? Number(id) : id || null);
  return Array.isArray(typed) ? typed.map(toNumber) : toNumber(typed);
}

/** Modifiers on a value of any kind. A list gains no item twice, as with PocketBase, so a repeat does no harm. */
function withModifiers(current: unknown, name: string, patch: Patch): unknown {
  const [prepended, appended, removed] = [`+${name}`, `${name}+`, `${name}-`].map((key) =>
    getOwn(patch, key),
  );
  if (typeof (current ?? appended ?? removed) === 'number')
    return Number(current ?? 0) + Number(appended ?? 0) - Number(removed ?? 0);
  const itemsOf = (value: unknown): unknown[] => (value === '' ? [] : [value ?? []].flat());
  const lacking = (items: unknown[], others: unknown[]): unknown[] =>
    items.filter((item) => !others.some((other) => sameValue(item, other)));
  const held = itemsOf(current);
  const all = [...lacking(itemsOf(prepended), held), ...held, ...lacking(itemsOf(appended), held)];
  return lacking(all, itemsOf(removed));
}

/** A patch as plain values in the backend's own forms, without what only the store and the SDK add. */
export function toData(context: DataContext, patch: Patch): Dictionary {
  const { collection, current } = context;
  const values = new Map(
    Object.entries(filterKeys(patch, (key) => !parseKey(key).modifier && !RESERVED.has(key))),
  );
  for (const { field: name, modifier } of Object.keys(patch).map(parseKey)) {
    if (!modifier) continue;
    const isTyped = (fieldOf(collection, name)?.type ?? 'json') !== 'json' && Object.hasOwn(current, name);
    const base = getOwn(Object.hasOwn(patch, name) ? patch : current, name);
    values.set(
      name,
      isTyped ? applyUpdate(collection, current, patch, 0)[name] : withModifiers(base, name, patch),
    );
  }
  return Object.fromEntries([...values].map(([name, value]) => [name, backendValue(context, name, value)]));
}
