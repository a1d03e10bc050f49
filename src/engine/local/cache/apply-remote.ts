import {
  type Collection,
  type RecordData,
  creationField,
  movesOnUpdate,
} from '../../../collections/index.js';
import { MOST_DEPTH, nestsTooDeep } from '../../../support/depth.js';
import { monotonicTime } from '../../../support/time.js';
import { filterKeys } from '../../../support/values.js';
import {
  type Change,
  type Copy,
  type Local,
  type RowToWrite,
  UNSENT_POSITIONS,
  changedAfter,
  claimChanges,
  clearVariant,
  deleteRow,
  hidesFromLists,
  isMirrored,
  lastChange,
  learnShape,
  logChange,
  markIncomplete,
  markMayHoldUnlisted,
  nextPosition,
  overwrittenByVariants,
  parseRecord,
  readBaseRows,
  readCopy,
  rebase,
  rebaseAll,
  stampOf,
  trashDroppedFiles,
  trashFilesOf,
  writeCopy,
  writeRows,
} from '../tables/index.js';

/** How the server came to tell us of a record. */
export interface Provenance {
  /** The monotonic time when the request was sent, or the event arrived. */
  askedAt: number;
  /** Set when this is the result of a write, and not merely a look at the record. */
  change?: 'create' | 'update';
  /** The fields that this device's write named. */
  written?: readonly string[];
  /** An event has no request whose time could order it, so only its stamp can. */
  isEvent?: boolean;
  /** It came under the view rule, by its id or an `expand`, and not in a list. */
  isViewed?: boolean;
  /** The key of the app's own headers and parameters, which may change who is listed and what they hold. */
  variant?: string | undefined;
  /** The whole collection is being confirmed, so its records need not be one by one. */
  wholesale?: boolean;
  /** The record with its queued writes on top is known to read as it did. */
  keepsOverlay?: boolean;
}

/** Who made a change, and how we came to know of it. */
function sourceOf({
  change,
  isEvent,
  askedAt,
  variant = '',
}: Provenance): Pick<Change, 'at' | 'sentAt' | 'seenUnder'> {
  return change
    ? { at: monotonicTime(), sentAt: isEvent ? undefined : askedAt }
    : { at: askedAt, seenUnder: variant };
}

/** Whether the cache holds something newer than a reply that was slow to arrive. */
function isOutdated(
  collection: Collection,
  record: RecordData,
  stored: Copy | undefined,
  provenance: Provenance,
  raced: boolean,
): boolean {
  if (!stored?.data) return raced && provenance.change !== 'create';
  const incoming = stampOf(collection, record);
  const held = stampOf(collection, parseRecord(stored.data));
  if (provenance.change) return (raced || provenance.isEvent === true) && incoming < held;
  if (raced || (provenance.variant && held && incoming === held)) return incoming <= held;
  // An older stamp in a later reply is the truth: the server was restored from a backup.
  return incoming < held && (stored.confirmedAt ?? 0) >= Math.floor(provenance.askedAt);
}

/** What a record that was not cached held before a write: the fields that it is known to have left alone. */
function knownBefore(collection: Collection, record: RecordData, { written }: Provenance): string {
  const isKept = (field: string): boolean => !written?.includes(field) && !movesOnUpdate(collection, field);
  return JSON.stringify(written ? filterKeys(record, isKept) : { id: record.id });
}

/** What a write did. Only the stamps of an upsert's record tell whether it is new. */
export function changeBy(action: string, collection: Collection, record: RecordData): 'create' | 'update' {
  const created = record[creationField(collection) ?? ''];
  const isNew =
    action === 'upsert' ? Boolean(created) && created === stampOf(collection, record) : action === 'create';
  return isNew ? 'create' : 'update';
}

/** Takes in whole records, without `expand`, as the server's versions. Queued writes stay on top. */
export function applyRemoteRecords(
  local: Local,
  collection: Collection,
  records: readonly RecordData[],
  provenance: Provenance,
): void {
  if (!records.length) return;
  const { db, now, confirmations } = local;
  const service = collection.name;
  // The auth store's record comes with no time, and may be from before the server's last change.
  if (provenance.askedAt && learnShape(local, collection, records)) rebaseAll(local, collection);
  const byId = new Map(records.map((record) => [record.id, record]));
  const allStored = readBaseRows(db, service, [...byId.keys()]);
  const rows: RowToWrite[] = [];
  const { sentAt } = sourceOf(provenance);
  let raced: Set<string> | undefined;
  let overwritten: Set<string> | undefined;
  let mirrored: boolean | undefined;
  let lastPosition: number | undefined;

  for (const [id, record] of byId) {
    const stored = allStored.get(id);
    const data = JSON.stringify(record);
    if (stored?.isLocal) continue;
    if (stored?.data === data) {
      if (sentAt) claimChanges(db, service, id, sentAt);
      if (!provenance.variant && (overwritten ??= overwrittenByVariants(db, service)).has(id))
        clearVariant(db, service, id);
      if (!provenance.wholesale) confirmations.confirmRecord(service, id, now);
      continue;
    }
    const changedMeanwhile = provenance.change
      ? (lastChange(db, service, id)?.at ?? 0) > provenance.askedAt
      : (raced ??= changedAfter(db, service, provenance.askedAt)).has(id);
    if (isOutdated(collection, record, stored, provenance, changedMeanwhile)) continue;
    if (data.length > MOST_DEPTH && nestsTooDeep(record)) {
      if (provenance.change)
        logChange(db, service, id, {
          ...sourceOf(provenance),
          gone: false,
          previous: JSON.stringify({ id }),
        });
      if (!stored?.isCopy) deleteRow(db, service, id);
      markIncomplete(db, service);
      continue;
    }
    if (stored?.data) trashDroppedFiles(db, service, id, stored.data, data);

    const mayBeUnlisted =
      !stored?.data && (provenance.variant || (provenance.isViewed && hidesFromLists(local, collection)));
    if (mayBeUnlisted) markMayHoldUnlisted(db, service);
    // A record that is merely new to the cache was there all along, and is no change.
    const isNew =
      !stored?.data &&
      !mayBeUnlisted &&
      (provenance.change === 'create' || (mirrored ??= isMirrored(db, service)));
    if (stored?.data || isNew || provenance.change) {
      const previous = isNew ? null : (stored?.data ?? knownBefore(collection, record, provenance));
      logChange(db, service, id, { ...sourceOf(provenance), gone: false, previous });
    }
    const isPlaced = stored !== undefined && stored.position < UNSENT_POSITIONS;
    const position = isPlaced
      ? stored.position
      : (lastPosition = (lastPosition ?? nextPosition(db, service, false) - 1) + 1);
    if (stored?.isCopy) {
      writeCopy(db, service, id, { data, position, confirmedAt: now });
      if (!provenance.keepsOverlay) rebase(local, collection, id);
    } else {
      rows.push({ record, text: data, position, isLocal: false, confirmedAt: now });
    }
  }
  writeRows(db, service, rows);
}

/** Takes in proof that records are gone, or out of this user's reach. */
export function applyRemoteDeletions(
  local: Local,
  collection: Collection,
  ids: readonly string[],
  provenance: Provenance,
): void {
  if (!ids.length) return;
  const { db } = local;
  const service = collection.name;
  const allStored = readBaseRows(db, service, ids);
  const { sentAt } = sourceOf(provenance);
  for (const id of ids) {
    const stored = allStored.get(id);
    const last = lastChange(db, service, id);
    if (stored?.isLocal) continue;
    if (last?.gone && !stored?.data) {
      if (sentAt) claimChanges(db, service, id, sentAt);
      continue;
    }
    if (!provenance.change && last && last.at > provenance.askedAt) continue;
    const previous = stored?.data ?? (provenance.change ? JSON.stringify({ id }) : null);
    logChange(db, service, id, { ...sourceOf(provenance), gone: true, previous });
    trashFilesOf(db, service, id, 'cached');
    const copy = readCopy(db, service, id);
    if (copy) writeCopy(db, service, id, { ...copy, data: null });
    else deleteRow(db, service, id);
    rebase(local, collection, id);
  }
}
