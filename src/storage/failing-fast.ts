import { ignore } from '../support/errors.js';
import { waitAtMost } from '../support/time.js';
import type { OfflineStorage } from './storage.js';
import { hasCode } from './store-error.js';
import { Watchdog, unresponsive } from './watchdog.js';

/** How long a call waits to see whether a silent storage is back. */
const PROBE_PATIENCE = 250;

/**
 * A storage whose silence holds up the client once, and for a bounded time. Calls then fail at once, until a probe
 * is answered. A write that has begun is never abandoned here: it might land after its caller had sent it elsewhere.
 */
export function failingFast(storage: OfflineStorage): OfflineStorage {
  const watchdog = new Watchdog();
  let isSilent = false;
  let probe: Promise<unknown> | undefined;

  async function attempt<T>(call: () => Promise<T>, isRead: boolean): Promise<T> {
    const answer = (async () => call())();
    answer.then(() => (isSilent = false), ignore);
    try {
      return await watchdog.watch(answer, () => isRead);
    } catch (error) {
      isSilent = hasCode(error, 'unresponsive');
      throw error;
    }
  }

  async function unlessSilent<T>(call: () => Promise<T>, isRead: boolean): Promise<T> {
    if (isSilent && !probe) {
      probe = attempt(() => storage.getItem('probe'), true).finally(() => (probe = undefined));
      await waitAtMost(PROBE_PATIENCE, probe);
    }
    if (isSilent) throw unresponsive();
    return attempt(call, isRead);
  }

  const append = storage.appendItem?.bind(storage);
  return {
    getItem: (key) => unlessSilent(() => storage.getItem(key), true),
    keys: () => unlessSilent(() => storage.keys(), true),
    setItem: (key, value) => unlessSilent(() => storage.setItem(key, value), false),
    removeItem: (key) => unlessSilent(() => storage.removeItem(key), false),
    appendItem: append && ((...args) => unlessSilent(() => append(...args), false)),
  };
}
