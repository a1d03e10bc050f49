/*
 * What the devtools see of a session: its outbox, its collections and its running watchers.
 *
 * Always: looking changes nothing and sends nothing. The store is read only while the panel shows that topic.
 *
 * An update waits behind a create that the server refused. The `outbox` topic gives it the wait
 * `{ for: 'entry', isParked: true }`, which names the create, and gives the create `{ for: 'user' }`.
 */

import type { Inspection } from '../../protocol/inspection.js';
import type { Sink } from '../../protocol/live.js';
import type { Unsubscribe } from '../../support/emitter.js';
import type { Session } from '../session/index.js';
import type { Scheduler } from '../sync/index.js';
import { watchCollections } from './collections.js';
import { watchOutbox } from './outbox.js';
import { watchWatchers } from './watchers.js';

export { listRecordWatcher, listRouteWatcher, listSqlWatcher, listSubscription } from './watchers.js';

/** The live source of each topic. */
export const INSPECTORS: {
  [Topic in keyof Inspection]: (
    session: Session,
    sink: Sink<Inspection[Topic]>,
    scheduler: Scheduler,
  ) => Unsubscribe;
} = { outbox: watchOutbox, collections: watchCollections, watchers: watchWatchers };
