import { serializeQueryParams } from 'pocketbase';
import { checksum } from '../../collections/index.js';
import type { HeaderMap } from '../../protocol/headers.js';
import { routePathOf } from '../../protocol/routes.js';
import { holds, isCredential, isPassword, withoutTokens } from '../../support/secrets.js';
import type { Dictionary } from '../../support/values.js';
import { headersKey } from '../remote/index.js';

export interface Address {
  /** Without its query. */
  path: string;
  /** The same for the same parameters in any order. It holds no token; with a password, it is never stored. */
  key: string;
  /** The key without its headers, if it has any. */
  plainKey?: string;
}

export function addressOf(given: string, query: Dictionary, headers?: HeaderMap): Address {
  const search = given.split('?').slice(1);
  const path = withoutTokens(routePathOf(given));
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
