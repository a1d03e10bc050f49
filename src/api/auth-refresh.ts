import type Client from 'pocketbase';
import type { RecordAuthResponse, SendOptions } from 'pocketbase';
import { readCall } from '../protocol/call-options.js';
import { isRetryable, isServersRefusal } from '../protocol/failure.js';
import type { Session } from '../engine/session/session.js';
import type { Scheduler } from '../engine/sync/scheduler.js';

/** Runs the SDK's `authRefresh`, which `refresh` does on a given client, with the stored session as its fallback. */
export async function refreshAuth<T>(
  session: Session,
  scheduler: Scheduler,
  collection: string,
  refresh: (client: Client) => Promise<RecordAuthResponse<T>>,
): Promise<RecordAuthResponse<T>> {
  const { remote } = session;
  const { client, cancellation, connectivity } = remote.network;
  const { authStore } = client;
  const { token, record } = authStore;
  const isOwnCollection = [record?.collectionName, record?.collectionId].some(
    (name) => name?.toLowerCase() === collection.toLowerCase(),
  );
  const hasFallback = (): boolean =>
    isOwnCollection && authStore.isValid && !session.retired && !remote.needsAuth;
  let isOurs = true;

  const send = async (path: string, given: SendOptions): Promise<unknown> => {
    const { policy, options } = readCall(given, 'networkFirst');
    isOurs = policy !== 'networkOnly';
    if (!isOurs) return remote.network.plain(path, options);
    if (hasFallback() && !connectivity.isOnline && !(await connectivity.isReachable()))
      throw connectivity.lastError;
    const how = { expects: 'session', timeout: hasFallback() ? undefined : Infinity } as const;
    return cancellation.run(options, `POST${path}`, (signal) =>
      remote.request(path, { ...options, signal }, how),
    );
  };

  try {
    const response = await session.hold(refresh(Object.create(client, { send: { value: send } })));
    await scheduler.followAuthRecord(session);
    return authStore.token === response.token ? { ...response, record: authStore.record as T } : response;
  } catch (error) {
    if (isServersRefusal(error, 401)) remote.markDead(token);
    if (!isOurs || !isRetryable(error) || !hasFallback()) throw error;
    return { token: authStore.token, record: authStore.record as T };
  }
}
