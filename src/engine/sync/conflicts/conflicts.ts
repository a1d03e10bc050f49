import {
  type Collection,
  type Patch,
  type RecordData,
  applyUpdate,
  carriesPassword,
  fieldOf,
  isWritable,
  newId,
  parseKey,
  toPatchValue,
} from '../../../collections/index.js';
import type { Resolution } from '../../../protocol/strategies.js';
import type { Conflict } from '../../../protocol/sync.js';
import { responseError } from '../../../support/errors.js';
import { type Dictionary, filterKeys, omit, sameValue, stringsOf } from '../../../support/values.js';
import {
  type Local,
  type Mutation,
  applyRemoteDeletions,
  applyRemoteRecords,
  asEntry,
  collectionOf,
  entryOf,
  fieldsOf,
  incrementedFields,
  keepCopy,
  leaveConflict,
  moveFileToRecord,
  mutationsAfter,
  mutationsOf,
  passOnHookChanges,
  patchFor,
  placeInOrder,
  readMutation,
  readRow,
  rebaseRecordOf,
  refuseSecrets,
  rollBack,
  rowsOf,
  stepsOf,
  supersede,
  unchangedFields,
  updateLaterBases,
  updateMutation,
} from '../../local/index.js';

/** The record as the user saw it after the write. */
function localVersion(collection: Collection, write: Mutation): RecordData | null {
  if (write.action === 'delete') return null;
  return applyUpdate(collection, write.base ?? { id: write.recordId }, write.patch, write.editedAt);
}

export function describeConflict(
  collection: Collection,
  write: Mutation,
  server: RecordData | null,
  reason: Conflict['reason'],
  fields: string[],
): Conflict {
  const local = localVersion(collection, write);
  return {
    reason,
    collection: write.service,
    recordId: write.recordId,
    base: write.base ?? null,
    local,
    server,
    fields,
  };
}

/** For increments or uploads that may or may not have arrived. */
export function uncertainConflict(
  collection: Collection,
  write: Mutation,
  server: RecordData | null,
): Conflict {
  const fields = [...incrementedFields(collection, write.patch), ...write.uploads.map(({ field }) => field)];
  return describeConflict(collection, write, server, 'uncertain', [...new Set(fields)]);
}

/** Compares a queued write with the record that the server has now. `earlier` go before it in the same batch. */
export function findConflict(
  collection: Collection,
  write: Mutation,
  server: RecordData,
  earlier: readonly Mutation[],
): Conflict | undefined {
  const { base, patch } = write;
  const unchanged = unchangedFields(collection, write);
  if (!base || [write, ...earlier].some((step) => step.action === 'create')) return undefined;
  const ours = earlier.flatMap((step) => fieldsOf(step.patch));
  const local = localVersion(collection, write);
  const changedThere = (field: string): boolean =>
    field in base &&
    !ours.includes(field) &&
    isWritable(collection, field) &&
    !sameValue(server[field], base[field]);
  const fields = local
    ? Object.keys(patch).filter(
        (key) => changedThere(key) && !unchanged.includes(key) && !sameValue(server[key], local[key]),
      )
    : Object.keys(server).filter(changedThere);
  return fields.length
    ? describeConflict(collection, write, server, local ? 'edited' : 'deleted-locally', fields)
    : undefined;
}

/** The server refuses the name of a file that it does not hold. */
function withHeldFiles(
  collection: Collection,
  patch: Patch,
  write: Mutation,
  holder: RecordData | null,
): Patch {
  const entries = Object.entries(patch).map(([key, value]) => {
    const { field, modifier } = parseKey(key);
    if (fieldOf(collection, field)?.type !== 'file' || modifier === 'remove') return [key, value];
    const held = [...stringsOf(holder?.[field]), ...write.uploads.map(({ name }) => name)];
    return [key, stringsOf(value).filter((name) => held.includes(name))];
  });
  return Object.fromEntries(entries) as Patch;
}

/** The patch without the file names that a validation error objects to. Nothing if there are none. */
export function withoutRefusedFiles({ patch, uploads }: Mutation, errors: Dictionary): Patch | undefined {
  const entries = Object.entries(patch).map(([key, value]) => {
    const error = errors[key] as { code?: string; params?: { invalidFiles?: string[] } } | undefined;
    if (error?.code !== 'validation_invalid_file') return [key, value];
    const isUpload = (name: string): boolean => uploads.some((upload) => upload.name === name);
    const isHeld = (name: string): boolean => error.params?.invalidFiles?.includes(name) === false;
    return [key, stringsOf(value).filter((name) => isUpload(name) || isHeld(name))];
  });
  const kept = Object.fromEntries(entries) as Patch;
  return sameValue(kept, patch) ? undefined : kept;
}

/** Every field of the user's version, and what the write set that no record shows, such as a hidden field. */
function wholeVersion(collection: Collection, write: Mutation, local: RecordData): Patch {
  const unseen = filterKeys(write.patch, (key) => !(parseKey(key).field in local));
  const shown = Object.keys(local)
    .filter((field) => isWritable(collection, field))
    .map((field) => [field, toPatchValue(fieldOf(collection, field), local[field])]);
  return { ...unseen, ...Object.fromEntries(shown) };
}

/** What the write becomes; nothing if it is dropped. */
function rewritten(
  collection: Collection,
  write: Mutation,
  { server }: Conflict,
  resolution: Resolution,
): Partial<Mutation> | undefined {
  const local = localVersion(collection, write);
  const data = typeof resolution === 'object' ? resolution : {};
  if (carriesPassword(collection, data)) throw responseError(400, 'A password cannot be queued.');
  const overlaid = (patch: Patch): Patch => ({
    ...filterKeys(patch, (key) => !Object.hasOwn(data, parseKey(key).field)),
    ...data,
  });
  if (resolution === 'serverWins' || (resolution === 'keepBoth' && !local)) return undefined;
  if (!local) return typeof resolution === 'object' ? { action: 'update', patch: data } : {};

  if (resolution === 'keepBoth' || !server) {
    const recordId = resolution === 'keepBoth' ? newId(collection) : write.recordId;
    const patch = {
      ...withHeldFiles(collection, overlaid(wholeVersion(collection, write, local)), write, null),
      id: recordId,
    };
    return { action: 'create', recordId, ownId: resolution === 'keepBoth', patch, base: undefined };
  }
  const differs = (key: string): boolean => !sameValue(local[key], server[key]) || !(key in local);
  const patch =
    resolution === 'clientWins'
      ? filterKeys(wholeVersion(collection, write, local), differs)
      : overlaid(patchFor(collection, write, server));
  return { patch: withHeldFiles(collection, patch, write, server) };
}

/** Brings the server's side of a conflict into the cache. */
export function applyServerSide(
  local: Local,
  { collection: service, recordId, server }: Conflict,
  askedAt: number,
): void {
  const collection = collectionOf(local, service);
  if (server) applyRemoteRecords(local, collection, [server], { askedAt });
  else applyRemoteDeletions(local, collection, [recordId], { askedAt });
}

/** The user's later edits were made to their own version, so they go where `keepBoth` has put it. */
function handOverToCopy(local: Local, write: Mutation, copyId: string): void {
  const { db } = local;
  const collection = collectionOf(local, write.service);
  const gone = [write];
  for (const later of mutationsOf(db, write.service, write.recordId)) {
    if (later.seq < write.seq) continue;
    if (later.action === 'delete' || later.action === 'create') break;
    if (later.implied) continue;
    const base = readRow(db, write.service, copyId)?.record;
    const patch = withHeldFiles(collection, omit(later.patch, ['id']), later, base ?? null);
    const moved = updateMutation(db, later, { action: 'update', recordId: copyId, patch, base });
    placeInOrder(local, entryOf(db, moved));
    rebaseRecordOf(local, moved);
    gone.unshift(later);
  }
  for (const edit of gone) {
    for (const { blob } of edit.uploads) moveFileToRecord(db, blob, copyId);
    if (edit.base) updateLaterBases(local, edit, edit.base, fieldsOf(edit.patch));
  }
  rebaseRecordOf(local, write);
}

function laterDelete({ db }: Local, write: Mutation): Mutation | undefined {
  for (const later of mutationsAfter(db, write)) if (later.action === 'delete') return later;
  return undefined;
}

/** An edit as it was before it was claimed. */
const UNSENT = {
  state: 'pending',
  conflict: undefined,
  lease: undefined,
  leaseUntil: 0,
  sent: false,
} as const;

/** Rewrites or drops the write, so that it is no longer in conflict. `lastWriteWins` is decided before this. */
export function settle(local: Local, write: Mutation, conflict: Conflict, resolution: Resolution): void {
  const { db } = local;
  // The user has deleted their version since, so there is nothing of theirs to keep beside the server's.
  const deletion = resolution === 'keepBoth' ? laterDelete(local, write) : undefined;
  const change = deletion
    ? undefined
    : rewritten(collectionOf(local, write.service), write, conflict, resolution);
  if (deletion?.parent === null && write.parent === null && write.action === 'update')
    supersede(local, deletion, [{ ...write, ...UNSENT }]);
  else if (!change) rollBack(local, [write]);
  else {
    if (typeof resolution === 'object') refuseSecrets(local, { service: write.service, patch: resolution });
    const implied =
      change.action === 'update'
        ? rowsOf(db, entryOf(db, write)).filter(({ cause }) => cause === write.seq)
        : [];
    rollBack(local, implied);
    const copyId = change.recordId === write.recordId ? undefined : change.recordId;
    passOnHookChanges(local, write, {});
    if (copyId) keepCopy(local, write.service, copyId);
    const settled = updateMutation(db, write, {
      base: conflict.server ?? undefined,
      unchanged: [],
      rewritten: true,
      passOn: undefined,
      sent: false,
      sentOn: undefined,
      ...change,
    });
    rebaseRecordOf(local, settled);
    if (copyId) handOverToCopy(local, write, copyId);
  }

  const entry = readMutation(db, write.parent ?? write.seq);
  if (!entry) return;
  // A batch is applied whole or not at all, so `serverWins` on a doubtful one means that it has arrived.
  const isOver = !stepsOf(db, entry).length || (conflict.reason === 'uncertain' && !change);
  if (isOver) rollBack(local, [entry]);
  else leaveConflict(local, asEntry(entry, local.now));
}
