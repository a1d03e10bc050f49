import { failureOf, isRetryable } from '../../protocol/failure.js';
import { Debouncer } from '../../support/debouncer.js';
import type { Unsubscribe } from '../../support/emitter.js';
import type { RequestPolicy } from '../../support/policy.js';
import { type Cancel, backOff, every, later } from '../../support/time.js';
import type { Backend } from '../adapters/index.js';
import type { Session } from '../session/index.js';
import { RefetchTriggers } from './refetch-triggers.js';

/** Events come in runs, and one fetch should cover a run. */
const QUIET = 40;
const FIRST_PAUSE = 500;
const LONGEST_PAUSE = 30_000;

export interface Refreshing {
  policy: RequestPolicy;
  interval: number;
  /** The server, unless said. */
  backend?: Backend;
  fetch(): Promise<void>;
  /** Must not reject. */
  failed(error: unknown): Promise<void>;
}

/** Asks the server for a live value again: on request, after a failure, on reconnect and on the interval. */
export class Refresher {
  readonly #session: Session;
  readonly #task: Refreshing;
  readonly #fetching = new Debouncer(() => this.#fetch(), QUIET);
  readonly #triggers: RefetchTriggers;
  readonly #stops: Unsubscribe[] = [];
  #failures = 0;
  #cancelWait: Cancel | undefined;
  #isStopped = false;

  constructor(session: Session, task: Refreshing) {
    this.#session = session;
    this.#task = task;
    this.#triggers = new RefetchTriggers(session, () => this.request());
  }

  /** Fetches now, or once the cached value is no longer fresh. */
  start(freshFor = 0): void {
    if (this.#isStopped || this.#task.policy === 'cacheOnly') return;
    const { remote } = this.#session;
    const again = (): void => this.#fetching.request();
    // An adapter's probe may pass while its pulls fail, and then it seems to come back after each.
    const onReturn = this.#backend === remote ? again : (): void => this.request();
    this.#stops.push(
      this.#backend.connectivity.changes.on((online) => online && onReturn()),
      remote.changes.on(() => remote.needsAuth || again()),
      every(this.#task.interval, () => this.requestUnlessWaiting()),
    );
    if (freshFor > 0) this.#cancelWait = later(freshFor, again);
    else void this.#fetching.run();
  }

  /** From now on, fetches again when one of these collections, tags or paths changes. */
  refetchWhen(names: readonly string[]): void {
    if (this.#task.policy !== 'cacheOnly') this.#triggers.add(names);
  }

  /** The value is known to be out of date. A server that is failing still gets its pause. */
  request(): void {
    if (this.#stops.length && !(this.#failures && this.#cancelWait)) this.#fetching.request();
  }

  /** Someone is waiting for the server's answer, or for its failure. */
  requestNow(): void {
    if (this.#stops.length) this.#fetching.request();
  }

  /** The value may be out of date. */
  requestUnlessWaiting(): void {
    if (!this.#cancelWait) this.request();
  }

  stop(): void {
    this.#isStopped = true;
    this.#fetching.stop();
    this.#triggers.stop();
    this.#cancelWait?.();
    for (const stop of this.#stops) stop();
  }

  get #backend(): Backend {
    return this.#task.backend ?? this.#session.remote;
  }

  async #fetch(): Promise<void> {
    this.#cancelWait?.();
    this.#cancelWait = undefined;
    try {
      const offlineReason =
        this.#task.policy === 'networkOnly' ? undefined : await this.#backend.offlineReason();
      if (offlineReason) throw offlineReason;
      this.#triggers.noteRequest();
      await this.#task.fetch();
      this.#failures = 0;
    } catch (error) {
      if (this.#isStopped) return;
      if (isRetryable(error) && failureOf(error)?.kind !== 'dead-token') {
        const pause = backOff(FIRST_PAUSE, ++this.#failures, Math.min(LONGEST_PAUSE, this.#task.interval));
        this.#cancelWait = later(pause, () => this.#fetching.request());
      }
      await this.#task.failed(error);
    }
  }
}
