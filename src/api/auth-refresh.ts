import type Client from 'pocketbase';
import type { RecordAuthResponse, SendOptions } from 'pocketbase';
import { readCall } from '../protocol/call-options.js';
import { isRetryable, isServersRefusal } from '../protocol/failure.js';
import { ignore } from '../support/errors.js';
import type { Parts } from './parts.js';

/** Runs the SDK's `authRefresh`, which `refresh` does on a given client, with the stored session as its fallback. */
export async function refreshAuth<T>(
  { sessions, engine }: Parts,
  collection: string,
  refresh: (client: Client) => Promise<RecordAuthResponse<T>>,
): Promise<RecordAuthResponse<T>> {
  const session = sessions.current;
  const { http } = session;
  const { client, cancellation, connectivity } = http.network;
  const { authStore } = client;
  const { token, record } = authStore;
  const isOwnCollection = [record?.collectionName, record?.collectionId].some(
    (name) => name?.toLowerCase() === collection.toLowerCase(),
  );
  const hasFallback = (): boolean =>
    isOwnCollection && authStore.isValid && sessions.isCurrent(session.id) && !http.needsAuth;
  let isOurs = true;

  const send = async (path: string, given: SendOptions): Promise<unknown> => {
    const { policy, options } = readCall(given, 'networkFirst');
    isOurs = policy !== 'networkOnly';
    if (!isOurs) return http.network.plain(path, options);
    if (hasFallback() && !connectivity.isOnline && !(await connectivity.isReachable()))
      throw connectivity.lastError;
    const how = { expects: 'session', timeout: hasFallback() ? undefined : Infinity } as const;
    return cancellation.run(options, `POST${path}`, (signal) =>
      http.request(path, { ...options, signal }, how),
    );
  };

  try {
    const response = await session.calls.add(refresh(Object.create(client, { send: { value: send } })));
    await engine.followAuthRecord(session.id).catch(ignore);
    return authStore.token === response.token ? { ...response, record: authStore.record as T } : response;
  } catch (error) {
    if (isServersRefusal(error, 401)) http.markDead(token);
    if (!isOurs || !isRetryable(error) || !hasFallback()) throw error;
    return { token: authStore.token, record: authStore.record as T };
  }
}
