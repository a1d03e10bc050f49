import { KeyedQueue } from '../../support/keyed-queue.js';
import { missingKey } from './errors.js';
import { KEY_CHECK, type RawStorage } from './layout.js';

/** Parts of snapshots and files. Their keys are new, so taking a write back restores what was there. */
const PART_KEY = /\/(snapshot|file)\/\d+-/;

/**
 * The storage of one name for a client without a key, which stores nothing once the name is encrypted. Opening a store
 * and adding to its journal cost no more: the one lists the keys anyway, and the other meets the fence.
 */
export function refusingEncrypted(raw: RawStorage): RawStorage {
  const writes = new KeyedQueue();
  const isEncrypted = async (): Promise<boolean> => (await raw.getItem(KEY_CHECK)) !== null;
  return {
    getItem: (key) => raw.getItem(key),
    removeItem: (key) => writes.run([key], () => raw.removeItem(key)),
    async keys() {
      const keys = await raw.keys();
      if (keys.includes(KEY_CHECK)) throw missingKey();
      return keys;
    },
    setItem: (key, value) =>
      writes.run([key], async () => {
        if (await isEncrypted()) throw missingKey();
        await raw.setItem(key, value);
        // Another tab may have converted everything since the look above.
        if (!PART_KEY.test(key) || !(await isEncrypted().catch(() => false))) return;
        await raw.removeItem(key);
        throw missingKey();
      }),
    async appendItem(key, value, afterKey) {
      // The first two items of a new store follow no fence.
      if ((afterKey === null || afterKey.endsWith('/origin')) && (await isEncrypted())) throw missingKey();
      return raw.appendItem(key, value, afterKey);
    },
  };
}
