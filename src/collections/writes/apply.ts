import { RESERVED } from '../fields.js';
import type { Collection, Field, Patch, RecordData } from '../types.js';
import { coerce } from '../values/coerce.js';
import { formatDate } from '../values/dates.js';
import { toText } from '../values/scalars.js';
import { applyChanges, changedField, changesByField } from './changes.js';

/** A map rather than an object, so that no key is special. */
type Values = Map<string, unknown>;

/** The record that the server would return for a create. The patch includes the id. */
export function applyCreate(collection: Collection, patch: Patch, now: number): RecordData {
  const values: Values = new Map([
    ['collectionId', collection.id],
    ['collectionName', collection.name],
  ]);
  for (const field of collection.fields) {
    if (!field.hidden) values.set(field.name, field.onCreate ? formatDate(now) : coerce(field, null));
  }
  // Most collections have these two, and a list sorted by them should show a new record in its place.
  if (!collection.fields.length) values.set('created', formatDate(now)).set('updated', formatDate(now));
  applyPatch(collection, values, patch, (field) => coerce(field, null));
  return { ...Object.fromEntries(values), id: toText(patch.id) };
}

/** The record after an update. A field that a partial record lacks stays absent unless the patch sets it. */
export function applyUpdate(
  collection: Collection,
  record: RecordData,
  patch: Patch,
  now: number,
): RecordData {
  const values: Values = new Map(Object.entries(record));
  for (const field of collection.fields) {
    if (field.onUpdate && isVisible(field, values)) values.set(field.name, formatDate(now));
  }
  if (!collection.known && typeof record.updated === 'string') values.set('updated', formatDate(now));
  applyPatch(collection, values, patch, () => undefined);
  return Object.fromEntries(values) as RecordData;
}

function applyPatch(
  collection: Collection,
  values: Values,
  patch: Patch,
  whenAbsent: (field: Field) => unknown,
): void {
  for (const [name, changes] of changesByField(patch)) {
    const field = changedField(collection, name, changes, values.get(name));
    if (!field || RESERVED.has(name) || field.type === 'autodate' || !isVisible(field, values)) continue;
    const value = applyChanges(field, values.has(name) ? values.get(name) : whenAbsent(field), changes);
    if (value !== undefined) values.set(name, value);
  }
}

/** A record holds a hidden field only if a superuser read it, and a superuser may write it too. */
function isVisible(field: Field, values: Values): boolean {
  return !field.hidden || values.has(field.name);
}
