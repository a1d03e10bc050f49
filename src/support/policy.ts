import { responseError } from './errors.js';

/**
 * The five ways in which a call can choose between the cache and the server. Each value is its own name, so a
 * plain string works too.
 *
 * @example
 * ```ts
 * import { RequestPolicy } from 'pocketbase-offline';
 *
 * await pb.collection('posts').getFullList({ requestPolicy: RequestPolicy.cacheFirst });
 * await pb.collection('orders').create({ total: 12 }, { requestPolicy: 'networkFirst' });
 * ```
 */
export const RequestPolicy = {
  /**
   * The default. A read asks the server and falls back to the cache, and a watcher emits the cache first. A
   * write goes to the server, and is applied locally and queued if that cannot be reached.
   */
  cacheAndNetwork: 'cacheAndNetwork',
  /**
   * A read asks the server and falls back to the cache. A write goes to the server or throws, and is never
   * queued.
   */
  networkFirst: 'networkFirst',
  /**
   * A read answers from the cache and refreshes it in the background, or asks the server if the cache knows
   * nothing of the query. A write is optimistic: it resolves once it is stored, and is sent in the
   * background.
   */
  cacheFirst: 'cacheFirst',
  /**
   * No request is sent. A read answers from the cache. A create makes a local-only record, which is never
   * sent and never expires.
   */
  cacheOnly: 'cacheOnly',
  /** The call behaves as the SDK's does, and fails offline. The cache and the outbox play no part. */
  networkOnly: 'networkOnly',
} as const;

/**
 * How a call chooses between the cache and the server. The constant of the same name describes each policy.
 *
 * - `'cacheAndNetwork'`, the default: reads fall back to the cache, and writes to the outbox.
 * - `'networkFirst'`: reads fall back to the cache, and writes reach the server or throw.
 * - `'cacheFirst'`: reads and writes are answered locally, and the server follows in the background.
 * - `'cacheOnly'`: no request is sent, and new records stay on the device.
 * - `'networkOnly'`: the call behaves as the SDK's does.
 */
export type RequestPolicy = (typeof RequestPolicy)[keyof typeof RequestPolicy];

/**
 * How soon a queued write is sent. `'critical'` goes before `'high'`, and that before `'normal'`. A write
 * takes along the earlier ones that it depends on.
 */
export type Priority = 'normal' | 'high' | 'critical';

export const PRIORITIES: readonly Priority[] = ['normal', 'high', 'critical'];

function oneOf<T extends string>(name: string, value: unknown, allowed: readonly T[]): T {
  if (allowed.includes(value as T)) return value as T;
  throw responseError(400, `Unknown ${name} "${String(value)}". Use one of: ${allowed.join(', ')}.`);
}

export const checkPolicy = (value: unknown): RequestPolicy =>
  oneOf('requestPolicy', value, Object.values(RequestPolicy));

export const checkPriority = (value: unknown): Priority => oneOf('priority', value, PRIORITIES);
