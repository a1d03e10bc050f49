/**
 * A key-value storage in which the client persists its data, for the `storage` option. A localforage instance
 * fits. Values are strings, `Uint8Array`s and `Blob`s.
 *
 * A write that has resolved must be durable, and visible to every later call. A write that is cut short must
 * take full effect or none.
 */
export interface OfflineStorage {
  /** Resolves with the value as it was set, or with `null` if the key is missing. */
  getItem(key: string): Promise<unknown>;
  /** Stores a value, replacing any earlier one. It must always settle, since the client waits for it. */
  setItem(key: string, value: unknown): Promise<unknown>;
  /** Deletes a key. A missing key is no error. */
  removeItem(key: string): Promise<unknown>;
  /** Resolves with every stored key, in any order. */
  keys(): Promise<string[]>;
  /**
   * In one atomic step, stores the value only if `key` is absent and `afterKey` is present or `null`, and
   * resolves with whether it did. Without this method, tabs take a lock for each write, and processes cannot
   * share the storage.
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
