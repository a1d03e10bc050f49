import type { Collection, RecordData } from '../../../collections/index.js';
import { type Connection, EACH } from '../../store/index.js';
import { withLearnedFields } from './learned-shapes.js';
import { type Local, keepSpelling } from './local.js';
import { type Mutation, mutationsOf } from './outbox.js';
import { overlay } from './overlay.js';
import { ROWS_BY_ID, deleteRow, nextPosition, parseRecord, readRow, writeRow } from './records.js';

/** A row of `server_copies`: the server's version of a record that has queued writes. */
export interface Copy {
  /** `null` if the server has no such record, or we have not seen it. */
  data: string | null;
  position: number;
  confirmedAt: number | null;
}

export function readCopy(db: Connection, service: string, id: string): Copy | undefined {
  const [row] = db.rows<[string | null, number, number | null]>(
    'SELECT data, position, confirmed_at FROM server_copies WHERE service = ? AND id = ?',
    [service, id],
  );
  return row && { data: row[0], position: row[1], confirmedAt: row[2] };
}

export function writeCopy(db: Connection, service: string, id: string, copy: Copy): void {
  db.run(
    `INSERT INTO server_copies (service, id, data, position, confirmed_at) VALUES (?, ?, ?, ?, ?)
     ON CONFLICT DO UPDATE SET data = excluded.data, position = excluded.position, confirmed_at = excluded.confirmed_at`,
    [service, id, copy.data, copy.position, copy.confirmedAt],
  );
}

/** The last version that the server gave, whether or not writes are queued on top of it. */
export function serverVersion(db: Connection, service: string, id: string): RecordData | undefined {
  const copy = readCopy(db, service, id);
  if (copy) return copy.data === null ? undefined : parseRecord(copy.data);
  const row = readRow(db, service, id);
  return row?.isLocal ? undefined : row?.record;
}

/** Sets the server's version aside before the first write is queued on a record. */
export function keepCopy(local: Local, service: string, id: string): void {
  const { db } = local;
  if (readCopy(db, service, id)) return;
  keepSpelling(local, service);
  const row = readRow(db, service, id);
  writeCopy(db, service, id, {
    data: row ? JSON.stringify(row.record) : null,
    position: row?.position ?? nextPosition(db, service, true),
    confirmedAt: row?.confirmedAt ?? null,
  });
}

/** Works a record out again, after its server copy or its queued writes have changed. */
export function rebase({ db }: Local, collection: Collection, id: string): void {
  const service = collection.name;
  const copy = readCopy(db, service, id);
  if (!copy) return;
  const writes = mutationsOf(db, service, id);
  const record = overlay(
    withLearnedFields(db, collection),
    copy.data === null ? null : parseRecord(copy.data),
    writes,
  );
  if (record) writeRow(db, service, { ...copy, record, isLocal: false });
  else deleteRow(db, service, id);
  if (!writes.length) db.run('DELETE FROM server_copies WHERE service = ? AND id = ?', [service, id]);
}

/** `rebase` for every record that has queued writes, after their previews have changed. */
export function rebaseAll(local: Local, collection: Collection): void {
  const sql = 'SELECT DISTINCT record_id FROM outbox WHERE service = ?';
  for (const id of local.db.column(sql, [collection.name])) rebase(local, collection, id);
}

/** `rebase` for a mutation that has just become the record's last, without going through the earlier ones. */
export function overlayLast({ db }: Local, collection: Collection, write: Mutation): void {
  const { service, recordId } = write;
  const record = overlay(withLearnedFields(db, collection), readRow(db, service, recordId)?.record ?? null, [
    write,
  ]);
  if (record) writeRow(db, service, { ...(readCopy(db, service, recordId) as Copy), record, isLocal: false });
  else deleteRow(db, service, recordId);
}

/** The ids of the records that we hold the server's version of, in the default order. */
export function serverIds(db: Connection, service: string): string[] {
  return db.column(
    `SELECT id FROM (
       SELECT id, position FROM services WHERE service = ?1 AND local = 0
         AND id NOT IN (SELECT id FROM server_copies WHERE service = ?1)
       UNION ALL SELECT id, position FROM server_copies WHERE service = ?1 AND data IS NOT NULL)
     ORDER BY position`,
    [service],
  );
}

/** The id and the stamp of the last written of those records, among those that are not `excepted`. */
export function newestStamped(
  db: Connection,
  service: string,
  field: string,
  excepted: readonly string[],
): [id: string, stamp: string] | undefined {
  // The column spares parsing each record.
  const stamp = field === 'updated' ? 'updated' : 'data ->> ?2';
  return db.rows<[string, string]>(
    `SELECT id, stamp FROM (
       SELECT id, ${stamp} AS stamp FROM services WHERE service = ?1 AND local = 0
         AND id NOT IN (SELECT id FROM server_copies WHERE service = ?1)
       UNION ALL SELECT id, data ->> ?2 FROM server_copies WHERE service = ?1)
     WHERE stamp IS NOT NULL AND id NOT IN (SELECT value FROM json_each(?3)) ORDER BY stamp DESC LIMIT 1`,
    [service, `$.${JSON.stringify(field)}`, JSON.stringify(excepted)],
  )[0];
}

/** How many of the collection's records we hold the server's version of. */
export function countServerRecords(db: Connection, service: string): number {
  return db.value<number>(
    `SELECT (SELECT count(*) FROM services WHERE service = ?1)
       - (SELECT count(*) FROM services INDEXED BY services_local WHERE service = ?1 AND local = 1)
       + (SELECT total(copy.data IS NOT NULL) - count(services.id) FROM server_copies AS copy
          LEFT JOIN services USING (id, service) WHERE copy.service = ?1)`,
    [service],
  ) as number;
}

/** One field of the server's version of each record that we hold. */
export function serverStamps(
  db: Connection,
  service: string,
  ids: readonly string[],
  field = 'id',
): Map<string, unknown> {
  const rows = db.rows<[string, unknown]>(
    `SELECT id, data ->> ?3 FROM (
       SELECT wanted.value AS id, iif(copy.id IS NULL, shown.data, copy.data) AS data FROM json_each(?1) AS wanted
       LEFT JOIN services AS shown ON shown.id = wanted.value AND shown.service = ?2
       LEFT JOIN server_copies AS copy ON copy.id = wanted.value AND copy.service = ?2)
     WHERE data IS NOT NULL`,
    [JSON.stringify(ids), service, `$.${JSON.stringify(field)}`],
  );
  return new Map(rows);
}

/** A row of `server_copies` if `isCopy`, and otherwise of `services`. */
export type BaseRow = Copy & { isLocal: boolean; isCopy: boolean };

/** By id, the row that a server's record would replace: the copy while writes are queued, or else the record. */
export function readBaseRows(db: Connection, service: string, ids: readonly string[]): Map<string, BaseRow> {
  const params = [JSON.stringify(ids), service];
  const rows = db.rows<[string, string | null, number, number | null, number, number]>(
    `SELECT services.id, data, position, confirmed_at, local, 0 FROM ${ROWS_BY_ID} UNION ALL
     SELECT copy.id, data, position, confirmed_at, 0, 1 FROM json_each(?1) AS wanted
     CROSS JOIN server_copies AS copy ON copy.id = wanted.value AND service = +?2`,
    params,
  );
  return new Map(
    rows.map(([id, data, position, confirmedAt, isLocal, isCopy]) => [
      id,
      { data, position, confirmedAt, isLocal: isLocal === 1, isCopy: isCopy === 1 },
    ]),
  );
}

/** The records that have a server copy, and so queued writes. */
export function copiedIds(db: Connection, service: string): string[] {
  return db.column('SELECT id FROM server_copies WHERE service = ?', [service]);
}

/** The server copies of a collection, or of some of its records. */
export function readCopyTexts(
  db: Connection,
  service: string,
  only?: readonly string[],
): [id: string, data: Copy['data']][] {
  const sql = 'SELECT id, data FROM server_copies WHERE service = +?';
  return only
    ? db.rows(`${sql} AND id IN ${EACH}`, [service, JSON.stringify(only)])
    : db.rows(sql, [service]);
}
