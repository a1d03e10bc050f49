import { isRetryable } from '../../protocol/failure.js';
import { PAST_HTTP_CACHE } from '../../protocol/http.js';
import type { Query } from '../../protocol/reads.js';
import { pickFields } from '../../query/index.js';
import type { Unsubscribe } from '../../support/emitter.js';
import { ignore } from '../../support/errors.js';
import { KeyedQueue } from '../../support/keyed-queue.js';
import { type Cancel, later, monotonicTime, sleep } from '../../support/time.js';
import { chunks, omit, textOf } from '../../support/values.js';
import { LEASE, type Local, collectionOf, lastMirroredAt, localQueryOf } from '../local/index.js';
import { lastReads } from '../reads/index.js';
import { idFilters, narrowed, requestPage } from '../remote/index.js';
import type { Session } from '../session/index.js';
import { onTopics } from './derive.js';
import { Refresher } from './refresher.js';
import { type RecordEvent, applyRemoteEvent, isRecordEvent, refetch } from './remote-events.js';
import { type QueryOutcome, type Report, Reporter } from './reporter.js';

const TABLES = ['services', 'server_copies', 'record_history', 'mirrors'];
/** The server sends a change's response and its events back to back, in any order. */
const BETWEEN_TWINS = 100;
/** Few enough to leave most of the server's limits to the app's own filter. */
const QUERIED_AT_ONCE = 30;
/** With more unsent records than this, a look is followed by a rest of so many times its length. */
const LONG_OUTBOX = 100;
const REST_PER_LOOK = 10;

export interface SubscriptionSettings {
  interval: number;
  /** Pulls the collection's mirrors that were last asked for before a moment. */
  catchUp(session: Session, asked: string, since: number): Promise<void>;
}

/** One `subscribe` under `events: 'all'`, for one session. Gives its `Reporter` all that there is to hear. */
export class Subscription {
  readonly #session: Session;
  readonly #query: Query;
  readonly #only: string | undefined;
  readonly #callback: (event: unknown) => void;
  readonly #refresher: Refresher;
  readonly #stopWatching: Unsubscribe;
  /** The server's events go in the order in which they came. */
  readonly #hearing = new KeyedQueue();
  /** The id of each event in that queue. */
  readonly #expected: string[] = [];
  /** By id, how many more updates have come without the filter than under it. */
  readonly #unmatched = new Map<string, number>();
  readonly #subscribedAt = monotonicTime();
  #reporter: Reporter | undefined;
  #topics: string[] | undefined;
  #isVariant = false;
  /** When the server gave the subscriber's list: at the app's last read, or else now. What is older is no news. */
  #listedAt = this.#subscribedAt;
  #mirroredAt = 0;
  /** The list may lack changes: the stream has been down, or the cache answered the app's read. */
  #isBehind: boolean;
  #hasConnected = false;
  /** When the stream began to listen, if it had missed anything before. */
  #missedUntil: number | undefined;
  /** The last query. It rejects if it is worth another try. */
  #querying: Promise<void> | undefined;
  #cancelLook: Cancel = ignore;
  #isLookWaiting = false;
  #restUntil = 0;
  #isStopped = false;

  /** `which` is a record's id, or `*`. */
  constructor(
    session: Session,
    query: Query,
    which: string,
    callback: (event: unknown) => void,
    { interval, catchUp }: SubscriptionSettings,
  ) {
    this.#session = session;
    this.#query = query;
    this.#only = which === '*' ? undefined : which;
    this.#callback = callback;
    this.#isBehind = !session.remote.connectivity.isOnline;
    this.#refresher = new Refresher(session, {
      policy: 'cacheAndNetwork',
      interval,
      fetch: async () => {
        await this.#look(ignore);
        if (this.#hasConnected) await catchUp(session, query.asked, this.#missedUntil ?? this.#listedAt);
        await this.#look((reporter) => reporter.reviewGuesses());
        const querying = this.#querying;
        this.#querying = undefined;
        await querying;
      },
      failed: async () => undefined,
    });
    this.#refresher.start();
    this.#stopWatching = onTopics(
      session,
      () => this.#topics,
      () => this.#lookSoon(),
    );
    this.#lookSoon();
  }

  /** For an event under the app's own filter and `expand`. */
  hear(data: unknown): void {
    if (!isRecordEvent(data)) return this.#emit(data);
    if (data.action === 'update' && textOf(this.#query.query.filter)) this.#count(data.record.id, -1);
    void this.#takeIn(data);
  }

  /** For an event that came without the filter, and holds only an id. */
  hearUnfiltered(data: unknown): void {
    if (isRecordEvent(data) && data.action === 'update') this.#count(data.record.id, 1);
  }

  /** The stream is listening from now on, or may be missing events. */
  followStream(isListening: boolean): void {
    if (!isListening) return void (this.#isBehind = true);
    this.#isBehind ||= this.#hasConnected;
    this.#hasConnected = true;
    if (this.#isBehind) this.#missedUntil = monotonicTime();
    this.#refresher.requestNow();
  }

  stop(): void {
    this.#isStopped = true;
    this.#stopWatching();
    this.#cancelLook();
    this.#refresher.stop();
  }

  #count(id: string, step: number): void {
    const count = this.#unmatched.get(id);
    this.#unmatched.set(id, (count ?? 0) + step);
    if (count !== undefined) return;
    later(BETWEEN_TWINS, () => {
      const isUnmatched = (this.#unmatched.get(id) as number) > 0;
      this.#unmatched.delete(id);
      if (isUnmatched) void this.#hearing.run([''], () => this.#look((reporter) => reporter.suspect(id)));
    });
  }

  #takeIn(event: RecordEvent, isAnswer = false): Promise<void> {
    const { asked, query } = this.#query;
    this.#expected.push(event.record.id);
    return this.#hearing.run([''], async () => {
      if (this.#isStopped) return;
      const outcome = await applyRemoteEvent(this.#session, `${asked}/*`, event);
      const hasLooked = await this.#look((reporter) => {
        this.#expected.shift();
        reporter.hear(event, outcome !== 'failed', isAnswer);
      });
      if (hasLooked) return;
      // With a store that fails, the subscriber still hears what the SDK would tell it.
      this.#expected.length = 0;
      const fields = textOf(query.fields);
      this.#emit({ ...event, record: fields ? pickFields(event.record, fields) : event.record });
    });
  }

  /** After any change of the store. That is at once, unless a long outbox makes looks slow. */
  #lookSoon(): void {
    if (this.#isLookWaiting) return;
    this.#isLookWaiting = true;
    const begin = (): void => void (this.#isLookWaiting = false);
    const look = (): void => void this.#look(begin, true).then((hasLooked) => hasLooked || begin());
    const rest = this.#restUntil - performance.now();
    if (rest > 0) later(rest, look);
    else look();
  }

  /** Returns whether the store could be read. */
  async #look(first: (reporter: Reporter) => void, isThorough = false): Promise<boolean> {
    const session = this.#session;
    if (this.#isStopped) return true;
    const report = await session
      .read((local) => this.#report(local, first, isThorough))
      .catch((error: unknown) => {
        if (!this.#isStopped)
          session.log.failure('events.store', "Subscribers hear only the server's events")(error);
      });
    if (!report) return false;
    for (const event of report.events) this.#emit(event);
    this.#cancelLook();
    if (this.#isStopped) return true;
    // A tab that dies in a call leaves no trace but a lease that runs out.
    if (report.isHolding) this.#cancelLook = later(LEASE, () => this.#lookSoon());
    if (report.toQuery.length) {
      this.#querying = this.#queryServer(report.toQuery);
      this.#querying.catch(() => this.#refresher.request());
    }
    return true;
  }

  #report(local: Local, first: (reporter: Reporter) => void, isThorough: boolean): Report {
    const startedAt = performance.now();
    const { remote } = this.#session;
    const localQuery = localQueryOf(local, this.#query);
    const { service, isVariant } = localQuery;
    this.#topics = [...TABLES.map((table) => `${table}:${service}`), 'outbox'];
    this.#isVariant = isVariant;
    const reporter = (this.#reporter ??= new Reporter(localQuery, this.#only));
    first(reporter);
    for (const [asked, { at, isCached }] of lastReads(this.#session)) {
      if (collectionOf(local, asked).name !== service) continue;
      this.#listedAt = Math.min(at, this.#subscribedAt);
      this.#isBehind ||= isCached;
    }
    const report = reporter.look(localQuery, {
      isThorough,
      canQuery: remote.connectivity.isOnline && !remote.needsAuth,
      reportsFound: this.#isBehind || this.#mirroredAt >= this.#listedAt,
      isExpected: (id) => this.#expected.includes(id),
    });
    this.#mirroredAt = Math.max(this.#mirroredAt, lastMirroredAt(local.db, service));
    const now = performance.now();
    if (isThorough && reporter.unsentCount > LONG_OUTBOX)
      this.#restUntil = now + (now - startedAt) * REST_PER_LOOK;
    return report;
  }

  /** Asks about the records whose echo does not come. */
  async #queryServer(ids: string[]): Promise<void> {
    await sleep(BETWEEN_TWINS);
    let failure: unknown;
    for (const group of chunks(ids, QUERIED_AT_ONCE)) {
      await this.#hearing.run([''], async () => undefined);
      const query = this.#reporter?.startQuery(group);
      if (this.#isStopped || !query?.ids.length) continue;
      const outcome = await this.#ask(query.ids).catch((error: unknown) => {
        if (isRetryable(error)) failure = error;
        return 'over' as const;
      });
      await this.#look(() => query.end(outcome));
    }
    if (failure) throw failure;
  }

  /** Takes in those of the records that match, and tells what it means that the others did not come. */
  async #ask(ids: string[]): Promise<QueryOutcome> {
    const { remote } = this.#session;
    const { asked, query, headers } = this.#query;
    const { token } = remote;
    const own = textOf(query.filter);
    const filter = narrowed(own, `(${idFilters(ids).join('||')})`);
    const parameters = { ...omit(query, ['fields']), filter, perPage: QUERIED_AT_ONCE + 1, skipTotal: 1 };
    const { records, isFull } = await requestPage(remote, asked, {
      ...PAST_HTTP_CACHE,
      headers,
      query: parameters,
    });
    for (const record of records) await this.#takeIn({ action: 'update', record }, true);
    const others = ids.filter((id) => !records.some((record) => record.id === id));
    // A record may be open to a view and not to a list.
    if (!others.length || isFull || (this.#only && !own)) return 'over';
    // A dead token lists nothing.
    await remote.verifyToken(token);
    // Reads must agree that they have left the filter.
    if (own && !this.#isVariant) await refetch(this.#session, asked, others);
    return 'left-out';
  }

  #emit(event: unknown): void {
    if (!this.#isStopped) this.#callback(event);
  }
}
