import { ignore } from '../support/errors.js';
import type { OfflineStorage } from './storage.js';

const DATABASE = 'pocketbase-offline';
const OBJECT_STORE = 'items';
const LOST_CONNECTION: unknown[] = ['InvalidStateError', 'AbortError', 'UnknownError'];

async function openForage(): Promise<LocalForage> {
  const { default: localforage } = await import('localforage');
  // Pinned to IndexedDB: a silent fall-back to another driver would hide what is already stored.
  const forage = localforage.createInstance({
    name: DATABASE,
    storeName: OBJECT_STORE,
    driver: localforage.INDEXEDDB,
  });
  await forage.ready();
  // After one failed reconnection localforage's `ready` rejects for good, and it would never try again.
  const ready = forage.ready.bind(forage);
  forage.ready = () => ready().catch(ignore);
  return forage;
}

function appendIn(
  database: IDBDatabase,
  key: string,
  value: string,
  afterKey: string | null,
): Promise<boolean> {
  return new Promise((resolve, reject) => {
    const transaction = database.transaction(OBJECT_STORE, 'readwrite');
    const items = transaction.objectStore(OBJECT_STORE);
    let follows = true;
    if (afterKey !== null) {
      const before = items.getKey(afterKey);
      before.addEventListener('success', () => {
        follows = before.result !== undefined;
        if (!follows) transaction.abort();
      });
    }
    // Sent with the look-up, so that the browser does both in one round trip.
    items.add(value, key);
    transaction.addEventListener('complete', () => resolve(true));
    transaction.addEventListener('abort', () => {
      if (!follows || transaction.error?.name === 'ConstraintError') resolve(false);
      else reject(transaction.error ?? new Error('IndexedDB aborted the write.'));
    });
  });
}

/** In one request, where localforage makes one for each key. */
function keysIn(database: IDBDatabase): Promise<string[]> {
  return new Promise((resolve, reject) => {
    const request = database.transaction(OBJECT_STORE).objectStore(OBJECT_STORE).getAllKeys();
    request.addEventListener('success', () => resolve(request.result as string[]));
    request.addEventListener('error', () => reject(request.error));
  });
}

interface Link {
  forage: LocalForage;
  database: IDBDatabase;
  /** Fails the calls under way. */
  waiting: Set<(error: unknown) => void>;
}

function openDatabase(): Promise<IDBDatabase> {
  return new Promise((resolve, reject) => {
    const request = indexedDB.open(DATABASE);
    request.addEventListener('error', () => reject(request.error));
    // The database was deleted under us, and creating it is localforage's job.
    request.addEventListener('upgradeneeded', () => request.transaction?.abort());
    request.addEventListener('success', () => resolve(request.result));
  });
}

/** IndexedDB through localforage, plus the conditional write that localforage cannot express. */
function createBrowserStorage(): OfflineStorage {
  let forage: LocalForage | undefined;
  let linking: Promise<Link> | undefined;

  async function connect(): Promise<Link> {
    // A call makes localforage connect again, and create the database if the site's data was cleared.
    if (forage) await forage.getItem('');
    forage ??= await openForage();
    const link: Link = { forage, database: await openDatabase(), waiting: new Set() };
    link.database.addEventListener('versionchange', () => {
      link.database.close();
      linking = undefined;
    });
    // A call that was under way when the browser closed the connection may never be answered.
    link.database.addEventListener('close', () => {
      linking = undefined;
      for (const fail of link.waiting) fail(new Error('The browser closed the IndexedDB connection.'));
    });
    return link;
  }

  async function use<T>(call: (link: Link) => Promise<T>): Promise<T> {
    const attempt = (linking ??= connect());
    let link: Link | undefined;
    try {
      const open = (link = await attempt);
      return await new Promise((resolve, reject) => {
        open.waiting.add(reject);
        void call(open)
          .then(resolve, reject)
          .finally(() => open.waiting.delete(reject));
      });
    } catch (error) {
      // A connection can also die with no event to say so.
      if (linking === attempt && (!link || LOST_CONNECTION.includes((error as Error | null)?.name))) {
        link?.database.close();
        linking = undefined;
      }
      throw error;
    }
  }

  return {
    getItem: (key) => use((link) => link.forage.getItem(key)),
    setItem: (key, value) => use((link) => link.forage.setItem(key, value)),
    removeItem: (key) => use((link) => link.forage.removeItem(key)),
    keys: () => use(({ database }) => keysIn(database)),
    appendItem: (key, value, afterKey) => use(({ database }) => appendIn(database, key, value, afterKey)),
  };
}

let shared: OfflineStorage | undefined;

export function browserStorage(): OfflineStorage {
  return (shared ??= createBrowserStorage());
}
