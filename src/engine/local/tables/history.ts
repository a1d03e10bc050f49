import { type Connection, EACH, readMeta, writeMeta } from '../../store/index.js';

const MOST_CHANGES = 2000;
const MOST_BYTES = 4_000_000;
/** The history is trimmed after about this many changes or bytes, whichever comes first. */
const TRIM_AFTER = { changes: 200, bytes: 500_000 };
const START = 'history-start';

/** A row of `record_history`: the server's version of a record was replaced, or went. */
export interface Change {
  at: number;
  gone: boolean;
  /** The JSON that was replaced, or as much of it as we knew; `null` if the record did not exist. */
  previous: string | null;
  /** When this device sent the write, if the change is its own. */
  sentAt?: number | undefined;
  /** If a read found it, that read's variant. */
  seenUnder?: string | undefined;
}

/** Adds to the history, and trims it now and then. */
export function logChange(db: Connection, service: string, id: string, change: Change): void {
  const { at, gone, previous, sentAt = null, seenUnder = null } = change;
  const seq = db.value<number>(
    `INSERT INTO record_history (service, id, at, gone, previous, sent_at, seen_under) VALUES (?, ?, ?, ?, ?, ?, ?)
     RETURNING seq`,
    [service, id, at, +gone, previous, sentAt, seenUnder],
  ) as number;
  const fit = Math.ceil(TRIM_AFTER.bytes / (previous?.length || 1));
  if (seq % TRIM_AFTER.changes === 0 || seq % fit === 0) trim(db, seq);
}

/** For a write whose echo arrived first, and was logged as anyone's. */
export function claimChanges(db: Connection, service: string, id: string, sentAt: number): void {
  db.run(
    `UPDATE record_history INDEXED BY record_history_record SET sent_at = ?1, seen_under = NULL
     WHERE id = ?2 AND service = ?3 AND at >= ?1 AND sent_at IS NULL`,
    [sentAt, id, service],
  );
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

/** Changes before this monotonic time may have been forgotten. */
export function historyStart(db: Connection): number {
  return readMeta<number>(db, START) ?? 0;
}

/** What happened to one record after some time. */
export interface Past {
  /** What it was at that time. */
  previous: string | null;
  isGone: boolean;
  /** When this device sent its first write, if it sent one. */
  sentAt: number | null;
}

/** Which of the changes that reads have found count: all, none, or those of one variant. */
export type Heeded = boolean | string;

/** By id, for some records or all. */
export function historyAfter(
  db: Connection,
  service: string,
  since: number,
  heeded: Heeded,
  only?: readonly string[],
): Map<string, Past> {
  const rows = db.rows<[string, string | null, number, number | null]>(
    `SELECT id, previous, gone, sent_at FROM record_history
     WHERE service = +? AND at > +? AND (seen_under IS NULL OR +? OR seen_under = +?) ${only ? `AND id IN ${EACH}` : ''}
     ORDER BY seq`,
    [
      service,
      since,
      +(heeded === true),
      typeof heeded === 'string' ? heeded : null,
      ...(only ? [JSON.stringify(only)] : []),
    ],
  );
  const pasts = new Map<string, Past>();
  for (const [id, previous, gone, sentAt] of rows) {
    const first = pasts.get(id) ?? { previous, sentAt };
    pasts.set(id, { previous: first.previous, isGone: gone === 1, sentAt: first.sentAt ?? sentAt });
  }
  return pasts;
}

/** The records whose cached version came under a variant's headers or parameters, and may be that variant's own. */
export function overwrittenByVariants(db: Connection, service: string): Set<string> {
  const rows = db.memoizedRows<[string]>(
    `SELECT id FROM record_history AS change WHERE service = ? AND seen_under <> '' AND NOT gone
     AND NOT EXISTS (SELECT 1 FROM record_history WHERE id = change.id AND service = change.service AND seq > change.seq)`,
    [service],
  );
  return new Set(rows.flat());
}

/** A plain read has found the record as it is cached, so it is no variant's own. */
export function clearVariant(db: Connection, service: string, id: string): void {
  db.run(
    "UPDATE record_history INDEXED BY record_history_record SET seen_under = NULL WHERE id = ? AND service = ? AND seen_under <> ''",
    [id, service],
  );
}

/** Whether two query results from these times may disagree about a collection. */
export function hasChangedBetween(db: Connection, service: string, from: number, to: number): boolean {
  return db.has(
    'SELECT 1 FROM record_history WHERE at > ? AND at <= ? AND (service = ? OR sent_at IS NOT NULL)',
    [from, to, service],
  );
}

/** The ids of the records that have changed since a monotonic time. */
export function changedAfter(db: Connection, service: string, since: number): Set<string> {
  return new Set(db.column('SELECT id FROM record_history WHERE service = ? AND at > ?', [service, since]));
}

export function hasChangedAfter(db: Connection, service: string, since: number): boolean {
  return db.has('SELECT 1 FROM record_history WHERE service = ? AND at > ?', [service, since]);
}

export function lastChange(
  db: Connection,
  service: string,
  id: string,
): Pick<Change, 'at' | 'gone' | 'seenUnder'> | undefined {
  const [row] = db.rows<[number, number, string | null]>(
    'SELECT at, gone, seen_under FROM record_history INDEXED BY record_history_record WHERE id = +? AND service = +? ORDER BY seq DESC LIMIT 1',
    [id, service],
  );
  return row && { at: row[0], gone: row[1] === 1, seenUnder: row[2] ?? undefined };
}

export function forgetHistoryBefore(db: Connection, cutoff: number): void {
  forget(db, 'at', cutoff);
}

/** A row of the history. Its `at` tells it from a later row that reuses its `seq`. */
export interface HistoryCursor {
  seq: number;
  at: number;
}

/** The newest row, or zeros if there is none. */
export function historyCursor(db: Connection): HistoryCursor {
  const [[seq, at] = [0, 0]] = db.rows<[number, number]>(
    'SELECT seq, at FROM record_history ORDER BY seq DESC LIMIT 1',
  );
  return { seq, at };
}

/** Whether no row after a cursor has been trimmed or cleared. */
export function isHistoryUnbroken(db: Connection, { seq, at }: HistoryCursor): boolean {
  if (seq) return db.has('SELECT 1 FROM record_history WHERE seq = ? AND at = ?', [seq, at]);
  return (db.value<number>('SELECT min(seq) FROM record_history') ?? 1) === 1;
}

/** `isOwn` is 1 if this device sent the change, and `isFound` if only a read came across it. */
export type LoggedChange = [id: string, previous: string | null, isOwn: number, isFound: number];

/** Oldest first, for one record or all. After a break `seq` may have started over, so `orAfter` adds a time. */
export function changesAfterCursor(
  db: Connection,
  service: string,
  only: string | null,
  { seq }: HistoryCursor,
  orAfter?: number,
): LoggedChange[] {
  // What a read found under headers of its own may hold for those headers alone.
  return db.rows(
    `SELECT id, previous, sent_at IS NOT NULL, seen_under IS NOT NULL FROM record_history
     WHERE ${orAfter === undefined ? 'seq > ?1' : '(seq > ?1 OR at > ?4)'} AND +service = ?2 AND coalesce(?3, id) = id
     AND coalesce(seen_under, '') = '' ORDER BY seq`,
    [seq, service, only, ...(orAfter === undefined ? [] : [orAfter])],
  );
}

/** When any of the collections last changed, if that was after `since`. */
export function lastChangeAfter(
  db: Connection,
  services: readonly string[],
  since: number,
): number | undefined {
  const sql = `SELECT max(at) FROM record_history WHERE service IN ${EACH} AND at > ?`;
  return db.value<number>(sql, [JSON.stringify(services), since]) ?? undefined;
}

/** How many new records have come from reads and events, and not from this device's writes. */
export function countAddedByOthers(db: Connection, service: string, since: number): number {
  const sql =
    'SELECT count(*) FROM record_history WHERE service = ? AND at > ? AND previous IS NULL AND NOT gone AND sent_at IS NULL';
  return db.value<number>(sql, [service, since]) as number;
}

export function deleteHistoryOf(db: Connection, service: string): void {
  db.run('DELETE FROM record_history WHERE service = ?', [service]);
}
