import Client, {
  type BaseAuthStore,
  type BatchRequestResult,
  BatchService,
  type RecordModel,
  type SendOptions,
} from 'pocketbase';
import { readExport } from '../collections/index.js';
import { Network } from '../http/network.js';
import type { MaintenanceResult } from '../protocol/cache.js';
import type { WatchOptions, WithPolicy } from '../protocol/call-options.js';
import { type ResultMeta, metaOf } from '../protocol/meta.js';
import { Policies } from '../protocol/policies.js';
import type { GlobalSearchOptions, HighlightRange } from '../protocol/search.js';
import { Emitter } from '../support/emitter.js';
import { clientClosed, ignore } from '../support/errors.js';
import { Log } from '../support/logger.js';
import type { RequestPolicy } from '../support/policy.js';
import { keepFromProxies, sameValue } from '../support/values.js';
import { sendBatch } from './batch.js';
import { CacheService } from './cache-service.js';
import { CollectionNames, sharedCollectionNames } from './collection-names.js';
import { DbService } from './db-service.js';
import { EngineLink } from './engine-link.js';
import { Files, type OfflineFiles } from './file-service.js';
import type { HostParts } from './host.js';
import type { Live } from './live.js';
import { type OfflineOptions, resolveOptions } from './options.js';
import type { Parts } from './parts.js';
import { RealtimeSubscriptions } from './realtime-service.js';
import { RecordService, provideRecordParts } from './record-service.js';
import { type RouteOptions, Routes } from './routes.js';
import {
  SCOPE,
  type Scope,
  type ScopeOptions,
  type ScopedOptions,
  checkScope,
  headersOf,
  inherit,
} from './scopes.js';
import { search } from './search.js';
import { Sessions } from './sessions.js';
import { type SyncEvent, SyncService } from './sync-service.js';
import { Writes } from './writes.js';

export interface OfflineBatch extends BatchService {
  send(options?: WithPolicy<SendOptions>): Promise<BatchRequestResult[]>;
}

const loadHost: Parts['loadHost'] = () => import('./host.js');

const isAuthStore = (value: object): value is BaseAuthStore => 'onChange' in value && 'save' in value;

/** The PocketBase SDK's client, working with or without a network. */
export class PocketBase extends Client {
  declare readonly files: Client['files'] & OfflineFiles;
  readonly sync: SyncService;
  readonly db: DbService;
  readonly cache: CacheService;
  /** The policy of record and file calls that name none. */
  requestPolicy: RequestPolicy;

  readonly #options: ScopedOptions;
  readonly #parts: Parts;
  readonly #writes: Writes;
  readonly #routes: Routes;
  readonly #services = new Map<string, RecordService<unknown>>();

  constructor(baseURL?: string, options?: OfflineOptions);
  constructor(baseURL?: string, authStore?: BaseAuthStore | null, lang?: string);
  constructor(baseURL = '/', second?: OfflineOptions | BaseAuthStore | null, lang?: string) {
    const options: ScopedOptions = !second || isAuthStore(second) ? { authStore: second, lang } : second;
    super(baseURL, options.authStore, options.lang ?? lang);
    const settings = resolveOptions(options, baseURL);
    const { [SCOPE]: scope } = (this.#options = options);
    const root = scope?.root;
    settings.engine.scope = scope?.name;
    const { name, storage, timeout, sync } = settings.engine;
    const hasStorage = storage !== 'none';
    const collections = hasStorage
      ? new CollectionNames(options.schema)
      : sharedCollectionNames(options.schema);
    this.requestPolicy = settings.requestPolicy;

    const log = new Log(options.logger);
    const network = new Network(this, {
      fetch: options.fetch,
      timeout,
      retryDelay: sync.retryDelay,
      isAwaited: () => hasStorage || parts.liveSources > 0,
      loadRest: loadHost,
      scope: scope && ((identity) => headersOf(scope, parts, identity)),
      root: root?.network,
    });
    const link: EngineLink = new EngineLink({
      worker: options.worker,
      log,
      host: async () => (await loadHost()).createHost(parts, hostParts),
      start: () => ({
        settings: { ...settings.engine, schema: parts.collections.entries, logLevel: parts.logLevel() },
        network: network.state,
        sessions: sessions.states,
      }),
    });
    network.changes.on(() => void link.engineIfStarted?.updateNetwork(network.state));
    const sessions = new Sessions({
      name,
      hasStorage,
      clearOnLogout: settings.clearOnLogout,
      network,
      link,
      root: root?.sessions,
    });
    const parts: Parts = (this.#parts = {
      settings,
      link,
      engine: link.engine,
      sessions,
      network,
      collections,
      policies: new Policies(settings.engine.policies, (asked) => parts.collections.find(asked)),
      defaultPolicy: () => this.requestPolicy,
      liveSources: 0,
      scopes: new Map(),
      log,
      logLevel: () => ((root ?? parts).onTrace ? 'debug' : settings.logLevel),
      loadHost,
      root,
    });
    const events = new Emitter<SyncEvent>();
    const realtime = new RealtimeSubscriptions(this, parts);
    const hostParts: HostParts = {
      options,
      emit: (event, value) => events.emit({ name: event, value }),
      untilListening: () => realtime.untilListening(),
    };

    const writes = (this.#writes = new Writes(parts));
    this.#routes = new Routes(parts, writes);
    this.sync = new SyncService(parts, events);
    this.db = new DbService(parts);
    this.cache = new CacheService(parts);
    provideRecordParts(this, { parts, writes });
    Object.assign(this, { realtime });
    new Files(parts).extend(this);

    [this, this.sync, this.db, this.cache, this.realtime].forEach(keepFromProxies);

    if (!hasStorage) return;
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
      sendBatch(this.#parts, this.#writes, options);
    return new BatchService(Object.create(this, { send: { value: send } }) as Client) as OfflineBatch;
  }

  /** With a `requestPolicy`, a GET is cached. With `queue`, a write waits for the network. */
  // oxlint-disable-next-line typescript/no-explicit-any -- the SDK's signature
  override send<T = any>(path: string, options?: RouteOptions): Promise<T> {
    return this.#routes.send(path, options);
  }

  /** The reply of a GET route, again whenever it is refreshed or invalidated. */
  watch<T = unknown>(path: string, options?: RouteOptions & WatchOptions): Live<T | null> {
    return this.#routes.watch(path, options);
  }

  /** Searches the cached and queued records of many collections, best match first. */
  search<T = RecordModel>(text: string, options: GlobalSearchOptions = {}): Promise<T[]> {
    return search(this.#parts, text, options) as Promise<T[]>;
  }

  /** Where a search query matches in a text. `collection` chooses the language. */
  highlight(text: string, query: string, options?: { collection?: string }): Promise<HighlightRange[]> {
    return this.#parts.link.evenIfClosed((engine) =>
      engine.highlight(String(text ?? ''), String(query ?? ''), options?.collection ?? ''),
    );
  }

  /** Stores the schema, so that later starts need none. */
  async cacheSchema(collectionsExport: unknown): Promise<void> {
    await this.#parts.engine.replaceSchema(readExport(collectionsExport).map(({ entry }) => entry));
    await this.#open();
    for (const { client } of this.#parts.scopes.values()) await client?.cacheSchema(collectionsExport);
  }

  /**
   * A client for one tenant or workspace: the same session and options, with a cache and an outbox of its own. A name
   * gives the same client each time.
   */
  scoped(name: string, { headers }: ScopeOptions = {}): PocketBase {
    const root = this.#parts.root?.network.client as PocketBase | undefined;
    if (root) return root.scoped(name, { headers });
    checkScope(name, headers, this.authStore.token);
    const scope = this.#parts.scopes.get(name) ?? this.#openScope(name);
    const client = scope.client as PocketBase;
    const { sessions, engine } = client.#parts;
    const { identity } = sessions.current.http;
    scope.isAskedFor = true;
    if (headers && !sameValue(headers, scope.byUser.get(identity.key))) {
      scope.byUser.set(identity.key, (scope.last = { ...headers }));
      void engine.scopeHeaders(identity);
    }
    return client;
  }

  /** Deletes a scope's cache, and never its unsent or local-only data. */
  async clearScope(name: string): Promise<void> {
    const { scopes, engine, sessions } = this.#parts.root ?? this.#parts;
    checkScope(name);
    return scopes.get(name)?.client?.cache.clear() ?? engine.clearScope(sessions.current.id, name);
  }

  /** Where the result of a read came from. */
  metaOf(result: unknown): ResultMeta | undefined {
    return metaOf(result);
  }

  /** Deletes cached data that is older than `ttl`, by default the `cacheTtl` option, or is over the limits. */
  async runMaintenance({
    ttl = this.#parts.settings.engine.cacheTtl,
  }: { ttl?: number | null } = {}): Promise<MaintenanceResult> {
    return this.#parts.engine.maintain(this.#parts.sessions.current.id, ttl);
  }

  /** Asks the browser not to evict this site's data, and tells whether it agreed. */
  async persistStorage(): Promise<boolean> {
    return (typeof navigator !== 'undefined' && (await navigator.storage?.persist?.())) === true;
  }

  /** Stops timers, sockets and listeners and releases the store. Queued writes stay for the next start. */
  async close(): Promise<void> {
    const { scopes, sessions } = this.#parts;
    const scope = this.#options[SCOPE];
    if (scope?.root.scopes.get(scope.name) === scope) scope?.root.scopes.delete(scope.name);
    await Promise.all([sessions.close(), ...Array.from(scopes.values(), ({ client }) => client?.close())]);
    this.#parts.network.close();
  }

  override autoCancellation(enable: boolean): this {
    this.#parts.network.cancellation.enabled = Boolean(enable);
    return super.autoCancellation(enable) as this;
  }

  override cancelRequest(requestKey: string): this {
    this.#parts.network.cancellation.cancel(requestKey);
    return super.cancelRequest(requestKey) as this;
  }

  override cancelAllRequests(): this {
    this.#parts.network.cancellation.cancelAll();
    return super.cancelAllRequests() as this;
  }

  #openScope(name: string): Scope {
    const root = this.#parts;
    if (root.sessions.isClosed) throw clientClosed();
    const { name: storeName, sync } = root.settings.engine;
    const scope: Scope = { name, root, byUser: new Map() };
    const own = {
      name: storeName,
      sync,
      schema: root.collections.entries,
      authStore: this.authStore,
      [SCOPE]: scope,
    };
    scope.client = new PocketBase('/', { ...this.#options, ...own });
    inherit(scope.client.autoCancellation(root.network.cancellation.enabled), this);
    root.scopes.set(name, scope);
    return scope;
  }

  async #open(): Promise<void> {
    await this.#parts.engine.open(this.#parts.sessions.current.id);
  }
}
