import type { SendOptions } from 'pocketbase';
import { Emitter } from '../support/emitter.js';
import { aborted, ignore, responseError } from '../support/errors.js';
import { failureOf, markFailure } from '../protocol/failure.js';
import { headerOf, withoutHeader } from '../protocol/headers.js';
import { GUEST, type Identity, claimsOf, identityOfToken } from '../protocol/identity.js';
import type { RequestOptions, Network } from './network.js';
import { isTokenGood } from './token-check.js';

export const recordsPath = (collection: string, id?: string): string =>
  `/api/collections/${encodeURIComponent(collection)}/records${id === undefined ? '' : `/${encodeURIComponent(id)}`}`;

/** Chromium's HTTP cache would make a request wait for a frozen tab's request to the same URL. */
export const PAST_HTTP_CACHE = { cache: 'no-store' } as const;

function deadToken(): Error {
  const error = responseError(401, 'The session has expired or was revoked. Sign in again.');
  return markFailure(error, { kind: 'dead-token', status: 401 });
}

/** The server as one identity sees it. Every request goes under that identity's token, or not at all. */
export class Remote {
  readonly identity: Identity;
  readonly network: Network;
  /** Fires when the token is replaced, or found to be dead. */
  readonly changes = new Emitter();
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
    return this.network.doubtedToken === this.#token && !this.needsAuth;
  }

  /** Whether there is any sign that the session is over. */
  get mayBeDead(): boolean {
    return this.needsAuth || this.isDoubted || this.#looksExpired;
  }

  get isSuperuser(): boolean {
    return this.identity.collectionId === 'pbc_3142635823';
  }

  get #looksExpired(): boolean {
    return Boolean(identityOfToken(this.#token)) && claimsOf(this.#token).exp <= Date.now() / 1000;
  }

  markDead(token: string): void {
    if (token !== this.#token || !token || this.needsAuth) return;
    this.#dead = token;
    this.changes.emit();
  }

  /** Aborted by the caller's signal, and when the session closes. */
  request<T>(path: string, options: SendOptions, how: RequestOptions): Promise<T> {
    return this.#untilClosed(options.signal, (signal) => this.#request(path, { ...options, signal }, how));
  }

  async #untilClosed<T>(
    outer: AbortSignal | null | undefined,
    work: (signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    const controller = new AbortController();
    const abort = (): void => controller.abort();
    if (outer?.aborted || this.#isClosed) abort();
    outer?.addEventListener('abort', abort);
    const stopFollowing = this.#closed.on(abort);
    try {
      return await work(controller.signal);
    } finally {
      outer?.removeEventListener('abort', abort);
      stopFollowing();
    }
  }

  #request<T>(path: string, options: SendOptions, how: RequestOptions): Promise<T> {
    const token = this.#token;
    // An empty header keeps the SDK from adding the token of whoever is signed in by then.
    const isGiven = headerOf(options.headers, 'Authorization') !== undefined;
    const needsHeader = !isGiven && (token || this.#signedIn().key !== this.identity.key);
    const headers = needsHeader ? { ...options.headers, Authorization: token } : options.headers;
    return this.network.request(
      path,
      { ...options, headers },
      {
        ...how,
        inspect: (init) => {
          how.inspect?.(init);
          this.#keepIdentity(init);
        },
      },
    );
  }

  /** The reason why a call that has a fallback should use it without trying, if there is one. */
  offlineReason(): undefined | Promise<unknown> {
    const { connectivity } = this.network;
    if (this.needsAuth) return Promise.resolve(deadToken());
    if (!connectivity.isOnline) {
      return connectivity.isReachable().then((yes) => (yes ? this.offlineReason() : connectivity.lastError));
    }
    // The device's clock may be wrong, so the server has the last word.
    if (this.#trusted === this.#token || !this.#looksExpired) return undefined;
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

  /** Verifies the token if the error may be down to it. Throws a retryable failure if it is. */
  async verifyRefusal(error: unknown, sentUnder: string): Promise<void> {
    const failure = failureOf(error);
    if (failure?.kind !== 'refused' || ![400, 401, 403, 404].includes(failure.status)) return;
    // Fields are validated only once the rules have let a write through.
    const { data } = (failure.body ?? {}) as { data?: { requests?: unknown } };
    if (failure.status === 400 && data && Object.keys(data).length && !data.requests) return;
    await this.verifyToken(sentUnder);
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
    const ask = (signal: AbortSignal): Promise<boolean> =>
      isTokenGood(this.network, { headers: { Authorization: token }, signal }, (init) =>
        this.#keepIdentity(init),
      );
    if (!(await this.#untilClosed(undefined, ask))) {
      this.markDead(token);
      throw deadToken();
    }
    this.#trusted = token;
    if (this.network.doubtedToken === token) this.network.doubtedToken = undefined;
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
