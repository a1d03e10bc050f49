import type { RecordData } from '../../../collections/index.js';
import { type Connection, EACH } from '../../store/index.js';
import { UNSENT_POSITIONS, parseRecord } from './records.js';

// What the cached records show of a collection that the schema lacks, or has wrong.

const SERVER_VERSIONS = `
  SELECT data FROM (
    SELECT data FROM services AS shown WHERE service = +?1 AND position < ${UNSENT_POSITIONS} AND +local = 0
    AND NOT EXISTS (SELECT 1 FROM server_copies WHERE service = ?1 AND id = shown.id)
    ORDER BY position DESC LIMIT ?2 + 0)
  UNION ALL SELECT data FROM server_copies WHERE service = ?1 AND data IS NOT NULL LIMIT ?2 + 0`;

/** Enough of the newest records to find one whose relation is set. */
const SAMPLE_SIZE = 50;

const HOLDERS = `
  SELECT DISTINCT coalesce(other.service, ?4) FROM (
    SELECT data FROM services WHERE service = +?1 ORDER BY position DESC LIMIT ${SAMPLE_SIZE}) AS sample,
    json_each(sample.data, ?2) AS link LEFT JOIN services AS other ON other.id = link.value
  WHERE link.type = 'text' AND typeof(link.key) <> 'text' AND (other.id IS NOT NULL OR link.value = ?3)`;

const pathOf = (name: string): string => `$.${JSON.stringify(name)}`;

/** Up to `limit` records as the server gave them, the newest among them. */
export function sampleServerRecords(db: Connection, service: string, limit: number): RecordData[] {
  return db.column(SERVER_VERSIONS, [service, limit]).map(parseRecord);
}

/** The collections that a field's values are ids of. The signed-in record counts, though it may not be cached. */
export function servicesPointedAt(
  db: Connection,
  service: string,
  field: string,
  user: RecordData | undefined,
): string[] {
  return db.column(HOLDERS, [service, pathOf(field), user?.id ?? null, String(user?.collectionName)]);
}

/** Whether any record has a list in a field. */
export function holdsListIn(db: Connection, service: string, field: string): boolean {
  const sql = "SELECT 1 FROM services WHERE service = +? AND json_type(data, ?) = 'array'";
  return db.has(sql, [service, pathOf(field)]);
}

/** Whether one of a collection's ids is also that of a record in `others`, or of any record with queued writes. */
export function sharesIdsWith(db: Connection, service: string, others: readonly string[]): boolean {
  return db.has(
    `SELECT 1 FROM services AS own CROSS JOIN services AS other ON other.id = own.id
       WHERE own.service = ? AND other.service IN ${EACH} UNION ALL
       SELECT 1 FROM server_copies AS copy CROSS JOIN services AS own ON own.id = copy.id AND own.service = ?1`,
    [service, JSON.stringify(others)],
  );
}
