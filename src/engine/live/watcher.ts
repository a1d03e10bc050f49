import { type Call, detached } from '../../protocol/call-options.js';
import { isRefusal, isRetryable } from '../../protocol/failure.js';
import { type ResultMeta, fromCache, fromNetwork, metaOf } from '../../protocol/meta.js';
import { type List, type Query, type RecordRead, freshFor } from '../../protocol/reads.js';
import { Debouncer } from '../../support/debouncer.js';
import type { Unsubscribe } from '../../support/emitter.js';
import { ignore } from '../../support/errors.js';
import { shareStructure } from '../../support/structural-sharing.js';
import { every, monotonicTime } from '../../support/time.js';
import { type Dictionary, isObject } from '../../support/values.js';
import { type Backend, backendOf } from '../adapters/index.js';
import {
  type Local,
  collectionOf,
  currentId,
  lastChangeAfter,
  lastInvalidationOfAny,
  localQueryOf,
} from '../local/index.js';
import type { Read } from '../reads/index.js';
import type { Session } from '../session/index.js';
import { type Dependencies, bareDependencies, dependenciesOf } from './dependencies.js';
import { onTopics } from './derive.js';
import { sourcesOf } from './refetch-triggers.js';
import { Refresher } from './refresher.js';
import type { ResultChanges } from './result-changes.js';
import { type TopicChange, topicsOf } from './topics.js';

type Result = List | Dictionary;

export interface Watched {
  query: Query;
  /** `*`, or the id of one record. */
  topic: string;
  kind: RecordRead['kind'];
  call: Call;
  read: Read<Result>;
}

/** Keeps one query's result current for one session. The cache answers where it can be sure to be right. */
export class Watcher {
  /** Resolves once the first request has been answered, or has failed. */
  readonly asked: Promise<void>;
  readonly #session: Session;
  readonly #watched: Watched;
  readonly #backend: Backend;
  readonly #viewers = new Set<ResultChanges>();
  /** They get nothing until the next look or request, since the last result may be older than their call. */
  readonly #joining = new Set<ResultChanges>();
  readonly #refresher: Refresher;
  readonly #showing = new Debouncer(() => this.#show());
  readonly #stops: Unsubscribe[] = [];
  readonly #subscriptions = new Map<string, Unsubscribe>();
  /** Records that events have named since the last look. */
  readonly #touched = new Set<string>();
  #dependencies: Dependencies;
  #result: Result | null = null;
  #isComplete = false;
  /** The server has answered, or failed to. */
  #hasAsked = false;
  /** The moment of the last request, if it was answered. */
  #confirmedAt: number | undefined;
  #lastChange = 0;
  #freshFor = 0;
  #hasStarted = false;
  #isStopped = false;

  constructor(session: Session, watched: Watched, interval: number) {
    this.#session = session;
    this.#watched = watched;
    this.#backend = backendOf(session, watched.query.asked);
    this.#dependencies = bareDependencies(watched.query.asked);
    let settle = ignore;
    this.asked = new Promise((resolve) => (settle = resolve));
    this.#refresher = new Refresher(session, {
      policy: watched.call.policy,
      interval,
      backend: this.#backend,
      fetch: () => this.#fetch().then(settle),
      failed: (error) => this.#failed(error).then(settle),
    });
    void this.#start(interval);
  }

  join(viewer: ResultChanges): void {
    if (!this.#hasStarted) return void this.#viewers.add(viewer);
    this.#joining.add(viewer);
    const shown = this.#startsFromServer ? Promise.resolve() : this.#showing.run();
    void shown.then(() => {
      viewer.waiting();
      // As a watcher of its own would, it asks the server, unless the answer is young enough.
      if (!this.#freshFor) this.#refresher.requestNow();
    });
  }

  /** Returns whether that was the last viewer, so that the watcher has stopped. */
  leave(viewer: ResultChanges): boolean {
    this.#viewers.delete(viewer);
    this.#joining.delete(viewer);
    if (!this.#viewers.size && !this.#joining.size) this.#stop();
    return this.#isStopped;
  }

  get #startsFromServer(): boolean {
    const { policy } = this.#watched.call;
    return policy === 'networkFirst' || policy === 'networkOnly';
  }

  #admit(viewers: Iterable<ResultChanges>): void {
    for (const viewer of viewers) if (this.#joining.delete(viewer)) this.#viewers.add(viewer);
  }

  #stop(): void {
    this.#isStopped = true;
    this.#showing.stop();
    this.#refresher.stop();
    for (const stop of [...this.#stops, ...this.#subscriptions.values()]) stop();
  }

  async #start(interval: number): Promise<void> {
    const session = this.#session;
    const { policy } = this.#watched.call;
    await this.#survey();
    if (this.#isStopped) return;
    this.#hasStarted = true;
    if (policy !== 'networkOnly') {
      const topics = (): string[] => this.#dependencies.topics;
      this.#stops.push(onTopics(session, topics, () => this.#showing.request()));
      await this.#showing.run();
    }
    if (policy === 'cacheOnly' || this.#isStopped) return;
    for (const viewer of this.#viewers) viewer.waiting();
    this.#subscribe();
    this.#stops.push(every(interval, () => void session.host.renewSilentStreams(session.id, interval)));
    this.#refresher.start(this.#freshFor);
  }

  /** A reply or a new schema can show that the query reads more than was known. */
  async #survey(reply?: unknown): Promise<void> {
    const dependencies = await this.#session
      .read((local) => dependenciesOf(localQueryOf(local, this.#watched.query), reply))
      .catch(ignore);
    this.#dependencies = dependencies ?? this.#dependencies;
  }

  #subscribe(topic = this.#watched.topic): void {
    if (this.#isStopped) return;
    const { call } = this.#watched;
    const { service, related } = this.#dependencies;
    this.#refresher.refetchWhen([
      ...call.refetchWhen,
      ...sourcesOf(this.#session.schema, [service, ...related]),
    ]);
    // One record has a topic of its own, because `*` needs the right to list.
    for (const [name, which] of [[service, topic], ...related.map((other) => [other, '*'])] as [
      string,
      string,
    ][]) {
      const key = `${name}/${which}`;
      if (this.#subscriptions.has(key) || this.#session.adapterKeyOf(name)) continue;
      const hear = (change: TopicChange): void => this.#hear(name, change);
      this.#subscriptions.set(
        key,
        topicsOf(this.#session).listen(name, which, call.policy !== 'networkOnly', hear),
      );
    }
  }

  #hear(service: string, change: TopicChange): void {
    if (change === 'gap') return this.#refresher.requestUnlessWaiting();
    const needsServer =
      this.#watched.call.policy === 'networkOnly' ||
      !change.isCached ||
      !this.#isComplete ||
      this.#servicesNeedingServer.includes(service);
    if (needsServer) return this.#refresher.request();
    if (service !== this.#dependencies.service) return;
    this.#touched.add(change.id);
    this.#showing.request();
  }

  get #servicesNeedingServer(): string[] {
    const { service, related, needServer } = this.#dependencies;
    // An adapter's backend runs no query, so it knows no better than the mirror.
    if (this.#watched.call.isAdapted) return [];
    if (!this.#isComplete) return [service, ...related];
    return this.#watched.kind === 'page' ? [service, ...needServer] : needServer;
  }

  async #show(): Promise<void> {
    const session = this.#session;
    const { read, call, topic, query } = this.#watched;
    if (call.policy === 'networkFirst' && !this.#hasAsked) return;
    if (!this.#startsFromServer) this.#admit(this.#joining);
    const touched = [...this.#touched];
    this.#touched.clear();
    try {
      const answer = await read.cached(session);
      if (call.policy === 'cacheFirst') this.#freshFor = freshFor(answer, call.maxAge);
      if (this.#isComplete && !answer.complete) this.#refresher.request();
      this.#isComplete = answer.complete;
      const isConfirmed = this.#confirmedAt !== undefined && this.#backend.connectivity.isOnline;
      const willHear = (!this.#hasAsked || isConfirmed) && call.policy !== 'cacheOnly';
      // `null` would say that there is no such record, and we do not know that yet.
      if (answer.value === null && !answer.known && willHear) return;
      this.#emit(
        answer.value,
        isConfirmed && answer.complete ? fromNetwork(answer.cachedAt) : fromCache(answer),
      );
      const { service, id, isDoubtful } = await session.read((local) => ({
        service: collectionOf(local, query.asked).name,
        id: currentId(local, topic),
        isDoubtful:
          call.policy !== 'cacheOnly' &&
          (this.#lacksMatch(local, touched, answer.value) || this.#hasChangedSinceAsked(local)),
      }));
      // A reply may have told the collection's own name, or given the record another id than ours.
      if (service !== this.#dependencies.service) await this.#survey();
      if (isDoubtful) this.#refresher.request();
      if (id !== topic && call.policy !== 'cacheOnly') this.#subscribe(id);
    } catch (error) {
      // What cannot be run here may still run on the server.
      if (call.policy === 'cacheOnly' || (this.#hasAsked && this.#confirmedAt === undefined))
        this.#fail(error);
    }
  }

  /** The cache cannot place a record whose earlier version it never had. */
  #lacksMatch(local: Local, touched: string[], value: unknown): boolean {
    if (!touched.length || !isObject(value) || this.#watched.topic !== '*') return false;
    const listed = new Set((value.items as Dictionary[]).map(({ id }) => id));
    const ids = touched.filter((id) => !listed.has(id));
    const localQuery = localQueryOf(local, this.#watched.query);
    return localQuery.run(localQuery.compiled.select({ columns: 'id', ids })).length > 0;
  }

  /** A change that another read or tab brought in may or may not be part of the server's last answer. */
  #hasChangedSinceAsked({ db }: Local): boolean {
    const services = this.#servicesNeedingServer;
    if (this.#confirmedAt === undefined || !services.length) return false;
    const last = lastChangeAfter(db, services, Math.max(this.#confirmedAt, this.#lastChange));
    if (last) this.#lastChange = last;
    return Boolean(last);
  }

  async #fetch(): Promise<void> {
    const session = this.#session;
    const { read, call, topic } = this.#watched;
    const isCaching = call.policy !== 'networkOnly';
    const startedAt = Date.now();
    const joiners = [...this.#joining];
    const fetching = read[isCaching ? 'fetch' : 'ask'](session, detached(call.options));
    // After the read has taken its own, so that what it stores is not newer than this.
    const askedAt = monotonicTime();
    const value = await fetching.catch((error: unknown) => {
      if (topic === '*' || !isRefusal(error, 404)) throw error;
      return null;
    });
    await this.#survey(value);
    this.#subscribe();
    const answer = isCaching ? await read.cached(session).catch(ignore) : undefined;
    this.#hasAsked = true;
    this.#confirmedAt = askedAt;
    this.#admit(joiners);
    const isStored = answer?.known && (answer.cachedAt === null || answer.cachedAt >= startedAt);
    if (isStored) return this.#showing.run();
    this.#isComplete = false;
    this.#emit(value, { ...fromNetwork(null), complete: metaOf(value)?.complete ?? true });
    if (!isCaching) return;
    // The cache may have been cleared just after it took the reply, and the next look would show it empty for good.
    const clearedAt = await session.peek(({ db }) =>
      lastInvalidationOfAny(db, [this.#dependencies.service], []),
    );
    if ((clearedAt ?? 0) > askedAt) this.#refresher.request();
  }

  async #failed(error: unknown): Promise<void> {
    const isFirst = !this.#hasAsked || this.#joining.size > 0;
    this.#hasAsked = true;
    this.#confirmedAt = undefined;
    this.#admit(this.#joining);
    if (!isRetryable(error) || this.#watched.call.policy === 'networkOnly') this.#fail(error);
    else if (isFirst) await this.#showing.run();
  }

  #emit(value: Result | null, meta: ResultMeta): void {
    this.#result = shareStructure(this.#result, value);
    for (const viewer of this.#viewers) viewer.next(this.#result, meta);
  }

  #fail(error: unknown): void {
    for (const viewer of this.#viewers) viewer.error(error);
  }
}
