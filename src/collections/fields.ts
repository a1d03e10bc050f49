import { isObject } from '../support/values.js';
import type { Collection, Field, RecordData } from './types.js';

export const isRecord = (value: unknown): value is RecordData =>
  isObject(value) && typeof value.id === 'string';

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

/** Whether every write sets a field. Without a schema, the usual name is taken at its word. */
export function movesOnUpdate(collection: Collection, name: string): boolean {
  return fieldOf(collection, name)?.onUpdate ?? name === 'updated';
}

/** The field that tells when a record was created, and so where it stands in the server's default order. */
export function creationField({ known, fields }: Collection): string | undefined {
  return known ? fields.find(({ onCreate, onUpdate }) => onCreate && !onUpdate)?.name : 'created';
}

/** Select, relation and file fields share their list modifiers, even when they hold one value. */
export function isListType(type: string): boolean {
  return type === 'select' || type === 'relation' || type === 'file';
}

const TEXT_TYPES = ['text', 'editor', 'email', 'url', 'date', 'autodate', 'select', 'relation', 'file'];

/** Whether a field's value is one string. */
export const holdsText = ({ type, multiple }: Field): boolean => !multiple && TEXT_TYPES.includes(type);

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
