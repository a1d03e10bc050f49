import { type Patch, type RecordData, isWritable } from '../../../collections/index.js';
import { filterKeys, sameValue } from '../../../support/values.js';
import {
  type Local,
  type Mutation,
  type MutationPlace,
  collectionOf,
  deleteMutation,
  entryOf,
  fieldsOf,
  keepCopy,
  lastSeqOf,
  mutationsAfter,
  placeInOrder,
  readMutation,
  rebase,
  removeEntry,
  restoreMutation,
  rowsOf,
  stepsByRecord,
  trashFiles,
  updateMutation,
} from '../tables/index.js';

export function rebaseRecordOf(local: Local, { service, recordId }: Mutation): void {
  rebase(local, collectionOf(local, service), recordId);
}

/** Each record once, however many of the rows are its own. */
export function rebaseRecordsOf(local: Local, rows: readonly Mutation[]): void {
  for (const [row] of stepsByRecord(rows)) rebaseRecordOf(local, row);
}

/**
 * Later writes were made on top of this one. Once it is settled, their base takes the outcome for the given
 * fields, or they would be in conflict with the user's own edit. A field goes no further than the next write
 * that sets it, which passes on its own outcome in turn.
 */
export function updateLaterBases(
  local: Local,
  write: MutationPlace,
  outcome: RecordData,
  fields: readonly string[],
): void {
  const collection = collectionOf(local, write.service);
  let left = fields.filter((field) => field in outcome);
  for (const later of mutationsAfter(local.db, write)) {
    const { base, patch, unchanged } = later;
    if (!base) continue;
    const stale = left.filter((field) => !sameValue(base[field], outcome[field]));
    const values = Object.fromEntries(stale.map((field) => [field, outcome[field]]));
    if (stale.length) updateMutation(local.db, later, { base: { ...base, ...values } });
    const passedOn = fieldsOf(patch).filter((field) => !unchanged?.includes(field));
    left = left.filter((field) => isWritable(collection, field) && !passedOn.includes(field));
    if (!left.length) return;
  }
}

/**
 * `updateLaterBases` for what a hook changed along with a write, and what the write was itself to pass on. No later
 * write need set such a field, so the values are handed from each entry to the next, and not to all at once.
 */
export function passOnHookChanges({ db }: Local, write: Mutation, changes: Patch): void {
  if (!Object.keys({ ...write.passOn, ...changes }).length) return;
  const lastSeq = lastSeqOf(db, write);
  const limits = {
    ...write.passOn,
    ...Object.fromEntries(Object.keys(changes).map((field) => [field, lastSeq])),
  };
  const values: Patch = { ...write.base, ...changes };
  let entry: number | undefined;
  for (const later of mutationsAfter(db, write)) {
    if (entry !== undefined && later.parent !== entry) return;
    const due = filterKeys(limits, (field) => (limits[field] as number) >= later.seq && field in values);
    if (!later.base) continue;
    const base = { ...later.base, ...filterKeys(values, (field) => field in due) };
    if (Object.keys(due).length) updateMutation(db, later, { base, passOn: { ...later.passOn, ...due } });
    entry = later.parent ?? later.seq;
  }
}

/** Gives up the files of some writes, and of the edits that a delete among them took the place of. */
export function trashUploads({ db }: Local, writes: readonly Mutation[]): void {
  const all = writes.flatMap((write) => [write, ...(write.superseded ?? [])]);
  trashFiles(
    db,
    all.flatMap(({ uploads }) => uploads.map(({ blob }) => blob)),
  );
}

/** Deletes an entry, or one step of a batch, and returns its rows. Their files and records are left as they are. */
function takeOut(local: Local, write: Mutation): Mutation[] {
  const { db } = local;
  const isEntry = write.parent === null;
  const rows = rowsOf(db, entryOf(db, write)).filter(
    ({ seq, cause }) => isEntry || seq === write.seq || cause === write.seq,
  );
  if (isEntry) removeEntry(db, write);
  else for (const row of rows) deleteMutation(db, row);
  for (const row of [...rows].reverse()) {
    if (row.base) updateLaterBases(local, row, row.base, fieldsOf(row.patch));
    passOnHookChanges(local, row, {});
  }
  return rows;
}

/** Takes entries, or steps of a batch, out of the outbox, and undoes them locally. */
export function rollBack(local: Local, writes: readonly Mutation[], { keepsFiles = false } = {}): void {
  const rows = writes.flatMap((write) => takeOut(local, write));
  if (!keepsFiles) trashUploads(local, [...writes, ...rows]);
  rebaseRecordsOf(local, rows);
}

/**
 * Like `rollBack`, newest first. A create takes its record's later edits along, and a delete gives back the
 * earlier ones that `restores` picks.
 */
export function discard(
  local: Local,
  entries: readonly Mutation[],
  restores: (edit: Mutation) => boolean = () => true,
): void {
  const { db } = local;
  const changed: Mutation[] = [];
  const drop = (entry: Mutation): Mutation[] => {
    const rows = takeOut(local, entry);
    trashUploads(local, [entry, ...rows]);
    changed.push(...rows);
    return rows;
  };
  for (const { seq } of [...entries].reverse()) {
    const entry = readMutation(db, seq);
    if (!entry) continue;
    const { service, recordId, superseded = [] } = entry;
    const rows = drop({ ...entry, superseded: superseded.filter((edit) => !restores(edit)) });
    for (const edit of superseded.filter(restores)) {
      const restored = { ...edit, service, recordId };
      keepCopy(local, service, recordId);
      restoreMutation(db, restored);
      placeInOrder(local, restored);
    }
    for (const create of rows.filter(({ action }) => action === 'create')) {
      for (const later of mutationsAfter(db, create)) {
        if (later.action === 'create') break;
        if (later.parent === null) drop(later);
      }
    }
  }
  rebaseRecordsOf(local, changed);
}
