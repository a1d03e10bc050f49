import { DERIVED_PREFIX } from '../../store/catalog.js';
import { EACH } from '../../store/connection.js';
import { ONLY_CACHED } from '../cache/clearing.js';
import { evictFiles } from '../tables/files.js';
import { forgetHistoryBefore } from '../tables/history.js';
import type { Local } from '../tables/local.js';
import { allMirrors, markIncomplete } from '../tables/mirrors.js';

export interface Expired {
  deletedRecords: number;
  deletedResponses: number;
  deletedFiles: number;
}

/** How long cached data is kept. `null` is for ever. */
export interface Retention {
  ttl: number | null;
  /** A collection's own, if it has one. */
  ttlOf(service: string): number | undefined;
  fileLimit: number;
}

const cutoffOf = (now: number, ttl: number | null): number =>
  ttl === null || ttl === Infinity ? -1 : now - ttl;

function expireRecords({ db, now }: Local, { ttl, ttlOf }: Retention): number {
  const mirrors = allMirrors(db);
  let deleted = 0;
  for (const service of db.column(
    'SELECT DISTINCT service FROM services UNION SELECT service FROM mirrors UNION SELECT service FROM remembered_queries',
  )) {
    const cutoff = cutoffOf(now, ttlOf(service) ?? ttl);
    if (cutoff < 0) continue;
    db.run('DELETE FROM remembered_queries WHERE service = ? AND confirmed_at <= ?', [service, cutoff]);
    // A pull confirms all of its records at once, without rewriting each.
    const confirmed = mirrors.filter(
      (one) => one.service === service && (one.mirror.confirmedAt ?? -1) > cutoff,
    );
    if (confirmed.some(({ filter }) => !filter)) continue;
    const kept = JSON.stringify(confirmed.flatMap(({ mirror }) => mirror.ids ?? []));
    const ids = db.column(
      `DELETE FROM services WHERE service = ? AND confirmed_at <= ? AND id NOT IN ${EACH} AND ${ONLY_CACHED} RETURNING id`,
      [service, cutoff, kept],
    );
    if (!ids.length) continue;
    deleted += ids.length;
    markIncomplete(db, service);
    db.run(
      `DELETE FROM remembered_queries WHERE service = ?
       AND EXISTS (SELECT 1 FROM json_each(iif(json_valid(items), items, '[]')) AS item WHERE item.atom IN ${EACH})`,
      [service, JSON.stringify(ids)],
    );
  }
  forgetHistoryBefore(db, cutoffOf(now, ttl));
  if (deleted && db.has('SELECT 1 FROM sqlite_schema WHERE name = ?', [DERIVED_PREFIX])) {
    db.run(`DELETE FROM ${DERIVED_PREFIX} WHERE docid IN (SELECT row FROM ${DERIVED_PREFIX}_stale)`);
  }
  return deleted;
}

/** A name's bytes never change, so a record that is kept vouches for those of its files that are still wanted. */
function expireFiles({ db }: Local, cutoff: number): void {
  const prefetched = allMirrors(db).flatMap(({ service, mirror }) =>
    mirror.pulled && mirror.files ? service : [],
  );
  db.run(
    `UPDATE blob_files AS file SET state = 'trash' WHERE state = 'cached' AND confirmed_at <= ?1 AND NOT (
       (CAST(used_at AS INTEGER) > ?1 OR service IN (SELECT value FROM json_each(?2)))
       AND EXISTS (SELECT 1 FROM services WHERE id = file.record_id AND service = file.service
         AND instr(data, json_quote(file.name))))`,
    [cutoff, JSON.stringify(prefetched)],
  );
}

/** Deletes what the server has not confirmed in time. What exists nowhere else stays. */
export function expire(local: Local, retention: Retention): Expired {
  const { db, now } = local;
  const cutoff = cutoffOf(now, retention.ttl);
  const deletedRecords = expireRecords(local, retention);
  const deletedResponses = db.run('DELETE FROM cached_responses WHERE expires_at <= ? OR confirmed_at <= ?', [
    now,
    cutoff,
  ]);
  expireFiles(local, cutoff);
  evictFiles(db, retention.fileLimit);
  const deletedFiles = db.value<number>("SELECT count(*) FROM blob_files WHERE state = 'trash'") as number;
  db.run(
    "DELETE FROM store_meta WHERE key GLOB 'file:*' AND value ->> '$' NOT IN (SELECT name FROM blob_files WHERE state <> 'trash')",
  );
  return { deletedRecords, deletedResponses, deletedFiles };
}
