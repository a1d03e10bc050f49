import type { Policies } from '../../protocol/policies.js';
import type { MirrorSettings } from '../../protocol/pull.js';
import type { Query } from '../../protocol/reads.js';
import type { Emit } from '../../protocol/sync.js';
import { ignore } from '../../support/errors.js';
import { type Cancel, every } from '../../support/time.js';
import { textOf } from '../../support/values.js';
import { type Adapter, adaptersOf } from '../adapters/index.js';
import { collectionOf, hasOwnChanges, readRow } from '../local/index.js';
import { type Session, type Sessions, emptyTrash, perSession } from '../session/index.js';
import { Mirroring, type Prefetch, Puller } from './pull/index.js';
import { type PushContext, Pushers } from './push/index.js';

/** What the scheduler needs of the rest of the engine. */
export interface SchedulerParts {
  policies: Policies;
  prefetch: Prefetch;
}

/** Decides when each session pushes and pulls. */
export class Scheduler {
  readonly pusherOf: (session: Session) => Pushers;
  readonly pullerOf: (session: Session) => Puller;
  readonly #sessions: Sessions;
  readonly #interval: number;
  readonly #mirrorsReads: boolean;
  #automatic: boolean;
  #stopInterval: Cancel | undefined;

  constructor(
    sessions: Sessions,
    settings: PushContext['settings'] & { mirror: MirrorSettings },
    { policies, prefetch }: SchedulerParts,
  ) {
    this.#mirrorsReads = settings.mirror.auto;
    this.#sessions = sessions;
    this.#interval = settings.sync.interval;
    this.#automatic = settings.sync.auto;
    this.pullerOf = perSession(
      (session) => new Puller(session, prefetch, new Mirroring(session, settings.mirror, policies)),
    );
    this.pusherOf = perSession((session) => {
      const emit: Emit = (name, value) => {
        // The guest's queue drains behind a signed-in user, who must not see its entries.
        if (!this.#sessions.isCurrent(session)) return;
        if (name === 'success' || name === 'conflict')
          void this.followAuthRecord(session, value as { recordId: string });
        void session.host.emit(session.id, name, value);
      };
      return new Pushers({ session, settings, emit }, () => this.#automatic);
    });

    sessions.started.on((session) => this.#start(session));
    sessions.resumed.on((session) => this.#syncAdapters(session));
    sessions.closing.on(() => this.#stopInterval?.());
    sessions.connectivity.changes.on((online) => online && this.#syncAll());
  }

  set automatic(automatic: boolean) {
    this.#automatic = automatic;
    this.#syncAll();
  }

  /** From now on, pushes and pulls on the interval. A client that has nothing to sync sets no timer. */
  keepInterval(): void {
    if (!this.#sessions.isClosed) this.#stopInterval ??= every(this.#interval, () => this.#syncAll(true));
  }

  /** For `mirror: 'auto'`. It comes after the read's answer, which the user is waiting for and which names the collections. */
  mirrorWhatIsRead(session: Session, query: Query): void {
    if (!this.#mirrorsReads || !session.storage) return;
    this.pullerOf(session)
      .mirrorWhatIsRead(query, () => this.#pullsFor(session))
      .catch(ignore);
  }

  /** Puts what became of a queued write to the signed-in record into the auth store. */
  async followAuthRecord(session: Session, change?: { recordId: string }): Promise<void> {
    const { collectionId, recordId } = session.remote.identity;
    if (!recordId || (change?.recordId && change.recordId !== recordId)) return;
    const record = await session.peek((local) => {
      const { name } = collectionOf(local, textOf(session.remote.authRecord?.collectionName) || collectionId);
      return change || hasOwnChanges(local, [name]) ? readRow(local.db, name, recordId)?.record : undefined;
    });
    if (record) await session.host.saveAuthRecord(session.id, record).catch(ignore);
  }

  #pullsFor(session: Session): boolean {
    return this.#automatic && this.#sessions.isCurrent(session);
  }

  #start(session: Session): void {
    const pusher = this.pusherOf(session);
    session.store.changes.on(
      (topics) => topics.has('blob_files') && !session.retired && void emptyTrash(session).catch(ignore),
    );
    if (!session.storage) return;
    let neededAuth = false;
    session.remote.changes.on(() => {
      if (neededAuth && !session.remote.needsAuth) this.#sync(session);
      neededAuth = session.remote.needsAuth;
    });
    for (const adapter of adaptersOf(session))
      adapter.connectivity.changes.on((isOnline) => isOnline && this.#syncAdapter(session, adapter));
    this.keepInterval();
    // The first try may fail, as when a key is slow to come, and a later call's succeed.
    const stop = session.opened.on(() => {
      stop();
      queueMicrotask(() => this.#syncFirst(session));
    });
    session.open().catch(() => pusher.kick());
  }

  #syncFirst(session: Session): void {
    this.#sync(session);
    if (!this.#sessions.isCurrent(session)) return;
    this.#sessions.startGuestIfStored().catch(ignore);
    this.#syncScopes();
  }

  #syncAll(isInterval = false): void {
    if (this.#sessions.isClosed) return;
    for (const session of this.#sessions.active) this.#sync(session, isInterval);
    this.#syncScopes();
  }

  #syncScopes(): void {
    if (this.#automatic) void this.#sessions.scopes.sync(false);
  }

  #syncAdapters(session: Session): void {
    for (const adapter of adaptersOf(session)) this.#syncAdapter(session, adapter);
  }

  #syncAdapter(session: Session, adapter: Adapter): void {
    if (!this.#pullsFor(session) || !session.storage) return;
    // Its return is announced, and leads back here.
    if (!adapter.connectivity.isOnline) return void adapter.connectivity.probe();
    const pusher = this.pusherOf(session).of(adapter);
    pusher.resume();
    Promise.resolve(pusher.isDraining ? pusher.drain(false) : undefined)
      .then(() => this.pullerOf(session).refreshAdapter(adapter))
      .catch(ignore);
  }

  #sync(session: Session, isInterval = false): void {
    this.#syncAdapters(session);
    if (!this.#automatic || session.retired || session.remote.needsAuth) return;
    if (!session.remote.connectivity.isOnline) return session.remote.connectivity.keepProbing();
    const pusher = this.pusherOf(session).of(session.remote);
    const puller = this.pullerOf(session);
    pusher.resume();
    // This also finds what a tab wrote if its message was lost.
    session.store
      .refresh()
      .then(() => (pusher.isDraining ? pusher.drain(false) : undefined))
      .then(() => {
        // Pulls that outlast the interval would otherwise follow each other with no rest.
        if (isInterval && puller.isPulling) return undefined;
        return puller.refresh(() => this.#pullsFor(session));
      })
      .catch(ignore);
  }
}
