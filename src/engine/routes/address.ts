import { serializeQueryParams } from 'pocketbase';
import { checksum } from '../../collections/index.js';
import { type HeaderMap, headersKey } from '../../protocol/headers.js';
import { holds, isCredential, isPassword, withoutTokens } from '../../support/secrets.js';
import type { Dictionary } from '../../support/values.js';

const AUTH_ROUTE =
  /^\/api\/(collections\/[^/]+\/(auth-|request-|confirm-|impersonate)|files\/token|oauth2-redirect|realtime|admins)/i;

/** Record calls go by their collection's policy, and a cached health check would say nothing. */
const OWN_ROUTE = /^\/api\/(collections\/[^/]+\/records|batch|health)(\/|$)/i;

export interface Address {
  /** Without its query. */
  path: string;
  /** The same for the same parameters in any order. It holds no token; with a password, it is never stored. */
  key: string;
  /** The key without its headers, if it has any. */
  plainKey?: string;
}

/** From its leading slash, without its query. */
export function pathOf(given: string): string {
  const [bare = ''] = given.split('?');
  return bare.startsWith('/') ? bare : `/${bare}`;
}

export function addressOf(given: string, query: Dictionary, headers?: HeaderMap): Address {
  const search = given.split('?').slice(1);
  const path = withoutTokens(pathOf(given));
  const parameters = new URLSearchParams(withoutTokens(`${search.join('?')}&${serializeQueryParams(query)}`));
  // Unlike a password, a token cannot be guessed from its checksum.
  const tokens = [...parameters].filter(
    ([name, value]) => isCredential(name, value) && !isPassword(name, value),
  );
  for (const [name, value] of tokens) if (value) parameters.set(name, String(checksum(value)));
  parameters.sort();
  const sorted = parameters.toString();
  const key = sorted ? `${path}?${sorted}` : path;
  const ofHeaders = headersKey(headers);
  if (!ofHeaders) return { path, key };
  // Under this name the store refuses it, since a password can be guessed from its checksum.
  const name = holds(isPassword, headers) ? '@password' : '@headers';
  return { path, key: `${key}${sorted ? '&' : '?'}${name}=${ofHeaders}`, plainKey: key };
}

export function isAuthRoute({ path }: Address): boolean {
  return AUTH_ROUTE.test(path);
}

/** Whether a glob of the `policies` option applies to a path that it matches. */
export function takesPolicies(path: string): boolean {
  return !AUTH_ROUTE.test(path) && !OWN_ROUTE.test(path);
}
