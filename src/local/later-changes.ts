import type { Collection, RecordData } from '../collections/index.js';
import { hasChangedAfter, versionsAt } from './history.js';
import type { Local } from './local.js';
import { mutationsOf } from './outbox.js';
import type { Question } from './question.js';
import { overlay } from './overlay.js';
import { parseRecord, readRecords } from './rows.js';

const ANY_CHANGED = `SELECT service FROM server_copies UNION SELECT service FROM services WHERE local = 1
  UNION SELECT service FROM record_history WHERE at > ?`;

export interface LaterChange {
  /** The server's version at the time; `null` if it had none, or we do not know it. */
  before: RecordData | null;
  /** What a read gives now; `null` if the record is gone or not cached. */
  after: RecordData | null;
  /** The record itself is as it was, but one that the query reaches through it is not. */
  throughRelation?: boolean;
}

/** How a collection differs now from what the server had at a moment: queued, local-only and later changes. */
export function changesSince({ db }: Local, service: string, askedAt: number): Map<string, LaterChange> {
  const own = db.rows<[string, string | null]>(
    `SELECT id, data FROM server_copies WHERE service = ?1 UNION ALL
     SELECT id, NULL FROM services INDEXED BY services_local WHERE service = ?1 AND local = 1`,
    [service],
  );
  const versions = new Map([...own, ...versionsAt(db, service, askedAt)]);
  if (!versions.size) return new Map();
  const current = readRecords(db, service, [...versions.keys()]);
  return new Map(
    [...versions].map(([id, before]) => [
      id,
      { before: before === null ? null : parseRecord(before), after: current.get(id) ?? null },
    ]),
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

/** Whether an answer that was asked for at a moment lacks anything that has happened here. */
export function differsFromServer(question: Question, askedAt: number): boolean {
  const { local, collection, expand } = question;
  // Without a schema, we cannot tell which collections it expands to.
  const services = !collection.known && expand ? local.db.column(ANY_CHANGED, [askedAt]) : question.services;
  return (
    hasOwnChanges(local, services) || services.some((service) => hasChangedAfter(local.db, service, askedAt))
  );
}

/** A changed record that we know only in part, as it is now. */
export function partNow({ db }: Local, collection: Collection, part: RecordData): RecordData | null {
  const writes = mutationsOf(db, collection.name, part.id);
  return writes.length ? overlay(collection, part, writes) : null;
}
