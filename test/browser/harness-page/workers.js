import url from './patched-worker.js?worker&url';

const callOf = (work, args) => `return (${work})(...${JSON.stringify(args)})`;

/** Those that `startWorker` has made, oldest first. */
export const workers = [];

/** For the `worker` option. `patch` runs in the worker before the engine does. */
export function startWorker(patch, ...args) {
  const worker = new Worker(url, { type: 'module', name: patch ? callOf(patch, args) : '' });
  workers.push(worker);
  return worker;
}

/** Runs a function in the newest worker. */
export function inWorker(work, ...args) {
  const { port1, port2 } = new MessageChannel();
  workers.at(-1).postMessage({ evaluate: callOf(work, args) }, [port2]);
  return new Promise((resolve) => (port1.onmessage = ({ data }) => resolve(data)));
}

/** As the browser does when it runs short of memory: the page is not told. */
export const killWorker = () => workers.at(-1).terminate();
