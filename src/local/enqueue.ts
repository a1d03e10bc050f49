import { type Collection, type RecordData, parseKey } from '../collections/index.js';
import { sameValue, omit } from '../support/values.js';
import { acceptRecords } from './accept.js';
import { cascade } from './cascade.js';
import { preview } from './check.js';
import { absorb, cancelOut, deferReferencesTo, dropEditsBeforeDelete } from './coalesce.js';
import { insertUploads } from './file-rows.js';
import type { PreparedMutation } from './intent.js';
import { type Local, collectionOf } from './local.js';
import { mattersBetween, placeInOrder } from './outbox-order.js';
import { type NewMutation, type Mutation, insertMutation, isUntouched, mutationsOf } from './outbox.js';
import { readRow } from './rows.js';
import { keepCopy, readCopy, rebase } from './server-copies.js';

/** What belongs to an entry as a whole: its priority, its tags, and its lease if it is sent at once. */
export type Envelope = Partial<Mutation>;

function add(
  local: Local,
  collection: Collection,
  recordId: string,
  write: Omit<NewMutation, 'editedAt'>,
): Mutation {
  keepCopy(local, collection.name, recordId);
  const added = insertMutation(local.db, {
    ...write,
    service: collection.name,
    recordId,
    editedAt: local.now,
  });
  rebase(local, collection, recordId);
  return added;
}

/** Queues a delete with what the server will do about the records that refer to it. */
export function addDelete(
  local: Local,
  collection: Collection,
  id: string,
  given: Envelope,
  strict: boolean,
): Mutation {
  const write = add(local, collection, id, { ...given, action: 'delete' });
  const implied = { parent: write.parent ?? write.seq, implied: true, cause: write.seq };
  cascade(local, collection, id, {
    amongLocal: false,
    strict,
    remove: (child, childId) => add(local, child, childId, { ...implied, action: 'delete' }),
    unset: (child, childId, patch) => add(local, child, childId, { ...implied, action: 'update', patch }),
  });
  return write;
}

/** Checks one write, puts it in the outbox and shows it in reads. `given.parent` makes it a step of a batch. */
export function addStep(
  local: Local,
  intent: PreparedMutation,
  given: Envelope,
  validates: boolean,
): { write: Mutation; record: RecordData | null } {
  const { db, now } = local;
  const { action, recordId, patch, ownId, headers, known } = intent;
  const collection = collectionOf(local, intent.asked);
  if (known && !readRow(db, collection.name, recordId) && !readCopy(db, collection.name, recordId)) {
    acceptRecords(local, collection, [known], { askedAt: 0 });
  }
  const { previous, record } = preview(local, collection, intent, validates);
  const common = { ...given, headers, query: omit(intent.query, ['expand', 'fields']) };
  if (action === 'delete') {
    const dropped = given.direct || given.parent ? [] : dropEditsBeforeDelete(local, collection, recordId);
    const superseded = dropped.length ? dropped : undefined;
    const base = readRow(db, collection.name, recordId)?.record;
    return {
      write: addDelete(local, collection, recordId, { ...common, base, superseded }, validates),
      record,
    };
  }

  insertUploads(db, collection.name, recordId, intent.uploads, 'unsent', now);
  const uploads = intent.uploads.map(({ field, name, originalName, key }) => ({
    field,
    name,
    originalName,
    blob: key as string,
  }));
  const keys = Object.keys(patch);
  const modified = keys.map(parseKey).flatMap(({ field, modifier }) => (modifier ? field : []));
  const asSeen = keys.filter(
    (key) =>
      previous && key in previous && !modified.includes(key) && sameValue(previous[key], record?.[key]),
  );
  // A single field is no form that is saved whole, so its value is meant, whatever the cache says.
  const unchanged = keys.length > 1 ? asSeen : [];
  return {
    write: add(local, collection, recordId, {
      ...common,
      action,
      patch,
      uploads,
      ownId,
      base: previous,
      unchanged,
    }),
    record,
  };
}

/** Gives a new entry its place in the queue, merged with its neighbours where the result is the same. */
export function finishEntry(local: Local, entry: Mutation): void {
  placeInOrder(local, entry);
  if (entry.direct) return;
  if (entry.action === 'create' && !entry.ownId) deferReferencesTo(local, entry);
  if (entry.action === 'delete') cancelOut(local, entry);
  if (entry.action !== 'update') return;
  const before = mutationsOf(local.db, entry.service, entry.recordId).at(-2);
  if (before?.state !== 'pending' || !isUntouched(before, local.now)) return;
  if (!mattersBetween(local, entry, before.seq, entry.seq)) absorb(local, before, entry);
}
