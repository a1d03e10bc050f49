/**
 * A panel that shows what the client is doing, for development.
 *
 * @packageDocumentation
 */

// There is one panel for all of a page's clients. `clients.ts` taps them, `timeline.ts` and `network-switch.ts`
// work whether the panel is open or not, and each file in `views/` is one tab. The build makes one file of this
// folder, so it shares no module state with the client, and reaches it only through its `Parts`.
import type { PocketBase } from '../api/client.js';
import { partsOf } from './clients.js';
import { type DevtoolsOptions, checkDevtoolsOptions } from './options.js';
import { Panel } from './panel.js';

export type { DevtoolsOptions } from './options.js';

let panel: Panel | undefined;

/**
 * Adds a panel to the page that shows what a client is doing: its calls, outbox, collections and live queries, with a
 * SQL console and a switch that makes the network slow, offline or lossy. It needs no framework.
 *
 * Call it right after making the client, since the timeline begins here. Several clients share one panel, and a
 * client's scopes come with it. On a server it does nothing. It shows the user's data and can discard their writes,
 * so leave it out of production builds.
 *
 * @param pb - A client of this package.
 * @returns A function that takes the client off the panel, and removes the panel with its last client.
 * @throws A `TypeError` for a client of the plain SDK, and for a bad option.
 * @example
 * ```ts
 * import { mountDevtools } from 'pocketbase-offline/devtools';
 *
 * if (process.env.NODE_ENV !== 'production') mountDevtools(pb);
 * ```
 */
export function mountDevtools(pb: PocketBase, options: DevtoolsOptions = {}): () => void {
  checkDevtoolsOptions(options);
  if (typeof document === 'undefined') return () => undefined;
  const parts = partsOf(pb);
  if (parts.sessions.isClosed) return () => undefined;
  panel ??= new Panel(() => (panel = undefined));
  return panel.add(parts, options);
}
