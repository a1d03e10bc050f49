// Puts the port of a worker between the page and an engine in the same thread, so that every message is cloned.
import { vi } from 'vitest';
import { invokerOf, proxyOf } from '../../src/protocol/calls.js';
import { openPort } from '../../src/protocol/port.js';

/** Node's `structuredClone` takes the name off a `File`, where a browser's keeps it. So blobs go as they are. */
function clone(message) {
  const blobs = [];
  const swap = (value, replace) => {
    if (typeof value !== 'object' || value === null) return value;
    const replaced = replace(value);
    if (replaced) return replaced;
    if (Array.isArray(value)) return value.map((item) => swap(item, replace));
    if (Object.getPrototypeOf(value) !== Object.prototype) return value;
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, swap(item, replace)]));
  };
  const cloned = structuredClone(
    swap(message, (value) => value instanceof Blob && { $blob: blobs.push(value) }),
  );
  return blobs.length ? swap(cloned, (value) => blobs[value.$blob - 1]) : cloned;
}

/** Two ends of a line. Each message arrives in a task of its own. */
export function endpoints() {
  const ends = [0, 1].map((side) => ({
    onmessage: null,
    isClosed: false,
    close: () => void (ends[side].isClosed = true),
    postMessage(message) {
      const [data, other] = [clone(message), ends[1 - side]];
      setImmediate(() => other.isClosed || other.onmessage({ data }));
    },
  }));
  return ends;
}

vi.mock('../../src/engine/index.js', async (original) => {
  const { createEngine } = await original();
  return {
    createEngine(host, start) {
      const [pageEnd, engineEnd] = endpoints();
      let engine;
      const engineSide = openPort(
        engineEnd,
        async (method, args) =>
          engine
            ? engine(method, args)
            : void (engine = invokerOf(createEngine(proxyOf(engineSide.invoke), args[0]))),
        false,
      );
      const { invoke } = openPort(pageEnd, invokerOf(host), true);
      void invoke('start', [start]);
      return proxyOf(invoke);
    },
  };
});
