// The Vite plugin. `redirect.ts` gives the app this client in place of the SDK's, `one-engine.ts` keeps a second
// engine out of its build, and `service-worker.ts` writes the service worker, whose own code is in `worker/`. Only that
// folder runs in a browser.
import type { Plugin } from 'vite';
import { oneEngine } from './one-engine.js';
import { type PluginOptions, readOptions } from './options.js';
import { redirect } from './redirect.js';
import { serviceWorker } from './service-worker.js';

export type { PluginOptions, ServiceWorkerOptions } from './options.js';

/**
 * Makes an app that is written on the PocketBase SDK work offline, with no change to its source.
 *
 * ```ts
 * export default defineConfig({ plugins: [offline({ schema: 'pb_schema.json', serviceWorker: true })] });
 * ```
 */
export default function offline(options: PluginOptions = {}): Plugin[] {
  const { schema, clientOptions, workerOptions } = readOptions(options);
  const worker = workerOptions && serviceWorker(workerOptions);
  return [
    redirect(schema, clientOptions, () => worker?.registration() ?? ''),
    oneEngine(),
    ...(worker?.plugins ?? []),
  ];
}
