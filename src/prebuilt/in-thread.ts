// The Vite plugin puts this in the place of `api/in-thread.ts`, so that a build has one copy of the engine.
import type * as Replaced from '../api/in-thread.js';
import { invokerOf } from '../protocol/calls.js';
import type { Endpoint } from '../protocol/port.js';
import { ignore } from '../support/errors.js';
import { scriptUrls } from './index.js';
import type * as Script from './scripts/offline-engine.js';

/** Unlike a `MessageChannel`, it clones nothing, and is collected without being closed. */
function line(): [Endpoint, Endpoint] {
  const endpointTo = (other: () => Endpoint): Endpoint => ({
    onmessage: null,
    postMessage: (data) => queueMicrotask(() => other().onmessage?.({ data } as MessageEvent)),
    close: ignore,
  });
  const ends: [Endpoint, Endpoint] = [endpointTo(() => ends[1]), endpointTo(() => ends[0])];
  return ends;
}

/** Runs the worker's script on the calling thread. It has error classes of its own, so calls are still encoded. */
export const connectInThread: typeof Replaced.connectInThread = async (host, start) => {
  const urls = scriptUrls();
  const loading: Promise<typeof Script> = import(/* @vite-ignore */ urls.engine);
  const [script, { openPort }, methods] = await Promise.all([loading, import('../protocol/port.js'), host]);
  const [pageEnd, engineEnd] = line();
  script.setLibraryUrls(urls);
  script.serve(engineEnd);
  const port = openPort(pageEnd, invokerOf(methods), true);
  await port.invoke('start', [start]);
  return port;
};
