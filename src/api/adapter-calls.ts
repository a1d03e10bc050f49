import { ClientResponseError } from 'pocketbase';
import type { AdapterMethod, SyncAdapter } from '../protocol/adapters.js';
import { type FailureKind, markFailure, withdrawn } from '../protocol/failure.js';
import { ignore, messageOf } from '../support/errors.js';
import { type MaybeSignal, onAbort, withLinkedAbort } from '../support/signals.js';
import { isObject } from '../support/values.js';
import type { Parts } from './parts.js';

/** A 5xx is `foreign`, since it may be a gateway's: it counts against a write only if the backend answers otherwise. */
function kindOf(status: number): FailureKind {
  if (status === 429) return 'busy';
  if (status >= 400 && status < 500 && status !== 408) return 'refused';
  return status ? 'foreign' : 'unreachable';
}

/** What an adapter threw, as the SDK's kind of error. */
function asFailure(thrown: unknown): Error {
  const given = isObject(thrown) ? thrown : {};
  const status = Number(given.status) || 0;
  const message = typeof given.message === 'string' ? given.message : messageOf(thrown);
  // The SDK's own errors have the whole body under `data`.
  const { data } = thrown instanceof ClientResponseError ? thrown.response : given;
  const body = { status, message, data: isObject(data) ? data : {} };
  const error = new ClientResponseError({ status, response: body, originalError: thrown });
  return markFailure(error, { kind: kindOf(status), status, body, hasServerShape: status > 0 });
}

/**
 * Calls an adapter for the current user. Its credentials are the app's, and belong to whoever is signed in, so the
 * call is withdrawn when that changes.
 */
export function callAdapter(
  { sessions, network, root }: Parts,
  adapter: SyncAdapter,
  method: AdapterMethod,
  request: object,
  outer: MaybeSignal,
): Promise<unknown> {
  return withLinkedAbort([outer], async (controller) => {
    const { signal } = controller;
    // Closing gives a write a moment to finish, and the engine then aborts it.
    const stop = sessions.switched.on((next) => next && controller.abort());
    let stopFollowing = ignore;
    const run = async (): Promise<unknown> => {
      if (typeof adapter?.[method] !== 'function')
        throw { status: 400, message: `An adapter in the option adapters has no ${method}().` };
      const result: unknown = await adapter[method]({ ...request, signal } as never);
      // As a response would be: an adapter may give its own objects, dates or class instances.
      return result === undefined ? undefined : JSON.parse(JSON.stringify(result));
    };
    return new Promise((resolve, reject) => {
      stopFollowing = onAbort(signal, () => reject(withdrawn()));
      if (signal.aborted) return;
      const { intercept } = root?.network ?? network;
      const running = intercept?.(run, { method: method === 'push' ? 'POST' : 'GET', signal }, '') ?? run();
      running.then(resolve, (error: unknown) => reject(asFailure(error)));
    }).finally(() => {
      stop();
      stopFollowing();
    });
  });
}
