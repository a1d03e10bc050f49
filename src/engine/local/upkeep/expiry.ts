import {
  type Local,
  allMirrors,
  cachedServices,
  countTrashedFiles,
  deleteExpiredResponses,
  deleteExpiredResults,
  deleteExpiredRows,
  deleteResultsListing,
  deleteUnusedFileNames,
  dropStaleWords,
  evictFiles,
  forgetHistoryBefore,
  markIncomplete,
  trashExpiredFiles,
} from '../tables/index.js';

/** How much one expiry deleted. */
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
  for (const service of cachedServices(db)) {
    const cutoff = cutoffOf(now, ttlOf(service) ?? ttl);
    if (cutoff < 0) continue;
    deleteExpiredResults(db, service, cutoff);
    // A pull confirms all of its records at once, without rewriting each.
    const confirmed = mirrors.filter(
      (one) => one.service === service && (one.mirror.confirmedAt ?? -1) > cutoff,
    );
    if (confirmed.some(({ filter }) => !filter)) continue;
    const kept = confirmed.flatMap(({ mirror }) => mirror.ids ?? []);
    const ids = deleteExpiredRows(db, service, cutoff, kept);
    if (!ids.length) continue;
    deleted += ids.length;
    markIncomplete(db, service);
    deleteResultsListing(db, service, ids);
  }
  forgetHistoryBefore(db, cutoffOf(now, ttl));
  if (deleted) dropStaleWords(db);
  return deleted;
}

function expireFiles({ db }: Local, cutoff: number): void {
  const prefetched = allMirrors(db).flatMap(({ service, mirror }) =>
    mirror.pulled && mirror.files ? service : [],
  );
  trashExpiredFiles(db, cutoff, prefetched);
}

/** Deletes what the server has not confirmed in time. What exists nowhere else stays. */
export function expire(local: Local, retention: Retention): Expired {
  const { db, now } = local;
  const cutoff = cutoffOf(now, retention.ttl);
  const deletedRecords = expireRecords(local, retention);
  const deletedResponses = deleteExpiredResponses(db, now, cutoff);
  expireFiles(local, cutoff);
  evictFiles(db, retention.fileLimit);
  const deletedFiles = countTrashedFiles(db);
  deleteUnusedFileNames(db);
  return { deletedRecords, deletedResponses, deletedFiles };
}
