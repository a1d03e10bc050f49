/**
 * The script of the web worker in which SQLite and syncing run. It exports nothing. If your bundler cannot
 * load the package's own worker, import this in a worker that you bundle, and return that worker from the
 * client's `worker` option. The worker and the page must use the same version of the package.
 *
 * @packageDocumentation
 */

// The worker's script. It serves every client of one page, each with an engine and a line of its own.

import type { Endpoint } from '../protocol/port.js';
import type { LineMessage, WorkerAlive } from '../protocol/worker.js';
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

const lines = new Map<number, Endpoint>();

function openLine(line: number): Endpoint {
  const endpoint: Endpoint = {
    onmessage: null,
    postMessage: (data) => postMessage({ line, data } satisfies LineMessage),
    close: ignore,
  };
  lines.set(line, endpoint);
  serve(endpoint);
  return endpoint;
}

function receive({ line, data }: LineMessage): void {
  if (data === undefined) lines.delete(line);
  else (lines.get(line) ?? openLine(line)).onmessage?.({ data } as MessageEvent);
}

const locking = lockForLife();
const showLife = async (): Promise<void> => postMessage({ lock: await locking } satisfies WorkerAlive);
addEventListener('message', ({ data }: MessageEvent<LineMessage | null>) =>
  data?.line ? receive(data) : void showLife(),
);
void showLife();
