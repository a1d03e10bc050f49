import { distinct } from '../protocol/distinct.js';
import type { SessionId } from '../protocol/engine.js';
import type { AdoptOptions, Adopted } from '../protocol/guest-data.js';
import { type PullOptions, type PullResult, type PullTarget, readTargets } from '../protocol/pull.js';
import { type Resolution, checkResolution } from '../protocol/strategies.js';
import type { EntryState, OutboxEntry, SyncEvents, SyncStatus } from '../protocol/sync.js';
import { type Emitter, type Unsubscribe, safely } from '../support/emitter.js';
import { type Live, follow, fromEngine } from './live.js';
import type { Parts } from './parts.js';

const EVENTS: readonly (keyof SyncEvents)[] = ['start', 'success', 'failure', 'conflict', 'idle'];

/** An event of `pb.sync.on`. */
export type SyncEvent = { name: keyof SyncEvents; value: unknown };

/** `pb.sync`: the outbox and the mirrors of whoever is signed in. */
export class SyncService {
  /** Whether the client is online and syncing, and how many entries wait. */
  readonly status: Live<SyncStatus>;
  readonly #parts: Parts;
  readonly #events: Emitter<SyncEvent>;

  constructor(parts: Parts, events: Emitter<SyncEvent>) {
    this.#parts = parts;
    this.#events = events;
    this.status = follow(parts, (session, sink) =>
      fromEngine(parts, distinct(sink), true, (...args) => parts.engine.watchStatus(session, ...args)),
    );
  }

  /** Tries everything that is queued, ignoring backoff. Resolves offline too. */
  async now(): Promise<SyncStatus> {
    const { engine, sessions } = this.#parts;
    const session = this.#session;
    const status = await engine.syncNow(session);
    return sessions.isClosed || sessions.isCurrent(session) ? status : this.getStatus();
  }

  /** What `status` holds now. */
  async getStatus(): Promise<SyncStatus> {
    return this.#parts.engine.status(this.#session);
  }

  /** The outbox's entries, oldest first. */
  async list(): Promise<OutboxEntry[]> {
    return this.#parts.engine.entries(this.#session);
  }

  /** `list`, now and after each change. */
  watch(): Live<OutboxEntry[]> {
    const parts = this.#parts;
    return follow(parts, (session, sink) =>
      fromEngine(parts, distinct(sink), false, (...args) => parts.engine.watchEntries(session, ...args)),
    );
  }

  /** `null` for a record that the store knows nothing of. */
  async stateOf(collection: string, id: string): Promise<EntryState | 'synced' | 'local' | null> {
    return this.#parts.engine.stateOf(this.#session, collection, String(id));
  }

  /** Makes one failed entry, or all of them, pending again. Edits made since are folded in. */
  async retry(id?: string): Promise<void> {
    return this.#parts.engine.retry(this.#session, id);
  }

  /** Drops an entry, or all in a state, and undoes it locally. */
  async discard(which: string | { state: EntryState }): Promise<void> {
    return this.#parts.engine.discard(this.#session, which);
  }

  /** Settles a conflict with a strategy, or with data to apply on top of the `merge` result. */
  async resolve(id: string, strategyOrData: Resolution): Promise<void> {
    return this.#parts.engine.resolve(this.#session, id, checkResolution(strategyOrData));
  }

  /**
   * Moves what the guest has on this device to the signed-in user: local-only records, unsent and failed writes, files
   * and SQL tables. It moves all or nothing, and rejects with a 409 if the user's own data is in the way.
   */
  async adoptGuestData(options?: AdoptOptions): Promise<Adopted> {
    return this.#parts.engine.adoptGuestData(this.#session, options?.set);
  }

  /** Stops sending and pulling unasked. */
  pause(): void {
    this.#setAutomatic(false);
  }

  /** Sends and pulls unasked from now on. */
  resume(): void {
    this.#setAutomatic(true);
  }

  /** Mirrors collections, and keeps them up to date from then on. */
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

  /** Stops keeping pulled collections up to date. Their records stay until they expire. */
  async stopPulling(collections: PullTarget | readonly PullTarget[]): Promise<void> {
    return this.#parts.engine.stopPulling(this.#session, readTargets(collections));
  }

  /** Listens to what happens to the outbox, until the returned function is called. */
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
