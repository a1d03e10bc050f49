/** Starts the package's own worker. Bundlers look for just this form. */
export function defaultWorker(_wasmUrl: string | undefined): Worker {
  return new Worker(new URL('../engine/worker.js', import.meta.url), { type: 'module' });
}
