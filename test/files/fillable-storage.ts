import { memoryStorage } from '../../src/index.js';

/** A storage that is full for the values which its `refuses` picks. */
export function fillableStorage() {
  const inner = memoryStorage();
  const storage = {
    refuses: (_value) => false,
    getItem: (key) => inner.getItem(key),
    removeItem: (key) => inner.removeItem(key),
    keys: () => inner.keys(),
    setItem: (key, value) =>
      storage.refuses(value) ? Promise.reject(new Error('full')) : inner.setItem(key, value),
  };
  return storage;
}
