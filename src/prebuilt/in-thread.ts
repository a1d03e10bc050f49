// The Vite plugin puts this in the place of `api/in-thread.ts`, so that a build has one copy of the engine.
import type { EngineStart } from '../protocol/engine.js';
import type { Host } from '../protocol/host.js';
import { type Port, invokerOf } from '../protocol/calls.js';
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
export async function connectInThread(loadingHost: Promise<Host>, start: EngineStart): Promise<Port> {
  const urls = scriptUrls();
  const loading: Promise<typeof Script> = import(/* @vite-ignore */ urls.engine);
  const [script, { openPort }, host] = await Promise.all([
    loading,
    import('../protocol/port.js'),
    loadingHost,
  ]);
  const [pageEnd, engineEnd] = line();
  script.setLibraryUrls(urls);
  script.serve(engineEnd);
  const port = openPort(pageEnd, invokerOf(host), true);
  await port.invoke('start', [start]);
  return port;
}
