/*
 * Work on the store as a whole: fitting it to a new schema, indexing it, expiring old data, clearing it, and
 * handing the guest's data to a user.
 *
 * - What exists nowhere else, which is the outbox and the local-only records, is deleted only by `clearOwnData`,
 *   and moved only by `handOver`.
 * - A collection that loses records is no longer a complete mirror.
 * - A queued write that a new schema has no place for is parked, not dropped.
 *
 * A new schema renames `posts.body` to `text`, under the same field id. `adoptSchema` rewrites the cached posts, their
 * server copies and the queued patches, and drops the collection's query results. Had `body` been removed, an entry
 * that changes it would be parked.
 */

export { APP_VERSION } from './app-tables.js';
export { buildAutoIndex } from './auto-indexing.js';
export { clearCache, clearCollection, clearOwnData } from './clearing.js';
export { type Expired, type Retention, expire } from './expiry.js';
export {
  type Handover,
  checkMayReceive,
  countOf,
  forgetHandover,
  handOver,
  pack,
  receive,
} from './handover.js';
export { adoptSchema } from './schema-changes.js';
