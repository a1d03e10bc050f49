import type { Connection, Rows } from '../../store/index.js';
import type { Local } from './local.js';

// Which records differ from what the server had at some time. There are three sources: `server_copies` for queued
// writes, `services.local` for local-only records, and `record_history` for what the server has done since.

/** Each collection that has changed, and 1 if a write of this device's is among the changes. */
export function changedServices(db: Connection, since: number): Rows<[service: string, isWritten: number]> {
  const sql = `SELECT service, max(own) FROM (
  SELECT DISTINCT service, 1 AS own FROM server_copies
  UNION ALL SELECT DISTINCT service, 0 FROM services INDEXED BY services_local WHERE local = 1
  UNION ALL SELECT service, sent_at IS NOT NULL FROM record_history WHERE at > ?) GROUP BY service`;
  return db.memoizedRows(sql, [since]);
}

/** The changed records that hold a text, are written with it, or are not cached. */
export function changedIdsMentioning(db: Connection, service: string, since: number, text: string): string[] {
  return db.column(
    `SELECT changed.id FROM (
         SELECT id FROM server_copies WHERE service = ?1 UNION SELECT id FROM record_history WHERE service = ?1 AND at > ?2
         UNION SELECT id FROM services INDEXED BY services_local WHERE service = ?1 AND local = 1) AS changed
       LEFT JOIN services ON services.id = changed.id AND service = +?1 WHERE data IS NULL OR instr(data, ?3)
       UNION SELECT record_id FROM outbox WHERE service = ?1 AND instr(detail, ?3)`,
    [service, since, JSON.stringify(text).slice(1, -1)],
  );
}

/** The records that have queued writes, or that this device has written since and that are still there. */
export function writtenIds(db: Connection, service: string, since: number): string[] {
  return db.column(
    `SELECT id FROM server_copies WHERE service = ?1
     UNION SELECT id FROM record_history WHERE service = ?1 AND at > ?2 AND sent_at IS NOT NULL AND NOT gone`,
    [service, since],
  );
}

/** Whether this device has a write queued in a collection, or has sent one that the history still has. */
export function hasBeenWritten(db: Connection, service: string): boolean {
  return db.has(
    `SELECT 1 FROM server_copies WHERE service = ?1
       UNION ALL SELECT 1 FROM record_history WHERE service = ?1 AND sent_at IS NOT NULL`,
    [service],
  );
}

/** This device's deletes that are queued, with no time, or that the server has carried out since. */
export function ownDeletions(
  db: Connection,
  since: number,
): Rows<[service: string, id: string, at: number | null]> {
  // `instr` spares parsing every entry.
  return db.memoizedRows(
    `SELECT service, id, at FROM record_history WHERE at > ? AND gone AND sent_at IS NOT NULL UNION ALL
       SELECT service, record_id, NULL FROM outbox WHERE instr(detail, '"action":"delete"') AND detail ->> 'action' = 'delete'`,
    [since],
  );
}

/** The records with queued or local-only writes, of `ids` or of all. Each has its JSON as read, if there is any. */
export function readUnsentRows(
  db: Connection,
  service: string,
  ids?: readonly string[],
): [id: string, data: string | null][] {
  const among = ids ? 'IN (SELECT value FROM json_each(?2))' : 'NOT NULL';
  return db.rows(
    `SELECT copy.id, shown.data FROM server_copies AS copy LEFT JOIN services AS shown USING (id, service)
       WHERE copy.service = ?1 AND copy.id ${among}
       UNION ALL SELECT id, data FROM services INDEXED BY services_local WHERE service = ?1 AND local = 1 AND id ${among}`,
    ids ? [service, JSON.stringify(ids)] : [service],
  );
}

/** Whether any of the collections has records that the server's answers lack. */
export function hasOwnChanges({ db }: Local, services: readonly string[]): boolean {
  return services.some((service) =>
    db.has(
      `SELECT 1 FROM server_copies WHERE service = ?1 UNION ALL
       SELECT 1 FROM services INDEXED BY services_local WHERE service = ?1 AND local = 1`,
      [service],
    ),
  );
}
