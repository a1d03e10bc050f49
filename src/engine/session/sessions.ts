import {
  type EngineSettings,
  type EngineStart,
  GUEST_SESSION,
  type SessionId,
  type SessionState,
} from '../../protocol/engine.js';
import type { Host } from '../../protocol/host.js';
import { GUEST, type Identity } from '../../protocol/identity.js';
import { Tracer } from '../../protocol/trace.js';
import { Emitter } from '../../support/emitter.js';
import { aborted, clientClosed, ignore } from '../../support/errors.js';
import { Log, type LogLevel } from '../../support/logger.js';
import { waitAtMost } from '../../support/time.js';
import { clearCache, clearOwnData } from '../local/index.js';
import { Connectivity, Remote } from '../remote/index.js';
import { emptyTrash } from './file-bytes.js';
import { Schemas } from './schemas.js';
import { Scopes } from './scopes.js';
import { Session } from './session.js';
import { Storages } from './storages.js';

/** How long `close` lets writes that are under way finish. What is left stays queued. */
const CLOSING_GRACE = 500;

/** By store name: the clearing after a sign-out, which the scopes' engines wait for too. They share this thread. */
const clearingScopes = new Map<string, Promise<void>>();

const stateOf = (identity: Identity): SessionState => ({
  id: GUEST_SESSION,
  identity,
  token: '',
  needsAuth: false,
  trustedUntil: Infinity,
  record: undefined,
});

/** Keeps a session for each one that the page has announced, until its user has left and its calls are over. */
export class Sessions {
  readonly schemas: Schemas;
  readonly connectivity: Connectivity;
  readonly scopes: Scopes;
  /** Which events the page wants, beyond the warnings. */
  logLevel: LogLevel | undefined;
  /** Fires for each new session, the guest's behind a signed-in user included. */
  readonly started = new Emitter<Session>();
  /** Fires when the guest's session, which was open behind a user's, is the current one again. */
  readonly resumed = new Emitter<Session>();
  /** Fires when the client begins to close. */
  readonly closing = new Emitter();

  readonly #host: Host;
  readonly #settings: EngineSettings;
  readonly #warned = new Set<string>();
  /** For what concerns no one user. */
  readonly #log: Log;
  readonly #storages: Storages;
  readonly #open = new Map<SessionId, Session>();
  readonly #leaving = new Map<Session, Promise<void>>();
  /** By identity: what a returning user's session must wait for. */
  readonly #cleared = new Map<string, Promise<void>>();
  #current: Session | undefined;
  #closed: Promise<void> | undefined;

  constructor(host: Host, { settings, network }: EngineStart) {
    this.#host = host;
    this.#settings = settings;
    this.logLevel = settings.logLevel;
    this.#log = new Log((entry) => void host.log(entry), this.#warned);
    this.#storages = new Storages(host, settings);
    this.connectivity = new Connectivity(host, network);
    this.schemas = new Schemas(host, this.#storages.shared, this.#log, settings.schema);
    this.scopes = new Scopes(host, this.#storages, settings, {
      current: () => (this.#closed ? undefined : this.#current),
      visit: (...args) => this.visit(...args),
    });
  }

  get isClosed(): boolean {
    return this.#closed !== undefined;
  }

  /** The current session, and the guest's if it is open behind it. */
  get active(): Session[] {
    return [...new Set([this.#current, this.#open.get(GUEST_SESSION)])].filter((one) => one !== undefined);
  }

  get(id: SessionId): Session {
    const session = this.#open.get(id);
    if (!session) throw this.#closed ? clientClosed() : aborted();
    return session;
  }

  isCurrent(session: Session): boolean {
    return !this.#closed && this.#current === session;
  }

  switchTo(state: SessionState): void {
    if (this.#closed) return;
    const previous = this.#current;
    // First, since the new session may be the same user's, and then waits for what this deletes.
    if (previous && previous.id !== state.id && previous.id !== GUEST_SESSION) this.#leave(previous);
    const isNew = !this.#open.has(state.id);
    const session = (this.#current = isNew ? this.#create(state) : this.get(state.id));
    if (isNew) this.started.emit(session);
    else this.resumed.emit(session);
  }

  update(state: SessionState): void {
    const session = this.#open.get(state.id);
    if (session && session.remote.needsAuth !== state.needsAuth) {
      const { needsAuth } = state;
      const text = needsAuth
        ? 'The server has refused the token, so sync waits'
        : 'There is a new token, so sync goes on';
      session.trace.event('info', 'auth', () => ({ text, data: { needsAuth } }));
    }
    session?.remote.update(state);
  }

  /** The guest's queue drains whoever is signed in. Gives the guest's session, if there is one. */
  async startGuestIfStored(): Promise<Session | undefined> {
    const isOpen = (): boolean => this.#open.has(GUEST_SESSION);
    if (!isOpen() && (await this.#storages.of(GUEST)?.keys())?.length && !isOpen() && !this.#closed)
      this.started.emit(this.#create(stateOf(GUEST)));
    return this.#open.get(GUEST_SESSION);
  }

  /** Opens a scope's store for the length of some work, as another tab would. It sends and pulls nothing. */
  async visit<T>(identity: Identity, scope: string, work: (session: Session) => Promise<T>): Promise<T> {
    const session = this.#build(stateOf(identity), scope, async () => undefined);
    return work(session).finally(() => session.store.close());
  }

  close(): Promise<void> {
    return (this.#closed ??= Promise.resolve().then(async () => {
      this.closing.emit();
      const { active } = this;
      for (const session of active) session.retire();
      const all = [...this.#open.values()];
      await waitAtMost(CLOSING_GRACE, Promise.all(all.map((session) => session.released())));
      for (const session of all) session.remote.close();
      await Promise.all([...active.map((session) => session.close()), ...this.#leaving.values()]);
    }));
  }

  #create(state: SessionState): Session {
    const { identity } = state;
    const { scope } = this.#settings;
    const cleared = this.#cleared.get(identity.key);
    const session = this.#build(state, scope, async () => {
      await cleared;
      if (!scope) return;
      await clearingScopes.get(this.#storages.nameOf(identity, ''));
      await this.scopes.headersOf(identity);
    });
    this.#open.set(state.id, session);
    return session;
  }

  #build(state: SessionState, scope: string | undefined, prepare: () => Promise<void>): Session {
    const { id, identity } = state;
    const { wasmUrl, timeout } = this.#settings;
    const session: Session = new Session({
      id,
      host: this.#host,
      name: this.#storages.nameOf(identity, scope),
      storage: this.#storages.of(identity, scope),
      remote: new Remote(this.#host, this.connectivity, timeout, state),
      schemas: this.schemas,
      log: new Log((entry) => void this.#host.log(entry, id), this.#warned),
      trace: new Tracer(
        (entry) => void this.#host.trace(id, entry),
        () => this.logLevel,
      ),
      wasmUrl,
      settings: this.#settings,
      isCurrent: () => this.isCurrent(session),
      prepare,
    });
    return session;
  }

  #leave(session: Session): void {
    const { key } = session.remote.identity;
    session.retire();
    const report = this.#log.failure('logout.clear', "The signed-out user's data could not be deleted");
    const wasBusy = session.isHeld;
    const cleared = Promise.resolve().then(() => this.#clearWithScopes(session, report).catch(report));
    this.#cleared.set(key, cleared);
    if (!this.#settings.scope) {
      const name = this.#storages.nameOf(session.remote.identity);
      clearingScopes.set(name, cleared);
      void cleared.then(() => clearingScopes.get(name) === cleared && clearingScopes.delete(name));
    }
    const left = cleared.then(async () => {
      await session.released();
      const hasReturned = this.#cleared.get(key) !== cleared || this.#current?.remote.identity.key === key;
      if (wasBusy && !hasReturned)
        await session.host
          .whatToClear(session.id)
          .then((what) => clearAfterSignOut(session, what))
          .catch(report);
      this.#open.delete(session.id);
      await session.close().catch(ignore);
      this.#leaving.delete(session);
    });
    this.#leaving.set(session, left);
  }

  /** One store that fails does not spare the others. */
  async #clearWithScopes(session: Session, report: (error: unknown) => void): Promise<void> {
    const { identity } = session.remote;
    const what = await session.host.whatToClear(session.id);
    if (what === 'nothing') return;
    await clearAfterSignOut(session, what).catch(report);
    for (const scope of (await this.scopes.stored(identity)).keys())
      await this.visit(identity, scope, (scoped) => clearAfterSignOut(scoped, what)).catch(report);
  }
}

async function clearAfterSignOut(session: Session, what: 'nothing' | 'cache' | 'all'): Promise<void> {
  if (what === 'nothing') return;
  await session.writeAlone((local, capture) => {
    if (what === 'all') clearOwnData(local, capture);
    clearCache(local);
  });
  await emptyTrash(session);
  // The journal still holds what was deleted.
  await session.store.snapshot();
}
