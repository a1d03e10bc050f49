import type { RecordData } from '../../../collections/index.js';
import type { EntryError } from '../../../protocol/sync.js';
import { randomKey } from '../../../support/values.js';
import { applyRemoteRecords } from '../cache/index.js';
import {
  LEASE,
  type Local,
  type Mutation,
  beforeFirstPush,
  collectionOf,
  isLeased,
  patchFor,
  placeInOrder,
  readMutation,
  reschedule,
  stepsOf,
  updateMutation,
} from '../tables/index.js';
import { rebaseRecordOf } from './roll-back.js';

// The states of an outbox entry, and the only functions that move it between them. docs/sync.md has the diagram.
// An entry leaves the outbox through `acknowledge`, on proof that it arrived, or through `rollBack`.

interface Phases {
  /** The server has not applied it, so it may still be rewritten. */
  queued: { sent?: false };
  /** A tab holds its lease and is sending it. If the lease runs out, it is queued or in doubt again. */
  'in-flight': { lease: string };
  /** A try may have arrived, so the record is looked up before another. */
  'in-doubt': { sent: true };
  failed: { error: EntryError };
  'in-conflict': { conflict: NonNullable<Mutation['conflict']> };
}

export type Phase = keyof Phases;

/** An entry in one of the given states. The state follows from the stored row, and is not stored itself. */
export type Entry<P extends Phase = Phase> = { [K in P]: Mutation & Phases[K] & { phase: K } }[P];

function phaseOf(row: Mutation, isHeld: boolean): Phase {
  if (row.state !== 'pending') return row.state === 'failed' ? 'failed' : 'in-conflict';
  if (isHeld && !row.reserved) return 'in-flight';
  return row.sent ? 'in-doubt' : 'queued';
}

const withPhase = (row: Mutation, isHeld: boolean): Entry =>
  ({ ...row, phase: phaseOf(row, isHeld) }) as Entry;

/** A row with the state that it is in at a time. */
export function asEntry(row: Mutation, now: number): Entry {
  return withPhase(row, isLeased(row, now));
}

/** The entry as it is stored now, unless it is gone or another tab has taken it over. */
export function ifStillHeld<P extends 'queued' | 'in-flight'>(
  { db }: Local,
  held: Entry<P>,
): Entry<P> | undefined {
  const row = readMutation(db, held.seq);
  if (!row?.lease || row.lease !== held.lease) return undefined;
  return withPhase(row, true) as Entry<P>;
}

function move<P extends Phase>({ db, now }: Local, entry: Mutation, change: Partial<Mutation>): Entry<P> {
  const moved = updateMutation(db, entry, change);
  if (moved.state !== entry.state || moved.inOrder !== entry.inOrder) reschedule(db, [moved.seq]);
  return asEntry(moved, now) as Entry<P>;
}

const NO_LEASE = { lease: undefined, leaseUntil: 0, direct: undefined, reserved: undefined };

/** Queued, and kept for the call that made it. `direct` if that call means to send it itself. */
export function reserve(local: Local, entry: Entry<'queued'>, direct: boolean): Entry<'queued'> {
  const lease = { lease: randomKey(), leaseUntil: local.now + LEASE };
  return move<'queued'>(local, entry, { ...lease, reserved: true, direct: direct || undefined });
}

/** Queued, for any tab to send. */
export function unreserve(local: Local, entry: Entry<'queued'>): Entry<'queued'> {
  const freed = move<'queued'>(local, entry, NO_LEASE);
  if (entry.direct) placeInOrder(local, freed);
  return freed;
}

/** Queued or in doubt → in flight. Its own call claims it as `direct`, under the lease that reserved it. */
export function claim(local: Local, entry: Entry<'queued' | 'in-doubt'>, direct = false): Entry<'in-flight'> {
  const claimed = move<'in-flight'>(local, entry, {
    lease: direct ? entry.lease : randomKey(),
    leaseUntil: local.now + LEASE,
    direct: direct || undefined,
    reserved: undefined,
  });
  // A direct entry lets later creates go beside it, and a dead tab's is no longer direct.
  if (direct || entry.direct) placeInOrder(local, claimed);
  return claimed;
}

/** The server's records for an entry's steps, read just before it is sent. */
export interface Preflight {
  askedAt: number;
  /** `null` if the record is gone or cannot be viewed; `undefined` if it was not asked for, or there is no telling. */
  of(step: Mutation): RecordData | null | undefined;
}

/** For an entry that is sent without a look at the server. */
export const NO_PREFLIGHT: Preflight = { askedAt: 0, of: () => undefined };

/** Stores that an entry is about to go out, and on top of what, so that any tab can work out a lost reply. */
export function markSent(local: Local, entry: Entry<'in-flight'>, preflight: Preflight): Entry<'in-flight'> {
  const { db } = local;
  for (const step of stepsOf(db, entry)) {
    const collection = collectionOf(local, step.service);
    const server = preflight.of(step);
    const patch = entry.direct ? step.patch : patchFor(collection, step, server ?? null);
    updateMutation(db, step, {
      ...beforeFirstPush(db, step),
      sent: true,
      sentOn: server ?? undefined,
      patch,
    });
    if (server && step.action !== 'create')
      applyRemoteRecords(local, collection, [server], { askedAt: preflight.askedAt, wholesale: true });
  }
  const marked = readMutation(db, entry.seq) as Mutation;
  return withPhase(
    marked.sent ? marked : updateMutation(db, marked, { sent: true }),
    true,
  ) as Entry<'in-flight'>;
}

/** Notes that no try has arrived, so that the entry may be rewritten again. */
export function markUnsent(local: Local, entry: Entry<'in-flight'>): Entry<'in-flight'> {
  const { db } = local;
  if (!entry.sent) return entry;
  const steps = stepsOf(db, entry);
  for (const step of steps) if (step.parent !== null) updateMutation(db, step, { sent: false });
  updateMutation(db, entry, { sent: false });
  for (const step of steps) rebaseRecordOf(local, step);
  return { ...entry, sent: false };
}

function land<P extends Phase>(
  local: Local,
  entry: Entry<'in-flight'>,
  mayHaveArrived: boolean,
  change: Partial<Mutation>,
): Entry<P> {
  const known = mayHaveArrived ? entry : markUnsent(local, entry);
  const landed = move<P>(local, known, { ...NO_LEASE, sent: mayHaveArrived, ...change });
  // From now on, later creates keep behind it.
  if (entry.direct) placeInOrder(local, landed);
  return landed;
}

/** What a retry policy keeps of a failed try. */
export type Tally = Partial<
  Pick<
    Mutation,
    | 'attempts'
    | 'deferrals'
    | 'stalls'
    | 'timeouts'
    | 'limitedSince'
    | 'notBefore'
    | 'inOrder'
    | 'error'
    | 'awaitsSchema'
    | 'withoutId'
  >
>;

/** In flight → in doubt if any try, ever, may have arrived; otherwise → queued. */
export function release(
  local: Local,
  entry: Entry<'in-flight'>,
  mayHaveArrived: boolean,
  tally: Tally = {},
): Entry<'queued' | 'in-doubt'> {
  return land<'queued' | 'in-doubt'>(local, entry, mayHaveArrived, tally);
}

/** In flight → failed. */
export function fail(
  local: Local,
  entry: Entry<'in-flight'>,
  mayHaveArrived: boolean,
  tally: Tally & { error: EntryError },
): Entry<'failed'> {
  const withoutId = (mayHaveArrived && entry.withoutId) || undefined;
  return land<'failed'>(local, entry, mayHaveArrived, { ...tally, withoutId, state: 'failed', notBefore: 0 });
}

/** Any state → failed, when a new schema lacks what the entry writes to. */
export function invalidate(local: Local, entry: Entry, message: string): Entry<'failed'> {
  const error = { status: 400, message, data: {} };
  return move<'failed'>(local, entry, {
    state: 'failed',
    conflict: undefined,
    awaitsSchema: undefined,
    notBefore: 0,
    error,
  });
}

/** In flight → in conflict. */
export function enterConflict(
  local: Local,
  entry: Entry<'in-flight'>,
  mayHaveArrived: boolean,
  { conflict, error }: Pick<Entry<'in-conflict'>, 'conflict' | 'error'>,
): Entry<'in-conflict'> {
  return land<'in-conflict'>(local, entry, mayHaveArrived, { state: 'conflict', conflict, error });
}

/** In conflict → queued, once the step has been rewritten. One that a strategy settled at once stays in flight. */
export function leaveConflict(local: Local, entry: Entry): Entry<'queued' | 'in-flight'> {
  const change = { state: 'pending', conflict: undefined, error: undefined, sent: false } as const;
  const settled = move<'queued' | 'in-flight'>(local, entry, change);
  placeInOrder(local, settled);
  return settled;
}

/** Failed → queued, or in doubt if a try may have arrived, with all its retries before it. */
export function revive(local: Local, entry: Entry<'failed'>): Entry<'queued' | 'in-doubt'> {
  return move<'queued' | 'in-doubt'>(local, entry, {
    state: 'pending',
    attempts: 0,
    deferrals: undefined,
    stalls: undefined,
    limitedSince: undefined,
    notBefore: 0,
    inOrder: false,
    error: undefined,
    awaitsSchema: undefined,
  });
}
