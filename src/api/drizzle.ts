import { SQLiteAsyncDialect } from 'drizzle-orm/sqlite-core';
import { SQLiteRemoteSession, SqliteRemoteDatabase } from 'drizzle-orm/sqlite-proxy';
import type { SqlParams } from '../protocol/sql.js';

/** Runs a statement, and gives its rows as arrays. */
export type RunSql = (sql: string, params: SqlParams) => Promise<unknown[][]>;

interface Query {
  sql: string;
  params: unknown[];
  method: string;
}

async function answer(run: RunSql, { sql, params, method }: Query): Promise<{ rows: unknown[] }> {
  const rows = await run(sql, params as SqlParams);
  return { rows: (method === 'get' ? rows[0] : rows) as unknown[] };
}

/** `together` runs the queries of a batch, all or nothing. */
export function drizzleOver(
  run: RunSql,
  together: <T>(work: (run: RunSql) => Promise<T>) => Promise<T>,
): SqliteRemoteDatabase {
  // `drizzle()` would do this, and bring along its code for relational schemas, some of it Postgres's.
  const dialect = new SQLiteAsyncDialect();
  const session = new SQLiteRemoteSession<Record<string, never>, Record<string, never>>(
    (sql, params, method) => answer(run, { sql, params, method }),
    dialect,
    undefined,
    (queries) =>
      together(async (inside) => {
        const answers = [];
        for (const query of queries) answers.push(await answer(inside, query));
        return answers;
      }),
  );
  return new SqliteRemoteDatabase<Record<string, never>>('async', dialect, session, undefined);
}
