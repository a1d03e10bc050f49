import type { SqlParams } from '../../protocol/sql.js';
import { type Connection, EACH } from '../store/index.js';
import { type Result, eachStatement, keywordOf, runStatement } from './statements.js';

type Instruction = [address: number, opcode: string, p1: number, p2: number, p3: number];

/** SQLite's own program for a statement tells what it reads and writes, through views and subqueries too. */
function programOf(db: Connection, sql: string): Instruction[] {
  if (keywordOf(sql) === 'EXPLAIN' || keywordOf(sql) === 'PRAGMA') return [];
  return (db.database.exec(`EXPLAIN ${sql}`)[0]?.values ?? []) as unknown as Instruction[];
}

/** Runs one statement that only reads, and tells which tables it read. */
export function select(
  db: Connection,
  sql: string,
  params: SqlParams,
  withRows = true,
): Result & { tables: string[] } {
  let result: (Result & { tables: string[] }) | undefined;
  eachStatement(db, sql, (statement, isLast) => {
    if (!isLast) throw new Error('select takes one statement.');
    const program = programOf(db, statement.getSQL());
    const isRead = ['SELECT', 'WITH', 'VALUES', 'EXPLAIN', 'PRAGMA'].includes(keywordOf(sql));
    if (!isRead || program.some(([, opcode, , writes]) => opcode === 'Transaction' && writes)) {
      throw new Error('select only reads. Use execute for a statement that writes.');
    }
    const pages = program
      .filter(([, opcode]) => opcode === 'OpenRead' || opcode === 'ReopenIdx')
      .map(([, , , page]) => page);
    const tables = db.column(`SELECT DISTINCT tbl_name FROM sqlite_schema WHERE rootpage IN ${EACH}`, [
      JSON.stringify(pages),
    ]);
    result = { ...(withRows ? runStatement(statement, params) : { columns: [], rows: [] }), tables };
  });
  return result as Result & { tables: string[] };
}
