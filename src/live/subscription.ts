import { collectionOf } from '../local/local.js';
import { LEASE } from '../local/outbox.js';
import type { Query } from '../local/question.js';
import { pickFields } from '../query/index.js';
import { isRetryable } from '../remote/failure.js';
import { idFilters } from '../remote/fetch-by-ids.js';
import { requestPage } from '../remote/list-page.js';
import { PAST_HTTP_CACHE } from '../remote/remote.js';
import type { Listener } from '../remote/stream.js';
import type { Session } from '../session/session.js';
import { type Unsubscribe, callSafely } from '../support/emitter.js';
import { ignore } from '../support/errors.js';
import { KeyedQueue } from '../support/keyed-queue.js';
import { type Cancel, later } from '../support/time.js';
import { chunks, omit, textOf } from '../support/values.js';
import { onTopics } from './derive.js';
import { type RecordEvent, feed, isRecordEvent } from './feed.js';
import { Refresher } from './refresher.js';
import { type Report, Reporter } from './reporter.js';

const TABLES = ['services', 'server_copies', 'outbox', 'record_history', 'mirrors'];
/** The server sends a change's events to one client back to back, in any order. */
const BETWEEN_TWINS = 50;
/** Few enough to leave most of the server's limits to the app's own filter. */
const QUERIED_AT_ONCE = 30;

export interface SubscriptionSettings {
  interval: number;
  /** Pulls the collection's mirrors that were last asked for before a moment. */
  catchUp(session: Session, asked: string, since: number): Promise<void>;
}

/** One `subscribe` under `events: 'all'`, for one session. Gives its `Reporter` all that there is to hear. */
export class Subscription {
  readonly #session: Session;
  readonly #query: Query;
  readonly #callback: Listener;
  readonly #refresher: Refresher;
  readonly #stopWatching: Unsubscribe;
  /** The server's events go in the order in which they came. */
  readonly #hearing = new KeyedQueue();
  /** By id, how many more updates have come without the filter than under it. */
  readonly #unmatched = new Map<string, number>();
  readonly #only: string | undefined;
  #reporter: Reporter | undefined;
  #topics: string[] | undefined;
  #listeningSince = 0;
  #cancelLook: Cancel = ignore;
  /** The last query. It rejects if it is worth another try. */
  #querying: Promise<void> | undefined;
  #isLookWaiting = false;
  #isStopped = false;

  /** `which` is a record's id, or `*`. */
  constructor(
    session: Session,
    query: Query,
    which: string,
    callback: Listener,
    { interval, catchUp }: SubscriptionSettings,
  ) {
    this.#session = session;
    this.#query = query;
    this.#only = which === '*' ? undefined : which;
    this.#callback = callback;
    this.#refresher = new Refresher(session, {
      policy: 'cacheAndNetwork',
      interval,
      fetch: async () => {
        await catchUp(session, query.asked, this.#listeningSince);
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

  /** The stream has been listening since this moment, and what happened before may have been missed. */
  catchUp(since: number): void {
    this.#listeningSince = since;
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

  #takeIn(event: RecordEvent): Promise<void> {
    const { asked, query } = this.#query;
    return this.#hearing.run([''], async () => {
      if (this.#isStopped) return;
      // Taking it in changes the store, and the look that follows must have the server's form of it at hand.
      this.#reporter?.expect(event.record.id);
      const outcome = await feed(this.#session, `${asked}/*`, event);
      const hasLooked = await this.#look((reporter) => reporter.hear(event, outcome !== 'failed'));
      // With a store that fails, the subscriber still hears what the SDK would tell it.
      const fields = textOf(query.fields);
      if (!hasLooked)
        this.#emit({ ...event, record: fields ? pickFields(event.record, fields) : event.record });
    });
  }

  #lookSoon(): void {
    if (this.#isLookWaiting) return;
    this.#isLookWaiting = true;
    void this.#look(() => (this.#isLookWaiting = false)).then(
      (hasLooked) => hasLooked || (this.#isLookWaiting = false),
    );
  }

  /** Returns whether the store could be read. */
  async #look(first: (reporter: Reporter) => void): Promise<boolean> {
    const session = this.#session;
    const { remote } = session;
    let report: Report;
    try {
      report = await session.read((local) => {
        const { name } = collectionOf(local, this.#query.asked);
        this.#topics = [...TABLES.map((table) => `${table}:${name}`), 'outbox'];
        const reporter = (this.#reporter ??= new Reporter(local, this.#query, this.#only));
        first(reporter);
        return reporter.look(local, remote.network.connectivity.isOnline && !remote.needsAuth);
      });
    } catch (error) {
      if (!this.#isStopped)
        session.log.failure('events.store', "Subscribers hear only the server's events")(error);
      return false;
    }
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

  /** Asks which of the records match, and for their `expand`. */
  async #queryServer(ids: string[]): Promise<void> {
    const { remote } = this.#session;
    const { asked, query, headers } = this.#query;
    const own = textOf(query.filter);
    let failure: unknown;
    for (const group of chunks(ids, QUERIED_AT_ONCE)) {
      let outcome: 'left-out' | 'failed' = 'left-out';
      try {
        const { token } = remote;
        const byId = idFilters(group).join('||');
        // The line break ends a comment in the app's filter.
        const filter = own ? `(${own}\n)&&(${byId})` : byId;
        const parameters = { ...omit(query, ['fields']), filter, perPage: QUERIED_AT_ONCE + 1, skipTotal: 1 };
        const { records, isFull } = await requestPage(remote, asked, {
          ...PAST_HTTP_CACHE,
          headers,
          query: parameters,
        });
        for (const record of records) await this.#takeIn({ action: 'update', record });
        // A record may be open to a view and not to a list, and a dead token lists nothing.
        if (isFull || (this.#only && !own)) outcome = 'failed';
        else if (records.length < group.length) await remote.verifyToken(token);
      } catch (error) {
        if (isRetryable(error)) failure = error;
        outcome = 'failed';
      }
      if (this.#isStopped) return;
      await this.#look((reporter) => reporter.endQuery(group, outcome));
    }
    if (failure) throw failure;
  }

  #emit(event: unknown): void {
    if (!this.#isStopped) callSafely(this.#callback, event);
  }
}
