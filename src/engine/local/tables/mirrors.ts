import type { Collection } from '../../../collections/index.js';
import { type Connection, readMeta, writeMeta } from '../../store/index.js';
import { learnedFields } from './learned-shapes.js';
import type { Local } from './local.js';

/** A collection, or a filtered part of one, that was fetched whole or is being so. */
export interface Mirror {
  /** Every record is in the cache. */
  complete?: boolean;
  askedAt?: number;
  confirmedAt?: number;
  /** The app pulled it, so it is kept up to date. False once the app has stopped that. */
  pulled?: boolean;
  files?: boolean;
  /** The app has read it under `mirror: 'auto'`, so it is kept up to date while that is set. */
  read?: boolean;
  /** A first pull that was interrupted goes on from this page. */
  nextPage?: number;
  /** The newest stamp on the server when the last pull began, or an adapter's own cursor. */
  cursor?: string;
  /** The records that an adapter's last paged pull lacked, though they could be got one by one. */
  missed?: string[];
  /** An adapter's backend gives its ids as numbers. */
  hasNumericIds?: boolean;
  /** When ids were last compared with the server's. */
  comparedAt?: number;
  /** The newest stamp on the server at that time. */
  comparedUpTo?: string;
  /** How many cached records can be viewed but not listed. */
  unlisted?: number;
  /** Some may be such, so a query over the cache may find what the server would not list. */
  mayHoldUnlisted?: boolean;
  /** Its records came in another order than the server's default one, which is therefore not known. */
  unordered?: boolean;
  /** The records of a filtered part. */
  ids?: string[];
}

export function readMirror(db: Connection, service: string, filter = ''): Mirror | undefined {
  const sql = 'SELECT detail FROM mirrors WHERE service = ? AND filter = ?';
  const [row] = db.memoizedRows<[string]>(sql, [service, filter]);
  return row && (JSON.parse(row[0]) as Mirror);
}

/** Merges `change` into what is stored. An `undefined` removes its key. */
export function updateMirror(db: Connection, service: string, filter: string, change: Mirror): void {
  db.run(
    `INSERT INTO mirrors (service, filter, detail) VALUES (?, ?, ?)
     ON CONFLICT DO UPDATE SET detail = excluded.detail WHERE detail <> excluded.detail`,
    [service, filter, JSON.stringify({ ...readMirror(db, service, filter), ...change })],
  );
}

/** Whether every record of the collection that this user may list is cached. */
export function isMirrored(db: Connection, service: string): boolean {
  return readMirror(db, service)?.complete === true;
}

/** When a collection, or a part of it, was last asked for whole. 0 if never. */
export function lastMirroredAt(db: Connection, service: string): number {
  const sql = "SELECT max(detail ->> 'askedAt') FROM mirrors WHERE service = ? AND detail ->> 'complete'";
  return db.value<number>(sql, [service]) ?? 0;
}

/** Whether the rules may let this user view a record that no list gives. */
export function hidesFromLists({ db, superuser }: Local, collection: Collection): boolean {
  const { known, name, listRule, viewRule } = collection;
  if (superuser) return false;
  if (known) return listRule !== '' && viewRule !== null && listRule !== viewRule;
  // With no rules to read, that is taken to hold of users, and of whatever a pull has shown it of.
  const isAuth = learnedFields(db, collection).some((field) => field.name === 'emailVisibility');
  return isAuth || Boolean(readMirror(db, name)?.unlisted);
}

export function markMayHoldUnlisted(db: Connection, service: string): void {
  db.run(
    `UPDATE mirrors SET detail = json_set(detail, '$.mayHoldUnlisted', json('true'))
     WHERE service = ? AND detail ->> 'mayHoldUnlisted' IS NOT 1`,
    [service],
  );
}

export function allMirrors(db: Connection): { service: string; filter: string; mirror: Mirror }[] {
  return db
    .rows<[string, string, string]>('SELECT service, filter, detail FROM mirrors')
    .map(([service, filter, detail]) => ({ service, filter, mirror: JSON.parse(detail) as Mirror }));
}

/** For a collection that lost records. If it was pulled, the next pull starts over. */
export function markIncomplete(db: Connection, service: string): void {
  db.run(
    `UPDATE mirrors SET detail = json_remove(detail, '$.complete', '$.nextPage', '$.cursor', '$.ids')
     WHERE service = ?`,
    [service],
  );
}

/** A view over a join may give one id to several rows, of which the cache holds one. */
export function noteRepeatedIds(db: Connection, service: string): void {
  markIncomplete(db, service);
  writeMeta(db, `repeats:${service}`, true);
}

export const hasRepeatedIds = (db: Connection, service: string): boolean =>
  readMeta(db, `repeats:${service}`) === true;

/** A record's JSON, and when the server last confirmed it: by itself, or as part of a complete mirror. */
export function readConfirmedRow(
  db: Connection,
  service: string,
  id: string,
): { data: string; confirmedAt: number | null } | undefined {
  const [row] = db.rows<[string, number | null]>(
    `SELECT data, max(confirmed_at, coalesce(
       (SELECT detail ->> 'confirmedAt' FROM mirrors WHERE service = ?2 AND filter = '' AND detail ->> 'complete'), 0))
     FROM services WHERE id = ?1 AND service = ?2`,
    [id, service],
  );
  return row && { data: row[0], confirmedAt: row[1] };
}

/** The filtered parts of a collection that have been fetched whole. */
export function completeParts(db: Connection, service: string): { filter: string; mirror: Mirror }[] {
  const sql =
    "SELECT filter, detail FROM mirrors WHERE service = ? AND filter <> '' AND detail ->> 'complete'";
  return db
    .rows<[string, string]>(sql, [service])
    .map(([filter, detail]) => ({ filter, mirror: JSON.parse(detail) as Mirror }));
}
