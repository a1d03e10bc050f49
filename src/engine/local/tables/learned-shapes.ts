import {
  type Collection,
  type Field,
  RESERVED,
  type RecordData,
  fieldOf,
  holdsText,
  looseField,
  normalizeDate,
} from '../../../collections/index.js';
import { getOwn, isObject } from '../../../support/values.js';
import { type Connection, readMeta, writeMeta } from '../../store/index.js';
import type { Local } from './local.js';

// What the server's records have shown of the fields that the schema lacks or has wrong. It outlasts the records, and
// makes previews only: it refuses no write, changes nothing that is sent, and proves no answer complete.

/** A field's type, as far as values tell. `empty` is text or a date, and `list` any select, relation or file list. */
type Kind = 'empty' | 'text' | 'date' | 'number' | 'bool' | 'list' | 'geoPoint' | 'json';

interface Shape {
  collectionId: string;
  /** Pairs, since a field may be called `__proto__`. */
  fields: [name: string, kind: Kind][];
}

const SAMPLE_SIZE = 20;

const shapeKey = (service: string): string => `shape:${service}`;

function kindOf(value: unknown): Kind {
  if (typeof value === 'string') return !value ? 'empty' : normalizeDate(value) === value ? 'date' : 'text';
  if (typeof value === 'number') return 'number';
  if (typeof value === 'boolean') return 'bool';
  if (Array.isArray(value)) return value.every((item) => typeof item === 'string') ? 'list' : 'json';
  return isObject(value) && Object.keys(value).sort().join() === 'lat,lon' ? 'geoPoint' : 'json';
}

const isTextual = (kind: Kind): boolean => kind === 'empty' || kind === 'text' || kind === 'date';

/** The kind that holds both. Nothing if only a JSON field, or a change of the field, explains them. */
function commonKind(a: Kind, b: Kind): Kind | undefined {
  if (a === b || a === 'json') return a;
  if (!isTextual(a) || !isTextual(b)) return undefined;
  return a === 'empty' ? b : b === 'empty' ? a : 'text';
}

const kindOfAll = (values: readonly unknown[]): Kind =>
  values.map(kindOf).reduce((a, b) => commonKind(a, b) ?? 'json');

const typeOfKind = (kind: Kind): string => (kind === 'list' ? 'select' : kind === 'empty' ? 'text' : kind);

/** The type that one or more values of a field suggest. */
export const typeOf = (values: readonly unknown[]): string => typeOfKind(kindOfAll(values));

const SCALAR_OF_TYPE: Record<string, string> = { number: 'number', bool: 'boolean' };

/** An object says nothing against a field, since `afterSend` may have made it of any value. */
function contradicts(field: Field, value: unknown): boolean {
  const expected = field.multiple ? 'list' : holdsText(field) ? 'string' : getOwn(SCALAR_OF_TYPE, field.type);
  const found = Array.isArray(value) ? 'list' : typeof value;
  return expected !== undefined && found !== 'object' && found !== 'undefined' && found !== expected;
}

function warnOfField({ log }: Local, collection: string, field: string, difference: string): void {
  const message =
    `The schema is out of date, unless a hook changes these records: "${collection}.${field}" ${difference}. ` +
    'Offline previews follow the server. Export the schema again.';
  log.warnOnce('schema.stale', message, { collection, field });
}

/** The names of a record's fields that the schema does not explain. Warns of each, and of those that it lacks. */
function unexplainedIn(local: Local, collection: Collection, record: RecordData): string[] {
  const { name, known, type, fields } = collection;
  const extra = Object.keys(record).filter((key) => !RESERVED.has(key) && !fieldOf(collection, key));
  if (!known) return extra;
  for (const key of extra) warnOfField(local, name, key, 'is on the server and not in the schema');
  // An auth record shows its address only to some.
  for (const field of fields) {
    if (!field.hidden && !Object.hasOwn(record, field.name) && !(type === 'auth' && field.name === 'email'))
      warnOfField(local, name, field.name, 'is in the schema and not on the server');
  }
  // The server types a view's computed columns loosely.
  const changed =
    type === 'view' ? [] : fields.filter((field) => contradicts(field, getOwn(record, field.name)));
  for (const field of changed)
    warnOfField(local, name, field.name, 'holds another type of value on the server');
  return [...extra, ...changed.map((field) => field.name)];
}

/** Learns from whole records that the server has just given. Returns whether their shape was unknown until now. */
export function learnShape(local: Local, collection: Collection, records: readonly RecordData[]): boolean {
  const { db } = local;
  const [first] = records;
  if (!first) return false;
  const names = unexplainedIn(local, collection, first);
  const stored = readMeta<Shape>(db, shapeKey(collection.name));
  if (!names.length && !stored && collection.known) return false;

  const before = new Map(stored?.fields);
  const sample = records.slice(0, SAMPLE_SIZE);
  const fields = names.map((name): [string, Kind] => {
    const seen = kindOfAll(
      sample.filter((record) => Object.hasOwn(record, name)).map((record) => record[name]),
    );
    return [name, commonKind(before.get(name) ?? seen, seen) ?? seen];
  });
  const shape = { collectionId: String(first.collectionId ?? collection.id), fields };
  writeMeta(db, shapeKey(collection.name), shape);
  return !stored;
}

function toField(name: string, kind: Kind): Field {
  const field = looseField(name, typeOfKind(kind));
  const isStamp = kind === 'date' && (name === 'created' || name === 'updated');
  return { ...field, learned: true, ...(isStamp && { onCreate: true, onUpdate: name === 'updated' }) };
}

/** The fields that have been learned of a collection. One of them may correct one of the schema's. */
export function learnedFields(db: Connection, { name }: Collection): Field[] {
  return readMeta<Shape>(db, shapeKey(name))?.fields.map((pair) => toField(...pair)) ?? [];
}

/** The collection to make previews with: the schema's, with what has been learned since. */
export function withLearnedFields(db: Connection, collection: Collection): Collection {
  const shape = readMeta<Shape>(db, shapeKey(collection.name));
  if (!shape || (collection.known && !shape.fields.length)) return collection;
  const learned = shape.fields.map((pair) => toField(...pair));
  const described = collection.known ? collection.fields : [looseField('id', 'text')];
  const kept = described.filter(({ name }) => !learned.some((field) => field.name === name));
  return { ...collection, id: shape.collectionId, fields: [...kept, ...learned] };
}

export function deleteShape(db: Connection, service: string): void {
  db.run('DELETE FROM store_meta WHERE key = ?', [shapeKey(service)]);
}
