import {
  type Collection,
  type Lookups,
  type RecordData,
  applyCreate,
  applyUpdate,
  notUnique,
  validate,
} from '../../../collections/index.js';
import { refuseDeep } from '../../../support/depth.js';
import { notFound, responseError } from '../../../support/errors.js';
import { isKnownDeleted } from '../queries/index.js';
import {
  type Local,
  hasRecordWith,
  hasRow,
  isMirrored,
  readRow,
  withLearnedFields,
} from '../tables/index.js';
import type { PreparedMutation } from './prepared-mutation.js';

function lookups(local: Local): Lookups {
  const { db } = local;
  return {
    exists({ name }, id) {
      if (hasRow(db, name, id)) return true;
      // Even a mirror lacks the records that are newer, or that this user may not list.
      return isKnownDeleted(local, name, id) ? false : undefined;
    },
    isTaken: (collection, values, exceptId) => hasRecordWith(db, collection, values, exceptId),
  };
}

/** A record before and after a write. */
export interface Preview {
  previous: RecordData | undefined;
  /** `null` after a delete. Only the changed fields, if the record is not cached. */
  record: RecordData | null;
  /** The same with what the server's records have taught, which is for showing and decides nothing. */
  shown: RecordData | null;
}

/** What a write would make of its record. Throws what the server would, as far as we can tell. */
export function preview(
  local: Local,
  collection: Collection,
  mutation: PreparedMutation,
  validates: boolean,
): Preview {
  const { action, recordId, patch, uploads, followsUnstored } = mutation;
  const { db, now } = local;
  if (collection.type === 'view') throw responseError(400, 'Unsupported collection type.');
  const existing = readRow(db, collection.name, recordId)?.record;
  const isAbsent = (): boolean =>
    !existing &&
    (!recordId || isKnownDeleted(local, collection.name, recordId) || isMirrored(db, collection.name));
  const creates = action === 'create' || (action === 'upsert' && !existing);
  if (!creates && !followsUnstored && isAbsent()) throw notFound();
  if (action === 'delete') return { previous: existing, record: null, shown: null };

  refuseDeep(patch);
  const learned = withLearnedFields(db, collection);
  const stub = { id: recordId, collectionId: learned.id, collectionName: collection.name };
  const previous = creates ? undefined : (existing ?? stub);
  const apply = (to: Collection): RecordData =>
    previous ? applyUpdate(to, previous, patch, now) : applyCreate(to, patch, now);
  const record = apply(collection);
  const shown = learned === collection ? record : apply(learned);
  // JSON text in a form has become a value by now.
  refuseDeep(shown);
  // An upsert of a record that we have not seen may turn out to be an update, which needs fewer fields.
  const isDecidable = action !== 'upsert' || existing !== undefined || mutation.ownId || isAbsent();
  let errors =
    validates && isDecidable && !followsUnstored
      ? validate(collection, { record, previous, patch, uploads }, lookups(local))
      : undefined;
  if (creates && existing && !followsUnstored) errors ??= { id: notUnique() };
  if (errors) throw responseError(400, `Failed to ${creates ? 'create' : 'update'} record.`, errors);
  return { previous: creates ? undefined : existing, record, shown };
}
