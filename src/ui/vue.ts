/**
 * Vue composables for live queries, the sync status and files. They need Vue 3.3 or later, and subscribe to
 * nothing during server rendering.
 *
 * @packageDocumentation
 */

import { computed, type ComputedRef, type MaybeRefOrGetter, shallowRef, toValue, watchPostEffect } from 'vue';
import type PocketBase from '../index.js';
import type { FileDataOptions, FileOwner, SyncStatus } from '../index.js';
import { fileKey, watchFileURL } from './file-url.js';
import { initialState, type LiveState, observe, type Subscribable } from './live-state.js';

export type { LiveState, Subscribable };

/**
 * The `data`, `error` and `isLoading` of a {@link LiveState}, each as a computed ref, so that you can
 * destructure them.
 */
export type LiveRefs<T> = { [Key in keyof LiveState<T>]: ComputedRef<LiveState<T>[Key]> };

/**
 * Follows a live value until the component or effect scope ends. It takes a `Live`, a ref to one, or a
 * getter, which makes a new query when what it reads changes. `null` follows nothing.
 *
 * @example
 * ```ts
 * import { useLive } from 'pocketbase-offline/vue';
 * import { ref } from 'vue';
 *
 * const page = ref(1);
 * const { data, error, isLoading } = useLive(() => pb.collection('tasks').watchList(page.value, 20));
 * ```
 */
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

/** Follows `pb.sync.status` in a ref, which is `undefined` until the first status arrives. */
export function useSyncStatus(client: PocketBase): ComputedRef<SyncStatus | undefined> {
  return useLive(client.sync.status).data;
}

/**
 * Gives an object URL for a record's file as `data`, from the cache when offline, and releases it when the
 * file changes or the scope ends. A failed load is tried again when the network returns. An empty `record` or
 * `filename` loads nothing.
 */
export function useFileURL(
  client: PocketBase,
  record: MaybeRefOrGetter<FileOwner | null | undefined>,
  filename: MaybeRefOrGetter<string | null | undefined>,
  options?: FileDataOptions,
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
