import {
  type Collection,
  type Patch,
  type RecordData,
  isWritable,
  newId,
} from '../../../collections/index.js';
import { monotonicTime } from '../../../support/time.js';
import { filterKeys, mapStrings, omit, sameValue } from '../../../support/values.js';
import { readMeta, writeMeta } from '../../store/index.js';
import {
  applyRemoteDeletions,
  applyRemoteExpanded,
  applyRemoteRecords,
  changeBy,
  withoutExpand,
} from '../cache/index.js';
import {
  type Local,
  type Mutation,
  collectionOf,
  currentId,
  deleteTagged,
  entryOf,
  fieldsOf,
  hasMoreMutationsThan,
  holdersOf,
  isStuck,
  keepCopy,
  isUniqueId,
  logChange,
  markUploaded,
  mutationBefore,
  mutationsOf,
  overlay,
  placeInOrder,
  readMutation,
  readRow,
  rebase,
  removeEntry,
  replaceLocalReferences,
  replaceRecordId,
  rowsOf,
  serverVersion,
  trashFiles,
  updateMutation,
  uploadedNames,
  writeRow,
} from '../tables/index.js';
import { asEntry, revive } from './entry-state.js';
import { passOnHookChanges, rebaseRecordsOf, trashUploads, updateLaterBases } from './roll-back.js';
import { reconcileUnrepeatable, unseenResult } from './unseen-result.js';

const LAST_SYNC = 'last-sync';

/** When a queued entry was last acknowledged, or a pull last finished. */
export const lastSyncTime = ({ db }: Local): number | null => readMeta<number>(db, LAST_SYNC) ?? null;
export const noteSync = ({ db, now }: Local): void => writeMeta(db, LAST_SYNC, now);

/** When the server's records were asked for. */
export interface Timing {
  askedAt: number;
  /** They were read after the write, not returned by it, and may hold other people's changes. */
  isLate?: boolean;
}

function rename(local: Local, write: Mutation, names: ReadonlyMap<string, string>): Mutation {
  const swap = <T>(value: T): T => mapStrings(value, (text) => names.get(text) ?? text);
  // In a custom request an id may be part of the path.
  const swapWithin = (text: string): string =>
    names.get(text) ??
    text.replace(
      /[\w-]+/g,
      (word) => names.get(word) ?? word.replace(/[a-z\d]+/gi, (part) => names.get(part) ?? part),
    );
  const { patch, base, request, query } = write;
  const renamed = {
    patch: swap(patch),
    base: swap(base),
    request: mapStrings(request, swapWithin),
    query: swap(query),
  };
  return sameValue(renamed, { patch, base, request, query })
    ? write
    : updateMutation(local.db, write, renamed);
}

/** The server gave a record another id than ours. Everything that uses ours follows. */
function followId(local: Local, collection: Collection, from: string, to: string): void {
  const { db } = local;
  const service = collection.name;
  const isUnique = isUniqueId(db, service, from);
  const names = new Map(isUnique ? [[from, to]] : []);
  if (isUnique) writeMeta(db, `id:${from}`, to);
  keepCopy(local, service, to);
  const entries = [...holdersOf(db, `refer:${from}`), ...holdersOf(db, `write:${service}/${from}`)];
  replaceRecordId(db, service, from, to);
  if (isUnique) replaceLocalReferences(db, from, to);
  rebase(local, collection, from);
  const renamed: Mutation[] = [];
  for (const seq of new Set(entries.map((entry) => entry.seq))) {
    const entry = readMutation(db, seq) as Mutation;
    if (entry.request) rename(local, entry, names);
    for (const row of rowsOf(db, entry)) renamed.push(rename(local, row, names));
    placeInOrder(local, readMutation(db, seq) as Mutation);
  }
  rebaseRecordsOf(local, renamed);
}

/**
 * A backend has given a new record the id of one that is gone. The writes that are still waiting for that one move to
 * an id that no record has, and so find it gone.
 */
function vacateId(local: Local, collection: Collection, id: string, create: Mutation): void {
  const { db } = local;
  const service = collection.name;
  const writes = mutationsOf(db, service, id);
  if (!writes.some(({ seq }) => seq < create.seq)) return;
  const unused = newId(collection);
  keepCopy(local, service, unused);
  replaceRecordId(db, service, id, unused);
  for (const { seq, conflict } of writes) {
    const moved = readMutation(db, seq) as Mutation;
    const change = { conflict: conflict && { ...conflict, recordId: unused } };
    placeInOrder(local, entryOf(db, updateMutation(db, moved, change)));
  }
  for (const one of [id, unused]) rebase(local, collection, one);
}

function followUploads(local: Local, write: Mutation, result: RecordData, takenNames: string[]): void {
  const { db, now } = local;
  const names = uploadedNames(write, result, takenNames);
  takenNames.push(...names.values());
  for (const { name, blob } of write.uploads) {
    const given = names.get(name);
    if (given) markUploaded(db, blob, name, given, now);
    else trashFiles(db, [blob]);
  }
  if (names.size) for (const later of mutationsOf(db, write.service, result.id)) rename(local, later, names);
}

/** Behind this many edits of one record, working it out anew after each reply would cost more than sending them. */
const MANY_EDITS = 20;

/**
 * Brings what a hook changed into the record as read, where the later edits leave it alone, and tells whether that
 * will do. What they make of a changed value shows once few are left.
 */
function patchOverlay({ db }: Local, collection: Collection, write: Mutation, result: RecordData): boolean {
  const { action, service, recordId } = write;
  if (action !== 'update' || write.uploads.length || !hasMoreMutationsThan(db, write, MANY_EDITS))
    return false;
  const server = serverVersion(db, service, recordId);
  const predicted = server && overlay(collection, server, [write]);
  const shown = readRow(db, service, recordId);
  if (!predicted) return false;
  // A later write deletes it.
  if (!shown) return true;
  const changes = filterKeys(
    result,
    (field) =>
      isWritable(collection, field) &&
      !sameValue(result[field], predicted[field]) &&
      sameValue(shown.record[field], predicted[field]),
  );
  if (Object.keys(changes).length)
    writeRow(db, service, { ...shown, record: { ...shown.record, ...changes } });
  return true;
}

function settleRow(
  local: Local,
  write: Mutation,
  reply: RecordData | undefined,
  { askedAt, isLate }: Timing,
  takenNames: string[],
  unseen: Patch,
): void {
  const collection = collectionOf(local, write.service);
  const { action, recordId, sentOn, patch } = write;
  if (action === 'delete') {
    applyRemoteDeletions(local, collection, [recordId], { askedAt, change: 'update' });
    return rebase(local, collection, recordId);
  }
  // Only a create can be given another id.
  const isOwn = reply && (action !== 'update' || reply.id === recordId);
  const result = isOwn ? withoutExpand(reply) : unseenResult(local, collection, { ...write, patch: unseen });
  if (result && result.id !== recordId) {
    if (write.forAdapter) vacateId(local, collection, result.id, write);
    followId(local, collection, recordId, result.id);
  }
  followUploads(local, write, result ?? { id: recordId }, takenNames);
  if (!result) {
    // Query results may hold parts of it, which are out of date now.
    const previous = JSON.stringify({ id: recordId });
    logChange(local.db, write.service, recordId, {
      at: monotonicTime(),
      gone: false,
      previous,
      sentAt: askedAt,
    });
    return rebase(local, collection, recordId);
  }
  const settled = { ...write, recordId: result.id };
  // What a hook changed along with our write is no one else's edit.
  const before = action === 'create' ? undefined : isLate || write.implied ? result : (sentOn ?? result);
  const own = fieldsOf(patch);
  updateLaterBases(local, settled, result, own);
  const byHook = filterKeys(
    result,
    (field) => !own.includes(field) && !sameValue(result[field], before?.[field]),
  );
  passOnHookChanges(local, { ...settled, passOn: omit(write.passOn ?? {}, own) }, byHook);
  const keepsOverlay = patchOverlay(local, collection, write, result);
  const change = changeBy(action, collection, result);
  const written = action === 'update' ? own : undefined;
  applyRemoteRecords(local, collection, [result], { askedAt, change, written, keepsOverlay });
  if (!keepsOverlay || !sameValue(serverVersion(local.db, write.service, result.id), result))
    rebase(local, collection, result.id);
  if (reply?.expand) applyRemoteExpanded(local, [reply], askedAt);
}

/** Revives what was refused for pointing at this record before it existed, and what could not be mended without it. */
function reviveReferrers(local: Local, { recordId, ownId }: Mutation): void {
  const { db, now } = local;
  for (const referrer of holdersOf(db, `refer:${recordId}`)) {
    const lackedRecord =
      !ownId && JSON.stringify(referrer.error?.data ?? {}).includes('validation_missing_rel_records');
    let first = referrer;
    if (!lackedRecord && isStuck(db, referrer.seq))
      for (let before; (before = mutationBefore(db, first));) first = before;
    const entry = asEntry(readMutation(db, entryOf(db, first).seq) as Mutation, now);
    if (entry.phase === 'failed' && (lackedRecord || entry.retried)) revive(local, entry);
  }
}

/** The server has applied an entry. `replies` are its steps' records, in order, where it showed them. */
export function acknowledge(
  local: Local,
  entry: Mutation,
  replies: readonly (RecordData | undefined)[],
  timing: Timing,
): void {
  const { db } = local;
  const rows = rowsOf(db, entry);
  removeEntry(db, entry);
  trashUploads(local, entry.request ? [entry] : (entry.superseded ?? []));
  let step = 0;
  const takenNames: string[] = [];
  const patches = reconcileUnrepeatable(local, rows);
  for (const row of rows) {
    const reply = row.implied ? undefined : replies[step++];
    settleRow(local, row, reply, timing, takenNames, patches.get(row.seq) ?? row.patch);
    if (row.action === 'create') reviveReferrers(local, { ...row, recordId: currentId(local, row.recordId) });
  }
  deleteTagged(db, entry.invalidate);
  if (!entry.direct) noteSync(local);
}
