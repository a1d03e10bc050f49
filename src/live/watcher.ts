import { type Local, currentId } from '../local/local.js';
import { Question } from '../local/question.js';
import { type ResultMeta, fromCache, fromNetwork, withMeta } from '../records/meta.js';
import { type Read, freshFor } from '../records/read-policy.js';
import { type Call, detached } from '../remote/call-options.js';
import { isRefusal, isRetryable } from '../remote/failure.js';
import type { Session } from '../session/session.js';
import { EACH } from '../store/connection.js';
import type { Unsubscribe } from '../support/emitter.js';
import { ignore } from '../support/errors.js';
import { every, moment } from '../support/time.js';
import { type Dictionary, isObject } from '../support/values.js';
import { Coalescer, distinct, onTopics } from './derive.js';
import type { Sink } from './live.js';
import { type Reach, bareReach, reachOf } from './reach.js';
import { Refresher } from './refresher.js';
import { type News, topicsOf } from './topics.js';

export interface Watched<V, T> {
  asked: string;
  /** `*`, or the id of one record. */
  topic: string;
  call: Call;
  read: Read<V>;
  present(value: V | null): T;
}

/** Keeps one query's result current for one session. The cache answers where it can be sure to be right. */
export class Watcher<V, T> {
  readonly #session: Session;
  readonly #watched: Watched<V, T>;
  readonly #sink: Sink<T>;
  readonly #refresher: Refresher;
  readonly #showing = new Coalescer(() => this.#show());
  readonly #stops: Unsubscribe[] = [];
  readonly #subscriptions = new Map<string, Unsubscribe>();
  /** Records that events have named since the last look. */
  readonly #touched = new Set<string>();
  #reach: Reach;
  #meta: ResultMeta = fromNetwork();
  #isPage = false;
  #isComplete = false;
  /** The server has answered, or failed to. */
  #hasAsked = false;
  /** The moment of the last request, if it was answered. */
  #confirmedAt: number | undefined;
  #lastChange = 0;
  #freshFor = 0;
  #isStopped = false;

  constructor(session: Session, watched: Watched<V, T>, interval: number, sink: Sink<T>) {
    this.#session = session;
    this.#watched = watched;
    this.#reach = bareReach(watched.asked);
    this.#sink = distinct(sink, (value) => {
      withMeta(value, this.#meta);
      if (this.#isPage) withMeta((value as Dictionary).items, this.#meta);
    });
    this.#refresher = new Refresher(session, {
      policy: watched.call.policy,
      interval,
      fetch: () => this.#fetch(),
      failed: (error) => this.#failed(error),
    });
    void this.#start(interval);
  }

  stop(): void {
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
    if (policy !== 'networkOnly') {
      const topics = (): string[] => this.#reach.topics;
      this.#stops.push(onTopics(session, topics, () => this.#showing.request()));
      await this.#showing.run();
    }
    if (policy === 'cacheOnly' || this.#isStopped) return;
    this.#sink.waiting();
    this.#subscribe();
    this.#stops.push(every(interval, () => topicsOf(session).renewIfSilent(interval)));
    this.#refresher.start(this.#freshFor);
  }

  /** A reply or a new schema can show that the query reads more than was known. */
  async #survey(reply?: unknown): Promise<void> {
    const { asked, call } = this.#watched;
    const reach = await this.#session
      .read((local) => reachOf(local, asked, call.options.query, reply))
      .catch(ignore);
    this.#reach = reach ?? this.#reach;
  }

  #subscribe(topic = this.#watched.topic): void {
    if (this.#isStopped) return;
    const { call } = this.#watched;
    const { service, related } = this.#reach;
    // One record has a topic of its own, because `*` needs the right to list.
    for (const [name, which] of [[service, topic], ...related.map((other) => [other, '*'])] as [
      string,
      string,
    ][]) {
      const key = `${name}/${which}`;
      if (this.#subscriptions.has(key)) continue;
      const hear = (news: News): void => this.#hear(name, news);
      this.#subscriptions.set(key, topicsOf(this.#session).listen(key, call.policy !== 'networkOnly', hear));
    }
  }

  #hear(service: string, news: News): void {
    if (news === 'gap') return this.#refresher.requestUnlessWaiting();
    const needsServer =
      this.#watched.call.policy === 'networkOnly' ||
      !news.isCached ||
      !this.#isComplete ||
      this.#servicesNeedingServer.includes(service);
    if (needsServer) return this.#refresher.request();
    if (service !== this.#reach.service) return;
    this.#touched.add(news.id);
    this.#showing.request();
  }

  get #servicesNeedingServer(): string[] {
    const { service, needServer } = this.#reach;
    return this.#isPage ? [service, ...needServer] : needServer;
  }

  async #show(): Promise<void> {
    const session = this.#session;
    const { read, call, topic } = this.#watched;
    if (call.policy === 'networkFirst' && !this.#hasAsked) return;
    const touched = [...this.#touched];
    this.#touched.clear();
    try {
      const answer = await read.cached(session);
      if (call.policy === 'cacheFirst' && !this.#hasAsked) this.#freshFor = freshFor(answer, call.maxAge);
      if (this.#isComplete && !answer.complete) this.#refresher.request();
      this.#isComplete = answer.complete;
      const isConfirmed = this.#confirmedAt !== undefined && session.remote.network.connectivity.isOnline;
      const willHear = (!this.#hasAsked || isConfirmed) && call.policy !== 'cacheOnly';
      // `null` would say that there is no such record, and we do not know that yet.
      if (answer.value === null && !answer.known && willHear) return;
      this.#emit(
        answer.value,
        isConfirmed && answer.complete ? fromNetwork(answer.cachedAt) : fromCache(answer),
      );
      const isDoubtful = (local: Local): boolean =>
        this.#lacksMatch(local, touched, answer.value) || this.#hasChangedSinceAsked(local);
      if (call.policy === 'cacheOnly') return;
      if (await session.read(isDoubtful)) this.#refresher.request();
      // The server may have given the record another id than ours.
      const id = topic === '*' ? topic : await session.read((local) => currentId(local, topic));
      if (id !== topic) this.#subscribe(id);
    } catch (error) {
      // What cannot be run here may still run on the server.
      if (call.policy === 'cacheOnly' || (this.#hasAsked && this.#confirmedAt === undefined))
        this.#sink.error(error);
    }
  }

  /** The cache cannot place a record whose earlier version it never had. */
  #lacksMatch(local: Local, touched: string[], value: unknown): boolean {
    if (!touched.length || !isObject(value) || this.#watched.topic !== '*') return false;
    const listed = new Set((value.items as Dictionary[]).map(({ id }) => id));
    const ids = touched.filter((id) => !listed.has(id));
    const question = new Question(local, this.#watched.asked, this.#watched.call.options.query);
    return question.run(question.compiled.select({ columns: 'id', ids })).length > 0;
  }

  /** A change that another read or tab brought in may or may not be part of the server's last answer. */
  #hasChangedSinceAsked({ db }: Local): boolean {
    const services = this.#servicesNeedingServer;
    if (this.#confirmedAt === undefined || !services.length) return false;
    const sql = `SELECT max(at) FROM record_history WHERE service IN ${EACH} AND at > ?`;
    const last = db.value<number>(sql, [
      JSON.stringify(services),
      Math.max(this.#confirmedAt, this.#lastChange),
    ]);
    if (last) this.#lastChange = last;
    return Boolean(last);
  }

  async #fetch(): Promise<void> {
    const session = this.#session;
    const { read, call, topic } = this.#watched;
    const isCaching = call.policy !== 'networkOnly';
    const startedAt = Date.now();
    const fetching = read[isCaching ? 'fetch' : 'ask'](session, detached(call.options));
    // After the read has taken its own, so that what it stores is not newer than this.
    const askedAt = moment();
    const value = await fetching.catch((error: unknown) => {
      if (topic === '*' || !isRefusal(error, 404)) throw error;
      return null;
    });
    await this.#survey(value);
    this.#subscribe();
    const answer = isCaching ? await read.cached(session).catch(ignore) : undefined;
    this.#hasAsked = true;
    this.#confirmedAt = askedAt;
    const isStored = answer?.known && (answer.cachedAt === null || answer.cachedAt >= startedAt);
    if (isStored) return this.#showing.run();
    this.#isComplete = false;
    this.#emit(value, fromNetwork(null));
  }

  async #failed(error: unknown): Promise<void> {
    const hadAsked = this.#hasAsked;
    this.#hasAsked = true;
    this.#confirmedAt = undefined;
    if (!isRetryable(error) || this.#watched.call.policy === 'networkOnly') this.#sink.error(error);
    else if (!hadAsked) await this.#showing.run();
  }

  #emit(value: V | null, meta: ResultMeta): void {
    const shown = this.#watched.present(value);
    this.#isPage = this.#watched.topic === '*' && !Array.isArray(shown);
    this.#meta = meta;
    this.#sink.next(shown);
  }
}
