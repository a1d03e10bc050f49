import { getOwn, sameValue } from '../../support/values.js';
import type { Collection, Field, Patch, RecordData, Upload } from '../types.js';
import { toList } from '../values/coerce.js';
import { toText } from '../values/scalars.js';
import { checkFiles } from './check-files.js';
import { checkNewId } from './check-id.js';
import { duplicatedFields } from './check-unique.js';
import { checkValue } from './check-value.js';
import { type FieldError, invalid, notUnique } from './field-error.js';

export interface Write {
  /** The result of `applyCreate` or `applyUpdate`. */
  record: RecordData;
  /** The record before an update; absent for a create. */
  previous?: RecordData | undefined;
  patch: Patch;
  uploads: readonly Upload[];
}

/** What validation needs to know of other records. */
export interface Lookups {
  /** `undefined` when the cache cannot tell. */
  exists(collection: Collection, id: string): boolean | undefined;
  /** Whether a record other than `exceptId` is known to hold all of these values. */
  isTaken(collection: Collection, values: Record<string, unknown>, exceptId: string): boolean;
}

/** The `response.data` of the server's 400, or `undefined`. What only the server can decide passes. */
export function validate(
  collection: Collection,
  write: Write,
  lookups: Lookups,
): Record<string, FieldError> | undefined {
  const { record, previous } = write;
  const isIdTaken = !previous && lookups.exists(collection, record.id) === true;
  const errors = collection.fields.flatMap((field) => {
    const error = field.name === 'id' ? checkId(field, write, isIdTaken) : checkField(field, write, lookups);
    return error ? [[field.name, error] as const] : [];
  });
  if (errors.length) return Object.fromEntries(errors);

  // Uniqueness is the database's check, so the server reports it only of an otherwise valid record.
  const duplicated =
    duplicatedFields(collection, record, previous, (values) =>
      lookups.isTaken(collection, values, record.id),
    ) ?? (isIdTaken ? ['id'] : undefined);
  return duplicated && Object.fromEntries(duplicated.map((name) => [name, notUnique()]));
}

function checkId(field: Field, { record, previous, patch }: Write, isTaken: boolean): FieldError | undefined {
  if (!previous) return checkNewId(field, record.id, isTaken);
  if (patch.id === undefined || toText(patch.id) === previous.id) return undefined;
  return invalid('pk_change', 'The record primary key cannot be changed.');
}

function checkField(
  field: Field,
  { record, previous, uploads }: Write,
  lookups: Lookups,
): FieldError | undefined {
  const value = getOwn(record, field.name);
  const isLeftToServer = !previous && field.autogeneratePattern && value === '';
  if (value === undefined || field.type === 'autodate' || isLeftToServer) return undefined;
  const before = previous ? getOwn(previous, field.name) : [];
  // The server holds the old value, so if the schema objects to it, the schema is out of date.
  if (previous && sameValue(before, value)) return undefined;
  const error = checkValue(field, value);
  const oldError = error && previous && before !== undefined ? checkValue(field, before) : undefined;
  if (error && error.code !== oldError?.code) return error;

  if (field.type === 'file') {
    return checkFiles(field, toList(value), before === undefined ? undefined : toList(before), uploads);
  }
  const { target } = field;
  if (!target) return undefined;
  // A reference that the record already had is sound, even to a record that this user cannot see.
  const held = new Set(toList(before));
  return toList(value).some((id) => !held.has(id) && lookups.exists(target, id) === false)
    ? invalid('missing_rel_records', 'Failed to find all relation records with the provided ids.')
    : undefined;
}
