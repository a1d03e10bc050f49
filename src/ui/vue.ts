import { computed, type ComputedRef, type MaybeRefOrGetter, shallowRef, toValue, watchPostEffect } from 'vue';
import type PocketBase from '../index.js';
import type { SyncStatus } from '../index.js';
import { fileKey, type FileOwner, type FileURLOptions, watchFileURL } from './file-url.js';
import { initialState, type LiveState, observe, type Subscribable } from './live-state.js';

export type LiveRefs<T> = { [Key in keyof LiveState<T>]: ComputedRef<LiveState<T>[Key]> };

/** Follows a `Live` until the scope ends. A getter is run again when what it reads changes. */
export function useLive<T>(source: MaybeRefOrGetter<Subscribable<T> | null | undefined>): LiveRefs<T> {
  const live = computed(() => toValue(source));
  const state = shallowRef(initialState(live.value));

  // A post effect never runs during server rendering, where nothing would stop the subscription.
  watchPostEffect((onCleanup) => {
    state.value = initialState(live.value);
    if (live.value) onCleanup(observe(live.value, (next) => (state.value = next)));
  });

  return {
    data: computed(() => state.value.data),
    error: computed(() => state.value.error),
    isLoading: computed(() => state.value.isLoading),
  };
}

export function useSyncStatus(client: PocketBase): ComputedRef<SyncStatus | undefined> {
  return useLive(client.sync.status).data;
}

export function useFileURL(
  client: PocketBase,
  record: MaybeRefOrGetter<FileOwner | null | undefined>,
  filename: MaybeRefOrGetter<string | null | undefined>,
  options?: FileURLOptions,
): LiveRefs<string> {
  let current: { key: string; url: Subscribable<string> } | undefined;
  return useLive(() => {
    const [owner, name] = [toValue(record), toValue(filename)];
    if (!owner || !name) return null;
    const key = fileKey(owner, name, options);
    if (current?.key !== key) current = { key, url: watchFileURL(client, owner, name, options) };
    return current.url;
  });
}
