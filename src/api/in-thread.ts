import { type Port, invokerOf, proxyOf } from '../protocol/calls.js';
import type { EngineStart } from '../protocol/engine.js';
import type { Host } from '../protocol/host.js';
import { ignore } from '../support/errors.js';

/** Loads the engine and starts it on the calling thread. */
export async function connectInThread(loadingHost: Promise<Host>, start: EngineStart): Promise<Port> {
  const [{ createEngine }, host] = await Promise.all([import('../engine/index.js'), loadingHost]);
  return { invoke: invokerOf(createEngine(proxyOf<Host>(invokerOf(host)), start)), close: ignore };
}
