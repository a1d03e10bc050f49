/*
 * The engine: all that needs the store. It runs in a worker, or on the calling thread, with the same results.
 *
 * Always: it reaches the page only through `Host`. A command does what decides its order, such as taking its turn or
 * its place among the store's transactions, before it waits for anything.
 *
 * The page sends `write` and then `cached` in one tick. The write is the store's next transaction, the read waits behind
 * it, and so the read shows the write.
 */

import type { Engine, EngineStart, SessionId } from '../protocol/engine.js';
import type { Host } from '../protocol/host.js';
import { fromNetwork, metaOf } from '../protocol/meta.js';
import { Policies } from '../protocol/policies.js';
import type { ReadRequest } from '../protocol/reads.js';
import { describeRead, fileSpan } from '../protocol/trace-facts.js';
import { ignore } from '../support/errors.js';
import { runUntil } from '../support/signals.js';
import { monotonicTime } from '../support/time.js';
import { adaptersOf, backendOf } from './adapters/index.js';
import { Files } from './files/index.js';
import {
  INSPECTORS,
  listRecordWatcher,
  listRouteWatcher,
  listSqlWatcher,
  listSubscription,
} from './inspection/index.js';
import {
  Subscriptions,
  Watchers,
  applyRemoteEvent,
  sinkOf,
  watchEntries,
  watchSql,
  watchStatus,
} from './live/index.js';
import type { Retention } from './local/index.js';
import { type Read, lastReads, recordReadOf, refreshInBackground } from './reads/index.js';
import { RouteRead, RouteWatcher, queueRequest } from './routes/index.js';
import { indexWhenIdle, searchCommands } from './search/index.js';
import {
  type Session,
  Sessions,
  emptyCache,
  invalidateCache,
  invalidateTags,
  maintain,
  scheduleAutoIndexes,
  scheduleMaintenance,
} from './session/index.js';
import { sqlCommands } from './sql/index.js';
import { GuestData, OutboxCommands, Scheduler, listEntries } from './sync/index.js';
import { Writes } from './writes/index.js';

/** Wires the folders together, and gives each command to its own. */
export function createEngine(host: Host, start: EngineStart): Engine {
  const { settings } = start;
  const { interval } = settings.sync;
  const sessions = new Sessions(host, start);
  const policies = new Policies(settings.policies, (asked) => sessions.schemas.current.find(asked));
  const files = new Files(sessions, settings, policies);
  const scheduler = new Scheduler(sessions, settings, {
    policies,
    prefetch: (session, ...args) => files.of(session).prefetcher.run(...args),
  });
  const outbox = new OutboxCommands(sessions, scheduler);
  const guestData = new GuestData(sessions, scheduler);
  const writes = new Writes(scheduler, settings);
  const watchers = new Watchers(interval, scheduler);
  const subscriptions = new Subscriptions({
    interval,
    catchUp: (session, ...args) => scheduler.pullerOf(session).catchUp(...args),
  });
  const retention: Retention = {
    ttl: settings.cacheTtl,
    ttlOf: (name) => policies.ofCollection(name).ttl,
    fileLimit: settings.fileCacheSize,
  };
  if (settings.storage !== 'none') sessions.started.on((session) => scheduleMaintenance(session, retention));
  sessions.started.on(scheduleAutoIndexes);
  sessions.started.on((session) => indexWhenIdle(session, settings.search));
  for (const state of start.sessions) sessions.switchTo(state);

  /** A command for the session whose id comes first. */
  const command =
    <Args extends unknown[], T>(run: (session: Session, ...args: Args) => T | Promise<T>) =>
    async (id: SessionId, ...args: Args): Promise<T> =>
      run(sessions.get(id), ...args);
  const readOf = (session: Session, read: ReadRequest): Read<unknown> =>
    read.kind === 'route' ? new RouteRead(read) : recordReadOf(session, read);

  return {
    switchSession: async (state) => sessions.switchTo(state),
    updateSession: async (state) => sessions.update(state),
    updateNetwork: async (state) => sessions.connectivity.update(state),
    setAutomatic: async (automatic) => void (scheduler.automatic = automatic),
    open: command((session) => guestData.untilWhole(session)),
    replaceSchema: (collectionsExport) => sessions.schemas.replace(collectionsExport),
    scopeHeaders: (identity) => sessions.scopes.headersOf(identity),
    close: () => sessions.close(),

    cached: command(async (session, read, sendItems) => {
      // Held back, so that a short list takes one message.
      let lastItems: string | undefined;
      const take = (json: string): void => {
        if (lastItems) sendItems?.(lastItems);
        lastItems = json;
      };
      return { ...(await readOf(session, read).cached(session, sendItems && take)), lastItems };
    }),
    fetch: command(async (session, read, options, signal, sentAt, takeOver) => {
      const headStart = takeOver && { sentAt: sentAt as number, takeOver };
      const value = await session.hold(
        readOf(session, read).fetch(session, { ...options, signal }, headStart),
      );
      return { value, meta: metaOf(value) ?? fromNetwork() };
    }),
    refresh: command((session, read, options) => {
      const backend = backendOf(session, read.kind === 'route' ? undefined : read.query.asked);
      refreshInBackground(session, readOf(session, read), options, backend, () =>
        describeRead(read, 'cacheFirst', 'refresh'),
      );
    }),
    noteReadStart: command(
      (session, asked) => void lastReads(session).set(asked, { at: monotonicTime(), isCached: false }),
    ),
    noteReadEnd: command((session, query, { isCached, mayMirror }) => {
      const last = lastReads(session).get(query.asked);
      if (last) last.isCached ||= isCached;
      if (mayMirror) scheduler.mirrorWhatIsRead(session, query);
    }),
    ...searchCommands(sessions, settings.search),

    write: command((session, request, signal, beforeUnstored) =>
      writes.write(session, request, { signal, beforeUnstored }),
    ),
    queueRequest: command((session, request, signal, beforeUnstored) =>
      writes.start(session, request, { signal, beforeUnstored }, ['request'], (context) =>
        queueRequest(context, request),
      ),
    ),
    takeTurn: command((session, ...args) => session.hold(writes.takeTurn(session, ...args))),
    followAuthRecord: command((session) => scheduler.followAuthRecord(session)),

    syncNow: command((session) => outbox.syncNow(session)),
    status: command((session) => outbox.status(session)),
    entries: command(listEntries),
    stateOf: command((...args) => outbox.stateOf(...args)),
    retry: command((...args) => outbox.retry(...args)),
    discard: command((...args) => outbox.discard(...args)),
    resolve: command((...args) => outbox.resolve(...args)),
    pull: command((session, targets, signal, onProgress) => {
      scheduler.keepInterval();
      return scheduler.pullerOf(session).pull(targets, { signal, onProgress });
    }),
    stopPulling: command((session, targets) => scheduler.pullerOf(session).mark(targets, false)),
    adoptGuestData: command((session, set) => guestData.adopt(session, set)),

    invalidate: command(invalidateCache),
    invalidateTags: command(invalidateTags),
    clearCache: command(emptyCache),
    clearScope: command(async (session, scope) => {
      const { identity } = session.remote;
      if ((await sessions.scopes.stored(identity)).has(scope))
        await session.hold(sessions.visit(identity, scope, emptyCache));
    }),
    maintain: command((session, ttl) => maintain(session, { ...retention, ttl })),
    ...sqlCommands(sessions),

    readFile: command((session, address, call, signal, onProgress) => {
      const options = { ...call.options, signal };
      const reading = files.read(session, address, { ...call, options }, onProgress ?? ignore);
      return session.hold(session.trace.span(fileSpan(address, call.policy), reading));
    }),
    findShownFile: command((session, { url, address, isRange }, policy) =>
      files.of(session).shown.find(new URL(url), address, isRange, policy),
    ),
    keepShownFile: command(async (session, { address, blob, token, needsRecord }, policy) => {
      const { shown } = files.of(session);
      if (needsRecord && !(await shown.hasRecordOf(address))) return;
      return blob ? shown.keep(address, blob, policy) : shown.keepStreamed(address, token, policy);
    }),

    applyEvent: command((...args) => void applyRemoteEvent(...args)),
    hear: async (...args) => subscriptions.hear(...args),
    followStream: async (isListening) => subscriptions.followStream(isListening),

    subscribe: command((session, request, signal, emit) =>
      runUntil(signal, () =>
        subscriptions.open(session, request, listSubscription(session, request, signal, emit)),
      ),
    ),
    watchRecords: command((session, request, signal, send) =>
      runUntil(signal, () =>
        watchers.watch(session, request, sinkOf(listRecordWatcher(session, request, signal, send))),
      ),
    ),
    watchRoute: command((session, { read, call }, signal, send) =>
      runUntil(signal, () => {
        const sink = sinkOf(listRouteWatcher(session, { read, call }, signal, send));
        const watcher = new RouteWatcher(session, new RouteRead(read), call, interval, sink);
        return () => watcher.stop();
      }),
    ),
    watchSql: command((session, request, signal, send) =>
      runUntil(signal, () =>
        watchSql(session, request, sinkOf(listSqlWatcher(session, request.sql, signal, send))),
      ),
    ),
    watchStatus: command((session, signal, send) =>
      runUntil(signal, () => watchStatus(session, scheduler, () => outbox.status(session), sinkOf(send))),
    ),
    watchEntries: command((session, signal, send) =>
      runUntil(signal, () => watchEntries(session, sinkOf(send))),
    ),

    setLogLevel: async (level) => void (sessions.logLevel = level),
    probeAdapters: command((session) => {
      for (const { connectivity } of adaptersOf(session)) void connectivity.probe();
    }),
    inspect: async (id, topic, signal, send) =>
      runUntil(signal, () => INSPECTORS[topic](sessions.get(id), sinkOf(send), scheduler)),
  };
}
