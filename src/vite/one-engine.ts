import { fileURLToPath } from 'node:url';
import { type Plugin, normalizePath } from 'vite';

const IN_THREAD = normalizePath(fileURLToPath(new URL('../api/in-thread.js', import.meta.url)));

/**
 * Has a page that runs the engine itself load the worker's scripts. Otherwise the build would hold a second copy of
 * the engine and SQLite, and a service worker would have every visitor download both.
 */
export function oneEngine(): Plugin {
  return {
    name: 'pocketbase-offline:one-engine',
    apply: 'build',
    enforce: 'pre',
    load: (id, options) =>
      id === IN_THREAD && !options?.ssr ? "export * from '../prebuilt/in-thread.js';" : undefined,
  };
}
