import type { OutboxEntry } from './sync.js';
import type { Facts } from './trace.js';

/** What keeps an entry from being sent: the first of these that applies. */
export type Wait =
  | { for: 'user' | 'response' | 'sign-in' | 'network' | 'resume' | 'turn' }
  | { for: 'entry'; id: string; name: string; isParked: boolean }
  | { for: 'backoff'; until: number };

/** An outbox entry, with what the public one leaves out. */
export interface InspectedEntry extends OutboxEntry {
  /** Such as `update posts/ID`. */
  name: string;
  queuedAt: number;
  /** Failed tries since it was queued or retried, whether or not they count toward `maxRetries`. */
  tries: number;
  /** A try may have arrived, so the record is looked up before another. */
  isInDoubt: boolean;
  files: string[];
  wait: Wait;
}

/** What the store holds of one collection. Sizes are in bytes. */
export interface InspectedCollection {
  name: string;
  records: number;
  localOnly: number;
  /** Its writes in the outbox. */
  unsent: number;
  /** The server's answers to past reads. */
  queries: number;
  recordBytes: number;
  files: number;
  fileBytes: number;
  /** Whether all of it is cached, or all that matches some filters. */
  mirror: 'whole' | 'filtered' | 'none';
  /** It is pulled again on the sync interval. */
  isKeptUpToDate: boolean;
  lastPull: number | null;
  hasAdapter: boolean;
}

/** A live query or subscription that is running in this tab. */
export interface InspectedWatcher {
  id: number;
  subject: Facts;
  startedAt: number;
  updates: number;
  updatedAt: number | null;
  /** Its latest result, or its error. */
  latest: Facts | null;
}

/** What the devtools can watch, by topic. */
export interface Inspection {
  /** The oldest entries, of `total`. */
  outbox: { entries: InspectedEntry[]; total: number };
  collections: { collections: InspectedCollection[]; responses: number; databaseBytes: number };
  watchers: InspectedWatcher[];
}
