import { DERIVED_PREFIX, allObjects, appObjects, dropObjects } from '../../store/catalog.js';
import type { Capture } from '../../store/capture.js';
import type { Connection } from '../../store/connection.js';
import type { Local } from '../tables/local.js';
import { markIncomplete } from '../tables/mirrors.js';
import { LocalQuery } from '../queries/local-query.js';
import { forget } from '../tables/query-results.js';
import { deleteByPath } from '../tables/responses.js';

/** The rows of `services` that can be fetched again. */
export const ONLY_CACHED = 'local = 0 AND (service, id) NOT IN (SELECT service, id FROM server_copies)';

/** The search index holds the words of deleted records until the next search. */
export function dropSearchIndex(db: Connection): void {
  const derived = allObjects(db).filter(({ name }) => name.startsWith(DERIVED_PREFIX));
  dropObjects(db, derived);
}

/** Their answers would be given again without the related records, as if there were none. */
function forgetExpandsInto(local: Local, service: string): void {
  for (const family of local.db.column('SELECT DISTINCT family FROM remembered_queries')) {
    const { expandedSteps } = LocalQuery.ofFamily(local, family);
    if (expandedSteps.some(({ to }) => to.name === service)) forget(local, family);
  }
}

/** Returns the number of records deleted. */
export function clearCollection(local: Local, service: string): number {
  const { db } = local;
  markIncomplete(db, service);
  forgetExpandsInto(local, service);
  db.run('DELETE FROM remembered_queries WHERE service = ?', [service]);
  db.run("UPDATE blob_files SET state = 'trash' WHERE state = 'cached' AND service = ?", [service]);
  return db.run(`DELETE FROM services WHERE service = ? AND ${ONLY_CACHED}`, [service]);
}

/** Deletes all that can be fetched again. Which collections were pulled is kept. */
export function clearCache({ db }: Local): void {
  dropSearchIndex(db);
  deleteByPath(db, '*');
  for (const service of db.column('SELECT DISTINCT service FROM mirrors')) markIncomplete(db, service);
  db.script(`
    DELETE FROM services WHERE ${ONLY_CACHED};
    DELETE FROM remembered_queries;
    DELETE FROM record_history;
    UPDATE blob_files SET state = 'trash' WHERE state = 'cached'`);
}

/** Deletes what exists nowhere else. */
export function clearOwnData({ db }: Local, capture: Capture): void {
  dropObjects(db, appObjects(db));
  db.script(`
    DELETE FROM outbox;
    DELETE FROM outbox_keys;
    DELETE FROM server_copies;
    DELETE FROM services;
    DELETE FROM mirrors;
    DELETE FROM store_meta WHERE key <> 'schema';
    UPDATE blob_files SET state = 'trash'`);
  capture.includeWholeApp();
  capture.install();
}
