import type { RecordData } from '../../../collections/index.js';
import type { Sql } from '../../../query/index.js';
import { jsonSlices } from '../../../support/json-slices.js';
import {
  type Connection,
  EACH,
  EACH_OF_BYTES,
  MATCHER_TABLE,
  type SqlValue,
  asBytes,
} from '../../store/index.js';

/** Records that the server does not have yet are placed from here on, after all that it has. */
export const UNSENT_POSITIONS = 2 ** 40;

/**
 * Records in one transaction: few enough not to hold up other calls, or outside a worker the page. Each transaction
 * rewrites much of every index, so fewer of them are faster.
 */
export const STORED_AT_ONCE = 'WorkerGlobalScope' in globalThis ? 1000 : 500;

const READ_AT_FIRST = 100;

/** A row of `services`: a record as read. `position` is its place in the default order. */
export interface Row {
  record: RecordData;
  position: number;
  isLocal: boolean;
  confirmedAt: number | null;
}

// `service = +?` in place of `service = ?` keeps SQLite from compiling a statement again on every call, to see
// whether the value suits a partial index or spares a sort.

/** The rows of `services` with the given ids, one look-up each. Takes the ids, then the service. */
export const ROWS_BY_ID =
  'json_each(?) AS wanted CROSS JOIN services ON services.id = wanted.value AND service = +?';

export const parseRecord = (text: string): RecordData => JSON.parse(text) as RecordData;

export function readRow(db: Connection, service: string, id: string): Row | undefined {
  const [row] = db.rows<[string, number, number, number | null]>(
    'SELECT data, position, local, confirmed_at FROM services WHERE id = ? AND service = ?',
    [id, service],
  );
  return row && { record: parseRecord(row[0]), position: row[1], isLocal: row[2] === 1, confirmedAt: row[3] };
}

/** The JSON of each record that is cached, by id. */
export function readTexts(db: Connection, service: string, ids: readonly string[]): Map<string, string> {
  return new Map(
    db.rows<[string, string]>(`SELECT services.id, data FROM ${ROWS_BY_ID}`, [JSON.stringify(ids), service]),
  );
}

export function readRecords(
  db: Connection,
  service: string,
  ids: readonly string[],
): Map<string, RecordData> {
  return new Map([...readTexts(db, service, ids)].map(([id, data]) => [id, parseRecord(data)]));
}

/** The rowids that a select of `rowid` gives, in its order. */
export function rowidsSelectedBy(db: Connection, select: Sql): number[] {
  return JSON.parse(
    db.value(`SELECT json_group_array(rowid) FROM (${select.sql})`, select.params) as string,
  ) as number[];
}

/** The records of the rowids, as the texts of JSON arrays. sql.js is slow for each row that it hands over. */
export function* jsonOfRows(db: Connection, rowids: readonly number[]): Generator<string> {
  const sql = `SELECT '[' || group_concat(data) || ']'
    FROM ${EACH_OF_BYTES} AS wanted CROSS JOIN services ON services.rowid = wanted.value`;
  yield* jsonSlices(
    rowids,
    READ_AT_FIRST,
    (group) => db.value(sql, [asBytes(JSON.stringify(group))]) as string,
  );
}

export function readPositions(db: Connection, service: string, ids: readonly string[]): Map<string, number> {
  const sql = `SELECT services.id, position FROM ${ROWS_BY_ID}`;
  return new Map(db.rows<[string, number]>(sql, [JSON.stringify(ids), service]));
}

const textOrNull = (value: unknown): string | null => (typeof value === 'string' ? value : null);

const upsertFrom = (source: string): string =>
  `INSERT INTO services (id, service, data, created, updated, position, local, confirmed_at) ${source}
   ON CONFLICT DO UPDATE SET data = excluded.data, created = excluded.created, updated = excluded.updated,
     position = excluded.position, local = excluded.local, confirmed_at = excluded.confirmed_at`;
const UPSERT_ONE = upsertFrom('VALUES (?, ?, ?, ?, ?, ?, ?, ?)');
const UPSERT_MANY = upsertFrom(
  `SELECT ${Array.from({ length: 8 }, (_unused, at) => `value ->> ${at}`).join()} FROM ${EACH_OF_BYTES} WHERE true`,
);

/** `text` is the record's JSON, if that is at hand. */
export type RowToWrite = Row & { text?: string };

function valuesOf(service: string, { record, text, position, isLocal, confirmedAt }: RowToWrite): SqlValue[] {
  const stamps = [textOrNull(record.created), textOrNull(record.updated)];
  return [record.id, service, text ?? JSON.stringify(record), ...stamps, position, +isLocal, confirmedAt];
}

export function writeRow(db: Connection, service: string, row: Row): void {
  db.run(UPSERT_ONE, valuesOf(service, row));
}

export function writeRows(db: Connection, service: string, rows: readonly RowToWrite[]): void {
  if (rows.length) db.run(UPSERT_MANY, [asBytes(JSON.stringify(rows.map((row) => valuesOf(service, row))))]);
}

export function deleteRow(db: Connection, service: string, id: string): void {
  db.run('DELETE FROM services WHERE id = ? AND service = ?', [id, service]);
}

/** The place after the last record that the server has, or with `unsent` after the last that it lacks. */
export function nextPosition(db: Connection, service: string, unsent: boolean): number {
  const [from, to] = unsent ? [UNSENT_POSITIONS, Number.MAX_SAFE_INTEGER] : [0, UNSENT_POSITIONS];
  const sql = 'SELECT max(position) FROM services WHERE service = +? AND position >= ? AND position < ?';
  return (db.value<number>(sql, [service, from, to]) ?? from) + 1;
}

/** Where `idsInOrder` goes on from. */
export type RowCursor = [position: number, rowid: number];

/** Up to `limit` of a collection's ids in the default order, for reading them all without holding up the page. */
export function idsInOrder(
  db: Connection,
  service: string,
  limit: number,
  after: RowCursor = [-Number.MAX_SAFE_INTEGER, 0],
): { ids: string[]; next: RowCursor | undefined } {
  const rest = 'FROM services WHERE service = +? AND (position, rowid) > (?, ?) ORDER BY position, rowid';
  const params = [service, ...after];
  const ids = db.value(`SELECT json_group_array(id) FROM (SELECT id ${rest} LIMIT ? + 0)`, [
    ...params,
    limit,
  ]);
  const [next] = db.rows<RowCursor>(`SELECT position, rowid ${rest} LIMIT 1 OFFSET ?`, [
    ...params,
    limit - 1,
  ]);
  return { ids: JSON.parse(ids as string) as string[], next };
}

/** Puts the records in the given order, within the places that they hold already. */
export function reorder(db: Connection, service: string, ids: readonly string[]): void {
  const positions = readPositions(db, service, ids);
  const placed = [...new Set(ids)].filter((id) => (positions.get(id) ?? UNSENT_POSITIONS) < UNSENT_POSITIONS);
  const places = placed.map((id) => positions.get(id) as number).sort((a, b) => a - b);
  placed.forEach((id, at) => {
    if (positions.get(id) === places[at]) return;
    for (const table of ['services', 'server_copies']) {
      db.run(`UPDATE ${table} SET position = ? WHERE id = ? AND service = ?`, [
        places[at] as number,
        id,
        service,
      ]);
    }
  });
}

/** The given ids that stand for a record which the server should have, as far as we know. */
export function expectedOnServer(db: Connection, service: string, ids: readonly string[]): string[] {
  const own = db.column(
    `SELECT id FROM server_copies WHERE service = ?2 AND data IS NULL AND id IN ${EACH.replace('?', '?1')}
     UNION ALL SELECT id FROM services WHERE service = ?2 AND local = 1`,
    [JSON.stringify(ids), service],
  );
  const excluded = new Set(own);
  return ids.filter((id) => !excluded.has(id));
}

/** The rows of `services` that can be fetched again. */
export const ONLY_CACHED = 'local = 0 AND (service, id) NOT IN (SELECT service, id FROM server_copies)';

/** Returns how many it deleted. */
export function deleteCachedRows(db: Connection, service: string): number {
  return db.run(`DELETE FROM services WHERE service = ? AND ${ONLY_CACHED}`, [service]);
}

/** Deletes the records that can be fetched again and were not confirmed since `cutoff`. Returns their ids. */
export function deleteExpiredRows(
  db: Connection,
  service: string,
  cutoff: number,
  except: readonly string[],
): string[] {
  return db.column(
    `DELETE FROM services WHERE service = ? AND confirmed_at <= ? AND id NOT IN ${EACH} AND ${ONLY_CACHED} RETURNING id`,
    [service, cutoff, JSON.stringify(except)],
  );
}

export function hasRow(db: Connection, service: string, id: string): boolean {
  return db.has('SELECT 1 FROM services WHERE id = ? AND service = ?', [id, service]);
}

export function hasRowsIn(db: Connection, service: string): boolean {
  return db.has('SELECT 1 FROM services WHERE service = +?', [service]);
}

/** In all collections together. */
export function hasMoreRowsThan(db: Connection, count: number): boolean {
  return db.has(`SELECT 1 FROM services LIMIT 1 OFFSET ${count}`);
}

/** With no `service`, in any collection. */
export function hasLocalOnlyRow(db: Connection, id: string, service = ''): boolean {
  return db.has("SELECT 1 FROM services WHERE id = ?1 AND +local = 1 AND ?2 IN ('', service)", [id, service]);
}

/** The local-only records of a collection, or those among `only`. */
export function localOnlyIds(db: Connection, service: string, only?: readonly string[]): string[] {
  const sql = 'SELECT id FROM services INDEXED BY services_local WHERE service = +? AND local = 1';
  return only
    ? db.column(`${sql} AND id IN ${EACH}`, [service, JSON.stringify(only)])
    : db.column(sql, [service]);
}

export function servicesWithRecords(db: Connection): string[] {
  return db.column('SELECT DISTINCT service FROM services');
}

/** Records of several collections may share an id, as a view's do with their source. */
export function recordsWithId(db: Connection, id: string): [service: string, record: RecordData][] {
  return db
    .rows<[string, string]>('SELECT service, data FROM services WHERE id = ?', [id])
    .map(([service, data]) => [service, parseRecord(data)]);
}

/** The JSON of one record or all, by id and in the default order. Nothing if there are more than `most`. */
export function readAllTexts(
  db: Connection,
  service: string,
  only: string | null,
  most: number,
): Map<string, string> | undefined {
  const from = `FROM services WHERE service = +?1 AND ${only ? 'id = ?2' : '?2 IS NULL'}`;
  const params = [service, only];
  if (db.has(`SELECT 1 ${from} LIMIT 1 OFFSET ${most}`, params)) return undefined;
  return new Map(db.rows<[string, string]>(`SELECT id, data ${from} ORDER BY position`, params));
}

/** Runs a query over rows that are not in `services`. `select` gives their ids, which are their indexes. */
export function selectAmong(
  db: Connection,
  service: string,
  rows: readonly { data: string; position: number }[],
  select: (table: string) => Sql,
): number[] {
  const insert = `INSERT INTO ${MATCHER_TABLE} (id, service, data, position) VALUES (?, ?, ?, ?)`;
  try {
    rows.forEach(({ data, position }, index) => db.run(insert, [String(index), service, data, position]));
    const { sql, params } = select(MATCHER_TABLE);
    return db.column(sql, params).map(Number);
  } finally {
    db.run(`DELETE FROM ${MATCHER_TABLE}`);
  }
}
