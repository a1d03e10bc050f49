import type { RecordData } from '../collections/index.js';
import type { LogLevel } from '../support/logger.js';
import type { RequestPolicy } from '../support/policy.js';
import type { Dictionary } from '../support/values.js';
import type { Invalidation, MaintenanceResult } from './cache.js';
import type { Call } from './call-options.js';
import type { FileAddress } from './files.js';
import type { Adopted } from './guest-data.js';
import type { HeaderMap } from './headers.js';
import type { DownloadProgress, TakeOver } from './http.js';
import type { Identity } from './identity.js';
import type { Inspection } from './inspection.js';
import type { ResultChange, SendUpdate, SubscribeRequest, WatchRequest } from './live.js';
import type { CallDefaults } from './policies.js';
import type { FullTarget, MirrorSettings, PullProgress, PullResult } from './pull.js';
import type { Answer, Outcome, Query, ReadRequest, RouteGet, SendItems } from './reads.js';
import type { HighlightRange, SearchProgress, SearchRequest, SearchSettings } from './search.js';
import type { FileAnswer } from './service-worker.js';
import type { ExecuteResult, QueryOptions, RunStep, SqlParams, SqlRow } from './sql.js';
import type { ConflictRules, Resolution } from './strategies.js';
import type { EntryState, OutboxEntry, SyncSettings, SyncStatus } from './sync.js';
import type { RecordWriteRequest, Results, RouteWriteRequest, WriteTarget } from './writes.js';

/** One stay of one identity. The page stamps it on each call in the caller's tick. */
export type SessionId = number;

/** The guest's session lasts as long as the client, also behind a signed-in user. */
export const GUEST_SESSION: SessionId = 0;

/** What the engine may know of a session without asking. */
export interface SessionState {
  id: SessionId;
  identity: Identity;
  token: string;
  /** The server has refused the token. */
  needsAuth: boolean;
  /** From this time on, the token must be checked before it is used. */
  trustedUntil: number;
  /** The signed-in record as the auth store has it. */
  record: RecordData | undefined;
}

/** What the engine may know of the network without asking. */
export interface NetworkState {
  isOnline: boolean;
  /** What background requests multiply their timeout by, so that a slow link is not taken for a dead one. */
  stretch: number;
}

/** The client's options, checked and with their defaults. */
export interface EngineSettings {
  name: string;
  /** Set for a client from `pb.scoped`, whose stores lie within those of `name`. */
  scope?: string | undefined;
  /** The collections of an export that `readExport` has passed. */
  schema: unknown[] | undefined;
  /** The engine opens IndexedDB itself. The app's own storage stays on the page, and may lack `appendItem`. */
  storage: 'none' | 'indexed-db' | 'page' | 'page-without-append';
  /** The page has a key to give. */
  isEncrypted: boolean;
  wasmUrl: string | undefined;
  /** There is a document, whose images may show unsent files. */
  isPage: boolean;
  timeout: number;
  cacheTtl: number | null;
  fileCacheSize: number;
  validate: boolean;
  logLevel: LogLevel | undefined;
  /** The collections that have an adapter. */
  adapters: string[];
  conflicts: ConflictRules;
  policies: [key: string, CallDefaults][];
  mirror: MirrorSettings;
  search: SearchSettings;
  sync: SyncSettings;
}

/** All that an engine starts from, the client's first or one that takes over. */
export interface EngineStart {
  settings: EngineSettings;
  network: NetworkState;
  /** Those that are not closed yet. The last is the current one. */
  sessions: SessionState[];
}

/** The request of a read that the page has sent ahead, and when it did. */
export interface HeadStart {
  sentAt: number;
  takeOver: TakeOver;
}

/** Is awaited before a write goes out that has no entry. Such a call cannot be repeated. */
export type BeforeUnstored = () => Promise<void>;

/**
 * What the page asks of the engine. Calls begin in the order in which they were made.
 *
 * Arguments and results are data. A function or an `AbortSignal` that is an argument of its own works across the port
 * until the call settles. A live source is a call that lasts until its signal aborts.
 */
export interface Engine {
  // The page's state

  switchSession(state: SessionState): Promise<void>;
  updateSession(state: SessionState): Promise<void>;
  updateNetwork(state: NetworkState): Promise<void>;
  setAutomatic(automatic: boolean): Promise<void>;
  /** Rejects if the store cannot be opened. */
  open(session: SessionId): Promise<void>;
  replaceSchema(collectionsExport: unknown): Promise<void>;
  /** Settles which headers an identity's requests have in this scope, and stores them. */
  scopeHeaders(identity: Identity): Promise<HeaderMap>;
  close(): Promise<void>;

  // Reads. A value of `null` stands for a 404.

  /** A list's items may be left out of the value, and come as text: to `sendItems`, and the last of them in `lastItems`. */
  cached(
    session: SessionId,
    read: ReadRequest,
    sendItems?: SendItems,
  ): Promise<Answer<unknown> & { lastItems?: string | undefined }>;
  /** Asks the server and caches its answer. The result includes the user's own writes. */
  fetch(
    session: SessionId,
    read: ReadRequest,
    options: Call['options'],
    signal: AbortSignal,
    sentAt?: number,
    takeOver?: TakeOver,
  ): Promise<Outcome<unknown>>;
  /** `fetch` for nobody, unless the same is under way. */
  refresh(session: SessionId, read: ReadRequest, options: Call['options']): Promise<void>;
  /** A subscriber's events begin where the app's last read of the collection left off. */
  noteReadStart(session: SessionId, asked: string): Promise<void>;
  noteReadEnd(
    session: SessionId,
    query: Query,
    how: { isCached: boolean; mayMirror: boolean },
  ): Promise<void>;
  search(
    session: SessionId,
    text: string,
    options: SearchRequest,
    onProgress: ((progress: SearchProgress) => void) | undefined,
  ): Promise<Dictionary[]>;
  highlight(text: string, query: string, collection: string): Promise<HighlightRange[]>;

  // Writes

  write(
    session: SessionId,
    request: RecordWriteRequest,
    signal: AbortSignal,
    beforeUnstored: BeforeUnstored,
  ): Promise<Results>;
  /** Resolves with the route's reply, or with `{ queued: entryId }`. */
  queueRequest(
    session: SessionId,
    request: RouteWriteRequest,
    signal: AbortSignal,
    beforeUnstored: BeforeUnstored,
  ): Promise<unknown>;
  /** Gives a `networkOnly` write of so many bytes its place among the calls to its records. The page sends it. */
  takeTurn(
    session: SessionId,
    write: { targets: WriteTarget[]; collections: string[]; bytes: number; invalidate: string[] },
    signal: AbortSignal,
    send: () => Promise<void>,
  ): Promise<void>;
  /** Puts the queued writes to the signed-in record into the auth store. */
  followAuthRecord(session: SessionId): Promise<void>;

  // The outbox and the mirrors

  syncNow(session: SessionId): Promise<SyncStatus>;
  status(session: SessionId): Promise<SyncStatus>;
  entries(session: SessionId): Promise<OutboxEntry[]>;
  stateOf(
    session: SessionId,
    collection: string,
    id: string,
  ): Promise<EntryState | 'synced' | 'local' | null>;
  retry(session: SessionId, id: string | undefined): Promise<void>;
  discard(session: SessionId, which: string | { state: EntryState }): Promise<void>;
  resolve(session: SessionId, id: string, resolution: Resolution): Promise<void>;
  pull(
    session: SessionId,
    targets: FullTarget[],
    signal: AbortSignal | undefined,
    onProgress: ((progress: PullProgress) => void) | undefined,
  ): Promise<PullResult[]>;
  stopPulling(session: SessionId, targets: FullTarget[]): Promise<void>;
  adoptGuestData(session: SessionId, set: unknown): Promise<Adopted>;

  // The cache

  invalidate(session: SessionId, invalidation: Invalidation): Promise<number>;
  /** After a write that has succeeded, so it never fails. */
  invalidateTags(session: SessionId, tags: string[]): Promise<void>;
  clearCache(session: SessionId): Promise<void>;
  /** For a scope that has no client on the page. */
  clearScope(session: SessionId, scope: string): Promise<void>;
  maintain(session: SessionId, ttl: number | null): Promise<MaintenanceResult>;

  // SQL

  select(session: SessionId, sql: string, params: SqlParams): Promise<SqlRow[]>;
  /** `select` for drizzle, which takes rows as arrays. */
  selectValues(session: SessionId, sql: string, params: SqlParams): Promise<unknown[][]>;
  execute(session: SessionId, sql: string, params: SqlParams): Promise<ExecuteResult>;
  /** `execute` for drizzle. */
  executeValues(session: SessionId, sql: string, params: SqlParams): Promise<unknown[][]>;
  /** `work` runs again if another tab wrote first. */
  transaction(session: SessionId, work: (run: RunStep) => Promise<void>): Promise<void>;
  query(session: SessionId, collection: string, options: QueryOptions): Promise<Dictionary[]>;
  exportDatabase(session: SessionId): Promise<Uint8Array>;

  // Files

  readFile(
    session: SessionId,
    address: FileAddress,
    call: Call,
    signal: AbortSignal,
    onProgress: ((progress: DownloadProgress) => void) | undefined,
  ): Promise<Outcome<Blob>>;
  /** For the service worker. `policy` is the client's default. */
  findShownFile(
    session: SessionId,
    file: { url: string; address: FileAddress; isRange: boolean },
    policy: RequestPolicy,
  ): Promise<FileAnswer>;
  /** With no `blob`, the engine downloads the file itself. */
  keepShownFile(
    session: SessionId,
    file: { address: FileAddress; blob: Blob | undefined; token: string | null; needsRecord: boolean },
    policy: RequestPolicy,
  ): Promise<void>;

  // Realtime events of the app's own subscriptions

  /** Puts an event into the cache. */
  applyEvent(session: SessionId, topic: string, event: unknown, fields: string): Promise<void>;
  /** An event for one `subscribe`. One that came without its filter holds only an id. */
  hear(subscription: number, event: unknown, isUnfiltered: boolean): Promise<void>;
  /** The app's stream is listening from now on, or may be missing events. */
  followStream(isListening: boolean): Promise<void>;

  // Live sources

  subscribe(
    session: SessionId,
    request: SubscribeRequest,
    signal: AbortSignal,
    emit: (event: unknown) => void,
  ): Promise<void>;
  watchRecords(
    session: SessionId,
    request: WatchRequest,
    signal: AbortSignal,
    send: SendUpdate<ResultChange>,
  ): Promise<void>;
  watchRoute(
    session: SessionId,
    request: { read: RouteGet; call: Call },
    signal: AbortSignal,
    send: SendUpdate<Outcome<unknown>>,
  ): Promise<void>;
  /** Without rows it sends `null` whenever they may have changed, and the page runs the query. */
  watchSql(
    session: SessionId,
    request: { sql: string; params: SqlParams; withRows: boolean },
    signal: AbortSignal,
    send: SendUpdate<SqlRow[] | null>,
  ): Promise<void>;
  watchStatus(session: SessionId, signal: AbortSignal, send: SendUpdate<SyncStatus>): Promise<void>;
  watchEntries(session: SessionId, signal: AbortSignal, send: SendUpdate<OutboxEntry[]>): Promise<void>;

  // The devtools

  setLogLevel(level: LogLevel | undefined): Promise<void>;
  /** Asks each adapter's backend now whether it answers. */
  probeAdapters(session: SessionId): Promise<void>;
  /** A live source. */
  inspect<Topic extends keyof Inspection>(
    session: SessionId,
    topic: Topic,
    signal: AbortSignal,
    send: SendUpdate<Inspection[Topic]>,
  ): Promise<void>;
}
