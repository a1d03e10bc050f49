import type { SendOptions } from 'pocketbase';
import { failureOf, isRefusal, isServersRefusal } from '../protocol/failure.js';
import { ignore } from '../support/errors.js';
import { isObject } from '../support/values.js';
import type { ExchangeOptions, Network } from './network.js';

/** A hook may answer 401 for reasons of its own. These are the words of PocketBase's token check. */
function demandsToken(error: unknown): boolean {
  const body = failureOf(error)?.body;
  return (
    isRefusal(error, 401) && isObject(body) && /valid record authorization token/.test(String(body.message))
  );
}

/**
 * Asks whether the server still accepts a token, by routes that fire no auth hook: `auth-refresh` would count as a
 * login, and may end other sessions. Rejects if neither route gives an answer.
 */
export async function isTokenGood(
  network: Network,
  options: SendOptions,
  inspect: ExchangeOptions['inspect'],
): Promise<boolean> {
  const how = { inspect, internal: true, quiet: true, stretch: network.stretch };
  const errorOf = (request: Promise<unknown>): Promise<unknown> =>
    request.then(ignore, (error: unknown) => error);

  const first = await errorOf(
    network.request('/api/files/token', { ...options, method: 'POST' }, { ...how, expects: 'session' }),
  );
  if (!first || demandsToken(first)) return !first;

  if (!failureOf(first)?.timedOut) {
    // Only superusers may list collections, so a user's good token gets a 403 here, and a dead one a 401.
    const list = { ...options, cache: 'no-store', query: { perPage: 1, fields: 'id' } } as const;
    const second = await errorOf(network.request('/api/collections', list, { ...how, expects: 'list' }));
    if (demandsToken(second)) return false;
    if (!second || isServersRefusal(second, 403)) return true;
  }
  if (isServersRefusal(first)) return !isRefusal(first, 401);
  network.reportIfOffline(first);
  throw first;
}
