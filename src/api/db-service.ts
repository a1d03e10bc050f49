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

/** The statements of one `pb.db.transaction`. */
export interface Transaction {
  select<Row = SqlRow>(sql: string, params?: SqlParams): Promise<Row[]>;
  execute(sql: string, params?: SqlParams): Promise<ExecuteResult>;
  readonly drizzle: SqliteRemoteDatabase;
}

/** A script, or a function that changes the app's tables. */
export type Migration = string | ((tx: Transaction) => unknown);

/** A drizzle select. */
export interface WatchableQuery<T> {
  toSQL(): { sql: string; params: unknown[] };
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

/** `pb.db`: SQL over the signed-in user's store. Nothing written here is ever sent. */
export class DbService {
  readonly #parts: Parts;
  #drizzle: SqliteRemoteDatabase | undefined;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** drizzle-orm over the same store. */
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

  /** Runs one statement that only reads. */
  async select<Row = SqlRow>(sql: string, params: SqlParams = []): Promise<Row[]> {
    return this.#parts.engine.select(this.#session, sql, params) as Promise<Row[]>;
  }

  /** Emits again when a table that the statement reads has changed the result. */
  watch<Row = SqlRow>(sql: string, params?: SqlParams): Live<Row[]>;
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

  /** Runs one statement or several, all or nothing. */
  async execute(sql: string, params: SqlParams = []): Promise<ExecuteResult> {
    return this.#parts.engine.execute(this.#session, sql, params);
  }

  /** All or nothing. If another tab writes meanwhile, it is rolled back and `work` runs again. */
  async transaction<T>(work: (tx: Transaction) => T | Promise<T>): Promise<T> {
    return this.#transact((run) => work(transactionOn(run).tx));
  }

  /** Runs the migrations that this user's store has not had yet, all or nothing, and returns its version. */
  async migrate(migrations: readonly Migration[]): Promise<number> {
    return this.#transact(async (run) => {
      const { runMigrations } = await this.#parts.loadHost();
      return runMigrations(run, transactionOn(run).tx, migrations);
    });
  }

  /** PocketBase's query language over the cached records alone. */
  async query<T = RecordModel>(collection: string, options: QueryOptions = {}): Promise<T[]> {
    return this.#parts.engine.query(this.#session, collection, { ...options }) as Promise<T[]>;
  }

  /** An ordinary SQLite file. File bytes are not in it. */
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
