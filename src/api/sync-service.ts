import { type Live, follow } from './live.js';
import { derive } from '../engine/live/derive.js';
import { lastSyncTime, noteSync } from '../engine/local/mutations/acknowledge.js';
import { asEntry, revive } from '../engine/local/mutations/entry-state.js';
import { type Local, collectionOf, currentId } from '../engine/local/tables/local.js';
import { mend } from '../engine/local/mutations/merge-edits.js';
import { endBackoffs } from '../engine/local/tables/outbox-order.js';
import {
  type Mutation,
  entryOf,
  findEntry,
  leasedEntries,
  readMutation,
  selectMutations,
  updateMutation,
  mutationsOf,
} from '../engine/local/tables/outbox.js';
import { readRow } from '../engine/local/tables/records.js';
import { discard } from '../engine/local/mutations/roll-back.js';
import type { Session } from '../engine/session/session.js';
import type { Sessions } from '../engine/session/sessions.js';
import type { Unsubscribe } from '../support/emitter.js';
import { ignore, responseError } from '../support/errors.js';
import { sleep, waitAtMost } from '../support/time.js';
import { settle } from '../engine/sync/conflicts/conflicts.js';
import type { Scheduler } from '../engine/sync/scheduler.js';
import { describeEntry, stateOfEntry } from '../engine/sync/push/entries.js';
import { laterSide } from '../engine/sync/conflicts/last-write.js';
import type { PullResult } from '../engine/sync/pull/pull.js';
import { type PullTarget, readTargets } from '../engine/sync/pull/pull-targets.js';
import type { PullOptions } from '../engine/sync/pull/puller.js';
import { type Resolution, checkResolution } from '../protocol/strategies.js';
import type { EntryState, OutboxEntry, SyncEvents, SyncStatus } from '../protocol/sync.js';

const STATES: readonly EntryState[] = ['pending', 'syncing', 'failed', 'conflict'];
const EVENTS: readonly (keyof SyncEvents)[] = ['start', 'success', 'failure', 'conflict', 'idle'];
const LEASE_POLL = 50;

const allEntries = ({ db }: Local): Mutation[] => selectMutations(db, 'parent IS NULL');
const listEntries = (local: Local): OutboxEntry[] =>
  allEntries(local).map((entry) => describeEntry(local, entry));

function requireEntry({ db }: Local, id: string): Mutation {
  const entry = findEntry(db, String(id));
  if (!entry) throw responseError(404, `The outbox has no entry "${id}".`);
  return entry;
}

function readCounts(
  local: Local,
): Pick<SyncStatus, 'pendingCount' | 'failedCount' | 'conflictCount' | 'lastSyncTime'> {
  // This runs after every change. SQLite counts a whole table quickly, and the rest are mostly few.
  const count = (where: string): number =>
    local.db.value<number>(`SELECT count(*) FROM outbox ${where}`) as number;
  const failedCount = count("WHERE parent IS NULL AND state = 'failed'");
  const conflictCount = count("WHERE parent IS NULL AND state = 'conflict'");
  const pendingCount = count('') - count('WHERE parent > 0') - failedCount - conflictCount;
  return { pendingCount, failedCount, conflictCount, lastSyncTime: lastSyncTime(local) };
}

/** `pb.sync`: the outbox and the mirrors of whoever is signed in. */
export class SyncService {
  readonly status: Live<SyncStatus>;
  readonly #sessions: Sessions;
  readonly #scheduler: Scheduler;

  constructor(sessions: Sessions, scheduler: Scheduler) {
    this.#sessions = sessions;
    this.#scheduler = scheduler;
    this.status = follow(sessions, (session, sink) => {
      const { remote } = session;
      const { stop, update } = derive(
        session,
        sink,
        () => this.#statusOf(session),
        () => ['outbox', 'store_meta'],
      );
      const sources = [
        remote.changes,
        remote.network.connectivity.changes,
        scheduler.pusherOf(session).changes,
        scheduler.pullerOf(session).changes,
      ];
      const stops = [stop, ...sources.map((source) => source.on(update))];
      return () => stops.forEach((one) => one());
    });
  }

  /** Tries everything that is queued, ignoring back-off. Resolves offline too. */
  async now(): Promise<SyncStatus> {
    const session = this.#sessions.current;
    if (await session.remote.network.connectivity.probe()) {
      await this.#sessions.startGuestIfStored().catch(ignore);
      await Promise.all(this.#sessions.active.map((one) => this.#pushAll(one).catch(ignore)));
    }
    return this.#sessions.isClosed ? this.#statusOf(session) : this.getStatus();
  }

  async getStatus(): Promise<SyncStatus> {
    return this.#statusOf(this.#sessions.current);
  }

  async list(): Promise<OutboxEntry[]> {
    return this.#sessions.current.read(listEntries);
  }

  watch(): Live<OutboxEntry[]> {
    return follow(
      this.#sessions,
      (session, sink) =>
        derive(
          session,
          sink,
          () => session.read(listEntries),
          () => ['outbox'],
        ).stop,
    );
  }

  /** `null` for a record that the store knows nothing of. */
  async stateOf(collection: string, id: string): Promise<EntryState | 'synced' | 'local' | null> {
    return this.#sessions.current.read((local) => {
      const { db, now } = local;
      const key = [collectionOf(local, collection).name, currentId(local, String(id))] as const;
      const states = mutationsOf(db, ...key).map((write) => stateOfEntry(entryOf(db, write), now));
      const worst = [...STATES].reverse().find((state) => states.includes(state));
      const row = worst ? undefined : readRow(db, ...key);
      return worst ?? (row ? (row.isLocal ? 'local' : 'synced') : null);
    });
  }

  /** Makes one failed entry, or all of them, pending again. Edits made since are folded in. */
  async retry(id?: string): Promise<void> {
    const session = this.#sessions.current;
    await session.write((local) => {
      for (const { seq } of id === undefined ? allEntries(local) : [requireEntry(local, id)]) {
        // Mending an earlier entry may have merged this one away.
        const row = readMutation(local.db, seq);
        const entry = row && asEntry(row, local.now);
        if (entry?.phase !== 'failed') continue;
        const revived = revive(local, entry);
        // A write that may have arrived as it was is mended once it has been looked up.
        if (revived.phase === 'queued') mend(local, revived);
        else updateMutation(local.db, revived, { retried: true });
      }
    });
    await this.#pushIfAutomatic(session);
  }

  /** Drops an entry, or all in a state, and undoes it locally. */
  async discard(which: string | { state: EntryState }): Promise<void> {
    const session = this.#sessions.current;
    await session.write((local) => {
      const { now } = local;
      if (typeof which === 'object' && !STATES.includes(which?.state)) {
        throw responseError(400, `Unknown state "${which?.state}". Use one of: ${STATES.join(', ')}.`);
      }
      const entries =
        typeof which === 'object'
          ? allEntries(local).filter((entry) => stateOfEntry(entry, now) === which.state)
          : [requireEntry(local, which)];
      if (entries.some((entry) => asEntry(entry, now).phase === 'in-flight'))
        throw responseError(409, 'The entry is being sent, and cannot be discarded now.');
      discard(local, entries, ({ state }) => typeof which !== 'object' || state !== which.state);
    });
    await this.#scheduler.followAuthRecord(session, { recordId: '' });
  }

  /** Settles a conflict with a strategy, or with data to apply on top of the `merge` result. */
  async resolve(id: string, strategyOrData: Resolution): Promise<void> {
    const session = this.#sessions.current;
    const inConflict = (local: Local): [Mutation, NonNullable<Mutation['conflict']>] => {
      const { conflict } = requireEntry(local, id);
      if (!conflict) throw responseError(409, `The entry "${id}" is not in conflict.`);
      return [readMutation(local.db, conflict.write) as Mutation, conflict];
    };
    let resolution = checkResolution(strategyOrData);
    if (resolution === 'lastWriteWins') {
      const [write, conflict] = await session.read(inConflict);
      resolution = await laterSide(session.remote, session.schema.resolve(write.service), write, conflict);
      if (resolution === 'manual')
        throw responseError(400, 'A delete on the server has no time to compare. Choose a side.');
    }
    if (resolution === 'manual') return;
    await session.write((local) => settle(local, ...inConflict(local), resolution));
    await this.#scheduler.followAuthRecord(session, { recordId: '' });
    await this.#pushIfAutomatic(session);
  }

  pause(): void {
    this.#scheduler.automatic = false;
  }

  resume(): void {
    this.#scheduler.automatic = true;
  }

  /** Mirrors collections, and keeps them up to date from then on. */
  async pull(
    collections: PullTarget | readonly PullTarget[],
    options: PullOptions = {},
  ): Promise<PullResult[]> {
    this.#scheduler.keepInterval();
    return this.#scheduler
      .pullerOf(this.#sessions.current)
      .pull(readTargets(collections, options.files), options);
  }

  /** Stops keeping pulled collections up to date. Their records stay until they expire. */
  async stopPulling(collections: PullTarget | readonly PullTarget[]): Promise<void> {
    return this.#scheduler.pullerOf(this.#sessions.current).mark(readTargets(collections), false);
  }

  on<Name extends keyof SyncEvents>(event: Name, listener: (value: SyncEvents[Name]) => void): Unsubscribe {
    if (!EVENTS.includes(event))
      throw new TypeError(`Unknown event "${event}". Use one of: ${EVENTS.join(', ')}.`);
    return this.#scheduler.events.on(
      ({ name, value }) => name === event && listener(value as SyncEvents[Name]),
    );
  }

  /** Waits a little, so that a caller who looks at the outbox next most often sees the outcome. */
  async #pushIfAutomatic(session: Session): Promise<void> {
    const pusher = this.#scheduler.pusherOf(session);
    pusher.resume();
    if (pusher.isDraining) await waitAtMost(1000, pusher.drain(false));
  }

  async #pushAll(session: Session): Promise<void> {
    const pusher = this.#scheduler.pusherOf(session);
    await session.open();
    await session.store.refresh();
    if (pusher.isDraining) await pusher.drain(false);
    await session.write((local) => endBackoffs(local, Number.MAX_SAFE_INTEGER));
    await pusher.drain(true);
    // What another tab or call is sending ends soon, one way or the other.
    const isHeldElsewhere = ({ db, now }: Local): boolean => leasedEntries(db, now).length > 0;
    if (await session.read(isHeldElsewhere)) {
      do await sleep(LEASE_POLL).then(() => session.store.refresh());
      while (await session.read(isHeldElsewhere));
      await pusher.drain(true);
    }
    if (!pusher.error && !session.remote.needsAuth) await session.write(noteSync);
  }

  async #statusOf(session: Session): Promise<SyncStatus> {
    const pusher = this.#scheduler.pusherOf(session);
    const puller = this.#scheduler.pullerOf(session);
    const counts = await session.read(readCounts).catch((error: unknown) => ({
      pendingCount: 0,
      failedCount: 0,
      conflictCount: 0,
      lastSyncTime: null,
      error,
    }));
    const isQueued = counts.pendingCount + counts.failedCount > 0;
    const error =
      ('error' in counts ? counts.error : undefined) ?? (isQueued ? pusher.error : undefined) ?? puller.error;
    return {
      isOnline: session.remote.network.connectivity.isOnline,
      isSyncing: pusher.isPushing || puller.isPulling,
      needsAuth: session.remote.needsAuth,
      ...counts,
      error: error === undefined ? null : error instanceof Error ? error : new Error(String(error)),
    };
  }
}
