import type { SqlValue, Statement } from 'sql.js';
import type { SqlParams, SqlRow } from '../../protocol/sql.js';
import type { Connection } from '../store/index.js';
import { toBindings } from './parameters.js';

export interface Result {
  columns: string[];
  rows: SqlValue[][];
}

const GAP = /^(?:[\s;]+|--[^\n]*|\/\*[^]*?(?:\*\/|$))*/;
const HARMLESS_PRAGMA =
  /^pragma\s+(?:(?:table_x?info|index_x?info|index_list|foreign_key_list)\s*\(|(?:table_list|page_count|page_size|freelist_count|user_version|integrity_check|quick_check)\s*(?:;|$))/i;

/** The text from its first keyword on. */
const trimSql = (sql: string): string => sql.replace(GAP, '');

export function keywordOf(sql: string): string {
  return /^\w*/.exec(trimSql(sql))?.[0].toUpperCase() ?? '';
}

/** Checked on the text, because SQLite carries out a PRAGMA as it parses it. */
function refuseControl(sql: string): void {
  const text = trimSql(trimSql(sql).replace(/^explain\b/i, '')).replace(/^query\s+plan\b/i, '');
  const keyword = keywordOf(text);
  if (['BEGIN', 'COMMIT', 'END', 'ROLLBACK', 'SAVEPOINT', 'RELEASE'].includes(keyword)) {
    throw new Error(`${keyword} is not allowed here. Use pb.db.transaction().`);
  }
  if (
    ['ATTACH', 'DETACH', 'VACUUM', 'ANALYZE'].includes(keyword) ||
    (keyword === 'PRAGMA' && !HARMLESS_PRAGMA.test(trimSql(text)))
  ) {
    throw new Error(`This ${keyword} is not allowed: it would change how the offline store works.`);
  }
}

export function runStatement(statement: Statement, params: SqlParams): Result {
  statement.bind(toBindings(statement.getSQL(), params));
  const rows: SqlValue[][] = [];
  while (statement.step()) rows.push(statement.get());
  return { columns: statement.getColumnNames(), rows };
}

/** Prepares the statements of a script one by one, each after the one before it has run. */
export function eachStatement(
  db: Connection,
  script: string,
  visit: (statement: Statement, isLast: boolean) => void,
): void {
  if (typeof script !== 'string' || !trimSql(script)) throw new Error('There is no SQL statement to run.');
  for (let rest = trimSql(script); rest;) {
    refuseControl(rest);
    const statement = db.database.prepare(rest);
    try {
      rest = trimSql(rest.slice(statement.getSQL().length));
      visit(statement, !rest);
    } finally {
      statement.free();
    }
  }
}

export function toObjects({ columns, rows }: Result): SqlRow[] {
  return rows.map((row) => Object.fromEntries(columns.map((name, index) => [name, row[index] as SqlValue])));
}
