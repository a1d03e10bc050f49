import type { Patch, RecordData } from '../collections/index.js';
import type { Priority } from '../support/policy.js';
import type { Dictionary } from '../support/values.js';
import type { UploadProgress } from './http.js';

/**
 * What an outbox entry does: a write to one record, a whole `'batch'`, or a `'request'` that `pb.send`
 * queued.
 */
export type Action = 'create' | 'update' | 'delete' | 'upsert' | 'batch' | 'request';

/** Why the last try to send an outbox entry failed. */
export interface EntryError {
  /** The HTTP status, or 0 if there was no response. */
  status: number;
  /** The server's message, or the client's if the server gave none. */
  message: string;
  /** The server's errors by field, each as `{ code, message }`. It is empty if there are none. */
  data: Dictionary;
}

/** A clash between a queued write and a change that was made on the server meanwhile. */
export interface Conflict {
  /**
   * `'edited'` if both sides changed the same field, or else which side deleted what the other edited.
   * `'uncertain'` means that the response to an increment or an upload was lost, and the record does not show
   * whether it arrived. Such an entry waits for `pb.sync.resolve` under every strategy.
   */
  reason: 'edited' | 'deleted-on-server' | 'deleted-locally' | 'uncertain';
  /** The name of the record's collection. */
  collection: string;
  /** The id of the record in conflict. */
  recordId: string;
  /** The record as it was when the user edited it, or `null` if that is not known. */
  base: RecordData | null;
  /** The record with the user's change, or `null` if they deleted it. */
  local: RecordData | null;
  /**
   * The record as the server has it now, or `null` if it is deleted there or no longer visible to the user.
   */
  server: RecordData | null;
  /** The names of the fields on which the two sides disagree. */
  fields: string[];
}

/** The `sync` option, which says when queued writes are sent and how they are retried. */
export interface SyncSettings {
  /**
   * Whether queued writes are sent, and mirrors kept up to date, without a call from you. The default is
   * `true`. `pb.sync.pause` and `resume` change it later.
   */
  auto: boolean;
  /**
   * The milliseconds between periodic syncs, at which watchers also ask the server again. The default is
   * 300,000, which is five minutes.
   */
  interval: number;
  /**
   * After this many failed tries, such as 5xx responses, an entry is marked as failed. Being offline uses up
   * none, nor does the try that the call itself makes, and a refusal fails the entry at once. The default is 5.
   */
  maxRetries: number;
  /**
   * The first backoff, in milliseconds. It doubles with each try, with jitter, up to five minutes after
   * server errors and 30 seconds otherwise. The default is 1,000.
   */
  retryDelay: number;
  /**
   * The most entries to send in parallel, up to 200. It has nothing to do with PocketBase's batch API. The
   * default is 50.
   */
  batchSize: number;
}

/** The state of the connection and of the current user's outbox, from `pb.sync.status`. */
export interface SyncStatus {
  /** Whether PocketBase can be reached, as far as the client's requests and probes show. */
  isOnline: boolean;
  /** Whether this tab is sending queued writes or pulling. */
  isSyncing: boolean;
  /**
   * Whether the token has expired or been revoked. Calls then act as if offline until the user signs in
   * again.
   */
  needsAuth: boolean;
  /** The number of entries that are waiting or being sent. */
  pendingCount: number;
  /** The number of entries that have failed, and wait for `pb.sync.retry` or `discard`. */
  failedCount: number;
  /** The number of entries that are in conflict, and wait for `pb.sync.resolve` or `discard`. */
  conflictCount: number;
  /**
   * When a queued write last reached the server, or a pull or `pb.sync.now()` last finished, in milliseconds
   * since 1970. It is `null` before the first time.
   */
  lastSyncTime: number | null;
  /** Why the last push or pull did not finish, or why the store cannot be read. Otherwise it is `null`. */
  error: Error | null;
}

/**
 * Where an outbox entry stands.
 *
 * - `'pending'`: it is waiting to be sent.
 * - `'syncing'`: a tab is sending it.
 * - `'failed'`: it was refused or ran out of retries, and waits for `pb.sync.retry` or `discard`.
 * - `'conflict'`: it clashes with a change on the server, and waits for `pb.sync.resolve` or `discard`.
 */
export type EntryState = 'pending' | 'syncing' | 'failed' | 'conflict';

/** A write that the server does not have yet. Several edits of one record may be merged into one entry. */
export interface OutboxEntry {
  /** The id to pass to `pb.sync.retry`, `discard` and `resolve`. It is not the record's id. */
  id: string;
  /** The kind of write. */
  action: Action;
  /** The name of the record's collection. It is empty for a batch and for a request from `pb.send`. */
  collection: string;
  /** The id of the record that is written. It is empty for a batch and for a request from `pb.send`. */
  recordId: string;
  /**
   * The fields that a record write sends, `{ requests }` for a batch, or `{ method, path, body }` for a
   * request.
   */
  data: Patch;
  /** Whether the entry is waiting, is being sent, or needs the user. */
  state: EntryState;
  /** The `priority` that the write was given, by default `'normal'`. */
  priority: Priority;
  /** The number of failed tries that count towards `sync.maxRetries`. */
  attempts: number;
  /** Why the last try failed, or `null`. A pending entry can have an error too, while it backs off. */
  error: EntryError | null;
  /** Both sides' versions of the record while the entry is in conflict, and otherwise `null`. */
  conflict: Conflict | null;
  /** How much has been sent. It is present only while this tab is uploading the entry's files. */
  progress?: UploadProgress;
}

/** The events of `pb.sync.on`, each with the value that its listener receives. */
export interface SyncEvents {
  /** Queued writes are about to be sent. */
  start: void;
  /** An entry reached the server. */
  success: OutboxEntry;
  /** An entry was marked as failed, and stays in the outbox until it is retried or discarded. */
  failure: OutboxEntry;
  /** A queued write met a conflict. This fires even if a strategy settles it at once. */
  conflict: Conflict & {
    /** The id of the outbox entry, for `pb.sync.resolve`. */
    id: string;
  };
  /** There is nothing more to send for now. */
  idle: void;
}

export type Emit = <Name extends keyof SyncEvents>(name: Name, value: SyncEvents[Name]) => void;
