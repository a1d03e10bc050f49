import { downloadingTo, pastServiceWorker } from '../http/download.js';
import { sendForEngine } from '../http/engine-request.js';
import { RecordTopics } from '../http/record-topics.js';
import { alsoReportingTo } from '../http/upload.js';
import type { SyncAdapter } from '../protocol/adapters.js';
import { GUEST_SESSION, type SessionId } from '../protocol/engine.js';
import { withdrawn } from '../protocol/failure.js';
import type { Host } from '../protocol/host.js';
import type { ConflictResolver } from '../protocol/strategies.js';
import type { SyncEvents } from '../protocol/sync.js';
import type { GuardedStorage } from '../storage/guarded-storage.js';
import { Log } from '../support/logger.js';
import { runUntil } from '../support/signals.js';
import { waitAtMost } from '../support/time.js';
import { sameValue } from '../support/values.js';
import { callAdapter } from './adapter-calls.js';
import { CollectionNames } from './collection-names.js';
import { logConnectivity, publishNotice, publishTrace } from './logging.js';
import type { ClearOnLogout, OfflineOptions } from './options.js';
import type { Parts } from './parts.js';
import { syncScope } from './scope-sync.js';
import { SCOPE, type ScopedOptions } from './scopes.js';
import type { PageSession } from './sessions.js';
import { UploadURLs } from './upload-urls.js';

/** How long a sign-out waits to learn whether a 401 was the token's fault. */
const TOKEN_PATIENCE = 3000;

/** What the host reaches beyond the client's shared parts. */
export interface HostParts {
  options: ScopedOptions;
  emit(name: keyof SyncEvents, value: unknown): void;
  untilListening(): Promise<void>;
}

// What else the page can start without is loaded in one piece with the host.
export { isTokenGood } from '../http/token-check.js';
export { sendReporting } from '../http/upload.js';
export { logCall } from './logging.js';
export { runMigrations } from './migrations.js';
export { findFile, keepFile } from './service-worker-files.js';

/** By unscoped client: the key that its function is giving or has given, so that its scopes do not ask the user again. */
const keys = new WeakMap<Parts, Promise<CryptoKey>>();

async function keyOf(root: Parts, given: OfflineOptions['encryptionKey']): Promise<unknown> {
  if (typeof given !== 'function') return given;
  const key = keys.get(root) ?? Promise.resolve(given());
  keys.set(root, key);
  key.catch(() => keys.delete(root));
  return key;
}

/** What is to be deleted of a session whose user has left. */
async function whatToClear(
  { http, departure, calls }: PageSession,
  clearOnLogout: ClearOnLogout,
): ReturnType<Host['whatToClear']> {
  // Apps clear the auth store whenever a refresh fails, and that is no wish to delete anything. Only the tab
  // where it happened can tell the two apart.
  if (!clearOnLogout || !departure?.isSignOutHere) return 'nothing';
  // An engine that takes over asks again, and by then the store may hold the user's new writes.
  if (departure.wasAsked && departure.hasReturned) return 'nothing';
  departure.wasAsked = true;
  if (http.isDoubted) await waitAtMost(TOKEN_PATIENCE, calls.add(http.verifyToken()));
  if (http.mayBeDead) return 'nothing';
  // Straight after a 401, it may be the app's error handler and not the user who signs out.
  return clearOnLogout === 'all' && !departure.wasDoubted ? 'all' : 'cache';
}

/** The page's answers to the engine. What is meant for a user who has left is dropped here. */
export function createHost(parts: Parts, { options, emit, untilListening }: HostParts): Host {
  const { sessions, network, settings } = parts;
  const log = new Log((entry) => publishNotice(parts, entry, true));
  logConnectivity(parts);
  const { client, connectivity } = network;
  const { storage, encryptionKey, adapters = {} } = options;
  const sessionOf = (id: SessionId): PageSession => {
    const session = sessions.find(id);
    if (!session) throw withdrawn();
    return session;
  };
  const uploadsOf = (id: SessionId): UploadURLs | undefined => {
    const session = sessions.find(id);
    return session && (session.uploads ??= new UploadURLs());
  };
  let loading: Promise<GuardedStorage> | undefined;
  const guarded = (): Promise<GuardedStorage> =>
    (loading ??= import('../storage/guarded-storage.js').then(
      (module) => new module.GuardedStorage(storage),
      (error: unknown) => {
        loading = undefined;
        throw error;
      },
    ));

  return {
    async request(id, request, signal, isWorthWaiting, onDownload, leaseUntil, onUpload) {
      const http = sessions.find(id)?.http;
      if (!http) return { error: withdrawn(), wasSent: false };
      let { options: sent } = request;
      if (request.expects === 'file') sent = pastServiceWorker(sent);
      if (onUpload) sent = alsoReportingTo(onUpload, sent);
      const download = onDownload && downloadingTo(onDownload);
      return sendForEngine(
        http,
        { ...request, options: sent },
        { signal, isWorthWaiting, download, leaseUntil },
      );
    },
    sendPlain: async (id, ...args) => sessionOf(id).http.sendPlain(...args),
    offlineReason: async (id) => (sessions.find(id) ? sessionOf(id).http.offlineReason() : withdrawn()),
    verifyToken: async (id, token) => sessionOf(id).http.verifyToken(token),
    probe: () => connectivity.probe(),
    isReachable: () => connectivity.isReachable(),
    keepProbing: async () => void (connectivity.isOnline || connectivity.keepProbing()),

    async callAdapter(id, collection, method, request, signal) {
      if (!sessions.isCurrent(id)) throw withdrawn();
      const { scope } = settings.engine;
      const told = { ...request, collection, ...(scope && { scope }) };
      return callAdapter(parts, adapters[collection] as SyncAdapter, method, told, signal);
    },
    async adapterTraits(collection) {
      const { ignoresKeys, prefersPull } = adapters[collection] ?? {};
      return { ignoresKeys, prefersPull };
    },

    async listen(id, topic, signal, hear) {
      const session = sessionOf(id);
      const headers = network.scope && (await network.scope(session.http.identity));
      const topics = (session.topics ??= new RecordTopics(session.http, log));
      return runUntil(signal, () => topics.listen(topic.service, topic.id, hear, headers));
    },
    renewSilentStreams: async (id, ms) => sessions.find(id)?.topics?.renewIfSilent(ms),
    untilListening,

    openScopes: async () => [...parts.scopes.keys()],
    syncScope: (name, isForced) => syncScope(parts, name, isForced),
    async givenScopeHeaders({ key }) {
      const scope = options[SCOPE];
      return { own: scope?.byUser.get(key), last: scope?.last };
    },

    whatToClear: async (id) => whatToClear(sessionOf(id), settings.clearOnLogout),
    untilIdle: async (id) => sessions.find(id)?.calls.released(),
    closeSession: async (id) => sessions.end(id),
    async saveAuthRecord(id, record) {
      const { authStore } = client;
      if (!sessions.isCurrent(id) || !authStore.record) return;
      const merged = { ...authStore.record, ...record };
      if (!sameValue(merged, authStore.record)) authStore.save(authStore.token, merged);
    },
    heartbeat: async () => undefined,

    async resolveConflict(id, key, conflict) {
      // The guest's queue drains behind a signed-in user.
      if (id !== GUEST_SESSION && !sessions.isCurrent(id)) throw withdrawn();
      return (settings.conflicts[key] as ConflictResolver)(conflict);
    },
    emit: async (id, name, value) => void (sessions.isCurrent(id) && emit(name, value)),
    log: async (entry, id) => publishNotice(parts, entry, id === undefined || sessions.isCurrent(id)),
    trace: async (id, entry) => publishTrace(parts, entry, sessions.isCurrent(id)),
    useSchema: async (collectionsExport) => void (parts.collections = new CollectionNames(collectionsExport)),
    noteUploads: async (id, news) => uploadsOf(id)?.note(news),
    holdUnsentFile: async (id, file) => uploadsOf(id)?.hold(file),

    encryptionKey: () => keyOf(parts.root ?? parts, encryptionKey),
    storage: async (method, args) => (await guarded()).call(method, args),
    appendUnderLock: async ({ prefix, lock, item }) => (await guarded()).append(prefix, lock, item),
  };
}
