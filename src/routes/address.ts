import { serializeQueryParams } from 'pocketbase';
import { checksum } from '../collections/index.js';
import type { Dictionary } from '../support/values.js';
import { isSecret } from './secrets.js';

const AUTH_ROUTE =
  /^\/api\/(collections\/[^/]+\/(auth-|request-|confirm-|impersonate)|files\/token|oauth2-redirect|realtime|admins)/i;

export interface Address {
  /** Without its query. */
  path: string;
  /** The same for the same parameters in any order. */
  key: string;
  /** A password or a token is among its parameters. The key has only its checksum. */
  hasSecret: boolean;
}

export function addressOf(given: string, query: Dictionary): Address {
  const [bare = '', ...search] = given.split('?');
  const path = bare.startsWith('/') ? bare : `/${bare}`;
  const parameters = new URLSearchParams(`${search.join('?')}&${serializeQueryParams(query)}`);
  const secrets = [...parameters].filter(([name, value]) => isSecret(name, value));
  for (const [name, value] of secrets) parameters.set(name, String(checksum(value)));
  parameters.sort();
  const sorted = parameters.toString();
  return { path, key: sorted ? `${path}?${sorted}` : path, hasSecret: secrets.length > 0 };
}

export function isAuthRoute({ path }: Address): boolean {
  return AUTH_ROUTE.test(path);
}
