import { type DependencyList, useMemo, useSyncExternalStore } from 'react';
import type PocketBase from '../index.js';
import type { ListResult, RecordService, SyncStatus } from '../index.js';
import { fileKey, type FileOwner, type FileURLOptions, watchFileURL } from './file-url.js';
import { initialState, type LiveState, observe, type Subscribable } from './live-state.js';

export type { LiveState };

type WatchOptions = Parameters<RecordService['watchRecords']>[0];

/** Follows the `Live` that `create` returns, and makes a new one when `deps` change. `null` follows nothing. */
export function useLive<T>(
  create: () => Subscribable<T> | null | undefined,
  deps: DependencyList,
): LiveState<T> {
  const store = useMemo(() => externalStore(create()), deps);
  return useSyncExternalStore(store.subscribe, store.getSnapshot, store.getServerSnapshot);
}

export function useRecords<T>(collection: RecordService<T>, options?: WatchOptions): LiveState<T[]> {
  return useLive(() => collection.watchRecords(options), [collection, JSON.stringify(options)]);
}

export function useList<T>(
  collection: RecordService<T>,
  page: number,
  perPage: number,
  options?: WatchOptions,
): LiveState<ListResult<T>> {
  return useLive(
    () => collection.watchList(page, perPage, options),
    [collection, page, perPage, JSON.stringify(options)],
  );
}

export function useRecord<T>(
  collection: RecordService<T>,
  id: string | null | undefined,
  options?: WatchOptions,
): LiveState<T | null> {
  return useLive(
    () => (id ? collection.watchRecord(id, options) : null),
    [collection, id, JSON.stringify(options)],
  );
}

export function useSyncStatus(client: PocketBase): SyncStatus | undefined {
  return useLive(() => client.sync.status, [client]).data;
}

export function useFileURL(
  client: PocketBase,
  record: FileOwner | null | undefined,
  filename: string | null | undefined,
  options?: FileURLOptions,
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
