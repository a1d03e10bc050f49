import Client, {
  type BaseAuthStore,
  BatchService,
  type BatchRequestResult,
  type RecordModel,
  type SendOptions,
} from 'pocketbase';
import { DbService } from './db-service.js';
import { Files, type OfflineFiles } from './file-service.js';
import { RealtimeSubscriptions } from './realtime-service.js';
import type { Live } from './live.js';
import { Watchers } from '../engine/live/watchers.js';
import type { Retention } from '../engine/local/upkeep/expiry.js';
import { type OfflineOptions, resolveOptions } from './options.js';
import { sendBatch } from './batch.js';
import { type ResultMeta, metaOf } from '../protocol/meta.js';
import { RecordService, provideRecordParts } from './record-service.js';
import { Writes } from '../engine/writes/writes.js';
import type { WithPolicy } from '../protocol/call-options.js';
import { Network } from '../http/network.js';
import { Policies } from '../protocol/policies.js';
import { CacheService } from './cache-service.js';
import { type RouteOptions, Routes } from './routes.js';
import { type GlobalSearchOptions, type HighlightRange, Search } from '../engine/search/search.js';
import { type MaintenanceResult, maintain, scheduleMaintenance } from '../engine/session/maintenance.js';
import { Sessions } from '../engine/session/sessions.js';
import { ignore } from '../support/errors.js';
import { Log } from '../support/logger.js';
import type { RequestPolicy } from '../support/policy.js';
import { keepFromProxies } from '../support/values.js';
import { Scheduler } from '../engine/sync/scheduler.js';
import { SyncService } from './sync-service.js';

export interface OfflineBatch extends BatchService {
  send(options?: WithPolicy<SendOptions>): Promise<BatchRequestResult[]>;
}

const isAuthStore = (value: object): value is BaseAuthStore => 'onChange' in value && 'save' in value;

/** The PocketBase SDK's client, working with or without a network. */
export class PocketBase extends Client {
  declare readonly files: Client['files'] & OfflineFiles;
  readonly sync: SyncService;
  readonly db: DbService;
  readonly cache: CacheService;
  /** The policy of record and file calls that name none. */
  requestPolicy: RequestPolicy;

  readonly #retention: Retention;
  readonly #policies: Policies;
  readonly #network: Network;
  readonly #sessions: Sessions;
  readonly #writes: Writes;
  readonly #routes: Routes;
  readonly #search: Search;
  readonly #services = new Map<string, RecordService<unknown>>();

  constructor(baseURL?: string, options?: OfflineOptions);
  constructor(baseURL?: string, authStore?: BaseAuthStore | null, lang?: string);
  constructor(baseURL = '/', second?: OfflineOptions | BaseAuthStore | null, lang?: string) {
    const options: OfflineOptions = !second || isAuthStore(second) ? { authStore: second, lang } : second;
    super(baseURL, options.authStore, options.lang ?? lang);
    const settings = resolveOptions(options);
    const { storage, timeout, sync, clearOnLogout, cacheTtl, fileCacheSize } = settings;
    this.requestPolicy = settings.requestPolicy;
    const policies = (this.#policies = new Policies(
      settings.policies,
      () => this.#sessions.schemas.current,
      () => this.requestPolicy,
    ));
    this.#retention = {
      ttl: cacheTtl,
      ttlOf: (name) => policies.ofCollection(name).ttl,
      fileLimit: fileCacheSize,
    };

    // The scheduler and the app's stream always listen; any other listener is a watcher.
    const isAwaited = (): boolean => storage !== undefined || network.connectivity.changes.size > 2;
    const network: Network = (this.#network = new Network(this, {
      fetch: options.fetch,
      timeout,
      retryDelay: sync.retryDelay,
      isAwaited,
    }));
    const sessions = (this.#sessions = new Sessions({
      name: options.name ?? baseURL.replace(/(.)\/+$/, '$1'),
      storage,
      schema: options.schema,
      clearOnLogout,
      wasmUrl: options.wasmUrl,
      network,
      log: new Log(options.logger),
    }));
    const files = new Files(sessions, fileCacheSize, policies);
    const scheduler = new Scheduler(sessions, network, settings, {
      policies,
      prefetch: (...args) => files.prefetch(...args),
      beforeDrain: () => stream.untilListening(),
    });
    const writes = (this.#writes = new Writes(sessions, scheduler, {
      validates: settings.validate,
      retryDelay: sync.retryDelay,
    }));
    const search = (this.#search = new Search(sessions, options.search));
    this.#routes = new Routes(sessions, network, writes, sync, policies);
    this.sync = new SyncService(sessions, scheduler);
    this.db = new DbService(sessions);
    this.cache = new CacheService(sessions);
    provideRecordParts(this, {
      sessions,
      scheduler,
      writes,
      search,
      policies,
      watchers: new Watchers(sessions, sync.interval, (...args) => scheduler.mirrorWhatIsRead(...args)),
    });
    const stream: RealtimeSubscriptions = new RealtimeSubscriptions(this, {
      sessions,
      network,
      policies,
      events: settings.events,
      interval: sync.interval,
      catchUp: (session, ...args) => scheduler.pullerOf(session).catchUp(...args),
    });
    Object.assign(this, { realtime: stream });
    files.extend(this);

    [this, this.sync, this.db, this.cache, this.realtime].forEach(keepFromProxies);

    if (!storage) return;
    sessions.started.on((session) => scheduleMaintenance(session, this.#retention));
    // A sign-out in this very tick must find a session to clear.
    if (this.authStore.token) void sessions.current;
    // Queued writes go out with no call from the app. Until then it may still set up its auth store and hooks.
    queueMicrotask(() => void this.#open().catch(ignore));
  }

  /** Resolves when the store is open, and rejects if it cannot be. */
  get ready(): Promise<void> {
    return this.#open();
  }

  // TypeScript reads `Any` as `any` when it compares overloads, so an app's interface may return the SDK's service.
  override collection<M = RecordModel, Any extends never = never>(idOrName: string): RecordService<M> | Any {
    if (!this.#services.has(idOrName)) this.#services.set(idOrName, new RecordService(this, idOrName));
    return this.#services.get(idOrName) as RecordService<M>;
  }

  override createBatch(): OfflineBatch {
    const send = (_path: string, options: SendOptions): Promise<BatchRequestResult[]> =>
      sendBatch(this.#writes, options, this.#policies);
    return new BatchService(Object.create(this, { send: { value: send } }) as Client) as OfflineBatch;
  }

  /** With a `requestPolicy`, a GET is cached. With `queue`, a write waits for the network. */
  // oxlint-disable-next-line typescript/no-explicit-any -- the SDK's signature
  override send<T = any>(path: string, options?: RouteOptions): Promise<T> {
    return this.#routes.send(path, options);
  }

  /** The reply of a GET route, again whenever it is refreshed or invalidated. */
  watch<T = unknown>(path: string, options?: RouteOptions): Live<T | null> {
    return this.#routes.watch(path, options);
  }

  /** Searches the cached and queued records of many collections, best match first. */
  search<T = RecordModel>(text: string, options: GlobalSearchOptions = {}): Promise<T[]> {
    return this.#search.find(text, options) as Promise<T[]>;
  }

  /** Where a search query matches in a text. `collection` chooses the language. */
  highlight(text: string, query: string, options?: { collection?: string }): Promise<HighlightRange[]> {
    return this.#search.highlight(text, query, options?.collection);
  }

  /** Stores the schema, so that later starts need none. */
  async cacheSchema(collectionsExport: unknown): Promise<void> {
    await this.#sessions.schemas.replace(collectionsExport);
    await this.#open();
  }

  /** Where the result of a read came from. */
  metaOf(result: unknown): ResultMeta | undefined {
    return metaOf(result);
  }

  async runMaintenance({
    ttl = this.#retention.ttl,
  }: { ttl?: number | null } = {}): Promise<MaintenanceResult> {
    return maintain(this.#sessions.current, { ...this.#retention, ttl });
  }

  /** Asks the browser not to evict this site's data, and tells whether it agreed. */
  async persistStorage(): Promise<boolean> {
    return (typeof navigator !== 'undefined' && (await navigator.storage?.persist?.())) === true;
  }

  /** Stops timers, sockets and listeners and releases the store. Queued writes stay for the next start. */
  async close(): Promise<void> {
    await this.#sessions.close();
    this.#network.close();
  }

  override autoCancellation(enable: boolean): this {
    this.#network.cancellation.enabled = Boolean(enable);
    return super.autoCancellation(enable) as this;
  }

  override cancelRequest(requestKey: string): this {
    this.#network.cancellation.cancel(requestKey);
    return super.cancelRequest(requestKey) as this;
  }

  override cancelAllRequests(): this {
    this.#network.cancellation.cancelAll();
    return super.cancelAllRequests() as this;
  }

  async #open(): Promise<void> {
    await this.#sessions.current.read(ignore);
  }
}
