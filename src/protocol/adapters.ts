import type { Dictionary } from '../support/values.js';

/** A record as another backend holds it. */
export interface AdapterRow {
  /** The record's id. The client always shows it as text. */
  id: string | number;
  /** The record's other fields, as JSON values. */
  // oxlint-disable-next-line typescript/no-explicit-any -- an app's own interface must be assignable to this
  [field: string]: any;
}

/** What every method of an adapter receives. */
export interface AdapterRequest {
  /** Aborts on a timeout, and when the user changes. Pass it to `fetch`. */
  signal: AbortSignal;
  /** The adapter's key in the `adapters` option. */
  collection?: string;
  /** The name given to `pb.scoped`, if the call comes from a scoped client. */
  scope?: string;
}

/** The argument of an adapter's `pull`. */
export interface AdapterPull extends AdapterRequest {
  /** The `cursor` of the last page. Without one, list every record. */
  cursor?: string;
}

/**
 * The result of an adapter's `pull`. With no `cursor` and no `hasMore` it is the whole collection, so
 * mirrored records that it lacks are removed.
 */
export interface AdapterPage {
  /** The new and changed records, each with all its fields. */
  records: AdapterRow[];
  /** The ids of the records that were deleted since the request's cursor. */
  deleted?: (string | number)[];
  /** Any text that marks this position. It is stored, and passed to the next `pull`. */
  cursor?: string;
  /** Whether another page follows. If so, `pull` is called again at once with `cursor`. */
  hasMore?: boolean;
  /**
   * Set it if the request's cursor was ignored, so that this page and the following ones are the whole
   * collection.
   */
  fromStart?: boolean;
}

/** The argument of an adapter's `get`. */
export interface AdapterGet extends AdapterRequest {
  /** The id of the record to read. */
  id: string;
}

/** The argument of an adapter's `push`, which describes one write. */
export interface AdapterPush extends AdapterRequest {
  /** What to do with the record. */
  action: 'create' | 'update' | 'delete';
  /** The record's id. For a create it is the id on the device, which the backend may replace. */
  id: string;
  /**
   * The fields to set, with modifiers already applied. It has an `id` only if the app gave one to `create`.
   */
  data: Dictionary;
  /** An idempotency key, which is the same on each try of one write. */
  key: string;
  /** When the app made the write, in milliseconds since 1970 by the device's clock. */
  createdAt?: number;
  /** The cursor of the last pull, by which a backend can tell that the write is based on old data. */
  cursor?: string;
}

/**
 * Connects a collection to a backend other than PocketBase. An adapter only pulls and pushes. The client
 * mirrors the whole collection and runs queries on that, so filters, search, watchers and the outbox work on
 * any backend. Batches, files and `subscribe` do not.
 *
 * To refuse a call, throw an error with a 4xx `status` other than 408 and 429, such as an `AdapterError`. Any
 * other error counts as being offline, and the call is retried.
 *
 * @example
 * ```ts
 * import { AdapterError, type SyncAdapter } from 'pocketbase-offline/adapters';
 *
 * async function call(method: string, { signal, ...body }: { signal: AbortSignal }) {
 *   const response = await fetch(`/rpc/todos/${method}`, { method: 'POST', body: JSON.stringify(body), signal });
 *   if (!response.ok) throw new AdapterError(response.status, await response.text());
 *   return response.json();
 * }
 *
 * const todos: SyncAdapter = {
 *   pull: (request) => call('pull', request),
 *   get: (request) => call('get', request),
 *   push: (request) => call('push', request),
 * };
 * ```
 */
export interface SyncAdapter {
  /**
   * Lists every record or, given a cursor, those that changed since. Throw a 410 for a cursor that has
   * expired, and the pull starts over.
   */
  pull(request: AdapterPull): Promise<AdapterPage>;
  /**
   * Reads one record, and resolves with `null` if there is none. The client also asks for the id `'0'` to
   * find out whether the backend is up.
   */
  get(request: AdapterGet): Promise<AdapterRow | null>;
  /**
   * Applies one write, and resolves with the stored record if there is one. A create may return another id,
   * which queued writes and references then follow.
   */
  push(request: AdapterPush): Promise<AdapterRow | void>;
  /**
   * Set it if the backend chooses ids and cannot recognise a repeated `key`. After a lost response, the
   * client then looks for the created record by its values before it sends again. The default is `false`.
   */
  ignoresKeys?: boolean;
  /**
   * Set it if `get` costs more than a pull with a cursor, and the client pulls instead. The default is
   * `false`.
   */
  prefersPull?: boolean;
}

/** The methods of an adapter. */
export type AdapterMethod = 'pull' | 'get' | 'push';

/** What an adapter says of itself. */
export type AdapterTraits = Pick<SyncAdapter, 'ignoresKeys' | 'prefersPull'>;
