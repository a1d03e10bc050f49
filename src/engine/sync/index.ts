/*
 * Keeps the store and the server in step. The `Scheduler` decides when, `push` sends the outbox, `pull` refreshes the
 * mirrors, and `conflicts` settles what a push finds changed. Imports run in that order, and `push` and `pull` do not
 * import each other.
 *
 * - Each session has its own puller, and a pusher for each backend. They send its token or none.
 * - No tab is the leader. Any may push or pull.
 * - Only the current user's session is pulled on the schedule, and only its events reach the app.
 *
 * The network returns. The scheduler resumes the pusher, takes in what other tabs have written, and waits for the
 * outbox to drain. Then the puller refreshes the mirrors, so that they show what the server made of those writes.
 */

export { laterSide, settle } from './conflicts/index.js';
export {
  type Applied,
  Attempt,
  type CallContext,
  NotStored,
  type Payload,
  QUEUE_PATIENCE,
  Turn,
  type Writable,
  WriteCall,
  callsOf,
  describeEntry,
  nameEntry,
  routePayload,
  stateOfEntry,
  uploadsOf,
  waitForQueue,
  waitUntil,
  withIdempotencyKey,
} from './push/index.js';
export { GuestData } from './guest-data.js';
export { Scheduler } from './scheduler.js';
export { OutboxCommands, listEntries } from './outbox-commands.js';
