import type { RecordData } from '../../../collections/index.js';
import { type Connection, EACH } from '../../store/index.js';
import { hasChangedAfter } from './history.js';
import type { Local } from './local.js';
import { holdsSecret } from './secrets.js';

const MOST_RESULTS = 1000;
const MOST_BYTES = 8_000_000;

/** `perPage` for a result that holds every match. */
export const ALL = 0;

/** Ids, where the records are cached whole. Otherwise the items as they came, with their ids. */
export type Items = string[] | RecordData[];

/** What the server gave for one page of a query. */
export interface QueryResult {
  items: Items;
  /** -1 if it was not asked for. */
  total: number;
  askedAt: number;
  confirmedAt: number;
}

/** Names one stored result. The query key is `LocalQuery.queryKey()`, which the table calls `family`. */
export type ResultKey = [queryKey: string, page: number, perPage: number];

export const idsOf = (items: Items): string[] =>
  items.map((item) => (typeof item === 'string' ? item : item.id));

function readStored({ db }: Local, key: ResultKey): [string, number, number, number] | undefined {
  return db.rows<[string, number, number, number]>(
    'SELECT items, total, asked_at, confirmed_at FROM remembered_queries WHERE family = ? AND page = ? AND per_page = ?',
    key,
  )[0];
}

/** Its times include a confirmation that is not stored yet. */
export function readResult(local: Local, key: ResultKey): QueryResult | undefined {
  const stored = readStored(local, key);
  if (!stored) return undefined;
  const [items, total, askedAt, confirmedAt] = stored;
  const recent = local.confirmations.ofResult(key);
  const times =
    recent && recent.askedAt > askedAt ? { askedAt: recent.askedAt, confirmedAt: recent.at } : undefined;
  return { items: JSON.parse(items) as Items, total, askedAt, confirmedAt, ...times };
}

/** Deletes every page of one query. */
export function deleteResults({ db }: Local, queryKey: string): void {
  db.run('DELETE FROM remembered_queries WHERE family = ?', [queryKey]);
}

/** Stores a result, unless it holds a secret or a newer one is there. The oldest go when there are too many. */
export function writeResult(
  local: Local,
  service: string,
  key: ResultKey,
  result: Omit<QueryResult, 'confirmedAt'>,
): void {
  const { db, now, confirmations } = local;
  const items = JSON.stringify(result.items);
  if (holdsSecret(local, { content: result.items, parameters: key[0] })) return;
  const stored = readStored(local, key);
  if (stored && Math.max(stored[2], confirmations.ofResult(key)?.askedAt ?? 0) > result.askedAt) {
    // A slower, older reply; unless the stored one is from a time that has not come yet.
    if (stored[3] <= now) return;
  } else if (stored?.[0] === items && (stored[1] === result.total || result.total < 0)) {
    if (!hasChangedAfter(db, service, stored[2]))
      return confirmations.confirmResult(key, result.askedAt, now);
  }
  db.run(
    `INSERT OR REPLACE INTO remembered_queries (rowid, family, page, per_page, service, total, asked_at, confirmed_at, size, items)
     VALUES ((SELECT rowid FROM remembered_queries WHERE family = ?1 AND page = ?2 AND per_page = ?3), ?1, ?2, ?3, ?, ?, ?, ?, ?, ?)`,
    [...key, service, result.total, result.askedAt, now, items.length + key[0].length, items],
  );
  const [[count, bytes] = [0, 0]] = db.rows<[number, number]>(
    'SELECT count(*), total(size) FROM remembered_queries',
  );
  if (count <= MOST_RESULTS && bytes <= MOST_BYTES) return;
  // Down to nine tenths, so that this is rare. The newest stays, whatever its size.
  db.run(
    `DELETE FROM remembered_queries WHERE rowid IN (
       SELECT id FROM (
         SELECT rowid AS id, row_number() OVER newest AS place, sum(size) OVER newest AS bytes FROM remembered_queries
         WINDOW newest AS (ORDER BY confirmed_at DESC, rowid DESC))
       WHERE place > 1 AND (place > ? OR bytes > ?))`,
    [MOST_RESULTS * 0.9, MOST_BYTES * 0.9],
  );
}

/** Whether a stored result of this filter has a record. Nothing if no such result is stored. */
export function wasListed({ db }: Local, service: string, filter: string, id: string): boolean | undefined {
  const found = db.value<number | null>(
    `SELECT max(instr(items, ?3) > 0) FROM remembered_queries
     WHERE service = ?1 AND family ->> '$[1]' = '' AND family ->> '$[2].filter' = ?2`,
    [service, filter, JSON.stringify(id)],
  );
  return typeof found === 'number' ? found === 1 : undefined;
}

/** Every query that has a result stored. */
export function allQueryKeys(db: Connection): string[] {
  return db.column('SELECT DISTINCT family FROM remembered_queries');
}

/** The queries whose results mention a record, at any depth. */
export function queryKeysMentioning(db: Connection, service: string, id: string): string[] {
  const sql = 'SELECT family FROM remembered_queries WHERE service = ? AND instr(items, ?)';
  return db.column(sql, [service, JSON.stringify(id)]);
}

/** The newest stored page that is larger than `size` and holds the matches from `offset` on. */
export function pageAround(
  db: Connection,
  queryKey: string,
  offset: number,
  size: number,
): { page: number; perPage: number } | undefined {
  const [row] = db.rows<[number, number]>(
    `SELECT page, per_page FROM remembered_queries WHERE family = +?1 AND per_page > +?2
     AND (page - 1) * per_page <= +?3 AND page * per_page >= ?2 + ?3 ORDER BY asked_at DESC LIMIT 1`,
    [queryKey, size, offset],
  );
  return row?.[0] && row[1] ? { page: row[0], perPage: row[1] } : undefined;
}

export function deleteResultsOf(db: Connection, service: string): void {
  db.run('DELETE FROM remembered_queries WHERE service = ?', [service]);
}

export function deleteExpiredResults(db: Connection, service: string, cutoff: number): void {
  db.run('DELETE FROM remembered_queries WHERE service = ? AND confirmed_at <= ?', [service, cutoff]);
}

/** Deletes the results that mention a record, at any depth. */
export function deleteResultsMentioning(db: Connection, service: string, id: string): void {
  const sql = 'DELETE FROM remembered_queries WHERE service = ? AND instr(items, ?)';
  db.run(sql, [service, JSON.stringify(id)]);
}

/** Deletes the results that are kept as ids and have one of these. */
export function deleteResultsListing(db: Connection, service: string, ids: readonly string[]): void {
  db.run(
    `DELETE FROM remembered_queries WHERE service = ?
       AND EXISTS (SELECT 1 FROM json_each(iif(json_valid(items), items, '[]')) AS item WHERE item.atom IN ${EACH})`,
    [service, JSON.stringify(ids)],
  );
}
