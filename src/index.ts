/**
 * The client, which is also the default export, with its options, services and types. Everything that
 * `pocketbase` exports is exported here too, and the SDK's own documentation covers it.
 *
 * @packageDocumentation
 */

export * from 'pocketbase';
export { PocketBase, PocketBase as default } from './api/client.js';
export { RecordService } from './api/record-service.js';
export { memoryStorage } from './storage/memory-storage.js';
export { StoreError } from './storage/store-error.js';
export { RequestPolicy } from './support/policy.js';
export { blobFiles, cachedResponses, services } from './tables.js';

export type { OfflineBatch } from './api/client.js';
export type { CacheService } from './api/cache-service.js';
export type { DbService, Migration, Transaction, WatchableQuery } from './api/db-service.js';
export type { FileDataOptions, FileOwner, OfflineFiles } from './api/file-service.js';
export type { Live } from './api/live.js';
export type { ClearOnLogout, OfflineOptions } from './api/options.js';
export type { RecordBody } from './api/record-service.js';
export type { RouteOptions } from './api/routes.js';
export type { ScopeOptions } from './api/scopes.js';
export type { SyncService } from './api/sync-service.js';
export type { TypedClient } from './api/typed-client.js';
export type { Patch, RecordData } from './collections/index.js';
export type { AdoptOptions, Adopted } from './protocol/guest-data.js';
export type { SyncAdapter } from './protocol/adapters.js';
export type { Invalidation, MaintenanceResult } from './protocol/cache.js';
export type { PolicyOptions, WatchOptions, WithPolicy } from './protocol/call-options.js';
export type { HeaderMap } from './protocol/headers.js';
export type { DownloadProgress, UploadProgress } from './protocol/http.js';
export type { ResultMeta } from './protocol/meta.js';
export type { CallDefaults, PolicySettings } from './protocol/policies.js';
export type { MirrorOption, PullOptions, PullProgress, PullResult, PullTarget } from './protocol/pull.js';
export type {
  CollectionSearch,
  GlobalSearchOptions,
  HighlightRange,
  SearchLanguage,
  SearchOptions,
  SearchProgress,
  SearchSettings,
} from './protocol/search.js';
export type { ExecuteResult, QueryOptions, SqlParam, SqlParams, SqlRow } from './protocol/sql.js';
export type {
  ConflictResolver,
  ConflictRule,
  ConflictSettings,
  ConflictStrategy,
  Resolution,
} from './protocol/strategies.js';
export type {
  Action,
  Conflict,
  EntryError,
  EntryState,
  OutboxEntry,
  SyncEvents,
  SyncSettings,
  SyncStatus,
} from './protocol/sync.js';
export type { OfflineStorage } from './storage/storage.js';
export type { Unsubscribe } from './support/emitter.js';
export type { LogEntry, LogLevel, Logger } from './support/logger.js';
export type { Priority } from './support/policy.js';
export type { Dictionary } from './support/values.js';
