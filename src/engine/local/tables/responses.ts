import { isCredential } from '../../../support/secrets.js';
import { monotonicTime } from '../../../support/time.js';
import { type Connection, readMeta, writeMeta } from '../../store/index.js';
import type { Local } from './local.js';
import { holdsSecret } from './secrets.js';

export interface CachedResponse {
  data: string;
  etag: string | null;
  confirmedAt: number;
  expiresAt: number | null;
}

/** What a response is found and invalidated by. */
export interface Labels {
  key: string;
  path: string;
  tags: readonly string[];
}

export function readResponse(db: Connection, key: string): CachedResponse | undefined {
  const [row] = db.rows<[string, string | null, number, number | null]>(
    'SELECT data, etag, confirmed_at, expires_at FROM cached_responses WHERE key = ?',
    [key],
  );
  return row && { data: row[0], etag: row[1], confirmedAt: row[2], expiresAt: row[3] };
}

/** Keeps nothing that holds a secret. */
export function writeResponse(
  local: Local,
  { key, path, tags }: Labels,
  { data, etag, confirmedAt, expiresAt }: CachedResponse,
): void {
  const query = new URLSearchParams(key.slice(path.length));
  if (holdsSecret(local, { content: [key, tags], parameters: query })) return;
  if (holdsSecret(local, { content: etag, parameters: data, isSecret: isCredential })) return;
  local.db.run(
    `INSERT INTO cached_responses (key, path, data, etag, tags, confirmed_at, expires_at) VALUES (?, ?, ?, ?, ?, ?, ?)
     ON CONFLICT DO UPDATE SET data = excluded.data, etag = excluded.etag,
       confirmed_at = excluded.confirmed_at, expires_at = excluded.expires_at,
       tags = (SELECT json_group_array(value) FROM (
         SELECT value FROM json_each(tags) UNION SELECT value FROM json_each(excluded.tags)))`,
    [key, path, data, etag, JSON.stringify(tags), confirmedAt, expiresAt],
  );
}

export function deleteResponse(db: Connection, key: string): void {
  db.run('DELETE FROM cached_responses WHERE key = ?', [key]);
}

const LAST_INVALIDATION = 'responses-invalidated';
const RECENT_INVALIDATIONS = 'recent-invalidations';
const INVALIDATIONS_KEPT = 16;

/** A response is selected by its path, or by having `least` of the tags. */
type Selection = [glob: string | null, tags: string, least: number];

const SELECTED = `(path GLOB ?1 OR (SELECT count(DISTINCT tag.value) FROM json_each(tags) AS tag
  WHERE tag.value IN (SELECT value FROM json_each(?2))) >= ?3)`;

const recentInvalidations = (db: Connection): { at: number; selection: Selection }[] =>
  readMeta(db, RECENT_INVALIDATIONS) ?? [];

/** The monotonic time when the app last declared such a response stale. A reply asked for before then is not kept. */
export function lastInvalidation(db: Connection, { key, path, tags }: Labels): number {
  const recent = recentInvalidations(db);
  const known = db.value('SELECT tags FROM cached_responses WHERE key = ?', [key]) ?? '[]';
  const allTags = JSON.stringify([...tags, ...(JSON.parse(known) as string[])]);
  const sql = `SELECT 1 FROM (SELECT ?4 AS path, ?5 AS tags) WHERE ${SELECTED}`;
  const hits = recent.filter(
    // The oldest of a full list stands for all that were dropped from it.
    ({ selection }, index) => index === INVALIDATIONS_KEPT - 1 || db.has(sql, [...selection, path, allTags]),
  );
  return hits[0]?.at ?? 0;
}

/** The monotonic time when the app last invalidated one of these tags, or a path that overlaps one of these globs. */
export function lastInvalidationOfAny(
  db: Connection,
  tags: readonly string[],
  globs: readonly string[],
): number {
  const overlaps = (glob: string, other: string): boolean =>
    db.has("SELECT 1 WHERE ?1 GLOB ?2 OR ?2 GLOB replace(?1, '[', '[[]')", [glob, other]);
  const selects = ([glob, named, least]: Selection): boolean =>
    glob === null
      ? (JSON.parse(named) as string[]).filter((tag) => tags.includes(tag)).length >= least
      : glob === '*' || globs.some((one) => overlaps(one, glob));
  const hit = recentInvalidations(db).find(
    ({ selection }, index) => index === INVALIDATIONS_KEPT - 1 || selects(selection),
  );
  return hit?.at ?? 0;
}

function invalidate(db: Connection, selection: Selection): number {
  const at = monotonicTime(readMeta<number>(db, LAST_INVALIDATION));
  writeMeta(db, LAST_INVALIDATION, at);
  writeMeta(
    db,
    RECENT_INVALIDATIONS,
    [{ at, selection }, ...recentInvalidations(db)].slice(0, INVALIDATIONS_KEPT),
  );
  return db.run(`DELETE FROM cached_responses WHERE ${SELECTED}`, selection);
}

/** Returns how many were deleted. */
export function deleteTagged(
  db: Connection,
  tags: readonly string[] | undefined,
  match: 'any' | 'all' = 'any',
): number {
  const wanted = [...new Set(tags)];
  return wanted.length && invalidate(db, [null, JSON.stringify(wanted), match === 'all' ? wanted.length : 1]);
}

/** In the pattern, `*` is any run of characters and `?` is any one. */
export function deleteByPath(db: Connection, pattern: string): number {
  return invalidate(db, [pattern.replaceAll('[', '[[]'), '[]', 1]);
}

/** Deletes those past their own expiry, and those not confirmed since `cutoff`. Returns how many. */
export function deleteExpiredResponses(db: Connection, now: number, cutoff: number): number {
  return db.run('DELETE FROM cached_responses WHERE expires_at <= ? OR confirmed_at <= ?', [now, cutoff]);
}
