import { type HeaderMap, headerOf } from '../protocol/headers.js';
import type { PocketBase } from './client.js';
import type { OfflineOptions } from './options.js';
import type { Parts } from './parts.js';

/** The options of `pb.scoped`. */
export interface ScopeOptions {
  /**
   * Headers for every request and realtime subscription of the scope, which win over a call's own. They are
   * stored for the current user, and the stored ones are used if you give none.
   */
  headers?: HeaderMap;
}

/** What makes a client a scope of another. */
export interface Scope {
  name: string;
  root: Parts;
  client?: PocketBase;
  /** The headers of each identity whose are known, by its key. */
  byUser: Map<string, HeaderMap>;
  /** The last that the app gave, for a user who has none of their own. */
  last?: HeaderMap;
  /** False if it was opened only to send its outbox. */
  isAskedFor?: boolean;
}

/** The key under which a scoped client's options have its `Scope`. */
export const SCOPE = Symbol('scope');

export type ScopedOptions = OfflineOptions & { [SCOPE]?: Scope };

/** What a scoped client reads from the client that it came from, until the app sets its own. */
const INHERITED = ['authStore', 'baseURL', 'baseUrl', 'lang', 'beforeSend', 'afterSend', 'requestPolicy'];

export function inherit(scoped: object, root: object): void {
  for (const key of INHERITED) {
    Object.defineProperty(scoped, key, {
      configurable: true,
      get: () => Reflect.get(root, key),
      set(value) {
        Object.defineProperty(scoped, key, { value, writable: true });
      },
    });
  }
}

/** An identity's headers, which the engine looks up unless the app has given them. `parts` are the scope's own. */
export function headersOf(
  { byUser }: Scope,
  { engine, sessions }: Parts,
  identity = sessions.current.http.identity,
): HeaderMap | Promise<HeaderMap> {
  const { key } = identity;
  const remember = (found: HeaderMap): HeaderMap => byUser.get(key) ?? (byUser.set(key, found), found);
  return byUser.get(key) ?? engine.scopeHeaders(identity).then(remember);
}

/** Throws for a bad name, and for headers that would carry or store a session token. */
export function checkScope(name: string, headers?: HeaderMap, token?: string): void {
  if (typeof name !== 'string' || !name) throw new TypeError('A scope needs a name.');
  if (
    headerOf(headers, 'Authorization') !== undefined ||
    (token && JSON.stringify(headers ?? 0).includes(token))
  )
    throw new TypeError('A scope takes no Authorization header, and no session token.');
}
