/*
 * A SQLite database in memory, made durable and shared between tabs by a journal. It knows rows, not records.
 *
 * - A transaction commits only once its changes are stored, as one item of the journal.
 * - An item is appended only if its number is free. A tab that loses catches up and runs its transaction again.
 * - A snapshot counts only once its manifest is stored, and only then are older items removed.
 * - The search index and the automatic indexes are each tab's own, and stay out of the journal.
 *
 * Two tabs at item 7 both write. The first appends item 8. The second finds 8 taken, rolls back, applies that item,
 * runs its work again and appends 9. The first hears of that through the tab channel, and applies it.
 *
 * `tables.ts` is not exported here, since it needs drizzle-orm, which an app should load only if it uses it.
 */

export { Capture, changedRowids, servicesThatLostRows } from './capture.js';
export {
  DERIVED_PREFIX,
  type SchemaObject,
  allObjects,
  appObjects,
  dropObjects,
  setAppObjects,
} from './catalog.js';
export {
  Connection,
  EACH,
  EACH_OF_BYTES,
  type Params,
  type Rows,
  type SqlValue,
  asBytes,
} from './connection.js';
export { FileParts, fileKeyOf } from './file-parts.js';
export { type TableRows, applyItem } from './item.js';
export { deleteMeta, metaUnder, readMeta, writeMeta } from './meta.js';
export { MATCHER_TABLE } from './replica.js';
export { EVERYTHING, Store } from './store.js';
