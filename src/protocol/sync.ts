import type { Patch, RecordData } from '../collections/index.js';
import type { Priority } from '../support/policy.js';
import type { Dictionary } from '../support/values.js';
import type { UploadProgress } from './http.js';

/** What an outbox entry does. */
export type Action = 'create' | 'update' | 'delete' | 'upsert' | 'batch' | 'request';

/** Why an entry's last try failed. */
export interface EntryError {
  status: number;
  message: string;
  data: Dictionary;
}

/** The three versions of a record. `local` or `server` is `null` for the side that deleted it. */
export interface Conflict {
  /** `uncertain`: a reply was lost, and the record does not show whether an increment arrived. */
  reason: 'edited' | 'deleted-on-server' | 'deleted-locally' | 'uncertain';
  collection: string;
  recordId: string;
  base: RecordData | null;
  local: RecordData | null;
  server: RecordData | null;
  fields: string[];
}

export interface SyncSettings {
  /** Send queued writes, and keep pulled collections up to date, without being asked. */
  auto: boolean;
  interval: number;
  /** Server errors after which an entry is parked as failed. */
  maxRetries: number;
  /** The first back-off. It doubles with each try. */
  retryDelay: number;
  /** The most entries in flight at once. */
  batchSize: number;
}

export interface SyncStatus {
  isOnline: boolean;
  isSyncing: boolean;
  needsAuth: boolean;
  pendingCount: number;
  failedCount: number;
  conflictCount: number;
  lastSyncTime: number | null;
  /** Why the last sync did not finish. */
  error: Error | null;
}

export type EntryState = 'pending' | 'syncing' | 'failed' | 'conflict';

export interface OutboxEntry {
  id: string;
  action: Action;
  /** Empty for a batch and for a custom request. */
  collection: string;
  recordId: string;
  /** What a record write sends; `{ requests }` for a batch; `{ method, path, body }` for a custom request. */
  data: Patch;
  state: EntryState;
  priority: Priority;
  attempts: number;
  error: EntryError | null;
  conflict: Conflict | null;
  /** While this tab is uploading the entry's files. */
  progress?: UploadProgress;
}

export interface SyncEvents {
  /** Queued writes are about to be sent. */
  start: void;
  /** An entry reached the server. */
  success: OutboxEntry;
  /** An entry was parked as failed. */
  failure: OutboxEntry;
  /** Fires for every conflict, whatever settles it. `id` is its entry's. */
  conflict: Conflict & { id: string };
  /** There is nothing more to send for now. */
  idle: void;
}

export type Emit = <Name extends keyof SyncEvents>(name: Name, value: SyncEvents[Name]) => void;
