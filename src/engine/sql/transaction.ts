import type { SqliteRemoteDatabase } from 'drizzle-orm/sqlite-proxy';
import type { Local } from '../local/tables/local.js';
import type { Capture } from '../store/capture.js';
import { later } from '../../support/time.js';
import { type Run, drizzleOver } from '../../api/drizzle.js';
import { type Execution, execute } from './execute.js';
import { select } from './select.js';
import { type SqlParams, type SqlRow, toObjects } from './statements.js';

export interface ExecuteResult {
  changes: number;
  lastInsertRowid: number;
  /** What a `RETURNING` clause gave. */
  rows: SqlRow[];
}

export interface Transaction {
  select<Row = SqlRow>(sql: string, params?: SqlParams): Promise<Row[]>;
  execute(sql: string, params?: SqlParams): Promise<ExecuteResult>;
  readonly drizzle: SqliteRemoteDatabase;
}

/** A transaction holds up the whole store, and one that awaits the client would do so for ever. */
const LONGEST_PAUSE = 5000;

/** Drizzle brackets its transactions itself; they nest inside ours. */
const BRACKETS = new Map([
  ['begin', 'SAVEPOINT app'],
  ['commit', 'RELEASE app'],
  ['rollback', 'ROLLBACK TO app; RELEASE app'],
]);
const DRIZZLE_SAVEPOINT = /^((release|rollback to) )?savepoint sp\d+$/;

export const toResult = (execution: Execution): ExecuteResult => ({
  changes: execution.changes,
  lastInsertRowid: execution.lastInsertRowid,
  rows: toObjects(execution),
});

/** Runs the app's work inside the store's open transaction. `run` is what its drizzle runs on. */
export async function runTransaction<T>(
  local: Local,
  capture: Capture,
  work: (tx: Transaction, run: Run) => T | Promise<T>,
): Promise<T> {
  const { db } = local;
  let isOpen = true;
  let giveUp: (error: Error) => void;
  const stalled = new Promise<never>((_resolve, reject) => (giveUp = reject));
  const wait = (): (() => void) =>
    later(LONGEST_PAUSE, () =>
      giveUp(new Error('The transaction stalled and was rolled back. Inside it, use only its own tx.')),
    );
  let cancel = wait();
  const step = async <R>(statement: () => R): Promise<R> => {
    if (!isOpen) throw new Error('The transaction is over.');
    cancel();
    cancel = wait();
    return statement();
  };
  const run: Run = (sql, params) =>
    step(() => {
      const bracket = BRACKETS.get(sql.replace(/^begin .*/, 'begin'));
      if (!bracket && !DRIZZLE_SAVEPOINT.test(sql)) return execute(local, capture, sql, params);
      db.script(bracket ?? sql);
      return { rows: [] };
    });
  const tx: Transaction = {
    select: <Row>(sql: string, params: SqlParams = []) =>
      step(() => toObjects(select(db, sql, params)) as Row[]),
    execute: (sql, params = []) => step(() => toResult(execute(local, capture, sql, params))),
    drizzle: drizzleOver(run, (batch) => tx.drizzle.transaction(() => batch(run))),
  };
  try {
    return await Promise.race([work(tx, run), stalled]);
  } finally {
    isOpen = false;
    cancel();
  }
}
