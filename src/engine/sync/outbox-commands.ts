import { type Resolution, checkResolution } from '../../protocol/strategies.js';
import type { EntryState, OutboxEntry, SyncStatus } from '../../protocol/sync.js';
import { ignore, responseError } from '../../support/errors.js';
import { sleep, waitAtMost } from '../../support/time.js';
import { type Adapter, type Backend, adaptersOf, backendOf } from '../adapters/index.js';
import {
  type Local,
  type Mutation,
  allEntries,
  asEntry,
  collectionOf,
  countEntries,
  currentId,
  discard,
  endBackoffs,
  entryOf,
  findEntry,
  lastSyncTime,
  leasedEntries,
  mutationsOf,
  noteSync,
  readMutation,
  readRow,
  retryEntry,
} from '../local/index.js';
import type { Session, Sessions } from '../session/index.js';
import { laterSide, settle } from './conflicts/index.js';
import { describeEntry, stateOfEntry, uploadsOf } from './push/index.js';
import type { Scheduler } from './scheduler.js';

const STATES: readonly EntryState[] = ['pending', 'syncing', 'failed', 'conflict'];
const LEASE_POLL = 50;

/** The entries as the app sees them. */
export function listEntries(session: Session): Promise<OutboxEntry[]> {
  return session.read((local) =>
    allEntries(local.db).map((row) => {
      const entry = describeEntry(local, row);
      const progress = uploadsOf(session).progress.get(entry.id);
      return progress ? { ...entry, progress } : entry;
    }),
  );
}

function requireEntry({ db }: Local, id: string): Mutation {
  const entry = findEntry(db, String(id));
  if (!entry) throw responseError(404, `The outbox has no entry "${id}".`);
  return entry;
}

function readCounts(
  local: Local,
): Pick<SyncStatus, 'pendingCount' | 'failedCount' | 'conflictCount' | 'lastSyncTime'> {
  const { pending, failed, conflict } = countEntries(local.db);
  return {
    pendingCount: pending,
    failedCount: failed,
    conflictCount: conflict,
    lastSyncTime: lastSyncTime(local),
  };
}

/** What an app can ask of, and do to, a session's outbox. */
export class OutboxCommands {
  readonly #sessions: Sessions;
  readonly #scheduler: Scheduler;

  constructor(sessions: Sessions, scheduler: Scheduler) {
    this.#sessions = sessions;
    this.#scheduler = scheduler;
  }

  /** Tries everything that is queued, the guest's too, ignoring backoff. */
  async syncNow(session: Session): Promise<SyncStatus> {
    const pushers = this.#scheduler.pusherOf(session);
    const pushAdapted = async (adapter: Adapter): Promise<void> => {
      if (await adapter.connectivity.probe()) await this.#pushAll(session, adapter).catch(ignore);
    };
    await Promise.all([
      this.#pushToServer(session),
      ...adaptersOf(session).map(pushAdapted),
      this.#sessions.scopes.sync(true),
    ]);
    // An entry for one backend may have been waiting for a record of another.
    const pending = async (): Promise<number> => (await this.status(session)).pendingCount;
    for (let before = Infinity, left; pushers.all.length > 1 && (left = await pending()) && left < before;) {
      before = left;
      const sound = pushers.all.filter(({ error, backend }) => !error && backend.connectivity.isOnline);
      await Promise.all(sound.map((pusher) => pusher.drain(true)));
    }
    return this.status(session);
  }

  /** `null` for a record that the store knows nothing of. */
  async stateOf(
    session: Session,
    collection: string,
    id: string,
  ): Promise<EntryState | 'synced' | 'local' | null> {
    return session.read((local) => {
      const { db, now } = local;
      const key = [collectionOf(local, collection).name, currentId(local, String(id))] as const;
      const states = mutationsOf(db, ...key).map((write) => stateOfEntry(entryOf(db, write), now));
      const worst = [...STATES].reverse().find((state) => states.includes(state));
      const row = worst ? undefined : readRow(db, ...key);
      return worst ?? (row ? (row.isLocal ? 'local' : 'synced') : null);
    });
  }

  /** Makes one failed entry, or all of them, pending again. Edits made since are folded in. */
  async retry(session: Session, id: string | undefined): Promise<void> {
    await session.write((local) => {
      for (const { seq } of id === undefined ? allEntries(local.db) : [requireEntry(local, id)]) {
        // Mending an earlier entry may have merged this one away.
        const row = readMutation(local.db, seq);
        const entry = row && asEntry(row, local.now);
        if (entry?.phase === 'failed') retryEntry(local, entry);
      }
    });
    await this.#pushIfAutomatic(session);
  }

  /** Drops an entry, or all in a state, and undoes it locally. */
  async discard(session: Session, which: string | { state: EntryState }): Promise<void> {
    await session.write((local) => {
      const { now } = local;
      if (typeof which === 'object' && !STATES.includes(which?.state)) {
        throw responseError(400, `Unknown state "${which?.state}". Use one of: ${STATES.join(', ')}.`);
      }
      const entries =
        typeof which === 'object'
          ? allEntries(local.db).filter((entry) => stateOfEntry(entry, now) === which.state)
          : [requireEntry(local, which)];
      if (entries.some((entry) => asEntry(entry, now).phase === 'in-flight'))
        throw responseError(409, 'The entry is being sent, and cannot be discarded now.');
      discard(local, entries, ({ state }) => typeof which !== 'object' || state !== which.state);
    });
    await this.#scheduler.followAuthRecord(session, { recordId: '' });
  }

  /** Settles a conflict with a strategy, or with data to apply on top of the `merge` result. */
  async resolve(session: Session, id: string, strategyOrData: Resolution): Promise<void> {
    const inConflict = (local: Local): [Mutation, NonNullable<Mutation['conflict']>] => {
      const { conflict } = requireEntry(local, id);
      if (!conflict) throw responseError(409, `The entry "${id}" is not in conflict.`);
      return [readMutation(local.db, conflict.write) as Mutation, conflict];
    };
    let resolution = checkResolution(strategyOrData);
    if (resolution === 'lastWriteWins') {
      const [write, conflict] = await session.read(inConflict);
      resolution = await laterSide(session, session.schema.resolve(write.service), write, conflict);
      if (resolution === 'manual')
        throw responseError(400, 'A delete on the server has no time to compare. Choose a side.');
    }
    if (resolution === 'manual') return;
    await session.write((local) => settle(local, ...inConflict(local), resolution));
    await this.#scheduler.followAuthRecord(session, { recordId: '' });
    await this.#pushIfAutomatic(session);
  }

  /** Waits a little, so that a caller who looks at the outbox next most often sees the outcome. */
  async #pushIfAutomatic(session: Session): Promise<void> {
    const pusher = this.#scheduler.pusherOf(session);
    pusher.resume();
    if (pusher.isDraining) await waitAtMost(1000, pusher.drain());
  }

  async #pushToServer(session: Session): Promise<void> {
    if (!(await session.remote.connectivity.probe())) return;
    await this.#sessions.startGuestIfStored().catch(ignore);
    await Promise.all(this.#sessions.active.map((one) => this.#pushAll(one, one.remote).catch(ignore)));
  }

  async #pushAll(session: Session, backend: Backend): Promise<void> {
    const pusher = this.#scheduler.pusherOf(session).of(backend);
    await session.open();
    await session.store.refresh();
    if (pusher.isDraining) await pusher.drain(false);
    await session.write((local) => endBackoffs(local, Number.MAX_SAFE_INTEGER));
    await pusher.drain(true);
    // What another tab or call is sending ends soon, one way or the other.
    const isHeldElsewhere = ({ db, now }: Local): boolean =>
      leasedEntries(db, now).some(({ service }) => backendOf(session, service) === backend);
    if (await session.read(isHeldElsewhere)) {
      do await sleep(LEASE_POLL).then(() => session.store.refresh());
      while (await session.read(isHeldElsewhere));
      await pusher.drain(true);
    }
    if (!pusher.error && !backend.needsAuth) await session.write(noteSync);
  }

  async status(session: Session): Promise<SyncStatus> {
    const pusher = this.#scheduler.pusherOf(session);
    const puller = this.#scheduler.pullerOf(session);
    const counts = await session.read(readCounts).catch((error: unknown) => ({
      pendingCount: 0,
      failedCount: 0,
      conflictCount: 0,
      lastSyncTime: null,
      error,
    }));
    const down = adaptersOf(session).find(({ connectivity }) => !connectivity.isOnline);
    const isQueued = counts.pendingCount + counts.failedCount > 0;
    const error =
      ('error' in counts ? counts.error : undefined) ??
      (isQueued ? pusher.error : undefined) ??
      (counts.pendingCount ? down?.connectivity.lastError : undefined) ??
      puller.error;
    return {
      isOnline: session.remote.connectivity.isOnline,
      isSyncing:
        pusher.isPushing || puller.isPulling || adaptersOf(session).some(({ isPulling }) => isPulling),
      needsAuth: session.remote.needsAuth,
      ...counts,
      error: error === undefined ? null : error instanceof Error ? error : new Error(String(error)),
    };
  }
}
