import { Network } from '../http/network.js';
import type { Engine } from '../protocol/engine.js';
import { Policies } from '../protocol/policies.js';
import { Log } from '../support/logger.js';
import { RequestPolicy } from '../support/policy.js';
import { CollectionNames } from './collection-names.js';
import { EngineLink } from './engine-link.js';
import type { Settings } from './options.js';
import { Sessions } from './sessions.js';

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
}
