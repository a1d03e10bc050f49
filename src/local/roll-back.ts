import type { RecordData } from '../collections/index.js';
import { trashFiles } from './file-rows.js';
import { type Local, collectionOf } from './local.js';
import { placeInOrder } from './outbox-order.js';
import {
  type Mutation,
  deleteMutation,
  entryOf,
  restoreMutation,
  rowsOf,
  updateMutation,
  mutationsOf,
} from './outbox.js';
import { fieldsOf } from './overlay.js';
import { keepCopy, rebase } from './server-copies.js';

export function rebaseRecordOf(local: Local, { service, recordId }: Mutation): void {
  rebase(local, collectionOf(local, service), recordId);
}

/**
 * Later writes were made on top of this one. Once it is settled, their base takes the outcome for the fields
 * in question, or they would be in conflict with the user's own edit.
 */
export function updateLaterBases(
  { db }: Local,
  write: Mutation,
  outcome: RecordData,
  fields: readonly string[],
): void {
  const values = Object.fromEntries(
    fields.filter((field) => field in outcome).map((field) => [field, outcome[field]]),
  );
  for (const later of mutationsOf(db, write.service, write.recordId)) {
    if (later.seq > write.seq && later.base)
      updateMutation(db, later, { base: { ...later.base, ...values } });
  }
}

/** Takes an entry, or one step of a batch, out of the outbox, and undoes it locally. */
export function rollBack(local: Local, write: Mutation): void {
  const isEntry = write.parent === null;
  const rows = rowsOf(local.db, entryOf(local.db, write)).filter(
    ({ seq, cause }) => isEntry || seq === write.seq || cause === write.seq,
  );
  for (const row of isEntry ? [write] : rows) deleteMutation(local.db, row);
  trashFiles(
    local.db,
    [write, ...rows].flatMap(({ uploads }) => uploads.map(({ blob }) => blob)),
  );
  for (const row of rows.reverse()) {
    if (row.base) updateLaterBases(local, row, row.base, fieldsOf(row.patch));
    rebaseRecordOf(local, row);
  }
}

/** Like `rollBack`. A create takes its record's later edits along, and a delete gives back the earlier ones. */
export function discard(local: Local, entry: Mutation): void {
  const created = rowsOf(local.db, entry).filter(({ action }) => action === 'create');
  rollBack(local, entry);
  for (const edit of entry.superseded ?? []) {
    const restored = { ...edit, service: entry.service, recordId: entry.recordId };
    keepCopy(local, entry.service, entry.recordId);
    restoreMutation(local.db, restored);
    placeInOrder(local, restored);
    rebaseRecordOf(local, restored);
  }
  for (const { service, recordId, seq } of created) {
    for (const later of mutationsOf(local.db, service, recordId)) {
      if (later.action === 'create') break;
      if (later.seq > seq && later.parent === null) rollBack(local, later);
    }
  }
}
