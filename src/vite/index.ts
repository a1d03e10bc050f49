/**
 * The Vite plugin, which is the default export.
 *
 * @packageDocumentation
 */

// `redirect.ts` gives the app this client in place of the SDK's, `one-engine.ts` keeps a second
// engine out of its build, and `service-worker.ts` writes the service worker, whose own code is in `worker/`. Only that
// folder runs in a browser.
import type { Plugin } from 'vite';
import { oneEngine } from './one-engine.js';
import { type PluginOptions, readOptions } from './options.js';
import { redirect } from './redirect.js';
import { serviceWorker } from './service-worker.js';

export type { PluginOptions, ServiceWorkerOptions } from './options.js';

/**
 * Makes an app that is written on the PocketBase SDK work offline, with no change to its source. The app's
 * imports of `pocketbase` get this package's client, with `events: 'all'` and `mirror: 'auto'` unless the options say
 * otherwise. Server-side code and dependencies keep the plain SDK.
 *
 * @throws A `TypeError` for a bad option, so that the build fails and not the page.
 * @example
 * ```ts
 * import offline from 'pocketbase-offline/vite';
 *
 * export default { plugins: [offline({ schema: 'pb_schema.json', serviceWorker: true, devtools: true })] };
 * ```
 */
export default function offline(options: PluginOptions = {}): Plugin[] {
  const settings = readOptions(options);
  const worker = settings.workerOptions && serviceWorker(settings.workerOptions);
  return [redirect(settings, () => worker?.registration() ?? ''), oneEngine(), ...(worker?.plugins ?? [])];
}
