// For running from the source. In the package, `prebuilt/default-worker.ts` takes this file's place.

/** Not so in the standalone file. */
export const hasDefaultWorker: boolean = true;

/** Starts the engine's worker. Vite looks for just this form. */
export function defaultWorker(_wasmUrl: string | undefined): Worker {
  return new Worker(new URL('../engine/worker.js', import.meta.url), { type: 'module' });
}
