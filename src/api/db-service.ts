import type { SqliteRemoteDatabase } from 'drizzle-orm/sqlite-proxy';
import type { RecordModel } from 'pocketbase';
import { distinct } from '../protocol/distinct.js';
import type { SessionId } from '../protocol/engine.js';
import {
  type ExecuteResult,
  type QueryOptions,
  type RunStep,
  type SqlParams,
  type SqlRow,
  transactionOver,
} from '../protocol/sql.js';
import { type RunSql, drizzleOver } from './drizzle.js';
import { type Live, follow, fromEngine } from './live.js';
import type { Parts } from './parts.js';

/** Runs statements inside one `pb.db.transaction` or migration. Its calls reject once that has ended. */
export interface Transaction {
  /** Runs one statement that only reads, as `pb.db.select` does. It sees the transaction's own writes. */
  select<Row = SqlRow>(sql: string, params?: SqlParams): Promise<Row[]>;
  /**
   * Runs a statement or a script, as `pb.db.execute` does. Its changes are stored when the transaction ends.
   */
  execute(sql: string, params?: SqlParams): Promise<ExecuteResult>;
  /** A drizzle-orm database whose queries are part of this transaction. */
  readonly drizzle: SqliteRemoteDatabase;
}

/** One step of `pb.db.migrate`: an SQL script, or a function that may be async and uses the transaction. */
export type Migration = string | ((tx: Transaction) => unknown);

/** What `pb.db.watch` needs of a query. Any select that is built on `pb.db.drizzle` fits. */
export interface WatchableQuery<T> {
  /** Returns the statement, from which the watcher learns which tables to follow. */
  toSQL(): {
    /** The statement's text. */
    sql: string;
    /** The values of its `?` placeholders. */
    params: unknown[];
  };
  /** Runs the query. It is called at the start and after each change to those tables. */
  execute(): Promise<T>;
}

function transactionOn(run: RunStep): { tx: Transaction; runSql: RunSql } {
  const runSql: RunSql = (sql, params) => run({ kind: 'drizzle', sql, params }) as Promise<unknown[][]>;
  const tx: Transaction = {
    select: <Row>(sql: string, params: SqlParams = []) =>
      run({ kind: 'select', sql, params }) as Promise<Row[]>,
    execute: (sql, params = []) => run({ kind: 'execute', sql, params }) as Promise<ExecuteResult>,
    drizzle: drizzleOver(runSql, (batch) => tx.drizzle.transaction(() => batch(runSql))),
  };
  return { tx, runSql };
}

/**
 * The type of `pb.db`. It runs SQL on the current user's local SQLite database, and never uses the network.
 *
 * The table `services` holds the cached records, with queued writes applied. You may add tables of your own,
 * which are durable and shared between tabs. Nothing that you write here is sent to the server.
 */
export class DbService {
  readonly #parts: Parts;
  #drizzle: SqliteRemoteDatabase | undefined;

  /** @internal Only the client creates it. */
  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /**
   * A drizzle-orm database over the same store. The package exports the tables `services`, `blobFiles` and
   * `cachedResponses` for it.
   */
  get drizzle(): SqliteRemoteDatabase {
    const { engine } = this.#parts;
    if (!this.#drizzle) {
      this.#drizzle = drizzleOver(
        async (sql, params) =>
          engine[/^\s*select\b/i.test(sql) ? 'selectValues' : 'executeValues'](this.#session, sql, params),
        (batch) => this.#transact((run) => batch(transactionOn(run).runSql)),
      );
      this.#drizzle.transaction = (work) => this.transaction((tx) => tx.drizzle.transaction(work));
    }
    return this.#drizzle;
  }

  /**
   * Runs one statement that only reads, and resolves with its rows as objects.
   *
   * @throws An `Error` for invalid SQL, several statements or a statement that writes, and a `TypeError` for
   * a missing or unsupported parameter.
   *
   * @example
   * ```ts
   * const rows = await pb.db.select<{ title: string }>(
   *   "SELECT data ->> 'title' AS title FROM services WHERE service = ?",
   *   ['posts'],
   * );
   * ```
   */
  async select<Row = SqlRow>(sql: string, params: SqlParams = []): Promise<Row[]> {
    return this.#parts.engine.select(this.#session, sql, params) as Promise<Row[]>;
  }

  /**
   * The live form of `select`. It emits the rows now, and again whenever a write in any tab changes them.
   * Errors go to the subscriber's error callback.
   */
  watch<Row = SqlRow>(sql: string, params?: SqlParams): Live<Row[]>;
  /**
   * Follows a drizzle select. It emits the typed result now, and again whenever a write in any tab changes
   * it.
   *
   * @example
   * ```ts
   * import { services } from 'pocketbase-offline';
   *
   * const query = pb.db.drizzle.select({ id: services.id }).from(services);
   * const stop = pb.db.watch(query).subscribe((rows) => console.log(rows.length));
   * ```
   */
  watch<T>(query: WatchableQuery<T>): Live<T>;
  watch(query: string | WatchableQuery<unknown>, given: SqlParams = []): Live<unknown> {
    const { sql, params } = typeof query === 'string' ? { sql: query, params: given } : query.toSQL();
    const parts = this.#parts;
    const request = { sql, params: params as SqlParams, withRows: typeof query === 'string' };
    return follow(
      parts,
      (session, sink) => {
        const changes = distinct(sink);
        // Only drizzle knows what shape it gives to the rows.
        const next =
          typeof query === 'string'
            ? changes.next
            : () => void query.execute().then(changes.next, changes.error);
        return fromEngine(parts, { ...changes, next }, false, (...args) =>
          parts.engine.watchSql(session, request, ...args),
        );
      },
      (): unknown => [],
    );
  }

  /**
   * Runs a statement or a script, all or nothing, and resolves once the change is stored. A script of several
   * statements takes only named parameters.
   *
   * @throws An `Error` for invalid SQL, and for what could damage the store: a write to an internal table, a
   * change to the definition of one of the package's tables, `BEGIN`, `ATTACH`, `VACUUM`, a `PRAGMA` that
   * sets something, or a temporary or virtual table. A `TypeError` for a missing or unsupported parameter.
   *
   * @example
   * ```ts
   * const { lastInsertRowid } = await pb.db.execute('INSERT INTO drafts (text) VALUES (?)', ['Hello']);
   * ```
   */
  async execute(sql: string, params: SqlParams = []): Promise<ExecuteResult> {
    return this.#parts.engine.execute(this.#session, sql, params);
  }

  /**
   * Runs `work` in a transaction, and resolves with its result. The store is held up meanwhile, so use only
   * `tx` inside it, and not `pb`. If another tab writes first, `work` is rolled back and runs again, so it
   * should have no other effects.
   *
   * @throws What `work` throws, or an `Error` if it runs no statement for 5 seconds. Nothing is kept in
   * either case.
   *
   * @example
   * ```ts
   * await pb.db.transaction(async (tx) => {
   *   const { lastInsertRowid } = await tx.execute('INSERT INTO drafts (text) VALUES (?)', ['Hello']);
   *   await tx.execute('UPDATE drafts SET pinned = (id = ?)', [lastInsertRowid]);
   * });
   * ```
   */
  async transaction<T>(work: (tx: Transaction) => T | Promise<T>): Promise<T> {
    return this.#transact((run) => work(transactionOn(run).tx));
  }

  /**
   * Runs the steps that the current user's store has not had yet, all or nothing, and resolves with the
   * number of steps that it has then had. Only ever append to the list. Each user has a separate store, so
   * call this at startup and after each change of user.
   *
   * @throws The error of a step, or an `Error` if the store has had more steps than the list has.
   *
   * @example
   * ```ts
   * await pb.db.migrate([
   *   'CREATE TABLE drafts (id INTEGER PRIMARY KEY, text TEXT NOT NULL)',
   *   'ALTER TABLE drafts ADD pinned INTEGER NOT NULL DEFAULT 0',
   * ]);
   * ```
   */
  async migrate(migrations: readonly Migration[]): Promise<number> {
    return this.#transact(async (run) => {
      const { runMigrations } = await this.#parts.loadHost();
      return runMigrations(run, transactionOn(run).tx, migrations);
    });
  }

  /**
   * Reads a collection's cached, queued and local-only records with PocketBase's `filter`, `sort`, `expand`
   * and `fields`, and a `limit` and an `offset` in place of pages.
   *
   * @throws A `ClientResponseError` with status 400 for an invalid query, and a `TypeError` if `limit` or
   * `offset` is not a whole number of at least 0.
   */
  async query<T = RecordModel>(collection: string, options: QueryOptions = {}): Promise<T[]> {
    return this.#parts.engine.query(this.#session, collection, { ...options }) as Promise<T[]>;
  }

  /**
   * Resolves with the current user's database as the bytes of an ordinary SQLite file. It is not encrypted,
   * and the contents of cached and unsent files are not in it.
   */
  async export(): Promise<Uint8Array> {
    return this.#parts.engine.exportDatabase(this.#session);
  }

  get #session(): SessionId {
    return this.#parts.sessions.current.id;
  }

  /** The result of `work` stays on the page. */
  async #transact<T>(work: (run: RunStep) => T | Promise<T>): Promise<T> {
    let result: T | undefined;
    await this.#parts.engine.transaction(this.#session, async (run) => {
      let isOver = false;
      try {
        result = await work((step) => (isOver ? Promise.reject(transactionOver()) : run(step)));
      } finally {
        isOver = true;
      }
    });
    return result as T;
  }
}
