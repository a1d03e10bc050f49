import { KeyedQueue } from '../support/keyed-queue.js';
import { later, sleep, waitAtMost } from '../support/time.js';
import { isObject, randomKey } from '../support/values.js';
import type { OfflineStorage } from './storage.js';

/** How long a frozen or killed tab can hold up the others. */
const PATIENCE = 4000;
/** How long a rival's claim may take to show. */
const SETTLE = 25;
const LEASE_KEY = 'lock';

type Guarded = (stillHeld: () => boolean) => Promise<boolean>;

async function underWebLock(name: string, work: Guarded): Promise<boolean> {
  let started: Promise<boolean> | undefined;
  let held = true;
  const run = (): Promise<boolean> => (started = work(() => held));
  const waiting = new AbortController();
  const cancelTimer = later(PATIENCE, () => waiting.abort());
  try {
    return await navigator.locks.request(name, { signal: waiting.signal }, run);
  } catch {
    // Either the wait ran out, or the work began and then failed or had its lock stolen.
    if (!started) return navigator.locks.request(name, { steal: true }, run);
    held = false;
    return started;
  } finally {
    cancelTimer();
  }
}

async function underLease(storage: OfflineStorage, work: Guarded): Promise<boolean> {
  const owner = randomKey();
  for (;;) {
    const start = Date.now();
    const lease = await storage.getItem(LEASE_KEY);
    if (isObject(lease) && lease.owner !== owner && Math.abs(start - Number(lease.at)) < PATIENCE) {
      await sleep(SETTLE * (1 + Math.random()));
      continue;
    }
    await storage.setItem(LEASE_KEY, { owner, at: start });
    await sleep(SETTLE + 2 * (Date.now() - start));
    const winner = await storage.getItem(LEASE_KEY);
    if (!isObject(winner) || winner.owner !== owner) continue;
    const stillHeld = (): boolean => Date.now() - start < PATIENCE;
    try {
      return await work(stillHeld);
    } finally {
      if (stillHeld()) await storage.removeItem(LEASE_KEY);
    }
  }
}

const queue = new KeyedQueue();

/** `appendItem` for a storage that has only localforage's four calls. */
export function lockedAppend(
  storage: OfflineStorage,
  name: string,
): NonNullable<OfflineStorage['appendItem']> {
  return (key, value, afterKey) => {
    const work: Guarded = async (stillHeld) => {
      if ((await storage.getItem(key)) !== null) return false;
      if (afterKey !== null && (await storage.getItem(afterKey)) === null) return false;
      if (!stillHeld()) return false;
      await storage.setItem(key, value);
      return true;
    };
    if (typeof navigator !== 'undefined' && navigator.locks) return underWebLock(name, work);
    if (typeof location !== 'undefined') return underLease(storage, work);
    // Outside a browser the rivals are in this process.
    return new Promise((resolve, reject) => {
      void queue.run([name], () => {
        const attempt = work(() => true).then(resolve, reject);
        return waitAtMost(PATIENCE, attempt);
      });
    });
  };
}
