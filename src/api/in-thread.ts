import type { EngineStart } from '../protocol/engine.js';
import type { Host } from '../protocol/host.js';
import { type Port, invokerOf, proxyOf } from '../protocol/port.js';
import { ignore } from '../support/errors.js';

/** Loads the engine and starts it on the calling thread. */
export async function connectInThread(host: Host, start: EngineStart): Promise<Port> {
  const { createEngine } = await import('../engine/index.js');
  return { invoke: invokerOf(createEngine(proxyOf<Host>(invokerOf(host)), start)), close: ignore };
}
