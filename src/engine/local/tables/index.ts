/*
 * The library's tables, as named functions, and the overlay that `services` is kept equal to. The rest of `local` and
 * `sync` has no SQL for them. In a name, a *service* is a collection.
 *
 * - `services` holds each record as read. While a record has mutations, `server_copies` holds the server's version.
 * - Whoever changes that version or those mutations calls `rebase`, unless the record is known to read the same.
 * - Whoever changes what an entry writes calls `placeInOrder`, and whoever removes one calls `removeEntry`.
 * - `record_history` is bounded. Before `historyStart` it proves nothing.
 *
 * To queue `{ 'views+': 1 }` on a post with 5 views: `keepCopy` puts the 5 in `server_copies`, `insertMutation` adds a
 * row to `outbox`, and `overlayLast` writes 6 to `services`. If the copy becomes 10, `rebase` writes 11. Once the
 * mutation is gone, `rebase` writes the copy back and deletes it.
 */

export {
  areAdaptersNoted,
  beforeFirstPush,
  isAdapted,
  isUniqueId,
  noteAdapters,
  pushKeyOf,
  tellingValues,
} from './adapted.js';
export { autoIndexes, createAutoIndex, dropAutoIndexes, hasAutoIndex } from './auto-indexes.js';
export {
  changedIdsMentioning,
  changedServices,
  hasBeenWritten,
  hasOwnChanges,
  ownDeletions,
  readUnsentRows,
  writtenIds,
} from './changed-records.js';
export {
  cachedServices,
  convertRecords,
  deleteAllCached,
  deleteAllOwn,
  moveHistoryAndResults,
  moveService,
  replaceLocalReferences,
  replaceRecordId,
  storedServices,
} from './collections.js';
export { Confirmations } from './confirmations.js';
export {
  combineSteps,
  evidenceIn,
  fieldsOf,
  incrementedFields,
  isUnrepeatable,
  stepsByRecord,
  uploadedNames,
} from './evidence.js';
export {
  type OwnRows,
  deleteHandover,
  deleteOwnRows,
  handoversIn,
  hasReceived,
  lastOutboxSeq,
  noteReceived,
  readOwnRows,
  writeHandover,
} from './own-data.js';
export { hasRecordWith, referrers } from './field-values.js';
export {
  type OwnFile,
  allBlobs,
  cachedBytes,
  countTrashedFiles,
  currentFileName,
  deleteFiles,
  deleteUnusedFileNames,
  evictFiles,
  findFile,
  insertFile,
  insertUploads,
  markFileUsed,
  markUploaded,
  moveFileToRecord,
  ownFiles,
  serviceOfFile,
  sizeOfFile,
  totalSizeOf,
  trashCachedFile,
  trashCachedFilesIn,
  trashDroppedFiles,
  trashExpiredFiles,
  trashFiles,
  trashFilesOf,
  trashedBlobs,
} from './files.js';
export {
  type Change,
  type Heeded,
  type HistoryCursor,
  type LoggedChange,
  type Past,
  changedAfter,
  changesAfterCursor,
  claimChanges,
  clearVariant,
  countAddedByOthers,
  deleteHistoryOf,
  forgetHistoryBefore,
  hasChangedAfter,
  hasChangedBetween,
  historyAfter,
  historyCursor,
  historyStart,
  isHistoryUnbroken,
  lastChange,
  lastChangeAfter,
  logChange,
  overwrittenByVariants,
} from './history.js';
export { IndexUsage, type WantedIndex } from './index-usage.js';
export { deleteShape, learnShape, learnedFields, typeOf, withLearnedFields } from './learned-shapes.js';
export {
  type Local,
  aliasKey,
  collectionOf,
  currentId,
  keepSpelling,
  latestMonotonicTime,
  stampOf,
  stampTimeOf,
} from './local.js';
export {
  type Mirror,
  allMirrors,
  completeParts,
  hasRepeatedIds,
  hidesFromLists,
  isMirrored,
  lastMirroredAt,
  markIncomplete,
  markMayHoldUnlisted,
  noteRepeatedIds,
  readConfirmedRow,
  readMirror,
  updateMirror,
} from './mirrors.js';
export { defaultIdsIn, holdersOf, mattersBetween, referencesIn, relationIds } from './outbox-keys.js';
export {
  LONGEST_BACKOFF,
  blockerOf,
  endBackoffs,
  isStuck,
  nextTurn,
  overtakes,
  placeInOrder,
  readyEntries,
  removeEntry,
  reschedule,
  withDependencies,
} from './outbox-order.js';
export {
  LEASE,
  type Mutation,
  type MutationPlace,
  type NewMutation,
  type QueuedRequest,
  type StoredUpload,
  allEntries,
  oldestEntries,
  countEntries,
  deleteMutation,
  entryOf,
  findEntry,
  hasEntries,
  hasLeasedMutations,
  hasMoreMutationsThan,
  hasMutationsOfId,
  insertMutation,
  isLeased,
  isUntouched,
  lastSeqOf,
  leasedEntries,
  mutationAfter,
  mutationBefore,
  mutationsAfter,
  mutationsIn,
  mutationsOf,
  publicId,
  readMutation,
  restoreMutation,
  rowsOf,
  selectMutations,
  stepsOf,
  updateMutation,
  withoutLapsedLease,
} from './outbox.js';
export { overlay, patchFor, unchangedFields } from './overlay.js';
export {
  ALL,
  type Items,
  type QueryResult,
  type ResultKey,
  allQueryKeys,
  deleteExpiredResults,
  deleteResults,
  deleteResultsListing,
  deleteResultsMentioning,
  deleteResultsOf,
  idsOf,
  pageAround,
  queryKeysMentioning,
  readResult,
  wasListed,
  writeResult,
} from './query-results.js';
export {
  type RowCursor,
  type RowToWrite,
  STORED_AT_ONCE,
  UNSENT_POSITIONS,
  deleteCachedRows,
  deleteExpiredRows,
  deleteRow,
  expectedOnServer,
  hasLocalOnlyRow,
  hasMoreRowsThan,
  hasRow,
  hasRowsIn,
  idsInOrder,
  localOnlyIds,
  nextPosition,
  parseRecord,
  readAllTexts,
  readPositions,
  readRecords,
  readRow,
  readTexts,
  jsonOfRows,
  rowidsSelectedBy,
  recordsWithId,
  reorder,
  selectAmong,
  servicesWithRecords,
  writeRow,
  writeRows,
} from './records.js';
export {
  type CachedResponse,
  type Labels,
  deleteByPath,
  deleteExpiredResponses,
  deleteResponse,
  deleteTagged,
  lastInvalidation,
  lastInvalidationOfAny,
  readResponse,
  writeResponse,
} from './responses.js';
export { holdsListIn, sampleServerRecords, servicesPointedAt, sharesIdsWith } from './samples.js';
export { dropSearchIndex, dropStaleWords } from './search-index.js';
export { NeedsServer, holdsSecret } from './secrets.js';
export {
  type Copy,
  copiedIds,
  countServerRecords,
  keepCopy,
  newestStamped,
  overlayLast,
  readBaseRows,
  readCopy,
  readCopyTexts,
  rebase,
  rebaseAll,
  serverIds,
  serverStamps,
  serverVersion,
  writeCopy,
} from './server-copies.js';
export { NO_SIZES, collectionSizes, countResponses } from './sizes.js';
