import Client, { ClientResponseError, type SendOptions } from 'pocketbase';
import { Emitter } from '../support/emitter.js';
import { aborted } from '../support/errors.js';
import { type Expected, classifyResponse } from './classify-response.js';
import { Cancellation } from './cancellation.js';
import { Connectivity } from './connectivity.js';
import { type Fetch, type Patience, type Reply, exchange } from './exchange.js';
import { type Failure, failureOf, kindOfStatus, markFailure } from './failure.js';
import { headerOf } from './headers.js';

export interface RequestOptions extends Partial<Patience> {
  expects: Expected;
  /** The reply is ours, not the app's, so `afterSend` does not see it. */
  internal?: boolean;
  /** The last look at a request, after `beforeSend`. May throw to hold it back. */
  inspect?(init: SendOptions): void;
  onReply?(reply: Reply): void;
}

export interface NetworkOptions {
  fetch: Fetch | undefined;
  timeout: number;
  retryDelay: number;
  isAwaited(): boolean;
}

/** Sends requests through the SDK, hooks included, and finds out what each failure means. */
export class Network {
  readonly client: Client;
  readonly connectivity: Connectivity;
  readonly cancellation: Cancellation;
  readonly timeout: number;
  /** The last token that got a 401, until a check shows it to be good. */
  doubtedToken: string | undefined;
  readonly #fetch: Fetch | undefined;
  readonly #abandoning = new Emitter();
  readonly #closing = new AbortController();

  constructor(client: Client, { fetch, timeout, retryDelay, isAwaited }: NetworkOptions) {
    this.client = client;
    this.timeout = timeout;
    this.#fetch = fetch;
    this.cancellation = new Cancellation(client);
    this.connectivity = new Connectivity({
      firstPause: Math.max(retryDelay, 20),
      isAwaited,
      ping: () =>
        this.request(
          '/api/health',
          { headers: { Authorization: '' }, cache: 'no-store', signal: this.#closing.signal },
          { expects: 'health', internal: true },
        ).catch((error: unknown) => {
          if (failureOf(error)?.kind !== 'busy') throw error;
        }),
    });
  }

  /** What the SDK would do, with the client's `fetch` option. A 401 is noted before `afterSend` can act on it. */
  async plain<T>(path: string, options: SendOptions | undefined): Promise<T> {
    const send = options?.fetch ?? this.#fetch ?? ((url, init) => fetch(url, init));
    const controller = new AbortController();
    const abort = (): void => controller.abort();
    const stops = [this.#abandoning.on(abort)];
    const watched: Fetch = async (url, given) => {
      const { signal, headers } = given as SendOptions;
      if (signal?.aborted) abort();
      signal?.addEventListener('abort', abort);
      stops.push(() => signal?.removeEventListener('abort', abort));
      const response = await send(url, { ...given, signal: controller.signal });
      if (response.status === 401)
        this.doubtedToken = headerOf(headers, 'Authorization')?.replace(/^Bearer /i, '');
      return response;
    };
    try {
      return (await Client.prototype.send.call(this.client, path, { ...options, fetch: watched })) as T;
    } finally {
      for (const stop of stops) stop();
    }
  }

  /** Aborts the `plain` requests that are under way. */
  abandon(): void {
    this.#abandoning.emit();
  }

  /** Cancelled by `options.signal` alone. `failureOf` explains every error that it throws. */
  async request<T>(path: string, options: SendOptions, manner: RequestOptions): Promise<T> {
    let failure: Failure | undefined;
    const send = options.fetch ?? this.#fetch ?? ((url, init) => fetch(url, init));

    const guarded: Fetch = async (url, given) => {
      const { fetch: _fetch, requestKey: _key, ...init } = given as SendOptions;
      failure = { kind: 'aborted', status: 0 };
      manner.inspect?.(init);
      failure = { kind: 'unreachable', status: 0 };
      const reply = await exchange(send, url, init, { ...manner, timeout: manner.timeout ?? this.timeout });
      const { response, body } = reply;
      const verdict = classifyResponse(reply, manner.expects);
      if (verdict === 'own' || (verdict === 'unsure' && (await this.connectivity.probe()))) {
        failure = { kind: kindOfStatus(response.status), status: response.status, body };
        this.connectivity.report(true);
        manner.onReply?.(reply);
      } else {
        failure = { kind: 'foreign', status: response.status };
        if (response.status < 400) throw new Error('The reply did not come from PocketBase.');
      }
      // The SDK reads the body with json(), and it has been read already.
      return Object.defineProperty(response, 'json', {
        value: async () => (body === undefined ? {} : body),
        configurable: true,
      });
    };

    const sender = manner.internal ? Object.create(this.client, { afterSend: {} }) : this.client;
    try {
      const prepared = { ...options, query: { ...options.query }, requestKey: null, fetch: guarded };
      return (await Client.prototype.send.call(sender, path, prepared)) as T;
    } catch (error) {
      const isResponseError = error instanceof ClientResponseError;
      if (options.signal?.aborted) {
        throw markFailure(isResponseError && error.isAbort ? error : aborted(), {
          kind: 'aborted',
          status: 0,
        });
      }
      if (!failure) {
        // A beforeSend hook that makes a request of its own fails with the network.
        const offline = isResponseError && error.status === 0 && !error.isAbort;
        throw markFailure(error, { kind: offline ? 'unreachable' : 'hook', status: 0 });
      }
      markFailure(error, failure);
      if (failure.kind === 'unreachable' || failure.kind === 'foreign')
        this.connectivity.report(false, error);
      throw error;
    }
  }

  close(): void {
    this.connectivity.close();
    this.#closing.abort();
  }
}
