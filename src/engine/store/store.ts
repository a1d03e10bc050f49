import type { Span, Tracer } from '../../protocol/trace.js';
import type { OfflineStorage } from '../../storage/storage.js';
import { StoreError, hasCode } from '../../storage/store-error.js';
import { Emitter } from '../../support/emitter.js';
import { ignore } from '../../support/errors.js';
import type { Log } from '../../support/logger.js';
import { type Cancel, later } from '../../support/time.js';
import type { Connection } from './connection.js';
import { EVERYTHING, emptyItem, encodeItem } from './item.js';
import { Journal } from './journal.js';
import { load } from './load.js';
import { migrations as releasedMigrations } from './migrations.generated.js';
import { Replica } from './replica.js';
import { PART_SIZE, removeSnapshots, writeSnapshot } from './snapshots.js';
import { loadSqlite } from './sqlite.js';
import { TabChannel } from './tab-channel.js';
import { type Job, type Work, runTogether, transact } from './transactions.js';

export { EVERYTHING };

const IDLE = 1500;
/** A store that is never idle gets its snapshot after this long. */
const LONGEST_WAIT = 60_000;
const LARGEST_GROUP = 200;
const CLOSED = /* @__PURE__ */ new StoreError('closed', 'The offline store is closed.');

const SNAPSHOT: Span<number> = {
  name: 'snapshot',
  subject: () => ({ text: 'snapshot' }),
  outcome: (bytes) => ({ text: `${Math.round(bytes / 1000)} kB stored`, data: { bytes } }),
};

export interface StoreOptions {
  /** Names the store among tabs. */
  name: string;
  /** Without one, nothing outlives the process. */
  storage: OfflineStorage | undefined;
  log: Log;
  trace?: Tracer;
  wasmUrl?: string;
  migrations?: readonly string[];
  /** Repairs what is left after a damaged snapshot took the cache. */
  afterRecovery?: Work<void>;
}

/** `isOwn` is true for a change that this tab made. */
export type BeforeVisible = (
  db: Connection,
  topics: ReadonlySet<string>,
  isOwn: boolean,
) => Promise<void> | undefined;

/** A SQLite database in memory, made durable and shared between tabs by a journal. */
export class Store {
  /** The topics of each committed change, this tab's or another's. */
  readonly changes = new Emitter<ReadonlySet<string>>();
  /** Sees each change, and the store as it opens, before any read does. Reads wait for it. It must not fail. */
  beforeVisible: BeforeVisible | undefined;
  readonly #options: StoreOptions;
  readonly #migrations: readonly string[];
  readonly #journal: Journal | undefined;
  #replica: Replica | undefined;
  #tabChannel: TabChannel | undefined;
  #fault: StoreError | undefined;
  #tail: Promise<unknown> = Promise.resolve();
  #turns = 0;
  #group: Job[] | undefined;
  #catchingUp: Promise<void> | undefined;
  #snapshotting: Promise<void> = Promise.resolve();
  #cancelSnapshot: Cancel | undefined;
  #lastChange = 0;

  constructor(options: StoreOptions) {
    this.#options = options;
    this.#migrations = options.migrations ?? releasedMigrations;
    this.#journal = options.storage && new Journal(options.storage, options.name);
  }

  /** Sees every write that was asked for before it, and none that is not yet durable. */
  async read<T>(work: (db: Connection) => T): Promise<T> {
    if (this.#replica && !this.#turns && !this.#fault) return this.#replica.db.reading(work);
    return this.#turn(async ({ db }) => db.reading(work));
  }

  /** Resolves once the changes are stored. Writes that wait together are stored as one item. */
  write<T>(work: Work<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const job: Job = { work, resolve, reject };
      if (this.#group && this.#group.length < LARGEST_GROUP) return void this.#group.push(job);
      const group = [job];
      const seal = (): void => void (this.#group === group && (this.#group = undefined));
      this.#turn(() => {
        seal();
        return this.#commit((replica) => runTogether(group, replica));
      }).catch((error: unknown) => {
        seal();
        for (const waiting of group) waiting.reject(error);
      });
      this.#group = group;
    });
  }

  /** A transaction of its own, on the latest data, whose work may be asynchronous. */
  writeAlone<T>(work: Work<T | Promise<T>>): Promise<T> {
    this.#group = undefined;
    return new Promise((resolve, reject) => {
      this.#turn(async () => {
        await this.#catchUp();
        await this.#commit(async ({ db, capture }) => {
          const value = await work(db, capture);
          return () => resolve(value);
        });
      }).catch(reject);
    });
  }

  /** Takes in what other tabs have written. */
  refresh(): Promise<void> {
    return (this.#catchingUp ??= this.#turn(() => {
      this.#catchingUp = undefined;
      return this.#catchUp();
    }).catch((error: unknown) => {
      this.#catchingUp = undefined;
      throw error;
    }));
  }

  /** Replaces the journal with a snapshot. Writes go on while it is being stored. */
  snapshot(): Promise<void> {
    const { storage, trace } = this.#options;
    const done = this.#snapshotting.then(async () => {
      if (!storage) return;
      const storing = this.#snapshot(storage);
      await (trace?.span(SNAPSHOT, storing) ?? storing);
    });
    this.#snapshotting = done.catch(ignore);
    return done;
  }

  /** A snapshot whose failure is only logged, since the journal still has everything. */
  trySnapshot(): Promise<void> {
    return this.snapshot().catch(
      this.#options.log.failure('store.snapshot', 'A snapshot could not be stored'),
    );
  }

  /** For costly work that the journal does not hold, such as building an index. */
  snapshotSoon(): void {
    if (this.#replica) this.#replica.backlog.items = Infinity;
    this.#snapshotWhenIdle();
  }

  async close(): Promise<void> {
    if (this.#turns) await this.#tail;
    this.#cancelSnapshot?.();
    if (this.#snapshotIsDue()) this.snapshot().catch(ignore);
    await this.#snapshotting;
    this.#tail = this.#tail.then(() => {
      this.#fault = CLOSED;
      this.#cancelSnapshot?.();
      this.#tabChannel?.close();
      this.#replica?.db.close();
      this.#replica = undefined;
    });
    await this.#tail;
  }

  #turn<T>(task: (replica: Replica) => Promise<T>): Promise<T> {
    this.#turns += 1;
    const result = this.#tail.then(async () => {
      try {
        if (this.#fault) throw this.#fault;
        return await task(this.#replica ?? (await this.#open()));
      } catch (error) {
        // Other failures, such as a full disk, may pass, so the next call tries again.
        if (hasCode(error, 'newer-format', 'damaged', 'missing-key')) this.#fault ??= error;
        throw error;
      } finally {
        this.#turns -= 1;
      }
    });
    // The tail must not keep a result alive: a snapshot's is as large as the database.
    this.#tail = result.then(ignore, ignore);
    return result;
  }

  async #open(): Promise<Replica> {
    const { name, storage, wasmUrl, log, afterRecovery } = this.#options;
    const migrations = this.#migrations;
    const journal = this.#journal;
    // It compiles while the snapshot is being read.
    const sqlite = loadSqlite(wasmUrl);
    sqlite.catch(ignore);
    if (!storage || !journal) {
      const replica = new Replica(await sqlite, migrations, 0);
      replica.migrate(migrations.length);
      return (this.#replica = replica);
    }

    this.#tabChannel ??= new TabChannel(name, () => void this.refresh().catch(ignore));
    const replica = await load({ sqlite, migrations, storage, journal });
    try {
      if (replica.format < migrations.length) {
        // The migration runs in memory, and one item announces it. A kill before that leaves the old store.
        const text = encodeItem(emptyItem(migrations.length));
        replica.apply(text, 'its migration');
        if (!(await journal.append(replica.seq + 1, text))) {
          replica.db.close();
          return await this.#open();
        }
        replica.advance(text);
        // Until there is a snapshot, every start repeats the migration.
        replica.backlog.items = Infinity;
        this.#tabChannel.tellOfChange();
      }
    } catch (error) {
      replica.db.close();
      throw error;
    }
    this.#replica = replica;
    if (replica.recovered) {
      log.write('warn', 'store.recovered', 'A snapshot was damaged. The cache is lost; unsent data is safe.');
      await this.#commit(({ db, capture }) => {
        afterRecovery?.(db, capture);
        // A tab that still holds the cache has other rows under the rowids that this one will use.
        capture.includeEverything();
        return ignore;
      }).catch((error: unknown) => {
        this.#replica?.db.close();
        this.#replica = undefined;
        throw error;
      });
    }
    await this.beforeVisible?.(this.#replica.db, new Set([EVERYTHING]), false);
    this.#snapshotWhenIdle();
    return this.#replica;
  }

  async #commit(run: (replica: Replica) => (() => void) | Promise<() => void>): Promise<void> {
    for (;;) {
      const replica = this.#replica as Replica;
      const outcome = await transact(replica, this.#journal, this.#migrations.length, () => run(replica));
      if (!outcome) {
        await this.#catchUp();
        continue;
      }
      if (outcome.topics.length) {
        this.#tabChannel?.tellOfChange();
        this.#snapshotWhenIdle();
        const topics = new Set(outcome.topics);
        const preparing = this.beforeVisible?.(replica.db, topics, true);
        if (preparing) await preparing;
        this.changes.emit(topics);
      }
      return outcome.settle();
    }
  }

  async #catchUp(): Promise<void> {
    const replica = this.#replica as Replica;
    const journal = this.#journal;
    if (!journal) return;
    const topics = new Set<string>();
    try {
      for (let text; (text = await journal.read(replica.seq + 1)) !== null; replica.advance(text as string)) {
        for (const topic of replica.apply(text, `journal item ${replica.seq + 1}`).topics) topics.add(topic);
      }
      if ((await journal.read(replica.seq)) !== null) return;
      // Another tab's snapshot has replaced the items that this one missed.
      replica.db.close();
      this.#replica = undefined;
      topics.add(EVERYTHING);
      await this.#open();
    } finally {
      const preparing = topics.size && this.#replica && this.beforeVisible?.(this.#replica.db, topics, false);
      if (preparing) await preparing;
      if (topics.size) this.changes.emit(topics);
    }
  }

  #snapshotIsDue(): boolean {
    const replica = this.#replica;
    if (!replica || !this.#journal || this.#fault) return false;
    // The thresholds grow with the database, so that a write's share of the cost does not.
    const { items, bytes } = replica.backlog;
    const { size } = replica.db;
    return replica.recovered || items > 300 + size / 100_000 || bytes > 500_000 + size / 10;
  }

  #snapshotWhenIdle(): void {
    const since = (this.#lastChange = performance.now());
    const check = (): void => {
      const now = performance.now();
      const isBusy = this.#turns > 0 || now - this.#lastChange < IDLE;
      this.#cancelSnapshot = isBusy && now - since < LONGEST_WAIT ? later(IDLE / 3, check) : undefined;
      if (this.#cancelSnapshot || !this.#snapshotIsDue()) return;
      void this.trySnapshot();
    };
    if (this.#journal) this.#cancelSnapshot ??= later(IDLE, check);
  }

  /** Resolves with its size in bytes. */
  async #snapshot(storage: OfflineStorage): Promise<number> {
    const content = await this.#turn(async () => {
      // A tab that is behind would store what another has deleted.
      await this.#catchUp();
      const replica = this.#replica as Replica;
      const { db, file, capture, seq, format } = replica;
      replica.shrink();
      replica.backlog = { items: 0, bytes: 0 };
      replica.recovered = false;
      const ownData = encodeItem(capture.ownData(format));
      return { seq, format, ownData, parts: await file.copy(db, PART_SIZE) };
    });
    const bytes = content.parts.reduce((sum, { length }) => sum + length, 0);
    const keys = await storage.keys();
    await writeSnapshot(storage, content);
    await this.#journal?.removeBefore(content.seq, keys);
    // One of the same age goes only if it was finished before this one began, so that two tabs never
    // remove each other's.
    await removeSnapshots(
      storage,
      keys,
      ({ seq, prefix }) => seq < content.seq || (seq === content.seq && keys.includes(`${prefix}/manifest`)),
    );
    return bytes;
  }
}
