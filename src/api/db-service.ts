import type { SqliteRemoteDatabase } from 'drizzle-orm/sqlite-proxy';
import type { RecordModel } from 'pocketbase';
import { derive } from '../engine/live/derive.js';
import { type Live, follow } from './live.js';
import { selectRecords } from '../engine/local/queries/answers.js';
import type { Local } from '../engine/local/tables/local.js';
import { LocalQuery } from '../engine/local/queries/local-query.js';
import type { Session } from '../engine/session/session.js';
import type { Sessions } from '../engine/session/sessions.js';
import type { Capture } from '../engine/store/capture.js';
import { readMeta, writeMeta } from '../engine/store/meta.js';
import { drizzleOver } from './drizzle.js';
import { type Execution, execute } from '../engine/sql/execute.js';
import { select } from '../engine/sql/select.js';
import { type SqlParams, type SqlRow, keywordOf, toObjects } from '../engine/sql/statements.js';
import { type ExecuteResult, type Transaction, runTransaction, toResult } from '../engine/sql/transaction.js';

export type { ExecuteResult, Transaction };

export type Migration = string | ((tx: Transaction) => unknown);

export interface QueryOptions {
  filter?: string;
  sort?: string;
  expand?: string;
  fields?: string;
  limit?: number;
  offset?: number;
}

/** A drizzle select. */
export interface WatchableQuery<T> {
  toSQL(): { sql: string; params: unknown[] };
  execute(): Promise<T>;
}

const APP_VERSION = 'app-version';

/** `pb.db`: SQL over the signed-in user's store. Nothing written here is ever sent. */
export class DbService {
  readonly #sessions: Sessions;
  #drizzle: SqliteRemoteDatabase | undefined;

  constructor(sessions: Sessions) {
    this.#sessions = sessions;
  }

  get drizzle(): SqliteRemoteDatabase {
    if (!this.#drizzle) {
      this.#drizzle = drizzleOver(
        async (sql, params) =>
          keywordOf(sql) === 'SELECT'
            ? this.#sessions.current.read(({ db }) => select(db, sql, params))
            : this.#execute(sql, params),
        (batch) => this.#alone((local, capture) => runTransaction(local, capture, (_tx, run) => batch(run))),
      );
      this.#drizzle.transaction = (work) => this.transaction((tx) => tx.drizzle.transaction(work));
    }
    return this.#drizzle;
  }

  async select<Row = SqlRow>(sql: string, params: SqlParams = []): Promise<Row[]> {
    return this.#sessions.current.read(({ db }) => toObjects(select(db, sql, params)) as Row[]);
  }

  /** Emits again when a table that the statement reads has changed the result. */
  watch<Row = SqlRow>(sql: string, params?: SqlParams): Live<Row[]>;
  watch<T>(query: WatchableQuery<T>): Live<T>;
  watch(query: string | WatchableQuery<unknown>, given: SqlParams = []): Live<unknown> {
    const { sql, params } = typeof query === 'string' ? { sql: query, params: given } : query.toSQL();
    return follow(
      this.#sessions,
      (session, sink) => {
        let topics: string[] | undefined;
        const compute = async (): Promise<unknown> => {
          const result = await session.read(({ db }) =>
            select(db, sql, params as SqlParams, typeof query === 'string'),
          );
          topics = [...result.tables, 'sqlite_schema'];
          return typeof query === 'string' ? toObjects(result) : query.execute();
        };
        return derive(session, sink, compute, () => topics).stop;
      },
      (): unknown => [],
    );
  }

  /** Runs one statement or several, all or nothing. */
  async execute(sql: string, params: SqlParams = []): Promise<ExecuteResult> {
    return toResult(await this.#execute(sql, params));
  }

  /** All or nothing. If another tab writes meanwhile, it is rolled back and `work` runs again. */
  async transaction<T>(work: (tx: Transaction) => T | Promise<T>): Promise<T> {
    return this.#alone((local, capture) => runTransaction(local, capture, (tx) => work(tx)));
  }

  /** Runs the migrations that this user's store has not had yet, all or nothing, and returns its version. */
  async migrate(migrations: readonly Migration[]): Promise<number> {
    return this.#alone((local, capture) =>
      runTransaction(local, capture, async (tx) => {
        const version = readMeta<number>(local.db, APP_VERSION) ?? 0;
        if (version > migrations.length) {
          throw new Error(
            `The app's tables are at version ${version}, and this app knows only ${migrations.length}.`,
          );
        }
        for (const migration of migrations.slice(version))
          await (typeof migration === 'string' ? tx.execute(migration) : migration(tx));
        writeMeta(local.db, APP_VERSION, migrations.length);
        return migrations.length;
      }),
    );
  }

  /** PocketBase's query language over the cached records alone. */
  async query<T = RecordModel>(
    collection: string,
    { limit, offset, ...query }: QueryOptions = {},
  ): Promise<T[]> {
    for (const [name, value] of Object.entries({ limit, offset })) {
      if (value !== undefined && !(Number.isInteger(value) && value >= 0))
        throw new TypeError(`${name} must be a whole number, not "${value}".`);
    }
    return this.#sessions.current.read((local) => {
      const localQuery = new LocalQuery(local, collection, query);
      const records = selectRecords(localQuery, { limit, offset });
      localQuery.expandInPlace(records);
      return records.map((record) => localQuery.project(record) as T);
    });
  }

  /** An ordinary SQLite file. File bytes are not in it. */
  async export(): Promise<Uint8Array> {
    return this.#sessions.current.read(({ db }) => db.database.export());
  }

  #execute(sql: string, params: SqlParams): Promise<Execution> {
    return this.#alone((local, capture) => execute(local, capture, sql, params));
  }

  #alone<T>(work: (local: Local, capture: Capture) => T | Promise<T>): Promise<T> {
    const session: Session = this.#sessions.current;
    return session.hold(session.writeAlone(work));
  }
}
