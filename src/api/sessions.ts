import { LocalAuthStore } from 'pocketbase';
import type { Network } from '../http/network.js';
import type { RecordTopics } from '../http/record-topics.js';
import { SessionHttp } from '../http/session-http.js';
import { GUEST_SESSION, type SessionId, type SessionState } from '../protocol/engine.js';
import { GUEST, type Identity, identityOfStore } from '../protocol/identity.js';
import { type Channel, openChannel } from '../support/channel.js';
import { Emitter, type Unsubscribe } from '../support/emitter.js';
import { clientClosed, ignore } from '../support/errors.js';
import { Holds } from '../support/holds.js';
import type { EngineLink } from './engine-link.js';
import type { ClearOnLogout } from './options.js';
import type { UploadURLs } from './upload-urls.js';

/** How a user left a session. */
interface Departure {
  isSignOutHere: boolean;
  wasDoubted: boolean;
  /** An engine has asked what to delete. */
  wasAsked?: boolean;
  /** The same user has signed in again since. */
  hasReturned?: boolean;
}

/** The page's part of one identity's stay. The engine has the store. */
export class PageSession {
  readonly id: SessionId;
  readonly http: SessionHttp;
  /** From the first unsent file that the engine hands over. */
  uploads: UploadURLs | undefined;
  /** The calls under way, which the engine lets finish before it closes the store. */
  readonly calls = new Holds();
  /** The watchers' realtime connections, from the first watcher on. */
  topics: RecordTopics | undefined;
  /** Set once its user has left. */
  departure: Departure | undefined;

  constructor(id: SessionId, http: SessionHttp) {
    this.id = id;
    this.http = http;
  }

  get state(): SessionState {
    const { identity, token, needsAuth, trustedUntil, network } = this.http;
    const { record } = network.client.authStore;
    const own = record && record.id === identity.recordId ? record : undefined;
    return { id: this.id, identity, token, needsAuth, trustedUntil, record: own };
  }
}

export interface SessionsOptions {
  name: string;
  hasStorage: boolean;
  clearOnLogout: ClearOnLogout;
  network: Network;
  link: EngineLink;
  /** For a scope: those of its client, which speaks to the other tabs for both. */
  root: Sessions | undefined;
}

/** Follows the auth store, gives each call the session of whoever is signed in at that moment, and tells the engine. */
export class Sessions {
  /** Fires when another session becomes the current one, and with nothing on close. */
  readonly switched = new Emitter<PageSession | undefined>();

  readonly #options: SessionsOptions;
  readonly #open = new Map<SessionId, PageSession>();
  readonly #listening: AbortController | undefined;
  readonly #channel: Channel | undefined;
  #current: PageSession | undefined;
  #lastId = GUEST_SESSION;
  #token: string | undefined;
  #watched: { store: unknown; stop: Unsubscribe } | undefined;
  /** The session that has just been left, until the auth store has said how. */
  #justLeft: PageSession | undefined;
  #heardFromOtherTab = false;
  #closing: Promise<void> | undefined;

  constructor(options: SessionsOptions) {
    this.#options = options;
    const { hasStorage, name, network } = options;
    if (hasStorage && options.clearOnLogout) network.doubts.on((token) => this.#settleDoubt(token));
    if (typeof document === 'undefined' || options.root) return;
    // A capturing listener runs before the one with which LocalAuthStore follows other tabs.
    const { signal } = (this.#listening = new AbortController());
    addEventListener('storage', () => (this.#heardFromOtherTab = true), { capture: true, signal });
    addEventListener('storage', () => (this.#heardFromOtherTab = false), { signal });
    this.#channel = openChannel(`pocketbase-offline:${name}:sign-out`, (key) => {
      if (key !== this.current.http.identity.key) return;
      this.#heardFromOtherTab = true;
      network.client.authStore.clear();
      this.#heardFromOtherTab = false;
    });
  }

  get isClosed(): boolean {
    return this.#closing !== undefined;
  }

  get current(): PageSession {
    if (this.#closing) throw clientClosed();
    const { network, link } = this.#options;
    const { authStore } = network.client;
    if (this.#watched?.store !== authStore) {
      this.#watched?.stop();
      this.#watched = { store: authStore, stop: authStore.onChange(() => this.#authChanged()) };
    }
    const { token } = authStore;
    if (this.#current && token === this.#token) return this.#current;
    this.#token = token;
    const identity = identityOfStore(token, authStore);
    const previous = this.#current;
    if (previous?.http.identity.key === identity.key) {
      previous.http.token = token;
      return previous;
    }
    const session = (this.#current =
      identity === GUEST ? this.#guest : this.#create(++this.#lastId, identity));
    session.http.token = token;
    if (previous) this.#leave(previous);
    void link.engine.switchSession(session.state);
    this.switched.emit(session);
    return session;
  }

  /** What an engine starts from: the sessions that are not closed, the current one last. */
  get states(): SessionState[] {
    const others = [...this.#open.values()].filter((session) => session !== this.#current);
    return [...others, ...(this.#current ? [this.#current] : [])].map(({ state }) => state);
  }

  /** Looking also notices a change of user that has not been announced yet. */
  isCurrent(id: SessionId): boolean {
    return !this.#closing && this.current.id === id;
  }

  /** Nothing once the engine has closed it. */
  find(id: SessionId): PageSession | undefined {
    return id === GUEST_SESSION && !this.#closing ? this.#guest : this.#open.get(id);
  }

  /** Aborts a session's requests, and lets no more out. */
  end(id: SessionId): void {
    this.#open.get(id)?.http.close();
    // An engine that is closing may yet ask what to delete of it.
    if (this.#closing) this.#options.network.abandon();
    else this.#open.delete(id);
  }

  close(): Promise<void> {
    return (this.#closing ??= Promise.resolve().then(async () => {
      this.#watched?.stop();
      this.#listening?.abort();
      this.#channel?.close();
      this.#current?.uploads?.revoke();
      this.switched.emit(undefined);
      await this.#options.link.close();
      for (const id of this.#open.keys()) this.end(id);
      this.#options.network.abandon();
    }));
  }

  get #guest(): PageSession {
    return this.#open.get(GUEST_SESSION) ?? this.#create(GUEST_SESSION, GUEST);
  }

  #create(id: SessionId, identity: Identity): PageSession {
    const { network } = this.#options;
    const signedIn = (): Identity => {
      const { authStore } = network.client;
      return this.#closing ? identityOfStore(authStore.token, authStore) : this.current.http.identity;
    };
    const http = new SessionHttp(network, identity, signedIn);
    const session = new PageSession(id, http);
    for (const change of [http.changes, http.confirmed]) change.on(() => this.#tellEngine(session));
    for (const { http: earlier, departure } of this.#open.values())
      if (departure && earlier.identity.key === identity.key) departure.hasReturned = true;
    this.#open.set(id, session);
    return session;
  }

  #tellEngine(session: PageSession): void {
    void this.#options.link.engineIfStarted?.updateSession(session.state);
  }

  /** A route may answer 401 to a good token, and a later sign-out must still count as one. */
  #settleDoubt(token: string): void {
    const http = this.#current?.http;
    if (http?.token === token) http.verifyToken().catch(ignore);
  }

  #authChanged(): void {
    if (this.#closing) return;
    const { current } = this;
    if (current.id !== GUEST_SESSION) return this.#tellEngine(current);
    const left = this.#justLeft;
    if (!left?.departure || (this.#options.root ?? this).#heardFromOtherTab) return;
    left.departure.isSignOutHere = true;
    const { authStore } = this.#options.network.client;
    if (!(authStore instanceof LocalAuthStore)) this.#channel?.post(left.http.identity.key);
  }

  #leave(session: PageSession): void {
    session.uploads?.revoke();
    if (session.id === GUEST_SESSION) return;
    session.departure = { isSignOutHere: false, wasDoubted: session.http.isDoubted };
    this.#justLeft = session;
    queueMicrotask(() => this.#justLeft === session && (this.#justLeft = undefined));
  }
}
