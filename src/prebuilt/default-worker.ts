// Takes the place of `api/default-worker.ts` in the package.
import type * as Replaced from '../api/default-worker.js';
import { scriptUrls } from './index.js';
import { type Launch, WORKER_OPTIONS } from './launch.js';

export const hasDefaultWorker = true;

function locate(): ReturnType<typeof scriptUrls> {
  try {
    return scriptUrls();
  } catch (cause) {
    // Outside an ES module, esbuild leaves `import.meta.url` undefined.
    throw new Error('the bundler gave its script no URL', { cause });
  }
}

/** Starts the prebuilt engine in a worker. Throws if it cannot be one of the page's origin. */
export const defaultWorker: typeof Replaced.defaultWorker = (wasmUrl) => {
  const urls = locate();
  // A bundler may inline the script as a `data:` URL. That worker would start, and have no IndexedDB.
  if (new URL(urls.engine).origin !== location.origin)
    throw new Error("its script is not served from the page's origin");
  const worker = new Worker(urls.engine, WORKER_OPTIONS);
  worker.postMessage({ urls, wasmUrl } satisfies Launch);
  return worker;
};
