import type { ScopeHeaders } from '../http/network.js';
import { type HeaderMap, headerOf } from '../protocol/headers.js';
import type { OfflineOptions } from './options.js';
import type { Parts } from './parts.js';

/** The options of `pb.scoped`. */
export interface ScopeOptions {
  /** Sent with every request and subscription of the scope. They are stored, and by default are the last ones given. */
  headers?: HeaderMap;
}

/** What makes a client a scope of another. */
export interface Scope extends ScopeHeaders {
  name: string;
  root: Parts;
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

/** Throws for a bad name or headers. */
export function checkScope(name: string, headers?: HeaderMap): void {
  if (typeof name !== 'string' || !name) throw new TypeError('A scope needs a name.');
  if (headerOf(headers, 'Authorization') !== undefined)
    throw new TypeError("A scope has its client's session, and takes no Authorization header.");
}
