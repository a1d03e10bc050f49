import { Emitter } from '../support/emitter.js';
import { type Cancel, backOff, later, waitAtMost } from '../support/time.js';

/** How long a call waits to see whether the network is back before it falls back. */
const GLANCE = 100;
const LONGEST_PAUSE = 30_000;
/** Most outages are short, so the first probes on the timer make do with one request. */
const QUICK_PROBES = 2;

export interface ConnectivityOptions {
  /** Resolves if PocketBase answers. `thorough` may take a second request. */
  ping(thorough: boolean): Promise<unknown>;
  firstPause: number;
  /** Whether anything is waiting for the network to return. */
  isAwaited(): boolean;
}

/** Whether the server can be reached, from the outcomes of requests, browser events and health probes. */
export class Connectivity {
  readonly changes = new Emitter<boolean>();
  /** The failure that showed the server to be unreachable. */
  lastError: unknown;
  readonly #options: ConnectivityOptions;
  readonly #listening: AbortController | undefined;
  #isClosed = false;
  #online = true;
  #probe: { started: number; result: Promise<boolean> } | undefined;
  #failedProbes = 0;
  #cancelProbe: Cancel | undefined;

  constructor(options: ConnectivityOptions) {
    this.#options = options;
    if (typeof addEventListener !== 'function' || typeof location === 'undefined') return;
    // The events are only hints: a server on this machine is reachable with no network at all.
    const { signal } = (this.#listening = new AbortController());
    addEventListener('online', () => void this.probe(), { signal });
    addEventListener('offline', () => void this.probe(), { signal });
    addEventListener('visibilitychange', () => void (this.#online || this.probe()), { signal });
    if (navigator.onLine === false) queueMicrotask(() => void this.probe());
  }

  get isOnline(): boolean {
    return this.#online;
  }

  report(online: boolean, error?: unknown): void {
    if (this.#isClosed) return;
    if (online) {
      this.#failedProbes = 0;
      this.#cancelProbe?.();
      this.#cancelProbe = undefined;
    } else {
      this.lastError = error;
      this.keepProbing();
    }
    if (online === this.#online) return;
    this.#online = online;
    this.changes.emit(online);
  }

  /** Asks the server now. */
  probe(thorough = true): Promise<boolean> {
    // Not before it is noted below: a `beforeSend` hook may make a call that asks for a probe too.
    const result = Promise.resolve()
      .then(() => this.#options.ping(thorough))
      .then(
        () => true,
        () => false,
      );
    const probe = { started: Date.now(), result };
    this.#probe = probe;
    void result.then(() => this.#probe === probe && (this.#probe = undefined));
    return result;
  }

  /** Whether a request is worth sending. Takes a moment at most, however slowly the network fails. */
  async isReachable(): Promise<boolean> {
    if (this.#online) return true;
    // A probe that has hung for long says nothing about now.
    if (!this.#probe || Date.now() - this.#probe.started > 10 * GLANCE) void this.probe();
    const probe = this.#probe;
    const left = probe ? probe.started + GLANCE - Date.now() : 0;
    if (probe && left > 0) await waitAtMost(left, probe.result);
    return this.#online;
  }

  keepProbing(): void {
    if (this.#cancelProbe || !this.#options.isAwaited()) return;
    this.#failedProbes += 1;
    this.#cancelProbe = later(backOff(this.#options.firstPause, this.#failedProbes, LONGEST_PAUSE), () => {
      this.#cancelProbe = undefined;
      void this.probe(this.#failedProbes > QUICK_PROBES).then(
        () => this.#online || this.#isClosed || this.keepProbing(),
      );
    });
  }

  close(): void {
    this.#isClosed = true;
    this.#listening?.abort();
    this.#cancelProbe?.();
  }
}
