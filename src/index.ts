export * from 'pocketbase';
export { PocketBase, PocketBase as default } from './api/client.js';
export { RecordService } from './api/record-service.js';
export { memoryStorage } from './storage/memory-storage.js';
export { StoreError } from './storage/store-error.js';
export { RequestPolicy } from './support/policy.js';
export { blobFiles, cachedResponses, services } from './tables.js';

export type { OfflineBatch } from './api/client.js';
export type { DbService, ExecuteResult, Migration, QueryOptions, Transaction } from './api/db-service.js';
export type { SqlParams, SqlRow } from './engine/sql/statements.js';
export type { FileDataOptions, OfflineFiles } from './api/file-service.js';
export type { Live } from './api/live.js';
export type { Conflict, EntryError } from './engine/local/tables/outbox.js';
export type { OfflineOptions } from './api/options.js';
export type { ResultMeta } from './protocol/meta.js';
export type { PolicyOptions } from './protocol/call-options.js';
export type { DownloadProgress } from './http/exchange.js';
export type { CallDefaults, PolicySettings } from './protocol/policies.js';
export type { CacheService, Invalidation } from './api/cache-service.js';
export type { RouteOptions } from './api/routes.js';
export type { GlobalSearchOptions, HighlightRange, SearchOptions } from './engine/search/search.js';
export type { SearchLanguage, SearchSettings } from './protocol/search.js';
export type { MaintenanceResult } from './engine/session/maintenance.js';
export type { OfflineStorage } from './storage/storage.js';
export type { LogEntry, Logger } from './support/logger.js';
export type { Priority } from './support/policy.js';
export type { MirrorOption } from './engine/sync/pull/mirroring.js';
export type { PullProgress, PullResult } from './engine/sync/pull/pull.js';
export type { PullTarget } from './engine/sync/pull/pull-targets.js';
export type { PullOptions } from './engine/sync/pull/puller.js';
export type {
  ConflictResolver,
  ConflictSettings,
  ConflictStrategy,
  Resolution,
} from './protocol/strategies.js';
export type { SyncService } from './api/sync-service.js';
export type { EntryState, OutboxEntry, SyncEvents, SyncSettings, SyncStatus } from './protocol/sync.js';
export type { TypedClient } from './api/typed-client.js';
