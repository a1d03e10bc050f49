import { failureOf } from '../protocol/failure.js';
import { aborted } from '../support/errors.js';
import type { Network } from './network.js';

const HEALTH = '/api/health';
const MOST_STRETCH = 4;

/**
 * Finds out whether PocketBase answers. Proxies may hide the health route, so the second question is for a record
 * that cannot exist: it fires no hook, and PocketBase's own 404 is as good an answer as any.
 */
export class Probe {
  /** How many timeouts the link has lately needed for one request. Background requests get as many. */
  stretch = 1;
  readonly #network: Pick<Network, 'request' | 'timeout'>;
  readonly #onStretch: () => void;
  /** Made on first use: most server-side clients never probe, and Node's signals are slow to make and to abort. */
  #closing: AbortController | undefined;
  #isClosed = false;
  #collection = '_';
  #asksRecordFirst = false;

  constructor(network: Pick<Network, 'request' | 'timeout'>, onStretch: () => void) {
    this.#onStretch = onStretch;
    this.#network = network;
  }

  /** A proxy that lets only some collections through lets the app's own through. */
  noteRequest(path: string): void {
    this.#collection = /^\/api\/collections\/([^/]+)\/records/.exec(path)?.[1] ?? this.#collection;
  }

  /** Rejects if it does not. Unless `thorough`, a first question that gets no reply at all is the last. */
  async run(thorough: boolean): Promise<void> {
    const record = `/api/collections/${this.#collection}/records/_`;
    const [first, second] = this.#asksRecordFirst ? [record, HEALTH] : [HEALTH, record];
    try {
      await this.#ask(first);
    } catch (error) {
      const { status, timedOut } = failureOf(error) ?? {};
      if (timedOut) this.#asksRecordFirst = !this.#asksRecordFirst;
      if (timedOut || !(thorough || status)) throw error;
      await this.#ask(second);
    }
  }

  close(): void {
    this.#isClosed = true;
    this.#closing?.abort();
  }

  async #ask(path: string): Promise<void> {
    if (this.#isClosed) throw aborted();
    const { signal } = (this.#closing ??= new AbortController());
    const began = Date.now();
    try {
      await this.#network.request(
        path,
        { headers: { Authorization: '' }, cache: 'no-store', signal },
        { expects: 'health', internal: true, quiet: true, stretch: this.stretch },
      );
    } catch (error) {
      const failure = failureOf(error);
      if (failure?.timedOut) this.#setStretch(Math.min(2 * this.stretch, MOST_STRETCH));
      if (failure?.kind !== 'busy' && failure?.kind !== 'refused') throw error;
    }
    if (Date.now() - began < this.#network.timeout) this.#setStretch(1);
  }

  #setStretch(stretch: number): void {
    if (stretch === this.stretch) return;
    this.stretch = stretch;
    this.#onStretch();
  }
}
