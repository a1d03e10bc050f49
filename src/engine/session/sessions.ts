import {
  type EngineSettings,
  type EngineStart,
  GUEST_SESSION,
  type SessionId,
  type SessionState,
} from '../../protocol/engine.js';
import type { Host } from '../../protocol/host.js';
import { GUEST } from '../../protocol/identity.js';
import { Emitter } from '../../support/emitter.js';
import { aborted, clientClosed, ignore } from '../../support/errors.js';
import { Log } from '../../support/logger.js';
import { waitAtMost } from '../../support/time.js';
import { clearCache, clearOwnData } from '../local/index.js';
import { Connectivity, Remote } from '../remote/index.js';
import { emptyTrash } from './file-bytes.js';
import { Schemas } from './schemas.js';
import { Session } from './session.js';
import { Storages } from './storages.js';

/** How long `close` lets writes that are under way finish. What is left stays queued. */
const CLOSING_GRACE = 500;

/** Keeps a session for each one that the page has announced, until its user has left and its calls are over. */
export class Sessions {
  readonly schemas: Schemas;
  readonly connectivity: Connectivity;
  /** Fires for each new session, the guest's behind a signed-in user included. */
  readonly started = new Emitter<Session>();
  /** Fires when the guest's session, which was open behind a user's, is the current one again. */
  readonly resumed = new Emitter<Session>();
  /** Fires when the client begins to close. */
  readonly closing = new Emitter();

  readonly #host: Host;
  readonly #settings: EngineSettings;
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
    this.#log = new Log((entry) => void host.log(entry));
    this.#storages = new Storages(host, settings);
    this.connectivity = new Connectivity(host, network);
    this.schemas = new Schemas(host, this.#storages.shared, this.#log, settings.schema);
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
    this.#open.get(state.id)?.remote.update(state);
  }

  /** The guest's queue drains whoever is signed in. */
  async startGuestIfStored(): Promise<void> {
    const isOpen = (): boolean => this.#open.has(GUEST_SESSION);
    if (isOpen() || !(await this.#storages.of(GUEST)?.keys())?.length || isOpen() || this.#closed) return;
    const state = { id: GUEST_SESSION, identity: GUEST, token: '', needsAuth: false, trustedUntil: Infinity };
    this.started.emit(this.#create({ ...state, record: undefined }));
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
    const { id, identity } = state;
    const { wasmUrl, timeout } = this.#settings;
    const session: Session = new Session({
      id,
      host: this.#host,
      name: this.#storages.nameOf(identity),
      storage: this.#storages.of(identity),
      remote: new Remote(this.#host, this.connectivity, timeout, state),
      schemas: this.schemas,
      log: this.#log,
      wasmUrl,
      settings: this.#settings,
      isCurrent: () => this.isCurrent(session),
      after: this.#cleared.get(identity.key) ?? Promise.resolve(),
    });
    this.#open.set(id, session);
    return session;
  }

  #leave(session: Session): void {
    const { key } = session.remote.identity;
    session.retire();
    const report = this.#log.failure('logout.clear', "The signed-out user's data could not be deleted");
    const wasBusy = session.isHeld;
    const cleared = Promise.resolve().then(() => clearAfterSignOut(session).catch(report));
    this.#cleared.set(key, cleared);
    const left = cleared.then(async () => {
      await session.released();
      const hasReturned = this.#cleared.get(key) !== cleared || this.#current?.remote.identity.key === key;
      if (wasBusy && !hasReturned) await clearAfterSignOut(session).catch(report);
      this.#open.delete(session.id);
      await session.close().catch(ignore);
      this.#leaving.delete(session);
    });
    this.#leaving.set(session, left);
  }
}

async function clearAfterSignOut(session: Session): Promise<void> {
  const what = await session.host.whatToClear(session.id);
  if (what === 'nothing') return;
  await session.writeAlone((local, capture) => {
    if (what === 'all') clearOwnData(local, capture);
    clearCache(local);
  });
  await emptyTrash(session);
  // The journal still holds what was deleted.
  await session.store.snapshot();
}
