import { type Call, detached } from '../../protocol/call-options.js';
import { isRetryable } from '../../protocol/failure.js';
import type { Sink } from '../../protocol/live.js';
import { fromCache, fromNetwork } from '../../protocol/meta.js';
import { type Outcome, freshFor } from '../../protocol/reads.js';
import { Debouncer } from '../../support/debouncer.js';
import type { Unsubscribe } from '../../support/emitter.js';
import { ignore } from '../../support/errors.js';
import { type Cancel, later, monotonicTime } from '../../support/time.js';
import { Refresher, onTopics } from '../live/index.js';
import type { Session } from '../session/index.js';
import type { RouteRead } from './route-read.js';

type Cached = Awaited<ReturnType<RouteRead['cached']>>;

/** Keeps one route's reply current for one session. */
export class RouteWatcher {
  readonly #session: Session;
  readonly #read: RouteRead;
  readonly #call: Call;
  readonly #sink: Sink<Outcome<unknown>>;
  readonly #refresher: Refresher;
  readonly #following = new Debouncer(() => this.#follow().catch(this.#sink.error));
  readonly #stopListening: Unsubscribe;
  #cancelExpiry: Cancel = ignore;
  #server: 'unasked' | 'answered' | 'failed' = 'unasked';
  #wasCached = false;
  #isStopped = false;

  constructor(session: Session, read: RouteRead, call: Call, interval: number, sink: Sink<Outcome<unknown>>) {
    const { policy } = call;
    this.#session = session;
    this.#read = read;
    this.#call = call;
    this.#sink = sink;
    this.#refresher = new Refresher(session, {
      policy,
      interval,
      fetch: () => this.#fetch(),
      failed: (error) => this.#failed(error),
    });
    const topics = policy === 'networkOnly' ? [] : ['cached_responses'];
    this.#stopListening = onTopics(
      session,
      () => topics,
      () => this.#following.request(),
    );
    void this.#start();
  }

  stop(): void {
    this.#isStopped = true;
    this.#stopListening();
    this.#cancelExpiry();
    this.#following.stop();
    this.#refresher.stop();
  }

  async #start(): Promise<void> {
    const { policy, maxAge } = this.#call;
    const onError = policy === 'cacheOnly' ? this.#sink.error : ignore;
    const cached = this.#waitsForServer ? undefined : await this.#look().catch(onError);
    if (cached && (cached.value || policy === 'cacheOnly')) this.#show(cached);
    this.#sink.waiting();
    this.#refresher.refetchWhen(this.#call.refetchWhen);
    this.#refresher.start(cached ? freshFor(cached, maxAge) : 0);
  }

  get #waitsForServer(): boolean {
    const { policy } = this.#call;
    return policy === 'networkOnly' || (policy === 'networkFirst' && this.#server === 'unasked');
  }

  /** Reads the cache, and comes back when what is there runs out. */
  async #look(): Promise<Cached> {
    const cached = await this.#read.cached(this.#session);
    this.#wasCached = cached.value !== null;
    this.#cancelExpiry();
    if (cached.expiresAt && !this.#isStopped)
      this.#cancelExpiry = later(cached.expiresAt - Date.now() + 1, () => this.#following.request());
    return cached;
  }

  async #follow(): Promise<void> {
    if (this.#waitsForServer) return;
    const wasCached = this.#wasCached;
    const cached = await this.#look();
    if (cached.value) return this.#show(cached);
    if (!wasCached) return;
    // While the server answers, the old reply stays in sight until the new one is here.
    if (this.#call.policy === 'cacheOnly' || this.#server === 'failed') this.#show(cached);
    this.#refresher.request();
  }

  async #fetch(): Promise<void> {
    const isCaching = this.#call.policy !== 'networkOnly';
    const askedAt = monotonicTime();
    const { data } = await this.#read[isCaching ? 'fetch' : 'ask'](
      this.#session,
      detached(this.#call.options),
    );
    const cached = isCaching ? await this.#look().catch(ignore) : undefined;
    this.#server = 'answered';
    this.#sink.next({ value: data, meta: fromNetwork(cached?.cachedAt ?? null) });
    if (cached && !cached.value && (await this.#read.invalidatedAt(this.#session)) > askedAt)
      this.#refresher.request();
  }

  async #failed(error: unknown): Promise<void> {
    this.#server = 'failed';
    const cached = this.#waitsForServer ? undefined : await this.#look().catch(ignore);
    if (cached && isRetryable(error)) this.#show(cached);
    else this.#sink.error(error);
  }

  #show(cached: Cached): void {
    const meta = this.#server === 'answered' ? fromNetwork(cached.cachedAt) : fromCache(cached);
    this.#sink.next({ value: cached.value?.data ?? null, meta });
  }
}
