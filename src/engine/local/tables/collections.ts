import type { RecordData } from '../../../collections/index.js';
import type { Connection } from '../../store/index.js';
import { markIncomplete } from './mirrors.js';
import { ONLY_CACHED, parseRecord } from './records.js';

// What is stored under one collection's name, across all tables.

const BY_SERVICE = ['services', 'server_copies', 'outbox', 'blob_files', 'mirrors'];

/** One step along an index for each collection, however many records it has. */
const STORED_NAMES = `WITH RECURSIVE cached(service) AS (
    SELECT min(service) FROM services UNION ALL
    SELECT (SELECT min(service) FROM services WHERE service > cached.service) FROM cached WHERE service IS NOT NULL)
  SELECT service FROM cached WHERE service IS NOT NULL UNION SELECT service FROM server_copies
  UNION SELECT service FROM mirrors UNION SELECT service FROM remembered_queries`;

/** Every name that something is stored under. */
export function storedServices(db: Connection): string[] {
  return db.column(STORED_NAMES);
}

/** The collections that have records, a mirror or query results, any of which may expire. */
export function cachedServices(db: Connection): string[] {
  return db.column(
    'SELECT DISTINCT service FROM services UNION SELECT service FROM mirrors UNION SELECT service FROM remembered_queries',
  );
}

/** Puts a collection's records, writes and files under another name. Returns the number of rows. */
export function moveService(db: Connection, from: string, to: string): number {
  if (from === to) return 0;
  // Rows may be under the new name already, cached while the schema lacked it.
  return BY_SERVICE.reduce(
    (moved, table) =>
      moved + db.run(`UPDATE OR REPLACE ${table} SET service = ? WHERE service = ?`, [to, from]),
    0,
  );
}

/** What `moveService` leaves behind, for when the new name means the same collection. */
export function moveHistoryAndResults(db: Connection, from: string, to: string): void {
  db.run('UPDATE record_history SET service = ? WHERE service = ?', [to, from]);
  db.run(
    `UPDATE OR REPLACE remembered_queries SET service = ?1, family = json_set(family, '$[0]', ?1) WHERE service = ?2`,
    [to, from],
  );
}

/** Rewrites each record of a collection, and each server copy. */
export function convertRecords(
  db: Connection,
  service: string,
  convert: (record: RecordData, isLocal: boolean) => RecordData,
): void {
  for (const [table, isLocal] of [
    ['services', 'local'],
    ['server_copies', '0'],
  ]) {
    const sql = `SELECT rowid, data, ${isLocal} FROM ${table} WHERE service = ? AND data IS NOT NULL`;
    for (const [rowid, data, flag] of db.rows<[number, string, number]>(sql, [service])) {
      const converted = JSON.stringify(convert(parseRecord(data), flag === 1));
      db.run(`UPDATE ${table} SET data = ? WHERE rowid = ?`, [converted, rowid]);
    }
  }
}

/** Empties the tables of all that can be fetched again. The mirrors stay, as incomplete. */
export function deleteAllCached(db: Connection): void {
  for (const service of db.column('SELECT DISTINCT service FROM mirrors')) markIncomplete(db, service);
  db.script(`
    DELETE FROM services WHERE ${ONLY_CACHED};
    DELETE FROM remembered_queries;
    DELETE FROM record_history;
    UPDATE blob_files SET state = 'trash' WHERE state = 'cached'`);
}

/** Empties the tables that hold what exists nowhere else. The schema is kept, and what guest data must not come again. */
export function deleteAllOwn(db: Connection): void {
  db.script(`
    DELETE FROM outbox;
    DELETE FROM outbox_keys;
    DELETE FROM server_copies;
    DELETE FROM services;
    DELETE FROM mirrors;
    DELETE FROM store_meta WHERE key <> 'schema' AND key NOT GLOB 'received:*';
    UPDATE blob_files SET state = 'trash'`);
}

/** Gives a record's mutations and files another id. */
export function replaceRecordId(db: Connection, service: string, from: string, to: string): void {
  db.run('UPDATE outbox SET record_id = ? WHERE record_id = ? AND service = ?', [to, from, service]);
  db.run('UPDATE blob_files SET record_id = ? WHERE record_id = ? AND service = ?', [to, from, service]);
}

/** Makes the local-only records that point at one id point at another. */
export function replaceLocalReferences(db: Connection, from: string, to: string): void {
  db.run('UPDATE services SET data = replace(data, ?1, ?2) WHERE local = 1 AND instr(data, ?1)', [
    JSON.stringify(from),
    JSON.stringify(to),
  ]);
}
