import { distinct } from '../protocol/distinct.js';
import type { SessionId } from '../protocol/engine.js';
import type { AdoptOptions, Adopted } from '../protocol/guest-data.js';
import { type PullOptions, type PullResult, type PullTarget, readTargets } from '../protocol/pull.js';
import type { Resolution } from '../protocol/strategies.js';
import type { EntryState, OutboxEntry, SyncEvents, SyncStatus } from '../protocol/sync.js';
import { type Emitter, type Unsubscribe, safely } from '../support/emitter.js';
import { type Live, follow, fromEngine } from './live.js';
import type { Parts } from './parts.js';

const EVENTS: readonly (keyof SyncEvents)[] = ['start', 'success', 'failure', 'conflict', 'idle'];

/** An event of `pb.sync.on`. */
export type SyncEvent = { name: keyof SyncEvents; value: unknown };

/**
 * The type of `pb.sync`. It shows and controls the current user's outbox, which holds the writes that the
 * server does not have yet, and it downloads collections for offline use.
 *
 * The outbox is sent automatically: at startup, when the network returns and on an interval. An entry that
 * the server refuses stays in it as failed until it is retried or discarded, so show such entries to the
 * user.
 *
 * @example
 * ```ts
 * pb.sync.status.subscribe(({ isOnline, pendingCount, failedCount }) => {
 *   console.log(isOnline, pendingCount, failedCount);
 * });
 * ```
 */
export class SyncService {
  /** Whether the client is online and syncing, and how many writes are waiting, now and after each change. */
  readonly status: Live<SyncStatus>;
  readonly #parts: Parts;
  readonly #events: Emitter<SyncEvent>;

  /** @internal Only the client creates it. */
  constructor(parts: Parts, events: Emitter<SyncEvent>) {
    this.#parts = parts;
    this.#events = events;
    this.status = follow(parts, (session, sink) =>
      fromEngine(parts, distinct(sink), true, (...args) => parts.engine.watchStatus(session, ...args)),
    );
  }

  /**
   * Sends every pending entry now, in all scopes, ignoring backoff and `pause()`, and resolves with the
   * status afterwards. It also resolves when offline, so check `pendingCount`. It does not retry failed
   * entries, and does not pull.
   */
  async now(): Promise<SyncStatus> {
    const { engine, sessions } = this.#parts;
    const session = this.#session;
    const status = await engine.syncNow(session);
    return sessions.isClosed || sessions.isCurrent(session) ? status : this.getStatus();
  }

  /** Resolves with the current status once. Subscribe to `status` to follow it. */
  async getStatus(): Promise<SyncStatus> {
    return this.#parts.engine.status(this.#session);
  }

  /** Resolves with the outbox's entries, oldest first, failed and conflicting ones included. */
  async list(): Promise<OutboxEntry[]> {
    return this.#parts.engine.entries(this.#session);
  }

  /** The live form of `list`. It emits the entries now and after each change, in any tab. */
  watch(): Live<OutboxEntry[]> {
    const parts = this.#parts;
    return follow(parts, (session, sink) =>
      fromEngine(parts, distinct(sink), false, (...args) => parts.engine.watchEntries(session, ...args)),
    );
  }

  /**
   * Tells whether the server has a record's changes. It resolves with the state of the record's outbox entry,
   * and of several the first of `'conflict'`, `'failed'`, `'syncing'` and `'pending'`. With no entry it is
   * `'synced'`, `'local'` for a local-only record, or `null` for a record that is not in the store.
   */
  async stateOf(collection: string, id: string): Promise<EntryState | 'synced' | 'local' | null> {
    return this.#parts.engine.stateOf(this.#session, collection, String(id));
  }

  /**
   * Queues a failed entry again, or every failed entry if no id is given. Edits that were made to the record
   * since are merged into the entry, so update a refused value first and then retry.
   *
   * @throws A `ClientResponseError` with status 404 if the outbox has no such entry.
   *
   * @example
   * ```ts
   * for (const entry of await pb.sync.list()) {
   *   if (!entry.error?.data.title) continue;
   *   await pb.collection(entry.collection).update(entry.recordId, { title: 'A better title' });
   *   await pb.sync.retry(entry.id);
   * }
   * ```
   */
  async retry(id?: string): Promise<void> {
    return this.#parts.engine.retry(this.#session, id);
  }

  /**
   * Removes an entry by its id, or every entry in a `state`, and rolls its change back locally. Discarding a
   * create also discards the later edits of that record.
   *
   * @throws A `ClientResponseError`: 404 if the outbox has no such entry, 409 if an entry is being sent, or
   * 400 for an unknown state.
   *
   * @example
   * ```ts
   * await pb.sync.discard({ state: 'failed' });
   * ```
   */
  async discard(
    which:
      | string
      | {
          /** Every entry in this state is discarded. */
          state: EntryState;
        },
  ): Promise<void> {
    return this.#parts.engine.discard(this.#session, which);
  }

  /**
   * Settles an entry that is in conflict, with a strategy or with field values to apply on top of the `merge`
   * result. Whatever is left to send is queued again. `'manual'` changes nothing.
   *
   * @throws A `TypeError` for an unknown strategy or values that hold a file. A `ClientResponseError`: 404 if
   * the outbox has no such entry, 409 if it is not in conflict, or 400 for a password, or for
   * `'lastWriteWins'` on a record that the server deleted.
   *
   * @example
   * ```ts
   * for (const { id, conflict } of await pb.sync.list()) {
   *   if (conflict) await pb.sync.resolve(id, 'serverWins');
   * }
   * ```
   */
  async resolve(id: string, strategyOrData: Resolution): Promise<void> {
    return this.#parts.engine.resolve(this.#session, id, strategyOrData);
  }

  /**
   * Moves what was done on this device before signing in to the signed-in user: queued and failed writes,
   * local-only records, their files and your SQL tables. It moves all or nothing, and needs no network. It
   * never happens automatically, since the guest of a shared device may have been someone else.
   *
   * @throws A `ClientResponseError`: 400 if nobody is signed in or `set` is invalid, or 409 if the user
   * already has clashing data, such as other rows in a SQL table of the same name.
   *
   * @example
   * ```ts
   * const { record } = await pb.collection('users').authWithPassword('ann@example.com', 'her password');
   * await pb.sync.adoptGuestData({ set: { tasks: { owner: record.id } } });
   * ```
   */
  async adoptGuestData(options?: AdoptOptions): Promise<Adopted> {
    return this.#parts.engine.adoptGuestData(this.#session, options?.set);
  }

  /**
   * Stops this client and its scopes from sending queued writes and refreshing mirrors automatically. It is
   * no offline mode: your own reads and writes still go to the server, and `now` and `pull` still work. Other
   * tabs are not paused.
   */
  pause(): void {
    this.#setAutomatic(false);
  }

  /**
   * Turns automatic sync on, after `pause()` or the option `sync: { auto: false }`, and starts a sync at
   * once.
   */
  resume(): void {
    this.#setAutomatic(true);
  }

  /**
   * Downloads collections, or filtered parts of them, so that any query or search over them works offline. It
   * resolves with a result for each. Automatic sync keeps these mirrors up to date from then on, after a
   * restart too, and later pulls fetch only what has changed.
   *
   * @throws A `TypeError` for an invalid target. A `ClientResponseError` if the server cannot be reached,
   * refuses the query or no longer accepts the token, or if `signal` aborts. What was fetched stays, and the
   * next pull continues from there.
   *
   * @example
   * ```ts
   * await pb.sync.pull(['tags', { collection: 'posts', filter: 'views > 0', files: true }], {
   *   onProgress: ({ collection, done, total }) => console.log(collection, done, total),
   * });
   * ```
   */
  async pull(
    collections: PullTarget | readonly PullTarget[],
    { files, signal, onProgress }: PullOptions = {},
  ): Promise<PullResult[]> {
    return this.#parts.engine.pull(
      this.#session,
      readTargets(collections, files),
      signal,
      safely(onProgress),
    );
  }

  /**
   * Stops keeping pulled collections up to date, unless the `mirror` option names them. Their records stay
   * cached until they expire.
   *
   * @throws A `TypeError` for an invalid target.
   */
  async stopPulling(collections: PullTarget | readonly PullTarget[]): Promise<void> {
    return this.#parts.engine.stopPulling(this.#session, readTargets(collections));
  }

  /**
   * Listens to an event of the outbox, and returns a function that stops listening. Events fire only in the
   * tab that is sending, so use `status` or `watch` to show the outbox's state.
   *
   * @throws A `TypeError` for an unknown event.
   *
   * @example
   * ```ts
   * const stop = pb.sync.on('failure', (entry) => console.warn(entry.collection, entry.error?.message));
   * ```
   */
  on<Name extends keyof SyncEvents>(event: Name, listener: (value: SyncEvents[Name]) => void): Unsubscribe {
    if (!EVENTS.includes(event))
      throw new TypeError(`Unknown event "${event}". Use one of: ${EVENTS.join(', ')}.`);
    return this.#events.on(({ name, value }) => name === event && listener(value as SyncEvents[Name]));
  }

  get #session(): SessionId {
    return this.#parts.sessions.current.id;
  }

  #setAutomatic(automatic: boolean): void {
    const { settings, link, scopes } = this.#parts;
    for (const { client } of scopes.values()) if (client) client.sync.#setAutomatic(automatic);
    settings.engine.sync = { ...settings.engine.sync, auto: automatic };
    void link.engineIfStarted?.setAutomatic(automatic);
  }
}
