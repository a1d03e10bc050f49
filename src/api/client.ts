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

/** The SDK's batch, with a `send` that works offline. `pb.createBatch()` returns one. */
export interface OfflineBatch extends BatchService {
  /**
   * Sends the batch, and resolves with a result for each request. If the server cannot be reached, the batch
   * is applied locally, all or nothing, and is queued as one outbox entry. The server must allow batch
   * requests, or that entry later fails.
   *
   * @throws A `ClientResponseError`: the server's refusal, or a 400 if a queued request fails validation, a
   * collection has an adapter, or collections that are `cacheOnly` by default are mixed with others.
   */
  send(options?: WithPolicy<SendOptions>): Promise<BatchRequestResult[]>;
}

const loadHost: Parts['loadHost'] = () => import('./host.js');

const isAuthStore = (value: object): value is BaseAuthStore => 'onChange' in value && 'save' in value;

/**
 * The PocketBase SDK's client, extended to work with or without a network.
 *
 * Reads are cached in a local SQLite database, and are answered from it when the server cannot be reached.
 * Writes that cannot be sent are applied locally and wait in a durable queue, the outbox, until the server
 * has them. A timeout, a 408, a 429, a 5xx and an expired or revoked token all count as being offline. Each
 * user, and the guest, has a separate store.
 *
 * Members that are not described here are the SDK's own.
 *
 * @example
 * ```ts
 * import PocketBase from 'pocketbase-offline';
 * import schema from './pb_schema.json';
 *
 * const pb = new PocketBase('http://127.0.0.1:8090', { schema });
 *
 * // With or without a network:
 * await pb.collection('posts').create({ title: 'Written on the train' });
 * const posts = await pb.collection('posts').getFullList({ sort: '-created' });
 * ```
 */
export class PocketBase extends Client {
  /**
   * The SDK's file service, with methods that read files through the local file cache. Its `getURL` also
   * gives a working URL for an upload that has not been sent yet.
   */
  declare readonly files: Client['files'] & OfflineFiles;
  /** Shows and controls the queued writes, and downloads collections for offline use. */
  readonly sync: SyncService;
  /** Runs SQL on the current user's local store. */
  readonly db: DbService;
  /** Deletes cached records, files and responses. */
  readonly cache: CacheService;
  /**
   * The policy of record, batch and file calls that get none from their own options or from the `policies`
   * option. It starts as the `requestPolicy` option, and you may change it at any time.
   */
  requestPolicy: RequestPolicy;

  readonly #options: ScopedOptions;
  readonly #parts: Parts;
  readonly #writes: Writes;
  readonly #routes: Routes;
  readonly #services = new Map<string, RecordService<unknown>>();

  /**
   * Creates a client for the server at `baseURL`, which is `'/'` by default. The store opens in the
   * background, and calls that need it wait, so there is nothing to await. Writes that an earlier visit
   * queued are then sent automatically.
   *
   * @throws A `TypeError` for an invalid option, an `Error` for a `schema` that is not a collections export,
   * and a `ClientResponseError` with status 400 for an unknown `requestPolicy`.
   */
  constructor(baseURL?: string, options?: OfflineOptions);
  /** Creates a client from the SDK's own arguments. Every offline option has its default. */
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

  /**
   * Resolves when the current user's store is open. Other calls wait for the store by themselves, so await
   * this only to find out whether offline use is possible.
   *
   * It rejects with a {@link StoreError}, or the storage's own error, if the store cannot be opened. Online
   * calls still work then, and reading `ready` again makes a new attempt.
   */
  get ready(): Promise<void> {
    return this.#open();
  }

  // TypeScript reads `Any` as `any` when it compares overloads, so an app's interface may return the SDK's service.
  /**
   * Returns the service for a collection's records, whose reads and writes work offline. The same name
   * returns the same service each time.
   */
  override collection<M = RecordModel, Any extends never = never>(idOrName: string): RecordService<M> | Any {
    if (!this.#services.has(idOrName)) this.#services.set(idOrName, new RecordService(this, idOrName));
    return this.#services.get(idOrName) as RecordService<M>;
  }

  /**
   * Starts a batch of writes that succeed or fail together, offline too.
   *
   * @example
   * ```ts
   * const batch = pb.createBatch();
   * batch.collection('posts').upsert({ id: 'welcome00000001', title: 'Welcome' });
   * batch.collection('comments').create({ post: 'welcome00000001', text: 'First' });
   * await batch.send();
   * ```
   */
  override createBatch(): OfflineBatch {
    const send = (_path: string, options: SendOptions): Promise<BatchRequestResult[]> =>
      sendBatch(this.#parts, this.#writes, options);
    return new BatchService(Object.create(this, { send: { value: send } }) as Client) as OfflineBatch;
  }

  /**
   * Calls any route of the server. By default it behaves as the SDK's does, and fails offline: the client's
   * `requestPolicy` does not apply to it. Opt in with the call's options, or by path with the `policies`
   * option.
   *
   * - A GET with a `requestPolicy` is cached, and is answered from the cache when the server cannot be
   *   reached.
   * - A POST, PUT, PATCH or DELETE with `queue: true` resolves with the route's response or, if it had to be
   *   queued, with `{ queued: entryId }`. It is delivered at least once, with the same `Idempotency-Key`
   *   header on each try.
   *
   * Auth routes, and calls with their own `Authorization` header, are never cached or queued.
   *
   * @throws A `ClientResponseError`: the server's refusal, the network's error if there is no cached response
   * to use, a 404 if there is none under `cacheOnly`, or a 400 for an invalid `ttl`, a `cacheOnly` write or a
   * binary body to queue.
   *
   * @example
   * ```ts
   * const report = await pb.send('/api/report', { requestPolicy: 'cacheAndNetwork', tags: 'reports' });
   *
   * const response = await pb.send('/api/feedback', { method: 'POST', body: { stars: 5 }, queue: true });
   * if (response.queued) console.log('It will be sent later.');
   * ```
   */
  // oxlint-disable-next-line typescript/no-explicit-any -- the SDK's signature
  override send<T = any>(path: string, options?: RouteOptions): Promise<T> {
    return this.#routes.send(path, options);
  }

  /**
   * Follows the response of a GET route. It emits the cached response, and then each one that differs. The
   * server is asked again on reconnect, on the sync interval, and when the response is invalidated or its
   * `ttl` runs out. It emits `null` while nothing is cached and nothing can be fetched. The default policy is
   * `cacheAndNetwork`, whatever the client's is.
   *
   * @throws A `ClientResponseError` with status 400, at once, for an auth route or an invalid option.
   *
   * @example
   * ```ts
   * const sales = pb.watch<{ total: number }>('/api/sales', { refetchWhen: 'orders' });
   * const stop = sales.subscribe((report) => console.log(report?.total));
   * ```
   */
  watch<T = unknown>(path: string, options?: RouteOptions & WatchOptions): Live<T | null> {
    return this.#routes.watch(path, options);
  }

  /**
   * Runs a full-text search over several collections, by default all that are cached, and resolves with the
   * best match first. It sends no request, so it finds only cached, queued and local-only records. The query
   * syntax is that of {@link RecordService.search}.
   *
   * @throws A `ClientResponseError` with status 400 for an invalid `limit`, or a `filter` that is not valid
   * for each of the collections.
   *
   * @example
   * ```ts
   * const found = await pb.search('offline', { collections: ['posts', 'comments'], limit: 20 });
   * ```
   */
  search<T = RecordModel>(text: string, options: GlobalSearchOptions = {}): Promise<T[]> {
    return search(this.#parts, text, options) as Promise<T[]>;
  }

  /**
   * Finds where a search query matches in a text, and resolves with the ranges in order, for you to mark up.
   * Words are matched as `search` matches them, in the language of `options.collection`.
   *
   * @example
   * ```ts
   * const text = 'Running late';
   * const ranges = await pb.highlight(text, 'runs', { collection: 'posts' });
   * console.log(ranges.map(({ start, end }) => text.slice(start, end))); // ['Running']
   * ```
   */
  highlight(
    text: string,
    query: string,
    options?: {
      /** The collection whose search language to use. The default is the language of `'*'`, or English. */
      collection?: string;
    },
  ): Promise<HighlightRange[]> {
    return this.#parts.link.evenIfClosed((engine) =>
      engine.highlight(String(text ?? ''), String(query ?? ''), options?.collection ?? ''),
    );
  }

  /**
   * Replaces the client's schema and stores it, so that later starts need no `schema` option. It takes the
   * same forms as that option. Cached data and queued writes follow renamed collections and fields.
   *
   * @throws An `Error` if the argument is not a collections export.
   */
  async cacheSchema(collectionsExport: unknown): Promise<void> {
    await this.#parts.engine.replaceSchema(readExport(collectionsExport).map(({ entry }) => entry));
    await this.#open();
    for (const { client } of this.#parts.scopes.values()) await client?.cacheSchema(collectionsExport);
  }

  /**
   * Returns a client for one tenant or workspace. It shares this client's session, hooks and options, and has
   * a cache and an outbox of its own. The same name returns the same client until that is closed. A scope's
   * queued writes are sent even if the app never opens the scope again.
   *
   * @throws A `TypeError` for an empty name, or for headers that include `Authorization` or the session
   * token.
   *
   * @example
   * ```ts
   * const acme = pb.scoped('acme', { headers: { 'X-Tenant': 'acme' } });
   * await acme.collection('tasks').create({ title: 'Send the invoice' });
   * ```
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

  /**
   * Deletes the current user's cache in a scope, whether or not the scope is open. Its queued writes,
   * local-only records and SQL tables stay.
   *
   * @throws A `TypeError` for an empty name.
   */
  async clearScope(name: string): Promise<void> {
    const { scopes, engine, sessions } = this.#parts.root ?? this.#parts;
    checkScope(name);
    return scopes.get(name)?.client?.cache.clear() ?? engine.clearScope(sessions.current.id, name);
  }

  /**
   * Tells whether a result came from the server or the cache, and whether it is complete. Pass the very
   * object that a read or a watcher gave you: a record, a list, a page, a file's `Blob` or a cached route's
   * response. For anything else, such as a copy, it returns `undefined`.
   *
   * @example
   * ```ts
   * const page = await pb.collection('posts').getList(3, 20);
   * if (!pb.metaOf(page)?.complete) console.log('The server may have more.');
   * ```
   */
  metaOf(result: unknown): ResultMeta | undefined {
    return metaOf(result);
  }

  /**
   * Deletes cached data that the server has not confirmed for `ttl` milliseconds, by default the `cacheTtl`
   * option, and files beyond `fileCacheSize`. Queued writes, local-only records and your SQL tables stay. The
   * client does this by itself about once a day while it is online. This call runs offline too.
   *
   * @throws A `ClientResponseError` with status 400 if `ttl` is neither `null` nor a number of at least 0.
   */
  async runMaintenance({
    ttl = this.#parts.settings.engine.cacheTtl,
  }: {
    /** The greatest age to keep, in milliseconds, or `null` for any age. The default is `cacheTtl`. */
    ttl?: number | null;
  } = {}): Promise<MaintenanceResult> {
    return this.#parts.engine.maintain(this.#parts.sessions.current.id, ttl);
  }

  /**
   * Asks the browser not to evict this site's data, which includes unsent writes, and resolves with whether
   * it agreed. Some browsers prompt the user, so call it after a click. It resolves with `false` in Node and
   * on plain-HTTP pages.
   */
  async persistStorage(): Promise<boolean> {
    return (typeof navigator !== 'undefined' && (await navigator.storage?.persist?.())) === true;
  }

  /**
   * Stops the client's timers, connections and watchers, closes its scopes and releases the store. Queued
   * writes stay stored for the next client. Later calls that need the store fail with a `ClientResponseError`
   * whose status is 0.
   */
  async close(): Promise<void> {
    const { scopes, sessions } = this.#parts;
    const scope = this.#options[SCOPE];
    if (scope?.root.scopes.get(scope.name) === scope) scope?.root.scopes.delete(scope.name);
    await Promise.all([sessions.close(), ...Array.from(scopes.values(), ({ client }) => client?.close())]);
    this.#parts.network.close();
  }

  /**
   * Turns auto-cancellation on or off. It is on by default, so a read of records cancels a pending one with
   * the same request key. Unlike the SDK's, record writes cancel each other only if you give them a
   * `requestKey`.
   */
  override autoCancellation(enable: boolean): this {
    this.#parts.network.cancellation.enabled = Boolean(enable);
    return super.autoCancellation(enable) as this;
  }

  /**
   * Aborts the pending call that has this `requestKey`. A write whose call has resolved as queued is not
   * affected: use `pb.sync.discard` for that.
   */
  override cancelRequest(requestKey: string): this {
    this.#parts.network.cancellation.cancel(requestKey);
    return super.cancelRequest(requestKey) as this;
  }

  /**
   * Aborts the pending calls that have a request key, as most have by default. Writes that have resolved as
   * queued stay in the outbox.
   */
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
