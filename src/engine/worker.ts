// The worker's script. It serves every client of one page, each with an engine and a port of its own.

import type { EngineStart } from '../protocol/engine.js';
import type { Host } from '../protocol/host.js';
import { type Invoke, invokerOf, openPort, proxyOf } from '../protocol/port.js';
import type { WorkerAlive } from '../protocol/worker.js';
import { ignore } from '../support/errors.js';
import { randomKey } from '../support/values.js';
import { createEngine } from './index.js';

function serve(endpoint: MessagePort): void {
  let engine: Invoke | undefined;
  const port = openPort(
    endpoint,
    async (method, args) => {
      if (engine) return engine(method, args);
      // The first call is always `start`.
      engine = invokerOf(createEngine(proxyOf<Host>(port.invoke), args[0] as EngineStart));
      return undefined;
    },
    false,
  );
}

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
