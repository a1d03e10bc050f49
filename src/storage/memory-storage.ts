import type { OfflineStorage } from './storage.js';

const copy = (value: unknown): unknown => (value instanceof Uint8Array ? new Uint8Array(value) : value);

/**
 * Creates a storage that keeps everything in memory, for tests. Writes are queued as with any storage, and
 * are lost when the process ends. Clients that share one behave like tabs of one browser.
 *
 * @example
 * ```ts
 * import PocketBase, { memoryStorage } from 'pocketbase-offline';
 *
 * const pb = new PocketBase('http://127.0.0.1:8090', { storage: memoryStorage() });
 * ```
 */
export function memoryStorage(): OfflineStorage {
  const items = new Map<string, unknown>();
  return {
    getItem: async (key) => copy(items.get(key)) ?? null,
    setItem: async (key, value) => void items.set(key, copy(value)),
    removeItem: async (key) => void items.delete(key),
    keys: async () => [...items.keys()],
    async appendItem(key, value, afterKey) {
      if (items.has(key) || (afterKey !== null && !items.has(afterKey))) return false;
      items.set(key, value);
      return true;
    },
  };
}
