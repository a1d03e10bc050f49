import { type Invoke, invokerOf, proxyOf } from '../protocol/calls.js';
import type { EngineStart } from '../protocol/engine.js';
import type { Host } from '../protocol/host.js';
import { type Endpoint, openPort } from '../protocol/port.js';
import { createEngine } from './index.js';

/** Runs an engine for the client at the other end. */
export function serve(endpoint: Endpoint): void {
  let engine: Invoke | undefined;
  const port = openPort(
    endpoint,
    async (method, args) => {
      if (method !== 'start')
        return engine ? engine(method, args) : Promise.reject(new Error('The engine failed to start.'));
      engine = invokerOf(createEngine(proxyOf<Host>(port.invoke), args[0] as EngineStart));
      return undefined;
    },
    false,
  );
}
