/*
 * A session is one identity's store and its line to the server. Every call is made for one, and keeps it to its end.
 *
 * Always: two sessions share nothing but the schema. A session stays open while calls are under way, and once its user
 * has left it caches nothing more.
 *
 * Ann signs out while her `create` is on its way. Her session is retired and her cache deleted. The response is stored in
 * her store and in no other, what that has cached is deleted too, and then the session closes.
 */

export { scheduleAutoIndexes } from './auto-indexing.js';
export {
  arrivingBytes,
  emptyTrash,
  loadBytes,
  newBytesKey,
  removeBytes,
  storeBytes,
  storedBytes,
} from './file-bytes.js';
export { emptyCache, invalidateCache, invalidateTags } from './invalidation.js';
export { maintain, scheduleMaintenance } from './maintenance.js';
export { AlreadyStored, Receipt, type Stored, restoreUploads } from './receipt.js';
export { Session, perSession } from './session.js';
export { Sessions } from './sessions.js';
