import { type RecordData, applyCreate, applyUpdate } from '../../collections/index.js';
import { uploadTime } from '../../protocol/uplink.js';
import { ignore, responseError } from '../../support/errors.js';
import { monotonicTime } from '../../support/time.js';
import { sameValue } from '../../support/values.js';
import {
  type Local,
  type PreparedMutation,
  acknowledge,
  addDelete,
  applyRemoteDeletions,
  applyRemoteExpanded,
  applyRemoteRecords,
  changeBy,
  collectionOf,
  deleteTagged,
  entryOf,
  fieldsOf,
  holdersOf,
  learnCollection,
  mutationsOf,
  readCopy,
  referencesIn,
  serverVersion,
  updateLaterBases,
  withDependencies,
  withoutExpand,
} from '../local/index.js';
import type { Session } from '../session/index.js';
import {
  type Applied,
  Attempt,
  type CallContext,
  type Payload,
  QUEUE_PATIENCE,
  callsOf,
  waitForQueue,
} from '../sync/index.js';

// A write with no entry: one under `networkFirst`, one that holds a secret, and one that the store could not take.

/**
 * The entries that must arrive first. Once a call's turn has come, those that are reserved on its records are later,
 * except for a create with an id of our making: it takes no turn, and whoever knows its id comes after it.
 */
function entriesAhead(session: Session, local: Local, mutations: readonly PreparedMutation[]): number[] {
  const { db } = local;
  return mutations.flatMap(({ asked, recordId, patch }) => {
    const collection = collectionOf(local, asked);
    const onRecord = mutationsOf(db, collection.name, recordId).flatMap((row) => {
      const entry = entryOf(db, row);
      const takesNoTurn = row.action === 'create' && row.ownId;
      const isLater = entry.reserved && callsOf(session).has(entry.seq) && !takesNoTurn;
      return isLater ? [] : entry;
    });
    const referred = referencesIn(db, collection, patch).flatMap((id) => holdersOf(db, `create:${id}`));
    return [...onRecord, ...referred].map(({ seq }) => seq);
  });
}

/** The entries that a write has to wait for, with all that they wait for. None if the store cannot be read. */
export async function findEntriesAhead(
  session: Session,
  mutations: readonly PreparedMutation[],
): Promise<number[]> {
  if (session.isDormant) return [];
  // Word of what another tab has just queued may still be on its way.
  await session.store.refresh().catch(ignore);
  return session
    .read((local) => withDependencies(local.db, entriesAhead(session, local, mutations)))
    .catch(() => []);
}

/** Sends the queued writes that this one depends on, and throws if they cannot go. */
export async function clearTheWay(
  { session, backend, pusher, options }: CallContext,
  mutations: readonly PreparedMutation[],
): Promise<void> {
  const patience = { deadline: Date.now() + QUEUE_PATIENCE, signal: options.signal };
  const isClear = (local: Local): boolean => !entriesAhead(session, local, mutations).length;
  let hasDrained = false;
  for (let ahead; (ahead = await findEntriesAhead(session, mutations)).length;) {
    const call = ahead.map((seq) => callsOf(session).get(seq)).find(Boolean);
    if (Date.now() < patience.deadline && (call || !hasDrained)) {
      hasDrained = !call;
      await waitForQueue(session, call?.moved ?? pusher.demand(ahead), isClear, patience);
      continue;
    }
    const offlineReason = backend.connectivity.isOnline ? undefined : await backend.offlineReason();
    if (offlineReason) throw offlineReason;
    throw responseError(
      409,
      'This write depends on queued writes that have not been sent, and cannot be queued itself.',
    );
  }
}

/** What a write has made of its record, for an adapter that does not say. */
function predicted(
  local: Local,
  { action, asked, recordId, patch }: PreparedMutation,
): RecordData | undefined {
  const collection = collectionOf(local, asked);
  if (action === 'create') return applyCreate(collection, patch, local.now);
  const before = serverVersion(local.db, collection.name, recordId);
  return before && applyUpdate(collection, before, patch, local.now);
}

function cacheResult(
  local: Local,
  { action, asked, recordId, patch }: PreparedMutation,
  record: RecordData | undefined,
  askedAt: number,
): void {
  const collection = learnCollection(local, asked, record);
  if (action === 'delete') {
    if (readCopy(local.db, collection.name, recordId))
      applyRemoteDeletions(local, collection, [recordId], { askedAt, change: 'update' });
    else acknowledge(local, addDelete(local, collection, recordId, { direct: true }, false), [], { askedAt });
  } else if (record) {
    const own = withoutExpand(record);
    // The edits that were stored meanwhile come after this one, and are not in conflict with it.
    const before = serverVersion(local.db, collection.name, record.id);
    const changed = Object.keys(own).filter((field) => !sameValue(own[field], before?.[field]));
    const place = { service: collection.name, recordId: record.id, seq: 0 };
    updateLaterBases(local, place, own, [...changed, ...fieldsOf(patch)]);
    applyRemoteRecords(local, collection, [own], { askedAt, change: changeBy(action, collection, own) });
    applyRemoteExpanded(local, [record], askedAt);
  }
}

/** What `sendUnstored` sends. `timesOut` if the caller has another error to fall back on. */
export interface UnstoredWrite {
  mutations: readonly PreparedMutation[];
  payload: Payload;
  invalidate: readonly string[];
  timesOut: boolean;
}

/** Straight to the server, with nothing to fall back on but the error. */
export async function sendUnstored(
  { session, turn, options, beforeUnstored }: CallContext,
  { mutations, payload, invalidate, timesOut }: UnstoredWrite,
): Promise<Applied> {
  const bytes = mutations.flatMap(({ uploads }) => uploads).reduce((sum, { blob }) => sum + blob.size, 0);
  await beforeUnstored();
  const askedAt = monotonicTime();
  // With no entry to recognise it by later, the server may as well make the id.
  const attempt = new Attempt(session, payload, {
    sendOptions: options,
    withoutIds: true,
    timeout: timesOut ? undefined : Infinity,
  });
  const outcome = await turn.during(session.remote.timeout + uploadTime(bytes), attempt.send());
  if (outcome.kind !== 'applied') throw outcome.error;
  await session.cacheWhenOpen(outcome.records, (local, records) => {
    mutations.forEach((mutation, index) => {
      const isAdapted = session.adapterKeyOf(mutation.asked) !== undefined;
      cacheResult(
        local,
        mutation,
        records[index] ?? (isAdapted ? predicted(local, mutation) : undefined),
        askedAt,
      );
    });
    deleteTagged(local.db, invalidate);
  });
  if ('error' in outcome) throw outcome.error;
  return outcome;
}
