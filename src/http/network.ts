import Client, { ClientResponseError, type SendOptions } from 'pocketbase';
import type { NetworkState } from '../protocol/engine.js';
import { type Failure, failureOf, markFailure } from '../protocol/failure.js';
import { type HeaderMap, headerOf, withHeaders } from '../protocol/headers.js';
import type { Expected } from '../protocol/http.js';
import type { Identity } from '../protocol/identity.js';
import { Uplink } from '../protocol/uplink.js';
import { Emitter } from '../support/emitter.js';
import { aborted, ignore } from '../support/errors.js';
import { onAbort } from '../support/signals.js';
import { omitUndefined } from '../support/values.js';
import { Cancellation } from './cancellation.js';
import { classifyResponse, failureOfReply } from './classify-response.js';
import { Connectivity } from './connectivity.js';
import { type Fetch, type Patience, type Reply, Silence, exchange } from './exchange.js';
import { Probe } from './probe.js';

/** Their 401 is about the credentials in the body, as in the first step of MFA, and not about the token. */
const SIGN_IN_ROUTE = /\/collections\/[^/]+\/auth-with-/;

/** How one request is to be sent and its reply read. */
export interface ExchangeOptions extends Partial<Patience> {
  expects: Expected;
  /** Whose request it is, if not surely the current user's. */
  identity?: Identity;
  /** The reply is ours, not the app's, so `afterSend` does not see it. */
  internal?: boolean;
  /** There is another way to ask, so its failure alone does not mean that we are offline. */
  quiet?: boolean;
  /** The last look at a request, after `beforeSend`. May throw to hold it back, and is rarely asynchronous. */
  inspect?(init: SendOptions): void | Promise<void>;
  onReply?(reply: Reply): void;
}

/** What a scoped client adds to each request and subscription of an identity, by default the current one. */
export type ScopeHeaders = (identity?: Identity) => HeaderMap | Promise<HeaderMap>;

/** What the page can start without, and loads with the host. */
export type LateParts = Pick<typeof import('./upload.js'), 'sendReporting'> &
  typeof import('./token-check.js');

/** Stands between a client and its backends, and may delay or fail a request. `send` makes the real one. */
export type Interceptor = <T>(
  send: () => Promise<T>,
  request: { method?: string | undefined; signal?: AbortSignal | null | undefined },
  path: string,
) => Promise<T>;

export interface NetworkOptions {
  fetch: Fetch | undefined;
  timeout: number;
  retryDelay: number;
  isAwaited(): boolean;
  loadRest(): Promise<LateParts>;
  scope: ScopeHeaders | undefined;
  /** For a scope: the network of its client. */
  root: Network | undefined;
}

/** Sends requests through the SDK, hooks included, and finds out what each failure means. */
export class Network {
  readonly client: Client;
  readonly connectivity: Connectivity;
  readonly cancellation: Cancellation;
  readonly timeout: number;
  readonly scope: ScopeHeaders | undefined;
  readonly loadRest: NetworkOptions['loadRest'];
  /** The last token that got a 401, until a check shows it to be good. A client shares it with its scopes. */
  readonly doubted: { token?: string | undefined };
  /** Set by the devtools, for a client and its scopes. */
  intercept: Interceptor | undefined;
  /** Fires when a `plain` request puts a token in doubt. */
  readonly doubts = new Emitter<string>();
  /** Fires when `state` changes. */
  readonly changes = new Emitter();
  readonly #uplink = new Uplink();
  readonly #probe: Probe;
  readonly #root: Network;
  readonly #fetch: Fetch | undefined;
  readonly #abandoning = new Emitter();

  constructor(
    client: Client,
    { fetch, timeout, retryDelay, isAwaited, loadRest, scope, root }: NetworkOptions,
  ) {
    this.scope = scope;
    this.#root = root ?? this;
    this.doubted = root?.doubted ?? {};
    this.loadRest = loadRest;
    this.client = client;
    this.timeout = timeout;
    this.#fetch = fetch;
    this.cancellation = new Cancellation(client);
    this.#probe = new Probe(this, () => this.changes.emit());
    this.connectivity = new Connectivity({
      firstPause: Math.max(retryDelay, 20),
      isAwaited,
      ping: (thorough) =>
        this.#probe.run(thorough).catch((error: unknown) => {
          this.reportIfOffline(error);
          throw error;
        }),
    });
    this.connectivity.changes.on(() => this.changes.emit());
  }

  get state(): NetworkState {
    return { isOnline: this.connectivity.isOnline, stretch: this.stretch };
  }

  /** What background requests multiply their timeout by, so that a slow link is not taken for a dead one. */
  get stretch(): number {
    return this.#probe.stretch;
  }

  /** Notes that the server cannot be reached, if that is what the error shows. */
  reportIfOffline(error: unknown): void {
    const kind = failureOf(error)?.kind;
    if (kind === 'unreachable' || kind === 'foreign') this.connectivity.report(false, error);
  }

  /** What the SDK would do, with the client's `fetch` option. A 401 is noted before `afterSend` can act on it. */
  async plain<T>(
    path: string,
    unscoped: SendOptions | undefined,
    inspect?: (init: SendOptions) => void,
    identity?: Identity,
  ): Promise<T> {
    const scope = this.scope?.(identity);
    const { options, send } = this.#prepare(path, unscoped, scope instanceof Promise ? await scope : scope);
    const controller = new AbortController();
    const abort = (): void => controller.abort();
    const stops = [this.#abandoning.on(abort)];
    const watched: Fetch = async (url, given) => {
      inspect?.(given as SendOptions);
      const { signal, headers } = given as SendOptions;
      stops.push(onAbort(signal, abort));
      const response = await send(url, { ...given, signal: controller.signal });
      const doubted = this.#doubt(path, headers, response);
      if (doubted) this.doubts.emit(doubted);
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
  async request<T>(path: string, unscoped: SendOptions, how: ExchangeOptions): Promise<T> {
    let failure: Failure | undefined;
    if (!how.internal) this.#probe.noteRequest(path);
    const scope = this.scope?.(how.identity);
    const { options, send } = this.#prepare(path, unscoped, scope instanceof Promise ? await scope : scope);

    const guarded: Fetch = async (url, given) => {
      const { fetch: _fetch, requestKey: _key, ...init } = given as SendOptions;
      failure = { kind: 'aborted', status: 0 };
      const inspecting = how.inspect?.(init);
      if (inspecting) await inspecting;
      failure = { kind: 'unreachable', status: 0 };
      const patience = { ...how, timeout: how.timeout ?? this.timeout };
      const reply = await exchange(send, url, init, patience, this.#uplink).catch((error: unknown) => {
        failure = { kind: 'unreachable', status: 0, timedOut: error instanceof Silence };
        throw error;
      });
      const { response, body } = reply;
      if (!how.internal) this.#doubt(path, init.headers, response);
      const verdict = classifyResponse(reply, how.expects, init.method?.toUpperCase());
      if (verdict === 'own' || (verdict === 'unsure' && (await this.connectivity.probe()))) {
        failure = failureOfReply(reply, how.expects);
        this.connectivity.report(true);
        how.onReply?.(reply);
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

    const sender = how.internal ? Object.create(this.client, { afterSend: {} }) : this.client;
    try {
      const prepared = {
        ...options,
        // Older SDKs send an undefined parameter as the word "undefined".
        query: omitUndefined(options.query),
        requestKey: null,
        fetch: guarded,
      };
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
      if (!how.quiet) this.reportIfOffline(error);
      throw error;
    }
  }

  close(): void {
    this.connectivity.close();
    this.#probe.close();
  }

  /** A request's options as the SDK is to see them, and what to send it with. */
  #prepare(
    path: string,
    given: SendOptions | undefined,
    scope: HeaderMap | undefined,
  ): { options: SendOptions; send: Fetch } {
    const { onUploadProgress, ...options } = given ?? {};
    const own = options.fetch ?? this.#fetch;
    const send: Fetch = (url, init) => (own ?? fetch)(url, init);
    if (scope) options.headers = withHeaders(options.headers, scope);
    const reporting: Fetch = async (url, init) => {
      const upload = init?.body ? await this.loadRest().catch(ignore) : undefined;
      return upload ? upload.sendReporting(own, url, init ?? {}, onUploadProgress) : send(url, init);
    };
    const chosen = onUploadProgress ? reporting : send;
    return {
      options,
      send: (url, init = {}) =>
        this.#root.intercept?.(() => chosen(url, init), init, path) ?? chosen(url, init),
    };
  }

  /** Returns the token that the response has put in doubt, if it has. */
  #doubt(path: string, headers: SendOptions['headers'], { status }: Response): string | undefined {
    const token = headerOf(headers, 'Authorization')?.replace(/^Bearer /i, '');
    if (status !== 401 || !token || SIGN_IN_ROUTE.test(path)) return undefined;
    return (this.doubted.token = token);
  }
}
