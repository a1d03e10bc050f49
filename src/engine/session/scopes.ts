import type { EngineSettings } from '../../protocol/engine.js';
import type { HeaderMap } from '../../protocol/headers.js';
import type { Host } from '../../protocol/host.js';
import { GUEST, type Identity } from '../../protocol/identity.js';
import { ignore } from '../../support/errors.js';
import { KeyedQueue } from '../../support/keyed-queue.js';
import { withoutTokens } from '../../support/secrets.js';
import { isObject, tryParseJson } from '../../support/values.js';
import { countEntries } from '../local/index.js';
import type { Session } from './session.js';
import type { Storages } from './storages.js';

const JOURNAL_ITEM = /^scope\/([^/]+)\/([^/]+)\/(journal\/.+)$/;
const HEADERS = 'headers';
/** In a scope's store: the journal item as of which it was found to have nothing to send. */
const IDLE_AT = 'idle-at';

function scopesIn(sortedKeys: readonly string[], { key }: Identity): Map<string, string> {
  const found = new Map<string, string>();
  for (const stored of sortedKeys) {
    const [, scope = '', owner, item = ''] = JOURNAL_ITEM.exec(stored) ?? [];
    if (owner === key) found.set(decodeURIComponent(scope), item);
  }
  return found;
}

/** What `Scopes` needs of the sessions. */
export interface ScopeSessions {
  current(): Session | undefined;
  /** Opens another store than the client's own for the length of some work. It sends and pulls nothing. */
  visit<T>(identity: Identity, scope: string, work: (session: Session) => Promise<T>): Promise<T>;
}

/**
 * Each scope is a client with an engine of its own. That engine keeps its headers here. The unscoped client's looks
 * after the scopes that the app has not opened.
 */
export class Scopes {
  readonly #host: Host;
  readonly #storages: Storages;
  readonly #sessions: ScopeSessions;
  readonly #own: string | undefined;
  readonly #queue = new KeyedQueue();

  constructor(host: Host, storages: Storages, settings: EngineSettings, sessions: ScopeSessions) {
    this.#host = host;
    this.#storages = storages;
    this.#sessions = sessions;
    this.#own = settings.scope;
  }

  /**
   * An identity's headers in this scope. Its stored ones come before any that were given for another, since its queued
   * writes were made under them. A store opens only after this, so no write lacks them.
   */
  headersOf(identity: Identity): Promise<HeaderMap> {
    const storage = this.#storages.of(identity);
    return this.#queue.run([HEADERS], async () => {
      const { own, last } = await this.#host.givenScopeHeaders(identity);
      const stored = await storage?.getItem(HEADERS);
      const parsed = tryParseJson(String(stored));
      const headers = own ?? (isObject(parsed) ? (parsed as HeaderMap) : last);
      const text = JSON.stringify(headers ?? {});
      if (withoutTokens(text) !== text)
        throw new TypeError("A scope's headers are stored, so they cannot hold a session token.");
      if (headers && text !== stored) await storage?.setItem(HEADERS, text);
      return headers ?? {};
    });
  }

  /** The scopes in which an identity has a store, each with its journal's last item. */
  async stored(identity: Identity): Promise<Map<string, string>> {
    return scopesIn(await this.#keys(), identity);
  }

  /** Has the page sync each scope in which the user or the guest has writes waiting. Never rejects. */
  async sync(isForced: boolean): Promise<void> {
    if (this.#own) return;
    const sync = async (): Promise<void> => {
      const open = await this.#host.openScopes();
      const waiting = await this.#queue.run(['waiting'], () => this.#findWaiting(open));
      const names = isForced ? [...open, ...waiting] : waiting;
      await Promise.allSettled(names.map((name) => this.#host.syncScope(name, isForced)));
    };
    await sync().catch(ignore);
  }

  async #keys(): Promise<string[]> {
    return this.#own ? [] : ((await this.#storages.shared?.keys()) ?? []).sort();
  }

  async #findWaiting(open: readonly string[]): Promise<string[]> {
    const session = this.#sessions.current();
    if (!session) return [];
    const waiting = new Set<string>();
    const { identity: user } = session.remote;
    const keys = await this.#keys();
    for (const identity of user.key === GUEST.key ? [GUEST] : [user, GUEST]) {
      for (const [scope, lastItem] of scopesIn(keys, identity)) {
        if (open.includes(scope) || waiting.has(scope) || session.retired) continue;
        const report = session.log.failure(
          'scope.open',
          `The store of the scope "${scope}" could not be read`,
        );
        if (await this.#hasWaiting(identity, scope, lastItem).catch(report)) waiting.add(scope);
      }
    }
    return [...waiting];
  }

  /** Opening a store is costly, so one whose journal has not grown is not looked into again. */
  async #hasWaiting(identity: Identity, scope: string, lastItem: string): Promise<boolean> {
    const storage = this.#storages.of(identity, scope);
    if ((await storage?.getItem(IDLE_AT)) === lastItem) return false;
    const { pending } = await this.#sessions.visit(identity, scope, (session) =>
      session.read(({ db }) => countEntries(db)),
    );
    if (!pending) await storage?.setItem(IDLE_AT, lastItem).catch(ignore);
    return pending > 0;
  }
}
