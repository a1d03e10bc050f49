import type { Dictionary } from '../support/values.js';

/** The options of `pb.sync.adoptGuestData`. */
export interface AdoptOptions {
  /**
   * By collection, the fields to set on the records that the guest created, such as
   * `{ notes: { owner: user.id } }`. It cannot set `id`.
   */
  set?: Record<string, Dictionary>;
}

/** How much `pb.sync.adoptGuestData` moved to the user. */
export interface Adopted {
  /** The number of local-only records. */
  records: number;
  /** The number of outbox entries. */
  entries: number;
  /** The number of files that belong to those records and entries. */
  files: number;
  /** The number of your SQL tables that had rows. */
  tables: number;
}
