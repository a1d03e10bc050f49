import {
  type ExecuteResult,
  type RunStep,
  type TransactionStep,
  transactionOver,
} from '../../protocol/sql.js';
import { type Cancel, later } from '../../support/time.js';
import { APP_VERSION, type Local } from '../local/index.js';
import { type Capture, readMeta, writeMeta } from '../store/index.js';
import { type Execution, execute } from './execute.js';
import { select } from './select.js';
import { toObjects } from './statements.js';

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

function runStep(local: Local, capture: Capture, step: TransactionStep): unknown {
  const { db } = local;
  if (step.kind === 'read-version') return readMeta<number>(db, APP_VERSION) ?? 0;
  if (step.kind === 'write-version') return writeMeta(db, APP_VERSION, step.version);
  const { kind, sql, params } = step;
  if (kind === 'select') return toObjects(select(db, sql, params));
  if (kind === 'execute') return toResult(execute(local, capture, sql, params));
  const bracket = BRACKETS.get(sql.replace(/^begin .*/, 'begin'));
  if (!bracket && !DRIZZLE_SAVEPOINT.test(sql)) return execute(local, capture, sql, params).rows;
  db.script(bracket ?? sql);
  return [];
}

/** Lets the app's work, which is on the page, run steps inside the store's open transaction. */
export async function runTransaction(
  local: Local,
  capture: Capture,
  work: (run: RunStep) => Promise<void>,
): Promise<void> {
  let isOpen = true;
  let giveUp: (error: Error) => void;
  const stalled = new Promise<never>((_resolve, reject) => (giveUp = reject));
  const wait = (): Cancel =>
    later(LONGEST_PAUSE, () =>
      giveUp(new Error('The transaction stalled and was rolled back. Inside it, use only its own tx.')),
    );
  let cancel = wait();
  const run: RunStep = async (step) => {
    if (!isOpen) throw transactionOver();
    cancel();
    try {
      return runStep(local, capture, step);
    } finally {
      cancel = wait();
    }
  };
  try {
    await Promise.race([work(run), stalled]);
  } finally {
    isOpen = false;
    cancel();
  }
}
