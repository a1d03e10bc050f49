import type { SendOptions } from 'pocketbase';
import type { RecordData } from '../collections/index.js';
import type { OfflineStorage } from '../storage/storage.js';
import type { LogEntry } from '../support/logger.js';
import type { AdapterMethod, AdapterTraits } from './adapters.js';
import type { SessionId } from './engine.js';
import type { UnsentFile, UploadNews } from './files.js';
import type { DownloadProgress, HttpRequest, HttpResult, UploadProgress } from './http.js';
import type { HeaderMap } from './headers.js';
import type { Identity } from './identity.js';
import type { TopicEvent } from './live.js';
import type { Resolution } from './strategies.js';
import type { Conflict, SyncEvents } from './sync.js';
import type { TraceEntry } from './trace.js';

/** An `appendItem` in the part of the storage under `prefix`, made atomic by the lock of that name. */
export interface LockedAppend {
  prefix: string;
  lock: string;
  item: Parameters<NonNullable<OfflineStorage['appendItem']>>;
}

/** What the engine asks of the page. The rules are those of `Engine`. */
export interface Host {
  // HTTP

  /** Never rejects: a failure is part of the result. `leaseUntil` tells whether a lease has been renewed since. */
  request(
    session: SessionId,
    request: HttpRequest,
    signal: AbortSignal | undefined,
    isWorthWaiting: (() => Promise<boolean>) | undefined,
    onDownload: ((progress: DownloadProgress) => void) | undefined,
    leaseUntil: (() => Promise<number>) | undefined,
    onUpload: ((progress: UploadProgress) => void) | undefined,
  ): Promise<HttpResult>;
  /** The SDK's own call, under the session's token. */
  sendPlain(session: SessionId, path: string, options: SendOptions, signal: AbortSignal): Promise<unknown>;
  /** Why a call that has a fallback should use it without trying, if it should. */
  offlineReason(session: SessionId): Promise<unknown>;
  /** Rejects unless the token was good for every reply so far. */
  verifyToken(session: SessionId, token: string): Promise<void>;
  /** Asks the server now whether it answers. */
  probe(): Promise<boolean>;
  /** Like `probe`, but takes a moment at most. */
  isReachable(): Promise<boolean>;
  /** Something is waiting for the network to return. */
  keepProbing(): Promise<void>;

  // Adapters

  /** Calls a collection's adapter, while the session is the current one. `failureOf` explains every error. */
  callAdapter(
    session: SessionId,
    collection: string,
    method: AdapterMethod,
    request: object,
    signal: AbortSignal,
  ): Promise<unknown>;
  adapterTraits(collection: string): Promise<AdapterTraits>;

  // Realtime

  /** Listens to a record, or with `*` to a collection, on the watchers' own connections. */
  listen(
    session: SessionId,
    topic: { service: string; id: string },
    signal: AbortSignal,
    hear: (event: TopicEvent) => void,
  ): Promise<void>;
  /** Replaces those of the watchers' connections that have been silent for this long. */
  renewSilentStreams(session: SessionId, ms: number): Promise<void>;
  /** Lets the app's stream connect, so that it hears the echoes of the writes that are about to go. */
  untilListening(): Promise<void>;

  // Sessions

  /** The names of the scopes that have a client on the page. */
  openScopes(): Promise<string[]>;
  /** Sends a scope's outbox: now if `isForced`, and else as soon as that can be done. */
  syncScope(name: string, isForced: boolean): Promise<void>;
  /** For a scope: the headers that the app gave it while this identity was signed in, and those that it gave last. */
  givenScopeHeaders(identity: Identity): Promise<{ own: HeaderMap | undefined; last: HeaderMap | undefined }>;
  /** What is to be deleted of a session whose user has left. */
  whatToClear(session: SessionId): Promise<'nothing' | 'cache' | 'all'>;
  /** Resolves when the page has no call under way for the session. */
  untilIdle(session: SessionId): Promise<void>;
  /** Aborts its requests, and lets no more out. */
  closeSession(session: SessionId): Promise<void>;
  /** Merges newer values into the signed-in record. */
  saveAuthRecord(session: SessionId, record: RecordData): Promise<void>;
  /** Resolves if the page is running. A lease is renewed only then, since a hung page sends nothing. */
  heartbeat(): Promise<void>;

  // The app

  /** Calls the function that the `conflicts` option has under a key. */
  resolveConflict(session: SessionId, key: string, conflict: Conflict): Promise<Resolution>;
  emit<Name extends keyof SyncEvents>(session: SessionId, name: Name, value: SyncEvents[Name]): Promise<void>;
  log(entry: LogEntry, session?: SessionId): Promise<void>;
  /** An event that is written only for a `logLevel`, or for the devtools. */
  trace(session: SessionId, entry: TraceEntry): Promise<void>;
  /** The schema is another than the option's: the remembered one, or that of `cacheSchema`. */
  useSchema(collectionsExport: string): Promise<void>;
  /** Both come before any result that shows the file. */
  noteUploads(session: SessionId, news: UploadNews): Promise<void>;
  holdUnsentFile(session: SessionId, file: UnsentFile): Promise<void>;

  // The app's storage, or the page's IndexedDB where the worker has none

  /** What the `encryptionKey` option is or gives, unchecked. */
  encryptionKey(): Promise<unknown>;
  storage(method: keyof OfflineStorage, args: unknown[]): Promise<unknown>;
  /** The page takes the lock, so that one which hangs before it stores knows that it has lost it. */
  appendUnderLock(append: LockedAppend): Promise<boolean>;
}
