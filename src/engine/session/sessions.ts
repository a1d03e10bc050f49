import { LocalAuthStore } from 'pocketbase';
import { clearCache, clearOwnData } from '../local/upkeep/clearing.js';
import { GUEST, type Identity, identityOfStore } from '../../protocol/identity.js';
import type { Network } from '../../http/network.js';
import { Remote } from '../../http/session-http.js';
import { type OfflineStorage, within } from '../../storage/storage.js';
import { type Channel, openChannel } from '../../support/channel.js';
import { Emitter, type Unsubscribe } from '../../support/emitter.js';
import { ignore, responseError } from '../../support/errors.js';
import type { Log } from '../../support/logger.js';
import { waitAtMost } from '../../support/time.js';
import { emptyTrash } from './file-bytes.js';
import { Schemas } from './schemas.js';
import { Session } from './session.js';

export type ClearOnLogout = boolean | 'all';

/** How long `close` lets writes that are under way finish. What is left stays queued. */
const CLOSING_GRACE = 500;
/** How long a sign-out waits to learn whether a 401 was the token's fault. */
const TOKEN_PATIENCE = 3000;

export interface SessionsOptions {
  name: string;
  storage: OfflineStorage | undefined;
  schema: unknown;
  clearOnLogout: ClearOnLogout;
  wasmUrl: string | undefined;
  network: Network;
  log: Log;
}

/** Follows the auth store, and gives each call the session of whoever is signed in at that moment. */
export class Sessions {
  readonly schemas: Schemas;
  /** Fires for each new session, the guest's behind a signed-in user included. */
  readonly started = new Emitter<Session>();
  /** Fires when another session becomes the current one, and with nothing on close. */
  readonly switched = new Emitter<Session | undefined>();
  readonly #options: SessionsOptions;
  readonly #leaving = new Map<Session, Promise<void>>();
  /** By identity: what a returning user's session must wait for. */
  readonly #cleared = new Map<string, Promise<void>>();
  readonly #listening: AbortController | undefined;
  readonly #channel: Channel | undefined;
  #current: Session | undefined;
  #guest: Session | undefined;
  #token: string | undefined;
  #watched: { store: unknown; stop: Unsubscribe } | undefined;
  /** The session that has just been left, until the auth store has said how. */
  #departure: { session: Session; signedOutHere: boolean } | undefined;
  #heardFromOtherTab = false;
  #closing: Promise<void> | undefined;

  constructor(options: SessionsOptions) {
    this.#options = options;
    const { storage, name, log, schema } = options;
    this.schemas = new Schemas(storage && within(storage, `${encodeURIComponent(name)}/`), log, schema);
    if (storage && options.clearOnLogout) options.network.doubts.on((token) => this.#settleDoubt(token));
    if (typeof document === 'undefined') return;
    // A capturing listener runs before the one with which LocalAuthStore follows other tabs.
    const { signal } = (this.#listening = new AbortController());
    addEventListener('storage', () => (this.#heardFromOtherTab = true), { capture: true, signal });
    addEventListener('storage', () => (this.#heardFromOtherTab = false), { signal });
    this.#channel = openChannel(`pocketbase-offline:${name}:sign-out`, (key) => {
      if (key !== this.current.remote.identity.key) return;
      this.#heardFromOtherTab = true;
      options.network.client.authStore.clear();
      this.#heardFromOtherTab = false;
    });
  }

  get isClosed(): boolean {
    return this.#closing !== undefined;
  }

  get current(): Session {
    if (this.#closing) throw responseError(0, 'This client is closed.');
    const { authStore } = this.#options.network.client;
    if (this.#watched?.store !== authStore) {
      this.#watched?.stop();
      this.#watched = { store: authStore, stop: authStore.onChange(() => this.#authChanged()) };
    }
    const { token } = authStore;
    if (this.#current && token === this.#token) return this.#current;
    this.#token = token;
    const identity = identityOfStore(token, authStore);
    const previous = this.#current;
    if (previous?.remote.identity.key === identity.key) {
      previous.remote.token = token;
      return previous;
    }
    const session = identity === GUEST && this.#guest ? this.#guest : this.#create(identity);
    const isNew = session !== this.#guest;
    if (identity === GUEST) this.#guest = session;
    this.#current = session;
    session.remote.token = token;
    if (previous && previous !== this.#guest) this.#leave(previous);
    if (isNew) this.started.emit(session);
    this.switched.emit(session);
    return session;
  }

  /** The current session, and the guest's if it is open behind it. */
  get active(): Session[] {
    const { current } = this;
    return this.#guest && this.#guest !== current ? [current, this.#guest] : [current];
  }

  /** The guest's queue drains whoever is signed in. */
  async startGuestIfStored(): Promise<void> {
    const storage = this.#storageOf(GUEST);
    if (this.#guest || !(await storage?.keys())?.length || this.#guest || this.#closing) return;
    this.#guest = this.#create(GUEST);
    this.started.emit(this.#guest);
  }

  close(): Promise<void> {
    return (this.#closing ??= Promise.resolve().then(async () => {
      this.#watched?.stop();
      this.#listening?.abort();
      this.#channel?.close();
      this.switched.emit(undefined);
      const open = [...new Set([this.#current, this.#guest])].filter((session) => session !== undefined);
      for (const session of open) session.retire();
      const all = [...open, ...this.#leaving.keys()];
      if (all.some((session) => session.isHeld))
        await waitAtMost(CLOSING_GRACE, Promise.all(all.map((session) => session.released())));
      for (const session of all) session.remote.close();
      this.#options.network.abandon();
      await Promise.all([...open.map((session) => session.close()), ...this.#leaving.values()]);
    }));
  }

  #storageOf({ key }: Identity): OfflineStorage | undefined {
    const { storage, name } = this.#options;
    return storage && within(storage, `${encodeURIComponent(name)}/${key}/`);
  }

  #create(identity: Identity): Session {
    const { name, network, log, wasmUrl } = this.#options;
    const signedIn = (): Identity => {
      const { authStore } = network.client;
      return this.#closing ? identityOfStore(authStore.token, authStore) : this.current.remote.identity;
    };
    return new Session({
      name: `${name}/${identity.key}`,
      storage: this.#storageOf(identity),
      remote: new Remote(network, identity, signedIn),
      schemas: this.schemas,
      log,
      wasmUrl,
      after: this.#cleared.get(identity.key) ?? Promise.resolve(),
    });
  }

  /** A route may answer 401 to a good token, and a later sign-out must still count as one. */
  #settleDoubt(token: string): void {
    const remote = this.#current?.remote;
    if (remote?.token === token) remote.verifyToken().catch(ignore);
  }

  #authChanged(): void {
    if (this.#closing || this.current !== this.#guest || !this.#departure || this.#heardFromOtherTab) return;
    this.#departure.signedOutHere = true;
    const { authStore } = this.#options.network.client;
    if (!(authStore instanceof LocalAuthStore))
      this.#channel?.post(this.#departure.session.remote.identity.key);
  }

  #leave(session: Session): void {
    const { clearOnLogout, log } = this.#options;
    const { key } = session.remote.identity;
    const departure = { session, signedOutHere: false };
    this.#departure = departure;
    session.retire();

    // Apps clear the auth store whenever a refresh fails, and that is no wish to delete anything. Only the tab
    // where it happened can tell the two apart.
    const wasDoubted = session.remote.isDoubted;
    const clear = async (): Promise<void> => {
      if (!clearOnLogout || !departure.signedOutHere) return;
      if (session.remote.isDoubted)
        await waitAtMost(TOKEN_PATIENCE, session.hold(session.remote.verifyToken()));
      if (session.remote.mayBeDead) return;
      await session.writeAlone((local, capture) => {
        // Straight after a 401, it may be the app's error handler and not the user who signs out.
        if (clearOnLogout === 'all' && !wasDoubted) clearOwnData(local, capture);
        clearCache(local);
      });
      await emptyTrash(session);
      // The journal still holds what was deleted.
      await session.store.snapshot();
    };
    const report = log.failure('logout.clear', "The signed-out user's data could not be deleted");
    const wasBusy = session.isHeld;
    const cleared = Promise.resolve().then(() => {
      if (this.#departure === departure) this.#departure = undefined;
      return clear().catch(report);
    });
    this.#cleared.set(key, cleared);
    const left = cleared.then(async () => {
      await session.released();
      const hasReturned = this.#cleared.get(key) !== cleared || this.#current?.remote.identity.key === key;
      if (wasBusy && !hasReturned) await clear().catch(report);
      await session.close().catch(ignore);
      this.#leaving.delete(session);
    });
    this.#leaving.set(session, left);
  }
}
