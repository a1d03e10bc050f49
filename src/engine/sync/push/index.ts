/*
 * Takes writes to the server: a call's own while it waits (`WriteCall`), and the queued ones later (`Pusher`).
 *
 * - Every entry goes out through an `Attempt`, which ends as applied, not applied or unknown.
 * - An entry is marked as sent before it goes, under a lease, so any tab can take over from one that dies.
 * - After an unknown outcome the record is looked up before anything is sent again. A route cannot be looked up, and
 *   has an idempotency key.
 * - Every wait ends. Only being offline or signed out keeps an entry queued for ever.
 *
 * `{ 'views+': 1 }` is queued. The pusher claims it, reads 5 views in the preflight, marks it as sent on top of those,
 * and sends it. The reply is lost, so the entry is in doubt. The next preflight reads 6, `judgeLostReply` finds that
 * it was applied, and it is acknowledged without being sent again.
 */

export { Attempt } from './attempt.js';
export { QUEUE_PATIENCE, Turn, callsOf, waitForQueue, waitUntil } from './call-order.js';
export { describeEntry, nameEntry, stateOfEntry } from './entries.js';
export type { Applied } from './outcome.js';
export type { PushContext } from './push-entry.js';
export { type Payload, routePayload, withIdempotencyKey } from './push-request.js';
export type { Pusher } from './pusher.js';
export { Pushers } from './pushers.js';
export { uploadsOf } from './upload-progress.js';
export { type CallContext, NotStored, type Writable, WriteCall } from './write-call.js';
