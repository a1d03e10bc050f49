import { sendForEngine } from '../http/engine-request.js';
import { RecordTopics } from '../http/record-topics.js';
import type { SyncAdapter } from '../protocol/adapters.js';
import { GUEST_SESSION, type SessionId } from '../protocol/engine.js';
import { withdrawn } from '../protocol/failure.js';
import type { Host } from '../protocol/host.js';
import type { ConflictResolver } from '../protocol/strategies.js';
import type { SyncEvents } from '../protocol/sync.js';
import type { GuardedStorage } from '../storage/guarded-storage.js';
import { runUntil } from '../support/signals.js';
import { sameValue } from '../support/values.js';
import { callAdapter } from './adapter-calls.js';
import { CollectionNames } from './collection-names.js';
import type { OfflineOptions } from './options.js';
import type { Parts } from './parts.js';
import type { PageSession } from './sessions.js';

/** What the host reaches beyond the client's shared parts. */
export interface HostParts {
  options: OfflineOptions;
  emit(name: keyof SyncEvents, value: unknown): void;
  untilListening(): Promise<void>;
}

/** The page's answers to the engine. What is meant for a user who has left is dropped here. */
export function createHost(parts: Parts, { options, emit, untilListening }: HostParts): Host {
  const { sessions, network, settings, log } = parts;
  const { client, connectivity } = network;
  const { storage, encryptionKey, adapters = {} } = options;
  const sessionOf = (id: SessionId): PageSession => {
    const session = sessions.find(id);
    if (!session) throw withdrawn();
    return session;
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
    async request(id, request, signal, isWorthWaiting, download, leaseUntil) {
      const http = sessions.find(id)?.http;
      if (!http) return { error: withdrawn(), wasSent: false };
      return sendForEngine(http, request, { signal, isWorthWaiting, download, leaseUntil });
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
      return callAdapter(sessions, adapters[collection] as SyncAdapter, method, told, signal);
    },
    async adapterTraits(collection) {
      const { ignoresKeys, prefersPull } = adapters[collection] ?? {};
      return { ignoresKeys, prefersPull };
    },

    async listen(id, topic, signal, hear) {
      const session = sessionOf(id);
      const topics = (session.topics ??= new RecordTopics(session.http, log));
      return runUntil(signal, () => topics.listen(topic.service, topic.id, hear));
    },
    renewSilentStreams: async (id, ms) => sessions.find(id)?.topics?.renewIfSilent(ms),
    untilListening,

    whatToClear: async (id) => sessions.whatToClear(sessionOf(id)),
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
    log: async ({ level, event, message, data }) => log.write(level, event, message, data),
    useSchema: async (collectionsExport) => void (parts.collections = new CollectionNames(collectionsExport)),
    noteUploads: async (id, news) => sessions.find(id)?.uploads.note(news),
    holdUnsentFile: async (id, file) => sessions.find(id)?.uploads.hold(file),

    encryptionKey: async () => (typeof encryptionKey === 'function' ? encryptionKey() : encryptionKey),
    storage: async (method, args) => (await guarded()).call(method, args),
    appendUnderLock: async ({ prefix, lock, item }) => (await guarded()).append(prefix, lock, item),
  };
}
