import { ignore } from '../support/errors.js';
import { ConnectionClosed, DatabaseLink, ITEMS } from './indexed-db.js';
import type { OfflineStorage } from './storage.js';
import type { Access } from './transaction-queue.js';

const DRIVER = 'pocketbase-offline';

/**
 * localforage, with a driver that is its IndexedDB driver on a connection of ours. Its own way of connecting
 * remembers a failed or unanswered `open` for the life of the page, and cannot open from a frame.
 */
async function loadForage(): Promise<LocalForage> {
  const { default: localforage } = await import('localforage');
  if (localforage.supports(DRIVER)) return localforage;
  await localforage.defineDriver({
    ...(await localforage.getDriver(localforage.INDEXEDDB)),
    _driver: DRIVER,
    _support: true,
    _initStorage(options) {
      Object.assign(this, { _dbInfo: options });
    },
  });
  return localforage;
}

function appendIn(link: DatabaseLink, key: string, value: string, afterKey: string | null): Promise<boolean> {
  return new Promise((resolve, reject) => {
    const transaction = link.transaction(ITEMS, 'readwrite');
    const items = transaction.objectStore(ITEMS);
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
function keysIn(link: DatabaseLink): Promise<string[]> {
  return new Promise((resolve, reject) => {
    const request = link.transaction(ITEMS).objectStore(ITEMS).getAllKeys();
    request.addEventListener('success', () => resolve(request.result as string[]));
    request.addEventListener('error', () => reject(request.error));
  });
}

interface Connected {
  link: DatabaseLink;
  forage: LocalForage;
}

async function connect(): Promise<Connected> {
  const localforage = await loadForage();
  const link = await DatabaseLink.open();
  // One driver only: a silent fall-back to another would hide what is already stored.
  const options = { driver: DRIVER, storeName: ITEMS, db: link };
  return { link, forage: localforage.createInstance(options) };
}

/** IndexedDB through localforage, plus the conditional write that localforage cannot express. */
function createBrowserStorage(): OfflineStorage {
  let connected: Connected | undefined;
  let connecting: Promise<Connected> | undefined;

  async function attempt<T>(access: Access, call: (connected: Connected) => Promise<T>): Promise<T> {
    if (!connected || connected.link.isClosed)
      connected = await (connecting ??= connect().finally(() => (connecting = undefined)));
    const used = connected;
    return used.link.run(access, () => call(used));
  }

  function use<T>(access: Access, call: (connected: Connected) => Promise<T>): Promise<T> {
    return attempt(access, call).catch((error: unknown) => {
      if (error instanceof ConnectionClosed) return attempt(access, call);
      throw error;
    });
  }

  return {
    getItem: (key) => use('readonly', ({ forage }) => forage.getItem(key)),
    setItem: (key, value) => use('readwrite', ({ forage }) => forage.setItem(key, value).then(ignore)),
    removeItem: (key) => use('readwrite', ({ forage }) => forage.removeItem(key)),
    keys: () => use('readonly', ({ link }) => keysIn(link)),
    appendItem: (key, value, afterKey) =>
      use('readwrite', ({ link }) => appendIn(link, key, value, afterKey)),
  };
}

let shared: OfflineStorage | undefined;

/** The default storage in a page or a worker. All its clients share one connection. */
export function browserStorage(): OfflineStorage {
  return (shared ??= createBrowserStorage());
}
