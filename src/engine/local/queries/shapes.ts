import {
  type Collection,
  type Field,
  RESERVED,
  type RecordData,
  coerce,
  fieldOf,
  isListType,
  isWritable,
  looseField,
  normalizeDate,
} from '../../../collections/index.js';
import type { FieldRead } from '../../../query/index.js';
import { getOwn, memoize, sameValue } from '../../../support/values.js';
import type { Connection } from '../../store/index.js';
import {
  hasBeenWritten,
  isAdapted,
  sampleServerRecords,
  typeOf,
  withLearnedFields,
} from '../tables/index.js';

const FIRST_LOOK = 3;
const SAMPLE_SIZE = 20;

const isText = (value: unknown): value is string => typeof value === 'string';

/** What the samples hold in one field. */
interface Column {
  values: unknown[];
  guess?: Field;
}

function fits(field: Field, record: RecordData): boolean {
  const value = getOwn(record, field.name);
  // An auth record shows its address only to some.
  if (value === undefined) return field.hidden || field.name === 'email';
  return !isListType(field.type) || Array.isArray(value) === field.multiple;
}

/** What a few of the server's own records show of each collection, where the schema is missing or out of date. */
export class Shapes {
  /** The collection to make previews with. */
  readonly forPreviews = memoize((collection: Collection) => withLearnedFields(this.#db, collection));
  readonly #db: Connection;
  readonly #parts = memoize((_collection: Collection): RecordData[] => []);

  readonly #columns = new Map<Collection, Map<string, Column>>();

  /** A few records are enough to show that the schema is right. */
  readonly #wholes = memoize((collection: Collection): RecordData[] => {
    const read = (limit: number): RecordData[] => sampleServerRecords(this.#db, collection.name, limit);
    const first = collection.known ? read(FIRST_LOOK) : undefined;
    const isDescribed = (record: RecordData): boolean =>
      Object.keys(record).every((key) => RESERVED.has(key) || fieldOf(collection, key));
    return first?.every(isDescribed) ? first : read(SAMPLE_SIZE);
  });

  constructor(db: Connection) {
    this.#db = db;
  }

  /** Adds what a `fields` reply showed of a record. */
  addPart(collection: Collection, part: RecordData): void {
    const parts = this.#parts(collection);
    if (parts.length === SAMPLE_SIZE) return;
    parts.push(part);
    this.#columns.delete(collection);
  }

  /** Whether a whole record has been seen, so that `extraFields` is all that the schema lacks. */
  hasWholeRecord(collection: Collection): boolean {
    return this.#wholes(collection).length > 0;
  }

  /** The fields that records have and the schema lacks. */
  extraFields(collection: Collection): string[] {
    return [...this.#columnsOf(collection).keys()].filter(
      (key) => !RESERVED.has(key) && !fieldOf(collection, key),
    );
  }

  valuesOf(collection: Collection, name: string): unknown[] {
    return this.#columnsOf(collection).get(name)?.values ?? [];
  }

  /** A stand-in for a field that the schema lacks, typed by its values. */
  guessField(collection: Collection, name: string): Field | undefined {
    if (name === 'id') return looseField(name, 'text');
    const column = RESERVED.has(name) ? undefined : this.#columnsOf(collection).get(name);
    if (!column || column.guess) return column?.guess;
    // What looks like a point may be any JSON field, which a query reads in the same way.
    const type = typeOf(column.values);
    return (column.guess = looseField(name, type === 'geoPoint' ? 'json' : type));
  }

  /** Whether the server has since removed a field of the schema, or changed whether it is a list. */
  isMisdescribed(collection: Collection, field: Field): boolean {
    return Boolean(field.id) && !this.#wholes(collection).every((record) => fits(field, record));
  }

  /** Whether the server may have a field of this name. */
  mayHave(collection: Collection, name: string): boolean {
    if (fieldOf(collection, name) || !this.hasWholeRecord(collection)) return true;
    return this.valuesOf(collection, name).length > 0;
  }

  /** Whether no record speaks against the schema, so that a write's preview is what the server will store. */
  matchesSchema(collection: Collection): boolean {
    return (
      collection.known &&
      this.hasWholeRecord(collection) &&
      !this.extraFields(collection).length &&
      !collection.fields.some((field) => this.isMisdescribed(collection, field))
    );
  }

  /** Whether the server will keep a previewed value as it is. */
  keepsValue(collection: Collection, name: string, value: unknown): boolean {
    const described = fieldOf(collection, name);
    if (described) return !this.isMisdescribed(collection, described);
    const field = this.guessField(collection, name);
    if (!field || !isWritable(collection, name) || !sameValue(coerce(field, value), value)) return false;
    // A date field that is empty in every record looks like text.
    return !isText(value) || !/^\d{4}-\d\d-\d\d/.test(value) || normalizeDate(value) === value;
  }

  /** Whether SQL over the cache reads a path as the server does. */
  canRun({ steps, collection, field, unfollowed }: FieldRead): boolean {
    if (!field || unfollowed) return false;
    if (isListType(field.type) && this.isMisdescribed(collection, field)) return false;
    return !steps.some((step) => this.isMisdescribed(step.back ? step.to : step.from, step.field));
  }

  /** Without a schema, a collection counts as a view unless it has the usual stamps or has been written to. */
  mayBeView(collection: Collection): boolean {
    if (collection.known) return collection.type === 'view';
    if (isAdapted(this.#db, collection.name)) return false;
    if (['created', 'updated'].every((name) => this.valuesOf(collection, name).length)) return false;
    return !hasBeenWritten(this.#db, collection.name);
  }

  #columnsOf(collection: Collection): Map<string, Column> {
    let columns = this.#columns.get(collection);
    if (columns) return columns;
    this.#columns.set(collection, (columns = new Map<string, Column>()));
    for (const record of [...this.#wholes(collection), ...this.#parts(collection)]) {
      for (const [name, value] of Object.entries(record))
        columns.set(name, { values: [...(columns.get(name)?.values ?? []), value] });
    }
    return columns;
  }
}
