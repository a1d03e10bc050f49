import type { OfflineStorage } from './storage.js';

const copy = (value: unknown): unknown => (value instanceof Uint8Array ? new Uint8Array(value) : value);

/** Keeps everything in memory. Clients that are given the same one behave like tabs of one browser. */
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
