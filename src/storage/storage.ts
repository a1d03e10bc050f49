/**
 * Where the store keeps its bytes: localforage's interface. Values are strings, `Uint8Array`s and `Blob`s.
 *
 * A call that resolved is durable and seen by every later call. A call that was cut short took full effect
 * or none. A missing key reads as `null`.
 */
export interface OfflineStorage {
  getItem(key: string): Promise<unknown>;
  setItem(key: string, value: unknown): Promise<unknown>;
  removeItem(key: string): Promise<unknown>;
  keys(): Promise<string[]>;
  /**
   * Optional. Stores the value only if `key` is absent and `afterKey`, when given, is present, as one atomic
   * step, and tells whether it did. With it, tabs need no lock.
   */
  appendItem?(key: string, value: string, afterKey: string | null): Promise<boolean>;
}

/** The part of a storage under a prefix. */
export function within(storage: OfflineStorage, prefix: string): OfflineStorage {
  const append = storage.appendItem?.bind(storage);
  return {
    getItem: async (key) => (await storage.getItem(prefix + key)) ?? null,
    setItem: async (key, value) => storage.setItem(prefix + key, value),
    removeItem: async (key) => storage.removeItem(prefix + key),
    keys: async () =>
      (await storage.keys()).filter((key) => key.startsWith(prefix)).map((key) => key.slice(prefix.length)),
    appendItem:
      append && ((key, value, afterKey) => append(prefix + key, value, afterKey && prefix + afterKey)),
  };
}

/** IndexedDB keeps a large value in a file, and reports the loss of that file so. Other faults may pass. */
export function nullIfUnreadable(error: unknown): null {
  if ((error as Error | null)?.name === 'NotReadableError') return null;
  throw error;
}
