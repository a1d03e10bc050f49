import type { Collection, RecordData, Schema } from '../../collections/index.js';
import type { EngineSettings, SessionId } from '../../protocol/engine.js';
import type { Host } from '../../protocol/host.js';
import type { Tracer } from '../../protocol/trace.js';
import type { OfflineStorage } from '../../storage/storage.js';
import { Emitter } from '../../support/emitter.js';
import { ignore } from '../../support/errors.js';
import { Holds } from '../../support/holds.js';
import type { Log } from '../../support/logger.js';
import { type Cancel, later, monotonicTime } from '../../support/time.js';
import { copyPlain } from '../../support/values.js';
import {
  Confirmations,
  IndexUsage,
  type Local,
  type Mutation,
  adoptSchema,
  clearCache,
  latestMonotonicTime,
  parkingNotice,
} from '../local/index.js';
import type { Remote } from '../remote/index.js';
import { type Capture, type Connection, Store } from '../store/index.js';
import type { Schemas } from './schemas.js';

/** How long it may go unrecorded that the server confirmed unchanged records. */
const CONFIRMATION_DELAY = 5000;

/** A client that goes on reading is no client for one request, and opens its store after this many replies. */
const MOST_DEFERRED = 50;

export interface SessionOptions {
  id: SessionId;
  host: Host;
  name: string;
  storage: OfflineStorage | undefined;
  remote: Remote;
  schemas: Schemas;
  log: Log;
  trace: Tracer;
  wasmUrl: string | undefined;
  settings: Pick<EngineSettings, 'adapters' | 'sync'>;
  isCurrent(): boolean;
  /** The store is not opened before this has resolved. */
  prepare(): Promise<unknown>;
}

/** One identity's store and its line to the server. Nothing is shared between two sessions. */
export class Session {
  readonly id: SessionId;
  readonly host: Host;
  readonly store: Store;
  readonly remote: Remote;
  /** Holds file bytes too. Without one, nothing may be queued. */
  readonly storage: OfflineStorage | undefined;
  readonly log: Log;
  readonly trace: Tracer;
  readonly settings: SessionOptions['settings'];
  /** Whether it is of whoever is signed in. The guest's also runs behind a user's. */
  readonly isCurrent: () => boolean;
  readonly confirmations = new Confirmations();
  readonly indexUsage = new IndexUsage();
  /** The state of `perSession`. In a WeakMap it would keep a short-lived client from being collected young. */
  readonly features = new Map<unknown, unknown>();
  /** Fires with its collection for a `networkOnly` write that has succeeded, of which the store knows nothing. */
  readonly passedThrough = new Emitter<string>();
  /** Fires when the store has been opened, or fitted to a new schema. */
  readonly opened = new Emitter();
  /** Fires when background work must stop. */
  readonly retiring = new Emitter();
  /** Its user has left, or the client is closing. Writes that are under way still finish. */
  retired = false;
  readonly #schemas: Schemas;
  readonly #prepare: () => Promise<unknown>;
  readonly #holds = new Holds();
  readonly #deferred: ((local: Local) => void)[] = [];
  readonly #owed = new Set<(local: Local) => void>();
  readonly #user = (): RecordData | undefined => this.remote.authRecord;
  #opening: Promise<void> | undefined;
  #schema: Schema | undefined;
  #cancelConfirmation: Cancel | undefined;

  constructor(options: SessionOptions) {
    const { id, host, name, storage, remote, schemas, log, trace, wasmUrl, prepare } = options;
    this.settings = options.settings;
    this.isCurrent = options.isCurrent;
    this.id = id;
    this.host = host;
    this.remote = remote;
    this.storage = storage;
    this.log = log;
    this.trace = trace;
    this.#schemas = schemas;
    this.#prepare = prepare;
    const afterRecovery = (db: Connection): void => clearCache(this.#local(db));
    this.store = new Store({ name, storage, log, trace, wasmUrl, afterRecovery });
  }

  get schema(): Schema {
    return this.#schema ?? this.#schemas.current;
  }

  /**
   * It has no storage, and nothing has read its cache, as in a client made for one server-side request. Starting
   * SQLite would cost many times the request, and so the store stays closed and empty.
   */
  get isDormant(): boolean {
    return !this.storage && !this.#schema && !this.#opening;
  }

  /** Replies are waiting for the store to open. */
  get hasDeferred(): boolean {
    return this.#deferred.length > 0;
  }

  /** Opens the store and fits it to the schema. A failure is tried again by the next call. */
  open(): Promise<void> {
    return (this.#opening ??= this.#open().then(
      () => {
        this.#opening = undefined;
        this.opened.emit();
      },
      (error: unknown) => {
        this.#opening = undefined;
        if (!this.retired) this.log.failure('store.open', 'The offline store could not be opened')(error);
        throw error;
      },
    ));
  }

  async read<T>(work: (local: Local) => T): Promise<T> {
    if (this.#schema !== this.#schemas.current) await this.open();
    return this.store.read((db) => work(this.#local(db)));
  }

  /** `read` for what can be skipped: it gives nothing if the store is dormant or cannot be read. */
  async peek<T>(work: (local: Local) => T): Promise<T | undefined> {
    return this.isDormant ? undefined : this.read(work).catch(() => undefined);
  }

  /** Transactions run in the order of the calls, also while the store is opening. */
  async write<T>(work: (local: Local) => T): Promise<T> {
    if (this.#opening || this.#schema !== this.#schemas.current) await this.open();
    let paid: ((local: Local) => void)[] = [];
    const result = await this.store.write((db) => {
      const local = this.#local(db);
      paid = [...this.#owed];
      for (const owed of paid) owed(local);
      return work(local);
    });
    for (const owed of paid) this.#owed.delete(owed);
    return result;
  }

  /**
   * `write` for an undo, which later writes must not build on. If the storage refuses it, this rejects, and `work`
   * opens each later transaction until one is stored. It must be harmless to run twice.
   */
  writeOrOwe(work: (local: Local) => void): Promise<void> {
    this.#owed.add(work);
    return this.write(ignore);
  }

  async writeAlone<T>(work: (local: Local, capture: Capture) => T | Promise<T>): Promise<T> {
    if (this.#schema !== this.#schemas.current) await this.open();
    return this.store.writeAlone((db, capture) => work(this.#local(db), capture));
  }

  /** A write of what can be fetched again. It never fails a call, and is dropped once the user has left. */
  async cache<T>(work: (local: Local) => T): Promise<T | undefined> {
    try {
      return await this.write((local) => (this.retired ? undefined : work(local)));
    } catch (error) {
      if (!this.retired) this.log.failure('cache.write', 'A reply could not be cached')(error);
      return undefined;
    } finally {
      if (this.confirmations.size) {
        this.#cancelConfirmation ??= later(CONFIRMATION_DELAY, () => void this.storeConfirmations());
      }
    }
  }

  /** `cache` that leaves a dormant store closed. `work` then runs when it opens, on a copy of the reply as it is now. */
  async cacheWhenOpen<T>(reply: T, work: (local: Local, reply: T) => void): Promise<void> {
    if (!this.isDormant) return this.cache((local) => work(local, reply));
    const copy = copyPlain(reply);
    const now = Date.now();
    if (this.#deferred.push((local) => work({ ...local, now }, copy)) > MOST_DEFERRED)
      await this.cache(ignore);
  }

  async storeConfirmations(): Promise<void> {
    this.#cancelConfirmation?.();
    this.#cancelConfirmation = undefined;
    if (this.confirmations.size) await this.write(this.confirmations.take()).catch(ignore);
  }

  /** A collection's key in the `adapters` option, if it has one. */
  adapterKeyOf(asked: string): string | undefined {
    const { adapters } = this.settings;
    const name = adapters.length ? (this.schema.find(asked)?.name ?? asked).toLowerCase() : '';
    return adapters.find((key) => key.toLowerCase() === name);
  }

  warnIfUnknown({ known, name }: Collection): void {
    if (known || this.adapterKeyOf(name)) return;
    const cause = this.schema.collections.length
      ? `The schema has no collection "${name}"`
      : 'No schema was given';
    this.log.warnOnce(
      'schema.missing',
      `${cause}. Offline, fields and relations are guessed from the server's replies, and writes are ` +
        'neither validated nor cascaded. Pass the collections export as the `schema` option.',
    );
  }

  /** A parked write waits for the user, who may not know unless the app shows the outbox. */
  warnOfParked(entry: Mutation, steps?: readonly Mutation[]): void {
    const { message, data } = parkingNotice(entry, steps);
    this.log.write('warn', 'outbox.parked', message, data);
  }

  /** Keeps the store open until the work has settled. */
  hold<T>(work: Promise<T>): Promise<T> {
    return this.#holds.add(work);
  }

  get isHeld(): boolean {
    return !this.#holds.isEmpty;
  }

  /** Resolves when neither the page nor the engine has a call under way. */
  async released(): Promise<void> {
    await this.host.untilIdle(this.id).catch(ignore);
    await this.#holds.released();
  }

  retire(): void {
    if (this.retired) return;
    this.retired = true;
    this.retiring.emit();
  }

  async close(): Promise<void> {
    this.retire();
    this.remote.close();
    await this.#holds.released();
    await this.#opening?.catch(ignore);
    await this.storeConfirmations();
    await this.store.close();
  }

  async #open(): Promise<void> {
    await this.#prepare();
    await this.#schemas.load();
    monotonicTime(await this.store.read(latestMonotonicTime));
    while (this.#schema !== this.#schemas.current) {
      const schema = this.#schemas.current;
      const localOf = (db: Connection): Local => ({ ...this.#local(db), schema });
      const { builtIndexes, parked } = await adoptSchema(this.store, localOf, this.settings.adapters);
      const report = this.log.failure('cache.write', 'A reply could not be cached');
      for (const work of this.#deferred.splice(0))
        await this.store.write((db) => work(this.#local(db))).catch(report);
      this.#schema = schema;
      for (const entry of parked) this.warnOfParked(entry);
      if (builtIndexes) this.store.snapshotSoon();
    }
  }

  #local(db: Connection): Local {
    const { schema, confirmations, indexUsage, log } = this;
    const { token, isSuperuser } = this.remote;
    return {
      db,
      schema,
      confirmations,
      indexUsage,
      log,
      token,
      user: this.#user,
      now: Date.now(),
      superuser: isSuperuser,
    };
  }
}

/** State that a feature keeps for each session, made on first use. */
export function perSession<T>(create: (session: Session) => T): (session: Session) => T {
  return (session) => {
    if (!session.features.has(create)) session.features.set(create, create(session));
    return session.features.get(create) as T;
  };
}
