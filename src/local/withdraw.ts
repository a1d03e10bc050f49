import type { RecordData } from '../collections/index.js';
import { trashFiles } from './file-rows.js';
import { type Local, collectionOf } from './local.js';
import { placeInOrder } from './outbox-order.js';
import { type Write, deleteWrite, entryOf, restoreWrite, rowsOf, updateWrite, writesOf } from './outbox.js';
import { fieldsOf } from './replay.js';
import { keepCopy, rebuild } from './server-copies.js';

export function rebuildRecordOf(local: Local, { service, recordId }: Write): void {
  rebuild(local, collectionOf(local, service), recordId);
}

/**
 * Later writes were made on top of this one. Once it is settled, their base takes the outcome for the fields
 * in question, or they would be in conflict with the user's own edit.
 */
export function rebaseLater(
  { db }: Local,
  write: Write,
  outcome: RecordData,
  fields: readonly string[],
): void {
  const values = Object.fromEntries(
    fields.filter((field) => field in outcome).map((field) => [field, outcome[field]]),
  );
  for (const later of writesOf(db, write.service, write.recordId)) {
    if (later.seq > write.seq && later.base) updateWrite(db, later, { base: { ...later.base, ...values } });
  }
}

/** Takes an entry, or one step of a batch, out of the outbox, and undoes it locally. */
export function withdraw(local: Local, write: Write): void {
  const isEntry = write.parent === null;
  const rows = rowsOf(local.db, entryOf(local.db, write)).filter(
    ({ seq, cause }) => isEntry || seq === write.seq || cause === write.seq,
  );
  for (const row of isEntry ? [write] : rows) deleteWrite(local.db, row);
  trashFiles(
    local.db,
    [write, ...rows].flatMap(({ uploads }) => uploads.map(({ blob }) => blob)),
  );
  for (const row of rows.reverse()) {
    if (row.base) rebaseLater(local, row, row.base, fieldsOf(row.patch));
    rebuildRecordOf(local, row);
  }
}

/** Like `withdraw`. A create takes its record's later edits along, and a delete gives back the earlier ones. */
export function discard(local: Local, entry: Write): void {
  const created = rowsOf(local.db, entry).filter(({ action }) => action === 'create');
  withdraw(local, entry);
  for (const edit of entry.superseded ?? []) {
    const restored = { ...edit, service: entry.service, recordId: entry.recordId };
    keepCopy(local, entry.service, entry.recordId);
    restoreWrite(local.db, restored);
    placeInOrder(local, restored);
    rebuildRecordOf(local, restored);
  }
  for (const { service, recordId, seq } of created) {
    for (const later of writesOf(local.db, service, recordId)) {
      if (later.action === 'create') break;
      if (later.seq > seq && later.parent === null) withdraw(local, later);
    }
  }
}
