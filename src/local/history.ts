import type { Connection } from '../store/connection.js';
import { readMeta, writeMeta } from '../store/meta.js';

const MOST_CHANGES = 2000;
const MOST_BYTES = 4_000_000;
/** The history is trimmed after about this many changes or bytes, whichever comes first. */
const TRIM_AFTER = { changes: 200, bytes: 500_000 };
const START = 'history-start';

export interface Change {
  at: number;
  gone: boolean;
  /** The JSON that was replaced; `null` if the record did not exist. */
  previous: string | null;
}

export function logChange(db: Connection, service: string, id: string, { at, gone, previous }: Change): void {
  const seq = db.value<number>(
    'INSERT INTO record_history (service, id, at, gone, previous) VALUES (?, ?, ?, ?, ?) RETURNING seq',
    [service, id, at, +gone, previous],
  ) as number;
  const fit = Math.ceil(TRIM_AFTER.bytes / (previous?.length || 1));
  if (seq % TRIM_AFTER.changes === 0 || seq % fit === 0) trim(db, seq);
}

function trim(db: Connection, newest: number): void {
  const lastOverBudget = db.value<number>(
    `SELECT max(seq) FROM (
       SELECT seq, sum(octet_length(previous)) OVER (ORDER BY seq DESC) AS bytes FROM record_history)
     WHERE bytes > ? AND seq < ?`,
    [MOST_BYTES, newest],
  );
  const last = Math.max(lastOverBudget ?? 0, newest - MOST_CHANGES);
  forget(db, 'seq', last);
}

function forget(db: Connection, column: 'seq' | 'at', last: number): void {
  const dropped = db.column<number>(`DELETE FROM record_history WHERE ${column} <= ? RETURNING at`, [last]);
  if (dropped.length) writeMeta(db, START, Math.max(historyStart(db), ...dropped));
}

/** Changes before this moment may have been forgotten. */
export function historyStart(db: Connection): number {
  return readMeta<number>(db, START) ?? 0;
}

/** For each record that changed after a moment, what it was then. */
export function versionsAt(db: Connection, service: string, moment: number): Map<string, string | null> {
  const sql = 'SELECT id, previous FROM record_history WHERE service = ? AND at > ? ORDER BY seq DESC';
  return new Map(db.rows<[string, string | null]>(sql, [service, moment]));
}

export function changedAfter(db: Connection, service: string, moment: number): Set<string> {
  return new Set(db.column('SELECT id FROM record_history WHERE service = ? AND at > ?', [service, moment]));
}

export function hasChangedAfter(db: Connection, service: string, moment: number): boolean {
  return db.has('SELECT 1 FROM record_history WHERE service = ? AND at > ?', [service, moment]);
}

export function lastChange(
  db: Connection,
  service: string,
  id: string,
): Omit<Change, 'previous'> | undefined {
  const [row] = db.rows<[number, number]>(
    'SELECT at, gone FROM record_history INDEXED BY record_history_record WHERE id = ? AND service = ? ORDER BY seq DESC LIMIT 1',
    [id, service],
  );
  return row && { at: row[0], gone: row[1] === 1 };
}

export function forgetHistoryBefore(db: Connection, moment: number): void {
  forget(db, 'at', moment);
}
