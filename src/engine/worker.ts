// The worker's script. It serves every client of one page, each with an engine and a port of its own.

import type { WorkerAlive } from '../protocol/worker.js';
import { ignore } from '../support/errors.js';
import { randomKey } from '../support/values.js';
import { serve } from './serve.js';

/** The browser gives a lock back when its holder dies, and tells a page of that in no other way. */
function lockForLife(): Promise<string | undefined> {
  const name = `pocketbase-offline:worker:${randomKey()}`;
  return new Promise((resolve) => {
    const hold = (): Promise<never> => {
      resolve(name);
      return new Promise(ignore);
    };
    if (navigator.locks) navigator.locks.request(name, hold).catch(() => resolve(undefined));
    else resolve(undefined);
  });
}

const locking = lockForLife();
const showLife = async (): Promise<void> => postMessage({ lock: await locking } satisfies WorkerAlive);
addEventListener('message', ({ ports: [endpoint] }) => (endpoint ? serve(endpoint) : void showLife()));
void showLife();
