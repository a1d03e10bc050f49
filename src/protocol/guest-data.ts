import type { Dictionary } from '../support/values.js';

/** The options of `pb.sync.adoptGuestData`. */
export interface AdoptOptions {
  /** By collection, the fields to set on the records that the guest has made, such as `{ notes: { owner: user.id } }`. */
  set?: Record<string, Dictionary>;
}

/** How much `adoptGuestData` moved. */
export interface Adopted {
  /** Local-only records. */
  records: number;
  /** Outbox entries. */
  entries: number;
  files: number;
  /** SQL tables that had rows. */
  tables: number;
}
