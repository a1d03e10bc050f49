import type { LibraryUrls } from './libraries.js';

const NAME = 'pocketbase-offline';

/** The options of a worker that is to run the engine. */
export const WORKER_OPTIONS: WorkerOptions = { type: 'module', name: NAME };

/** Whether this is such a worker, and not a page or an app's worker that imports the same script. */
export const isEngineWorker = (): boolean => 'WorkerGlobalScope' in globalThis && self.name === NAME;

/** The page's first message to the prebuilt worker. */
export interface Launch {
  urls: LibraryUrls;
  wasmUrl: string | undefined;
}
