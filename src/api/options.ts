import type { BaseAuthStore } from 'pocketbase';
import type { SyncAdapter } from '../protocol/adapters.js';
import type { EngineSettings } from '../protocol/engine.js';
import { type PolicySettings, readPolicies } from '../protocol/policies.js';
import { type MirrorOption, readMirrorOption } from '../protocol/pull.js';
import { type SearchSettings, checkSearchSettings } from '../protocol/search.js';
import { type ConflictRules, type ConflictSettings, readConflictSettings } from '../protocol/strategies.js';
import type { SyncSettings } from '../protocol/sync.js';
import type { OfflineStorage } from '../storage/storage.js';
import type { LogLevel, Logger } from '../support/logger.js';
import { type RequestPolicy, checkPolicy } from '../support/policy.js';

/** The second argument of `new PocketBase(url, options)`. Durations are in milliseconds. */
export interface OfflineOptions {
  /**
   * Your collections, as the dashboard's export or `npx pocketbase-offline schema` writes them: an array, its
   * JSON text or a JSON module. With it, validation, cascading deletes and queries through relations work
   * offline. The default is the schema that was stored last. With none, the client learns what it can from
   * responses, and warns once.
   */
  schema?: unknown;
  /** Where the session is kept, as the SDK's second argument. The default is the SDK's `LocalAuthStore`. */
  authStore?: BaseAuthStore | null;
  /** The `Accept-Language` of requests, as the SDK's third argument. The default is `'en-US'`. */
  lang?: string;
  /**
   * How record, batch and file calls choose between the cache and the server, unless the call or `policies`
   * says otherwise. It does not apply to `pb.send`. The default is `'cacheAndNetwork'`.
   */
  requestPolicy?: RequestPolicy;
  /**
   * Default call options by collection or by route, so that the calls themselves need no change. A call's own
   * options win.
   */
  policies?: PolicySettings;
  /**
   * What a collection's `subscribe` reports. With `'server'` that is the server's realtime events alone. With
   * `'all'` it also reports queued and local-only writes from any tab, and what changed in a mirrored
   * collection while the connection was down. Choose `'all'` if your screens redraw on these events. The
   * default is `'server'`, or `'all'` with the Vite plugin.
   */
  events?: 'server' | 'all';
  /**
   * Collections to download in full and keep up to date in the background, so that any query over them works
   * offline. `'auto'` stands for each collection that the app reads, if it has at most 5,000 records. The
   * default is none, or `'auto'` with the Vite plugin.
   */
  mirror?: MirrorOption;
  /**
   * Connects collections, by name, to backends other than PocketBase. `pocketbase-offline/adapters` has
   * adapters for REST, a sync endpoint and Firebase.
   */
  adapters?: Record<string, SyncAdapter>;
  /**
   * The name of the local store. The default is the server's URL. Set it if that URL may change, or the old
   * store is left behind with its unsent writes.
   */
  name?: string;
  /**
   * Where the store is persisted. The default is IndexedDB. Where there is none, as in Node, the cache is in
   * memory and writes are never queued, unless you pass a storage such as `fileStorage(directory)`.
   */
  storage?: OfflineStorage;
  /**
   * An AES-GCM key that may encrypt and decrypt, or a function that returns one. Every stored value is
   * encrypted with it, and an existing plain store is converted. Without the key the store is lost, unsent
   * writes included. A wrong key makes `pb.ready` reject with a `StoreError`. By default nothing is
   * encrypted.
   */
  encryptionKey?: CryptoKey | (() => CryptoKey | Promise<CryptoKey>);
  /**
   * Replaces the global `fetch` for every request to PocketBase, background ones included. Adapters do not
   * use it.
   */
  fetch?: (url: RequestInfo | URL, config?: RequestInit) => Promise<Response>;
  /**
   * How long the server may be silent before a read falls back to the cache or a write is queued. Uploads and
   * downloads get more time for their size. The default is 10,000.
   */
  timeout?: number;
  /**
   * How long cached data is kept after the server last confirmed it. The default is 60 days, and `null` keeps
   * it for ever.
   */
  cacheTtl?: number | null;
  /**
   * How many bytes of downloaded files to keep for each user. The least recently used go first, and unsent
   * uploads do not count. The default is 500 MiB.
   */
  fileCacheSize?: number;
  /**
   * What `pb.authStore.clear()` deletes from the device. The default, `true`, deletes the user's cache and
   * keeps their unsent writes.
   */
  clearOnLogout?: ClearOnLogout;
  /**
   * What happens when a queued write meets a change that was made on the server meanwhile. The default is
   * `'merge'`, which keeps both sides' changes, and the local value of a field that both changed.
   */
  conflicts?: ConflictSettings;
  /**
   * Whether a write is checked against the schema before it is queued, so that it fails at once as it would
   * online. A write that goes straight to the server is judged there. The default is `true`.
   */
  validate?: boolean;
  /** When queued writes are sent, and how they are retried. */
  sync?: Partial<SyncSettings>;
  /**
   * The fields, weights and language of full-text search, by collection. By default all text is searched, as
   * English.
   */
  search?: SearchSettings;
  /**
   * The URL at which you serve sql.js's `.wasm` file. By default SQLite loads from a copy that is inlined in
   * a script.
   */
  wasmUrl?: string;
  /** Receives the log in place of the console: the warnings, and more if `logLevel` asks for it. */
  logger?: Logger;
  /**
   * `'info'` also logs pushes, pulls and connectivity, and `'debug'` every call and where its result came from. No
   * level logs a token, a password, a body or a filter. By default only warnings are logged.
   */
  logLevel?: LogLevel;
  /**
   * Where SQLite and syncing run. With `true`, the default, that is a web worker in a page, and the calling
   * thread elsewhere or if the worker cannot load. `false` always uses the calling thread. A function returns
   * a worker of your own that imports `pocketbase-offline/worker`.
   */
  worker?: boolean | (() => Worker);
}

/**
 * What a sign-out deletes from the device. Clearing a session that has expired or been revoked deletes
 * nothing.
 *
 * - `true` deletes the user's cache, and keeps their queued writes, local-only records and SQL tables for
 *   their return.
 * - `'all'` deletes those too, so check `pendingCount` and ask the user first.
 * - `false` deletes nothing.
 */
export type ClearOnLogout = boolean | 'all';

const isPage = (): boolean => typeof document !== 'undefined';

const DAY = 24 * 60 * 60 * 1000;

function number(name: string, value: number | undefined, fallback: number, least: number): number {
  if (value === undefined) return fallback;
  if (typeof value === 'number' && value >= least) return value;
  throw new TypeError(
    `The option ${name} must be a number of at least ${least}, not ${JSON.stringify(value)}.`,
  );
}

function checkChoice(name: string, value: unknown, choices: unknown[], inWords: string): void {
  if (!choices.includes(value))
    throw new TypeError(`The option ${name} must be ${inWords}, not "${String(value)}".`);
}

function chooseStorage(storage: OfflineStorage | undefined): EngineSettings['storage'] {
  if (!storage) return typeof indexedDB !== 'undefined' || isPage() ? 'indexed-db' : 'none';
  for (const method of ['getItem', 'setItem', 'removeItem', 'keys'] as const) {
    if (typeof storage[method] !== 'function') throw new TypeError(`The option storage has no ${method}().`);
  }
  return storage.appendItem ? 'page' : 'page-without-append';
}

/** The options, checked and with their defaults. */
export interface Settings {
  requestPolicy: RequestPolicy;
  events: 'server' | 'all';
  clearOnLogout: ClearOnLogout;
  /** By collection, with `'*'` for the rest. */
  conflicts: ReturnType<typeof readConflictSettings>;
  logLevel: LogLevel | undefined;
  hasLogger: boolean;
  engine: Omit<EngineSettings, 'schema' | 'logLevel'>;
}

/** Throws for a bad option. */
export function resolveOptions(options: OfflineOptions, baseURL = '/'): Settings {
  const { sync = {}, clearOnLogout = true, events = 'server', worker = true, logLevel } = options;
  checkChoice('events', events, ['server', 'all'], "'server' or 'all'");
  checkChoice('clearOnLogout', clearOnLogout, [true, false, 'all'], "true, false or 'all'");
  checkChoice('logLevel', logLevel ?? 'warn', ['debug', 'info', 'warn'], "'debug', 'info' or 'warn'");
  if (typeof worker !== 'boolean' && typeof worker !== 'function')
    throw new TypeError('The option worker must be true, false or a function that returns a Worker.');
  const conflicts = readConflictSettings(options.conflicts ?? 'merge');
  const rules = Object.entries(conflicts).map(([key, rule]) => [
    key,
    typeof rule === 'function' ? 'ask-app' : rule,
  ]);
  return {
    requestPolicy: checkPolicy(options.requestPolicy ?? 'cacheAndNetwork'),
    events,
    clearOnLogout,
    conflicts,
    logLevel,
    hasLogger: options.logger !== undefined,
    engine: {
      name: options.name ?? baseURL.replace(/(.)\/+$/, '$1'),
      storage: chooseStorage(options.storage),
      isEncrypted: options.encryptionKey !== undefined,
      wasmUrl: options.wasmUrl,
      isPage: isPage(),
      adapters: Object.keys(options.adapters ?? {}),
      policies: readPolicies(options.policies),
      mirror: readMirrorOption(options.mirror),
      search: checkSearchSettings(options.search ?? {}),
      conflicts: Object.fromEntries(rules) as ConflictRules,
      timeout: number('timeout', options.timeout, 10_000, 1),
      cacheTtl: options.cacheTtl === null ? null : number('cacheTtl', options.cacheTtl, 60 * DAY, 0),
      fileCacheSize: number('fileCacheSize', options.fileCacheSize, 500 * 1024 * 1024, 0),
      validate: options.validate ?? true,
      sync: {
        auto: sync.auto ?? true,
        interval: number('sync.interval', sync.interval, 300_000, 1),
        maxRetries: number('sync.maxRetries', sync.maxRetries, 5, 0),
        retryDelay: number('sync.retryDelay', sync.retryDelay, 1000, 0),
        batchSize: number('sync.batchSize', sync.batchSize, 50, 1),
      },
    },
  };
}
