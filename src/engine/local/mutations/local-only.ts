import {
  type Collection,
  type RecordData,
  applyUpdate,
  carriesPassword,
} from '../../../collections/index.js';
import { notFound, responseError } from '../../../support/errors.js';
import { monotonicTime } from '../../../support/time.js';
import { stringsOf } from '../../../support/values.js';
import {
  type Local,
  NeedsServer,
  collectionOf,
  deleteResultsMentioning,
  deleteRow,
  insertUploads,
  keepSpelling,
  logChange,
  markIncomplete,
  nextPosition,
  readCopy,
  readRow,
  trashFilesOf,
  writeRow,
} from '../tables/index.js';
import { cascade } from './cascade.js';
import type { PreparedMutation } from './prepared-mutation.js';
import { preview } from './preview.js';

/** Forgets a server's record, with the query results that hold it. */
export function evict({ db }: Local, service: string, id: string): void {
  if (readCopy(db, service, id)) {
    throw responseError(
      400,
      `The record "${id}" has queued writes, so it cannot be evicted. Discard them first.`,
    );
  }
  deleteRow(db, service, id);
  trashFilesOf(db, service, id, 'cached');
  markIncomplete(db, service);
  deleteResultsMentioning(db, service, id);
}

function remove({ db }: Local, { name }: Collection, id: string): void {
  deleteRow(db, name, id);
  trashFilesOf(db, name, id, 'local');
  logChange(db, name, id, { at: monotonicTime(), gone: true, previous: null });
}

function save({ db }: Local, { name }: Collection, record: RecordData): void {
  const position = readRow(db, name, record.id)?.position ?? nextPosition(db, name, true);
  writeRow(db, name, { record, position, isLocal: true, confirmedAt: null });
  trashFilesOf(db, name, record.id, 'local', Object.values(record).flatMap(stringsOf));
}

/** A write that never leaves the device. */
export function writeLocalOnly(
  local: Local,
  mutation: PreparedMutation,
  validates: boolean,
): RecordData | null {
  const { db, now } = local;
  const { action, recordId } = mutation;
  const collection = collectionOf(local, mutation.asked);
  if (carriesPassword(collection, mutation.patch) || (mutation.known && action === 'delete'))
    throw new NeedsServer();
  const row = readRow(db, collection.name, recordId);
  if (!row && (action === 'update' || action === 'delete')) throw notFound();
  if (row && !row.isLocal && action === 'delete') {
    evict(local, collection.name, recordId);
    return null;
  }
  if (row ? !row.isLocal && action !== 'create' : readCopy(db, collection.name, recordId)) {
    throw responseError(
      400,
      `The record "${recordId}" belongs to the server, and a cacheOnly edit would be lost at the next refresh. ` +
        'Use cacheFirst to change it offline.',
    );
  }

  // No server will correct a wrong guess, so nothing that was only learned goes into it.
  const { record } = preview(local, collection, mutation, validates);
  if (record) {
    insertUploads(db, collection.name, recordId, mutation.uploads, 'local', now);
    keepSpelling(local, collection.name);
    save(local, collection, record);
    return record;
  }
  remove(local, collection, recordId);
  cascade(local, collection, recordId, {
    amongLocal: true,
    strict: true,
    remove: (child, id) => remove(local, child, id),
    unset(child, id, patch) {
      save(local, child, applyUpdate(child, readRow(db, child.name, id)?.record as RecordData, patch, now));
    },
  });
  return null;
}
