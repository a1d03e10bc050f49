import type { Network } from '../http/network.js';
import type { Engine } from '../protocol/engine.js';
import type { Policies } from '../protocol/policies.js';
import type { TraceEntry } from '../protocol/trace.js';
import type { Log, LogLevel } from '../support/logger.js';
import type { RequestPolicy } from '../support/policy.js';
import type { CollectionNames } from './collection-names.js';
import type { EngineLink } from './engine-link.js';
import type { Settings } from './options.js';
import type { Scope } from './scopes.js';
import type { Sessions } from './sessions.js';

/** Where a client keeps its `Parts`. It is a registered symbol, since the devtools are bundled apart from the client. */
export const PARTS = Symbol.for('pocketbase-offline');

/** What the services of one client share. */
export interface Parts {
  settings: Settings;
  link: EngineLink;
  engine: Engine;
  sessions: Sessions;
  network: Network;
  policies: Policies;
  /** The client's `requestPolicy`, which the app may change. */
  defaultPolicy(): RequestPolicy;
  collections: CollectionNames;
  /** The live sources that are running, and so wait for the network to return. */
  liveSources: number;
  log: Log;
  /** What the page can start without. */
  loadHost(): Promise<typeof import('./host.js')>;
  /** The option, or `debug` while the devtools are listening. */
  logLevel(): LogLevel | undefined;
  /** Set by the devtools, for a client and its scopes. */
  onTrace?: ((entry: TraceEntry, source: Parts) => void) | undefined;
  /** For a scope: those of its client. */
  root: Parts | undefined;
  /** The open clients from `pb.scoped`, by name. A scope has none of its own. */
  scopes: Map<string, Scope>;
}

/** Whether a collection lives behind an adapter, so that nothing of it may go to PocketBase. */
export function hasAdapter({ settings, collections }: Parts, asked: string): boolean {
  const name = (collections.find(asked)?.name ?? asked).toLowerCase();
  return settings.engine.adapters.some((key) => key.toLowerCase() === name);
}
