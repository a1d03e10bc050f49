import { ClientResponseError } from 'pocketbase';
import type { Answer } from '../local/queries/answers.js';
import { type Call, detached } from '../../protocol/call-options.js';
import type { Patience } from '../../http/exchange.js';
import { isRetryable } from '../../protocol/failure.js';
import { type Session, perSession } from '../session/session.js';
import { ignore, notFound, rethrowAsResponseError } from '../../support/errors.js';
import { type ResultMeta, fromCache, fromNetwork, metaOf } from '../../protocol/meta.js';

/** One read, as the cache and the server would each answer it. */
export interface Read<T> {
  /** The SDK's key for auto-cancellation. */
  cancelKey: string;
  /** Equal for reads that ask the same. */
  identity: string;
  /** The error for a value of `null`, if it is not the server's 404. */
  missing?(): Error;
  /** `null` stands for a 404. */
  cached(session: Session): Promise<Answer<T | null>>;
  /** Asks the server, and leaves the cache alone. */
  ask(session: Session, options: Call['options']): Promise<T | null>;
  /** Asks the server and caches its answer. The result includes the user's own writes. */
  fetch(session: Session, options: Call['options']): Promise<T | null>;
}

export interface Outcome<T> {
  value: T;
  meta: ResultMeta;
}

const refreshing = perSession(() => new Set<string>());

/** This tab's last read of each collection, as calls have named it: when it began, and whether the cache answered. */
export const lastReads = perSession(() => new Map<string, { at: number; isCached: boolean }>());

/** How much longer a cached answer needs no refresh. */
export function freshFor(answer: { known: boolean; cachedAt: number | null }, maxAge = 0): number {
  const age = Date.now() - (answer.cachedAt ?? 0);
  return answer.known && age >= 0 ? Math.max(0, maxAge - age) : 0;
}

/** A slow reply beats no answer, so a read that the cache cannot answer waits for as long as the server is there. */
export function patienceFor(
  session: Session,
  read?: Pick<Read<unknown>, 'cached'>,
): Pick<Patience, 'isWorthWaiting'> {
  return {
    async isWorthWaiting() {
      const answer = await read?.cached(session).catch(ignore);
      return !answer?.known && session.remote.network.connectivity.probe();
    },
  };
}

function refreshInBackground<T>(session: Session, read: Read<T>, { options }: Call): void {
  const underWay = refreshing(session);
  if (underWay.has(read.identity)) return;
  underWay.add(read.identity);
  Promise.resolve(session.remote.offlineReason())
    .then((offlineReason) => offlineReason ?? read.fetch(session, detached(options)))
    .catch(ignore)
    .finally(() => underWay.delete(read.identity));
}

function found<T>(read: Read<T>, value: T | null, meta: ResultMeta): Outcome<T> {
  if (value === null) throw read.missing?.() ?? notFound();
  return { value, meta };
}

async function fallBack<T>(session: Session, read: Read<T>, networkError: unknown): Promise<Outcome<T>> {
  const answer = await read.cached(session).catch((error: unknown) => {
    // A bad query is the caller's to hear of. With a broken store, the network's failure is the cause.
    throw error instanceof ClientResponseError ? error : networkError;
  });
  // With no storage, as on a server, the caller may keep what it gets, and nothing will come to correct it.
  if ((answer.value === null && !answer.complete) || (!answer.known && !session.storage)) throw networkError;
  return found(read, answer.value, fromCache(answer));
}

async function serverElseCache<T>(session: Session, read: Read<T>, { options }: Call): Promise<Outcome<T>> {
  const { remote } = session;
  // Online, the request goes out in the caller's own tick, as the SDK's does.
  const checking = remote.offlineReason();
  const offlineReason = checking && (await checking);
  if (offlineReason) return fallBack(session, read, offlineReason);
  try {
    const value = await remote.network.cancellation.run(options, read.cancelKey, (signal) =>
      read.fetch(session, { ...options, signal }),
    );
    return found(read, value, metaOf(value) ?? fromNetwork());
  } catch (error) {
    if (!isRetryable(error)) throw error;
    return fallBack(session, read, error);
  }
}

/** Every policy but `networkOnly`, which is the SDK's own call. */
export async function readWithPolicy<T>(session: Session, read: Read<T>, call: Call): Promise<Outcome<T>> {
  if (call.policy === 'cacheOnly') {
    const answer = await read.cached(session).catch(rethrowAsResponseError);
    return found(read, answer.value, fromCache(answer));
  }
  const answer = call.policy === 'cacheFirst' ? await read.cached(session).catch(ignore) : undefined;
  if (!answer?.known || (answer.value === null && !answer.complete))
    return session.hold(serverElseCache(session, read, call));
  if (!freshFor(answer, call.maxAge)) refreshInBackground(session, read, call);
  return found(read, answer.value, fromCache(answer));
}
