import type { SendOptions } from 'pocketbase';
import { markFailure } from '../protocol/failure.js';
import { headerOf, withoutHeader } from '../protocol/headers.js';
import { GUEST, type Identity, claimsOf, identityOfToken } from '../protocol/identity.js';
import { Emitter } from '../support/emitter.js';
import { aborted, ignore, responseError } from '../support/errors.js';
import { type MaybeSignal, withLinkedAbort } from '../support/signals.js';
import type { ExchangeOptions, Network } from './network.js';

function deadToken(): Error {
  const error = responseError(401, 'The session has expired or was revoked. Sign in again.');
  return markFailure(error, { kind: 'dead-token', status: 401 });
}

/** The server as one identity sees it. Every request goes under that identity's token, or not at all. */
export class SessionHttp {
  readonly identity: Identity;
  readonly network: Network;
  /** Fires when the token is replaced, or found to be dead. */
  readonly changes = new Emitter();
  /** Fires when a check has shown a token to be good. */
  readonly confirmed = new Emitter();
  readonly #signedIn: () => Identity;
  #isClosed = false;
  readonly #closed = new Emitter();
  #token = '';
  #dead: string | undefined;
  #trusted: string | undefined;
  #check: Promise<void> | undefined;
  #nextCheck: Promise<void> | undefined;

  constructor(network: Network, identity: Identity, signedIn: () => Identity) {
    this.network = network;
    this.identity = identity;
    this.#signedIn = signedIn;
  }

  get token(): string {
    return this.#token;
  }

  set token(token: string) {
    if (token === this.#token) return;
    this.#token = token;
    this.changes.emit();
  }

  get needsAuth(): boolean {
    return this.#dead === this.#token;
  }

  /** A request got a 401, and no check has shown since whether the token was to blame. */
  get isDoubted(): boolean {
    return this.network.doubted.token === this.#token && !this.needsAuth;
  }

  /** Whether there is any sign that the session is over. */
  get mayBeDead(): boolean {
    return this.needsAuth || this.isDoubted || this.#expiresAt <= Date.now();
  }

  /** From this time on, the token must be checked before it is used. The device's clock may be wrong, so the server decides. */
  get trustedUntil(): number {
    return this.#trusted === this.#token ? Infinity : this.#expiresAt;
  }

  get #expiresAt(): number {
    const { exp = Infinity } = identityOfToken(this.#token) ? claimsOf(this.#token) : {};
    return exp * 1000;
  }

  markDead(token: string): void {
    if (token !== this.#token || !token || this.needsAuth) return;
    // The scopes of this client must not take a sign-out for the user's wish either.
    this.#dead = this.network.doubted.token = token;
    this.changes.emit();
  }

  /** Aborted by the caller's signal, and when the session closes. */
  request<T>(path: string, options: SendOptions, how: ExchangeOptions, token = this.#token): Promise<T> {
    // An empty header keeps the SDK from adding the token of whoever is signed in by then.
    const isGiven = headerOf(options.headers, 'Authorization') !== undefined;
    const needsHeader = !isGiven && (token || this.#signedIn().key !== this.identity.key);
    const headers = needsHeader ? { ...options.headers, Authorization: token } : options.headers;
    const inspect = (init: SendOptions): void | Promise<void> => {
      this.#keepIdentity(init);
      return how.inspect?.(init);
    };
    return this.#untilClosed(options.signal, (signal) =>
      this.network.request(
        path,
        { ...options, headers, signal },
        { ...how, inspect, identity: this.identity },
      ),
    );
  }

  /** The SDK's own call, under this identity whoever is signed in by now. */
  async sendPlain<T>(path: string, options: SendOptions, signal: AbortSignal): Promise<T> {
    const { network, token } = this;
    const isSameUser = network.client.authStore.token === token;
    const headers = isSameUser ? options.headers : { Authorization: token, ...options.headers };
    const sent = { ...options, headers, requestKey: null, signal };
    return network.plain<T>(path, sent, (init) => this.#keepIdentity(init), this.identity);
  }

  #untilClosed<T>(outer: MaybeSignal, work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    return withLinkedAbort([outer], (controller) => {
      if (this.#isClosed) controller.abort();
      const stopFollowing = this.#closed.on(() => controller.abort());
      return work(controller.signal).finally(stopFollowing);
    });
  }

  /** The reason why a call that has a fallback should use it without trying, if there is one. */
  offlineReason(): undefined | Promise<unknown> {
    const { connectivity } = this.network;
    if (this.needsAuth) return Promise.resolve(deadToken());
    if (!connectivity.isOnline) {
      return connectivity.isReachable().then((yes) => (yes ? this.offlineReason() : connectivity.lastError));
    }
    if (!(this.trustedUntil <= Date.now())) return undefined;
    return this.#checkToken().then(ignore, (error: unknown) => error);
  }

  /**
   * Resolves if the token was good for every reply received so far. The server treats a dead token as a guest,
   * so refusals and empty lists prove nothing without this.
   */
  async verifyToken(token = this.#token): Promise<void> {
    if (token === this.#token) await this.#checkToken();
    // That check may have waited for another, and been about a newer token.
    if (token !== this.#token) await this.#askAboutToken(token);
  }

  close(): void {
    this.#isClosed = true;
    this.#closed.emit();
  }

  #checkToken(): Promise<void> {
    if (!this.#check) return (this.#check = this.#askAboutToken().finally(() => (this.#check = undefined)));
    // The check that is under way began too early to vouch for the caller's reply.
    return (this.#nextCheck ??= this.#check.catch(ignore).then(() => {
      this.#nextCheck = undefined;
      return this.#checkToken();
    }));
  }

  async #askAboutToken(token = this.#token): Promise<void> {
    if (typeof claimsOf(token).collectionId !== 'string') return;
    if (token === this.#dead) throw deadToken();
    const { isTokenGood } = await this.network.loadRest();
    const ask = (signal: AbortSignal): Promise<boolean> =>
      isTokenGood(this.network, { headers: { Authorization: token }, signal }, (init) =>
        this.#keepIdentity(init),
      );
    if (!(await this.#untilClosed(undefined, ask))) {
      this.markDead(token);
      throw deadToken();
    }
    if (this.#trusted !== token) {
      this.#trusted = token;
      this.confirmed.emit();
    }
    if (this.network.doubted.token === token) this.network.doubted.token = undefined;
  }

  /** A `beforeSend` hook may have put in the token of the user who is signed in now. */
  #keepIdentity(init: SendOptions): void {
    if (this.#isClosed) throw aborted();
    const signedIn = this.#signedIn();
    const header = headerOf(init.headers, 'Authorization');
    if (header === '') init.headers = withoutHeader(init.headers, 'Authorization');
    if (!header || signedIn.key === this.identity.key) return;
    if (identityOfToken(header.replace(/^Bearer /i, ''))?.key !== signedIn.key) return;
    init.headers = withoutHeader(init.headers, 'Authorization');
    if (this.identity !== GUEST) init.headers.Authorization = this.#token;
  }
}
