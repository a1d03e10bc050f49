import {
  type Collection,
  type RecordData,
  carriesPassword,
  fieldOf,
  isWritable,
  parseKey,
} from '../../../collections/index.js';
import { isCredential } from '../../../support/secrets.js';
import { omit, sameValue, tryParseJson } from '../../../support/values.js';
import { applyRemoteRecords } from '../cache/index.js';
import {
  type Local,
  type Mutation,
  NeedsServer,
  type NewMutation,
  type QueuedRequest,
  type StoredUpload,
  collectionOf,
  holdsSecret,
  insertMutation,
  insertUploads,
  keepCopy,
  overlayLast,
  readCopy,
  readRow,
  serverVersion,
} from '../tables/index.js';
import { cascade } from './cascade.js';
import type { KeyedUpload, PreparedMutation } from './prepared-mutation.js';
import { type Preview, preview } from './preview.js';

/** What belongs to an entry as a whole: its priority, its tags, and its lease if its call keeps it. */
export type Envelope = Partial<Mutation>;

function parametersOf({ path, json, form }: QueuedRequest): unknown[] {
  const text = typeof json === 'string' && !/^\s*[[{]/.test(json) ? json : '';
  const fields = (form ?? []).map(([key, value]) => ({ [key]: value }));
  return [json, fields, new URLSearchParams(path.split('?')[1]), new URLSearchParams(text)];
}

/** Throws for a mutation that must never be stored. */
export function refuseSecrets(local: Local, write: Partial<Mutation>): void {
  const { service = '', patch = {}, headers, query, request, invalidate } = write;
  const isSecret =
    carriesPassword(collectionOf(local, service), patch) ||
    holdsSecret(local, { content: [patch, request, invalidate], parameters: [headers, query] }) ||
    (request &&
      holdsSecret(local, {
        content: null,
        parameters: [query, parametersOf(request)],
        isSecret: isCredential,
      }));
  if (isSecret) throw new NeedsServer();
}

/** For an entry that is no write to one record. */
function insert(local: Local, write: Omit<NewMutation, 'editedAt'>): Mutation {
  refuseSecrets(local, write);
  return insertMutation(local.db, { ...write, editedAt: local.now });
}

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
  overlayLast(local, collection, added);
  return added;
}

function addUploads(
  { db, now }: Local,
  service: string,
  id: string,
  uploads: readonly KeyedUpload[],
): StoredUpload[] {
  insertUploads(db, service, id, uploads, 'unsent', now);
  return uploads.map(({ field, name, originalName, key }) => ({ field, name, originalName, blob: key }));
}

/** The entry that a batch's steps are then added to. */
export function addBatch(local: Local, envelope: Envelope): Mutation {
  return insert(local, { ...envelope, action: 'batch' });
}

/** Queues a call to a custom route. */
export function addRequest(
  local: Local,
  request: QueuedRequest,
  uploads: readonly KeyedUpload[],
  envelope: Envelope,
): Mutation {
  return insert(local, {
    ...envelope,
    action: 'request',
    request,
    uploads: addUploads(local, '', '', uploads),
  });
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

/** The fields that a save of a whole form leaves as the user saw them, and as the server last gave them. */
function fieldsLeftAlone(
  { db }: Local,
  collection: Collection,
  { recordId, patch }: PreparedMutation,
  { previous, record }: Preview,
): string[] {
  const keys = Object.keys(patch);
  // A single field is no form that is saved whole, so its value is meant, whatever the cache says.
  const server = keys.length > 1 ? serverVersion(db, collection.name, recordId) : undefined;
  if (!server || !previous || !record) return [];
  const modified = keys.map(parseKey).flatMap(({ field, modifier }) => (modifier ? field : []));
  // A field's type may have changed since the schema was shipped, and coercion would then hide an edit.
  const isAsGiven = (key: string): boolean => {
    const [given, coerced] = [patch[key], record[key]];
    if (fieldOf(collection, key)?.type === 'date' && coerced !== '') return true;
    // A form holds every value as text.
    return (
      sameValue(given, coerced) ||
      sameValue(tryParseJson(String(given)), coerced) ||
      String(given ?? '') === String(coerced)
    );
  };
  return keys.filter(
    (key) =>
      Object.hasOwn(server, key) &&
      !modified.includes(key) &&
      sameValue(server[key], record[key]) &&
      sameValue(previous[key], record[key]) &&
      (isAsGiven(key) || !isWritable(collection, key)),
  );
}

/** Checks one write, puts it in the outbox and shows it in reads. `given.parent` makes it a step of a batch. */
export function addMutation(
  local: Local,
  mutation: PreparedMutation,
  given: Envelope,
  validates: boolean,
): { write: Mutation; record: RecordData | null } {
  const { db } = local;
  const { action, recordId, patch, ownId, headers, known } = mutation;
  const collection = collectionOf(local, mutation.asked);
  const common = { ...given, headers, query: omit(mutation.query, ['expand', 'fields']) };
  // Before the schema can object to it: only the server may refuse this write.
  refuseSecrets(local, { ...common, service: collection.name, patch });
  // Deleting the signed-in record signs its user out, and then no token is left to send the delete with.
  if (known && action === 'delete') throw new NeedsServer();
  if (known && !readRow(db, collection.name, recordId) && !readCopy(db, collection.name, recordId)) {
    applyRemoteRecords(local, collection, [known], { askedAt: 0 });
  }
  const previewed = preview(local, collection, mutation, validates);
  const { previous: base, shown: record } = previewed;
  if (action === 'delete')
    return { write: addDelete(local, collection, recordId, { ...common, base }, validates), record };

  const unchanged = mutation.followsUnstored ? [] : fieldsLeftAlone(local, collection, mutation, previewed);
  const uploads = addUploads(local, collection.name, recordId, mutation.uploads);
  return {
    write: add(local, collection, recordId, { ...common, action, patch, uploads, ownId, base, unchanged }),
    record,
  };
}
