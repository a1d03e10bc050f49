import type { Collection, Field } from './types.js';

export function fieldOf(collection: Collection, name: string): Field | undefined {
  return collection.fields.find((field) => field.name === name);
}

/** An autodate field that moves on every write, and so can tell what changed since a time. */
export function stampField(collection: Collection): string | undefined {
  const stamps = collection.fields.filter(
    (field) => field.type === 'autodate' && field.onCreate && field.onUpdate && !field.hidden,
  );
  return (stamps.find((field) => field.name === 'updated') ?? stamps[0])?.name;
}

/** Select, relation and file fields share their list modifiers, even when they hold one value. */
export function isListType(type: string): boolean {
  return type === 'select' || type === 'relation' || type === 'file';
}

/** A field of a loose collection, where only the name is certain. */
export function looseField(name: string, type = 'unknown'): Field {
  return { id: '', name, type, required: false, hidden: false, multiple: isListType(type) };
}

/** Keys that the server never takes from a body as data. */
export const RESERVED = new Set(['id', 'collectionId', 'collectionName', 'expand']);

/** Whether a write can set this key of a record. One that the schema lacks may be a newer field. */
export function isWritable(collection: Collection, name: string): boolean {
  if (RESERVED.has(name)) return false;
  const field = fieldOf(collection, name);
  return field ? field.type !== 'autodate' : name !== 'created' && name !== 'updated';
}

/** Whether anyone may view its records, so that one which cannot be viewed does not exist. */
export const isPublic = ({ known, viewRule }: Collection): boolean => known && viewRule === '';
