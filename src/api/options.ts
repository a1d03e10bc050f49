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

/** Durations are milliseconds. */
export interface OfflineOptions {
  /** The collections export: an array, or its JSON text. */
  schema?: unknown;
  authStore?: BaseAuthStore | null;
  lang?: string;
  /** The policy of record and file calls that name none. */
  requestPolicy?: RequestPolicy;
  /** Default call options by collection, or by path glob for keys that start with `/`. A call's own options win. */
  policies?: PolicySettings;
  /** With `'all'`, `subscribe` also reports queued writes, other tabs' and what the stream missed. Default `'server'`. */
  events?: 'server' | 'all';
  /** What to keep mirrored for whoever is signed in. `'auto'` is each collection read that has at most 5,000 records. */
  mirror?: MirrorOption;
  /** By name, the collections that live on another backend. */
  adapters?: Record<string, SyncAdapter>;
  /** Names the local store. The default is the server's URL. */
  name?: string;
  storage?: OfflineStorage;
  /** An AES-GCM key, or a function that gives one. Every stored value is encrypted with it, and a plain store is converted. */
  encryptionKey?: CryptoKey | (() => CryptoKey | Promise<CryptoKey>);
  /** Used for every HTTP request, background ones included. */
  fetch?: (url: RequestInfo | URL, config?: RequestInit) => Promise<Response>;
  /** Silence after which a request that has a fallback counts as a network failure. */
  timeout?: number;
  /** How long cached data is kept after the server last confirmed it; `null` is for ever. */
  cacheTtl?: number | null;
  /** The most bytes of downloaded files to keep. */
  fileCacheSize?: number;
  clearOnLogout?: ClearOnLogout;
  conflicts?: ConflictSettings;
  /** Check a write against the schema before it is queued. */
  validate?: boolean;
  sync?: Partial<SyncSettings>;
  /** What to search, by collection. */
  search?: SearchSettings;
  /** Loads SQLite from this URL, in place of the copy inlined in a script. */
  wasmUrl?: string;
  /** Receives the log in place of the console. It gets the warnings, and more if `logLevel` asks for that. */
  logger?: Logger;
  /**
   * `'info'` also logs pushes, pulls and connectivity, and `'debug'` every call and where its result came from. No
   * level logs a token, a password, a body or a filter. By default only warnings are logged.
   */
  logLevel?: LogLevel;
  /**
   * Where the engine runs. By default that is a worker in a browser, and the calling thread anywhere else or with
   * `false`. A function supplies a worker that runs `pocketbase-offline/worker`.
   */
  worker?: boolean | (() => Worker);
}

/** What a sign-out deletes: the cache, nothing, or with `'all'` also what exists nowhere else. */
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
