import type { Dictionary } from '../support/values.js';
import type { Call } from './call-options.js';
import type { ResultMeta } from './meta.js';
import type { List, Query, RecordRead } from './reads.js';

/** Takes the values of a live source. */
export interface Sink<T> {
  next(value: T): void;
  error(error: unknown): void;
  /** The first value may be long in coming. */
  waiting(): void;
}

/** A call on a `Sink`, as data. */
export type LiveUpdate<T> = { value: T } | { error: unknown } | 'waiting';

/** Passes an update from the engine to the page. */
export type SendUpdate<T> = (update: LiveUpdate<T>) => void;

/** What a record watcher watches. */
export interface WatchRequest {
  read: RecordRead;
  call: Call;
}

/** A watcher's result, by how it differs from the last. So an unchanged record neither crosses nor loses its identity. */
export interface ResultChange {
  meta: ResultMeta;
  /** Absent if it is as it was. A list holds only the items that are new or changed. */
  result?: Dictionary | List | null;
  /** For each item of a list, its index in the last one, or -1 for the next of `result.items`. */
  kept?: number[];
}

/** A `subscribe` under `events: 'all'`. */
export interface SubscribeRequest {
  /** For `Engine.hear`. */
  id: number;
  query: Query;
  /** A record's id, or `*`. */
  which: string;
  /** The app's realtime stream is connected. */
  isListening: boolean;
}

/** An event of the server's on a record topic, or a sign that some may have been missed. */
export type TopicEvent = { record?: { id?: unknown } } | 'gap';
