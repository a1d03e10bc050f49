/*
 * The life of a write in the store. A *mutation* is a row of the outbox. An *entry* is the unit that is sent, parked
 * and discarded: one mutation, or a batch, whose mutations are its *steps*.
 *
 * - A mutation shows in reads from the transaction that queues it.
 * - An entry changes state only through `entry-state.ts`.
 * - An entry that may have reached the server is not merged with later edits, until a look shows that it has not or the
 *   user asks for a retry.
 * - No password or token is queued.
 *
 * Offline, a post is created and then renamed. `addMutation` checks and queues each, and `coalesce` folds the second
 * into the first. Online, `claim` and `markSent` take that entry into flight. `acknowledge` then removes it, stores
 * the server's record, and follows the id if the server chose another.
 */

export { type Timing, acknowledge, lastSyncTime, noteSync } from './acknowledge.js';
export { coalesce, supersede } from './coalesce.js';
export { addBatch, addDelete, addMutation, addRequest, refuseSecrets } from './enqueue.js';
export {
  type Entry,
  NO_PREFLIGHT,
  type Phase,
  type Preflight,
  type Tally,
  asEntry,
  claim,
  enterConflict,
  fail,
  ifStillHeld,
  invalidate,
  leaveConflict,
  markSent,
  markUnsent,
  release,
  reserve,
  revive,
  unreserve,
} from './entry-state.js';
export { evict, writeLocalOnly } from './local-only.js';
export { mend, mergeEdit, mergeLaterEdits, retryEntry } from './merge-edits.js';
export { parkingNotice } from './parking-notice.js';
export {
  type KeyedUpload,
  type PreparedMutation,
  isLocalOnly,
  refuseLocalReferences,
  withCurrentNames,
} from './prepared-mutation.js';
export { discard, passOnHookChanges, rebaseRecordOf, rollBack, updateLaterBases } from './roll-back.js';
