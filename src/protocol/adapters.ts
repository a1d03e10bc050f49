import type { Dictionary } from '../support/values.js';

/** A record as a backend holds it. The client shows its id as text. */
export interface AdapterRow {
  id: string | number;
  // oxlint-disable-next-line typescript/no-explicit-any -- an app's own interface must be assignable to this
  [field: string]: any;
}

/** What every call of an adapter is told. */
export interface AdapterRequest {
  /** Aborts on a timeout, and when the user changes. */
  signal: AbortSignal;
  /** The adapter's key in the `adapters` option. */
  collection?: string;
  /** The name given to `pb.scoped`, if the call is a scope's. */
  scope?: string;
}

/** Asks for every record, or with a cursor for those that changed since. */
export interface AdapterPull extends AdapterRequest {
  /** From the last result. */
  cursor?: string;
}

/** One page of a pull. With no `cursor` and no `hasMore`, it is the whole collection. */
export interface AdapterPage {
  records: AdapterRow[];
  deleted?: (string | number)[];
  /** Comes back with the next pull: at once under `hasMore`, and else whenever that is. */
  cursor?: string;
  hasMore?: boolean;
  /** The cursor was ignored: this page and those that follow are the whole collection. */
  fromStart?: boolean;
}

/** Asks for one record. */
export interface AdapterGet extends AdapterRequest {
  id: string;
}

/** One write. */
export interface AdapterPush extends AdapterRequest {
  action: 'create' | 'update' | 'delete';
  /** For a create, the id that the record has on the device. */
  id: string;
  /** The fields to set, as plain values. It has an `id` only if the app gave one to `create`. */
  data: Dictionary;
  /** The same on each try of one write. */
  key: string;
  /** When the app made the write, by the device's clock. */
  createdAt?: number;
  /** Where the last pull left off. */
  cursor?: string;
}

/**
 * Connects a collection to another backend. An error with a 4xx `status` other than 408 and 429 is a refusal, and any
 * other means "later".
 */
export interface SyncAdapter {
  /** Every record, or with a cursor those that changed since. */
  pull(request: AdapterPull): Promise<AdapterPage>;
  /** `null` if there is no such record. */
  get(request: AdapterGet): Promise<AdapterRow | null>;
  /** Gives the stored record, whose id may differ. */
  push(request: AdapterPush): Promise<AdapterRow | void>;
  /** The backend cannot tell a repeat by its `key`. So a create whose response was lost is looked for by its values. */
  ignoresKeys?: boolean;
  /** `get` costs more than a pull with a cursor, so the client pulls in its place. */
  prefersPull?: boolean;
}

/** The methods of an adapter. */
export type AdapterMethod = 'pull' | 'get' | 'push';

/** What an adapter says of itself. */
export type AdapterTraits = Pick<SyncAdapter, 'ignoresKeys' | 'prefersPull'>;
