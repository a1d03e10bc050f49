import localforage from 'localforage';
import schema from '../../../schema/pb_schema.json';
import * as lib from '../../../src/index.js';
import { browserStorage } from '../../../src/storage/browser-storage.js';
import { within } from '../../../src/storage/storage.js';
import * as images from '../../browser/harness-page/images.js';

const storages = {
  IndexedDB: browserStorage,
  localforage: () => localforage.createInstance({ name: 'app' }),
  memoryStorage: lib.memoryStorage,
};

Object.assign(window, images, {
  QUEUE: { requestPolicy: 'cacheFirst' },
  CACHE: { requestPolicy: 'cacheOnly' },
  storageUnder: (prefix) => within(browserStorage(), prefix),
  connect({ url, name, storage = 'IndexedDB', auto = false }) {
    window.storage = storages[storage]();
    const options = { schema, name, storage: window.storage, sync: { auto, retryDelay: 50 } };
    window.pb = new lib.PocketBase(url, { ...options, logger: () => {} });
    window.posts = pb.collection('posts');
  },
  picked: () => document.querySelector('input').files[0],
  postTitles: async (options) =>
    (await posts.getFullList({ sort: 'title', ...options })).map(({ title }) => title),
  /** The `StoreError` code that a call fails with, or else its message. */
  failureOf: (call) =>
    call.then(
      () => 'none',
      (error) =>
        (error.originalError?.name === 'StoreError' ? error.originalError : error).code ?? error.message,
    ),
  async sha256(blob) {
    const hash = new Uint8Array(await crypto.subtle.digest('SHA-256', await blob.arrayBuffer()));
    return Array.from(hash, (byte) => byte.toString(16).padStart(2, '0')).join('');
  },
  openDatabase: (version) =>
    new Promise((resolve, reject) => {
      const request = indexedDB.open('pocketbase-offline', version);
      request.addEventListener('success', () => resolve(request.result));
      request.addEventListener('error', () => reject(request.error));
    }),
});
