/**
 * React hooks for live queries, the sync status and files. They need React 18 or later, and subscribe to
 * nothing during server rendering.
 *
 * @packageDocumentation
 */

import { type DependencyList, useMemo, useSyncExternalStore } from 'react';
import type PocketBase from '../index.js';
import type {
  FileDataOptions,
  FileOwner,
  ListResult,
  RecordFullListOptions,
  RecordService,
  SyncStatus,
  WatchOptions,
  WithPolicy,
} from '../index.js';
import { fileKey, watchFileURL } from './file-url.js';
import { initialState, type LiveState, observe, type Subscribable } from './live-state.js';

export type { LiveState, Subscribable };

/**
 * The options of `useRecords`, `useList` and `useRecord`, which are those of `watchRecords`. They are
 * compared as JSON, so they need no `useMemo`.
 */
export type RecordHookOptions = WithPolicy<RecordFullListOptions> & WatchOptions;

/**
 * Follows any live value, and renders again when it changes. `create` runs again when `deps` change, and
 * `data` is then `undefined` until the new value arrives. Return `null` to follow nothing.
 *
 * @example
 * ```tsx
 * import { useLive } from 'pocketbase-offline/react';
 *
 * function Unsent() {
 *   const { data: entries } = useLive(() => pb.sync.watch(), []);
 *   return <p>{entries?.length} unsent</p>;
 * }
 * ```
 */
export function useLive<T>(
  create: () => Subscribable<T> | null | undefined,
  deps: DependencyList,
): LiveState<T> {
  const store = useMemo(() => externalStore(create()), deps);
  return useSyncExternalStore(store.subscribe, store.getSnapshot, store.getServerSnapshot);
}

/**
 * Follows every record that matches, as `watchRecords` does: from the cache first, offline too, and again
 * after each change. When the options change, `data` is `undefined` until the new query answers.
 *
 * @example
 * ```tsx
 * import { useRecords } from 'pocketbase-offline/react';
 *
 * function OpenTasks() {
 *   const { data, isLoading } = useRecords(pb.collection('tasks'), { filter: 'done = false' });
 *   return isLoading ? <p>Loading…</p> : data?.map((task) => <p key={task.id}>{task.title}</p>);
 * }
 * ```
 */
export function useRecords<T>(collection: RecordService<T>, options?: RecordHookOptions): LiveState<T[]> {
  return useLive(() => collection.watchRecords(options), [collection, JSON.stringify(options)]);
}

/** Follows one page of records with its totals, as `watchList` does, offline too. Pages count from 1. */
export function useList<T>(
  collection: RecordService<T>,
  page: number,
  perPage: number,
  options?: RecordHookOptions,
): LiveState<ListResult<T>> {
  return useLive(
    () => collection.watchList(page, perPage, options),
    [collection, page, perPage, JSON.stringify(options)],
  );
}

/**
 * Follows one record, as `watchRecord` does, offline too. `data` is `null` while there is no such record. An
 * empty `id` loads nothing.
 */
export function useRecord<T>(
  collection: RecordService<T>,
  id: string | null | undefined,
  options?: RecordHookOptions,
): LiveState<T | null> {
  return useLive(
    () => (id ? collection.watchRecord(id, options) : null),
    [collection, id, JSON.stringify(options)],
  );
}

/** Follows `pb.sync.status`. It returns `undefined` until the first status arrives. */
export function useSyncStatus(client: PocketBase): SyncStatus | undefined {
  return useLive(() => client.sync.status, [client]).data;
}

/**
 * Gives an object URL for a record's file as `data`, from the cache when offline, and releases it on
 * unmounting. A failed load is tried again when the network returns. An empty `record` or `filename` loads
 * nothing.
 *
 * @example
 * ```tsx
 * import type { RecordModel } from 'pocketbase-offline';
 * import { useFileURL } from 'pocketbase-offline/react';
 *
 * function Cover({ post }: { post: RecordModel }) {
 *   const { data: url } = useFileURL(pb, post, post.cover, { thumb: '100x100' });
 *   return <img src={url} alt="" />;
 * }
 * ```
 */
export function useFileURL(
  client: PocketBase,
  record: FileOwner | null | undefined,
  filename: string | null | undefined,
  options?: FileDataOptions,
): LiveState<string> {
  return useLive(
    () => (record && filename ? watchFileURL(client, record, filename, options) : null),
    [client, fileKey(record, filename, options)],
  );
}

interface ExternalStore<T> {
  subscribe: (onChange: () => void) => () => void;
  getSnapshot: () => T;
  getServerSnapshot: () => T;
}

// Nothing starts until React subscribes, so a render that is thrown away, as under StrictMode, leaks nothing.
function externalStore<T>(live: Subscribable<T> | null | undefined): ExternalStore<LiveState<T>> {
  const initial = initialState(live);
  let state = initial;
  return {
    subscribe(onChange) {
      if (!live) return () => {};
      return observe(live, (next) => {
        state = next;
        onChange();
      });
    },
    getSnapshot: () => state,
    getServerSnapshot: () => initial,
  };
}
