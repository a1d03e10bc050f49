import { type SqliteRemoteDatabase, drizzle } from 'drizzle-orm/sqlite-proxy';
import type { SqlParams } from '../engine/sql/parameters.js';
import type { Result } from '../engine/sql/statements.js';

export type Run = (sql: string, params: SqlParams) => Promise<Pick<Result, 'rows'>>;

interface Query {
  sql: string;
  params: unknown[];
  method: string;
}

async function answer(run: Run, { sql, params, method }: Query): Promise<{ rows: unknown[] }> {
  const { rows } = await run(sql, params as SqlParams);
  return { rows: (method === 'get' ? rows[0] : rows) as unknown[] };
}

/** `together` runs the queries of a batch, all or nothing. */
export function drizzleOver(
  run: Run,
  together: <T>(work: (run: Run) => Promise<T>) => Promise<T>,
): SqliteRemoteDatabase {
  return drizzle(
    (sql, params, method) => answer(run, { sql, params, method }),
    (queries) =>
      together(async (inside) => {
        const answers = [];
        for (const query of queries) answers.push(await answer(inside, query));
        return answers;
      }),
  );
}
