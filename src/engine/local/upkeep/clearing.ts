import { type Capture, appObjects, dropObjects } from '../../store/index.js';
import { LocalQuery } from '../queries/index.js';
import {
  type Local,
  allQueryKeys,
  deleteAllCached,
  deleteAllOwn,
  deleteByPath,
  deleteCachedRows,
  deleteResults,
  deleteResultsOf,
  dropAutoIndexes,
  dropSearchIndex,
  markIncomplete,
  trashCachedFilesIn,
} from '../tables/index.js';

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
  dropAutoIndexes(db);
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
