import type { Capture } from '../../store/capture.js';
import { appObjects, dropObjects } from '../../store/catalog.js';
import { LocalQuery } from '../queries/local-query.js';
import { deleteAllCached, deleteAllOwn } from '../tables/collections.js';
import { trashCachedFilesIn } from '../tables/files.js';
import type { Local } from '../tables/local.js';
import { markIncomplete } from '../tables/mirrors.js';
import { allQueryKeys, deleteResults, deleteResultsOf } from '../tables/query-results.js';
import { deleteCachedRows } from '../tables/records.js';
import { deleteByPath } from '../tables/responses.js';
import { dropSearchIndex } from '../tables/search-index.js';

/** Their results would be given again without the related records, as if there were none. */
function deleteResultsExpandingInto(local: Local, service: string): void {
  for (const queryKey of allQueryKeys(local.db)) {
    const { expandedSteps } = LocalQuery.ofQueryKey(local, queryKey);
    if (expandedSteps.some(({ to }) => to.name === service)) deleteResults(local, queryKey);
  }
}

/** Returns the number of records deleted. */
export function clearCollection(local: Local, service: string): number {
  const { db } = local;
  markIncomplete(db, service);
  deleteResultsExpandingInto(local, service);
  deleteResultsOf(db, service);
  trashCachedFilesIn(db, service);
  return deleteCachedRows(db, service);
}

/** Deletes all that can be fetched again. Which collections were pulled is kept. */
export function clearCache({ db }: Local): void {
  dropSearchIndex(db);
  deleteByPath(db, '*');
  deleteAllCached(db);
}

/** Deletes what exists nowhere else. */
export function clearOwnData({ db }: Local, capture: Capture): void {
  dropObjects(db, appObjects(db));
  deleteAllOwn(db);
  capture.includeWholeApp();
  capture.install();
}
