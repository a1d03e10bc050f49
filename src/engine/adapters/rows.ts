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
import { type Dictionary, filterKeys, getOwn, isObject, omit } from '../../support/values.js';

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

/** A patch as plain values in the backend's own forms, without what only the store and the SDK add. */
export function toData(context: DataContext, patch: Patch): Dictionary {
  const modified = Object.keys(patch).flatMap((key) => (parseKey(key).modifier ? parseKey(key).field : []));
  const result = modified.length ? applyUpdate(context.collection, context.current, patch, Date.now()) : {};
  const plain = filterKeys(patch, (key) => !parseKey(key).modifier && !RESERVED.has(key));
  // A field that the record lacks is 0, or an empty list.
  const fromNothing = (name: string): unknown => {
    const added = patch[`${name}+`] ?? patch[`+${name}`];
    const removed = patch[`${name}-`];
    const isNumber = typeof (added ?? removed) === 'number';
    return isNumber ? Number(added ?? 0) - Number(removed ?? 0) : [added ?? []].flat();
  };
  const entries = [
    ...Object.entries(plain),
    ...modified.map((name) => [name, getOwn(result, name) ?? fromNothing(name)] as const),
  ];
  return Object.fromEntries(entries.map(([name, value]) => [name, backendValue(context, name, value)]));
}
