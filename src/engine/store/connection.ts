import type { Database, SqlValue, Statement } from 'sql.js';

export type { SqlValue };
export type Params = readonly SqlValue[];
/** Rows that others may be given too. */
export type Rows<Row> = readonly Readonly<Row>[];

const STATEMENTS_KEPT = 200;

// A server makes a client for each request and rarely closes it, and the WASM heap has no collector.
const abandoned = new FinalizationRegistry<Database>((database) => database.close());

export const quoteName = (name: string): string => `"${name.replaceAll('"', '""')}"`;
export const quoteText = (text: string): string => `'${text.replaceAll("'", "''")}'`;

/** Follows `IN`, with a JSON array as its one parameter. */
export const EACH = '(SELECT value FROM json_each(?))';

/** A source of rows from a large JSON array, which is bound with `asBytes`. */
export const EACH_OF_BYTES = 'jsonb_each(CAST(? AS TEXT))';

const encoder = new TextEncoder();

/** sql.js encodes text one character at a time, and copies bytes whole. */
export const asBytes = (text: string): Uint8Array => encoder.encode(text);

/** A sql.js database that keeps its prepared statements. */
export class Connection {
  readonly database: Database;
  /** SQLite has rolled the current transaction back by itself. */
  wasRolledBack = false;
  readonly #statements = new Map<string, Statement>();
  /** The last outcome of each statement of `memoizedRows`, until anything is written. */
  readonly #memoized = new Map<string, { params: Params; rows: readonly unknown[] }>();
  #isReading = false;

  constructor(database: Database) {
    this.database = database;
    abandoned.register(this, database, this);
  }

  /** In bytes. */
  get size(): number {
    return this.value<number>('SELECT page_count * page_size FROM pragma_page_count, pragma_page_size') ?? 0;
  }

  /** Runs a script, which may hold many statements. */
  script(sql: string): void {
    this.#memoized.clear();
    this.database.exec(sql);
  }

  /** Returns the number of rows changed. */
  run(sql: string, params: Params = []): number {
    this.#memoized.clear();
    this.rows(sql, params);
    return this.database.getRowsModified();
  }

  rows<Row extends unknown[] = SqlValue[]>(sql: string, params: Params = []): Row[] {
    const statement = this.#prepare(sql);
    try {
      statement.bind(params as SqlValue[]);
      const rows: Row[] = [];
      while (statement.step()) rows.push(statement.get() as Row);
      return rows;
    } finally {
      statement.reset();
    }
  }

  /** `rows` for what every read asks about the whole store. Within `reading`, a repeat costs nothing until the next write. */
  memoizedRows<Row extends unknown[] = SqlValue[]>(sql: string, params: Params): Rows<Row> {
    if (!this.#isReading) return this.rows<Row>(sql, params);
    let last = this.#memoized.get(sql);
    if (!last?.params.every((value, at) => value === params[at]))
      this.#memoized.set(sql, (last = { params, rows: this.rows(sql, params) }));
    return last.rows as Row[];
  }

  /** For work outside any transaction. Each transaction begins with `run`, so none goes unnoticed between two of these. */
  reading<T>(work: (db: Connection) => T): T {
    this.#isReading = true;
    try {
      return work(this);
    } finally {
      this.#isReading = false;
    }
  }

  column<T extends SqlValue = string>(sql: string, params: Params = []): T[] {
    return this.rows<[T]>(sql, params).map(([value]) => value);
  }

  value<T extends SqlValue = string>(sql: string, params: Params = []): T | undefined {
    return this.rows<[T]>(sql, params)[0]?.[0];
  }

  has(sql: string, params: Params = []): boolean {
    return this.value<number>(`SELECT EXISTS (${sql})`, params) === 1;
  }

  /** Runs `work` so that a throw undoes it, and nothing else. */
  atomically<T>(work: () => T): T {
    this.run('SAVEPOINT step');
    try {
      const result = work();
      this.run('RELEASE step');
      return result;
    } catch (error) {
      try {
        this.script('ROLLBACK TO step; RELEASE step');
      } catch {
        // `OR ROLLBACK` has ended the whole transaction. A new one keeps later statements from committing.
        this.script('BEGIN');
        this.wasRolledBack = true;
      }
      throw error;
    }
  }

  close(): void {
    abandoned.unregister(this);
    this.#statements.clear();
    this.database.close();
  }

  #prepare(sql: string): Statement {
    let statement = this.#statements.get(sql);
    if (!statement) {
      if (this.#statements.size >= STATEMENTS_KEPT) {
        for (const kept of this.#statements.values()) kept.free();
        this.#statements.clear();
      }
      statement = this.database.prepare(sql);
      this.#statements.set(sql, statement);
    }
    return statement;
  }
}
