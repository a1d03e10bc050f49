import localforage from 'localforage';
import schema from '../../../schema/pb_schema.json';
import { restAdapter } from '../../../src/adapters/index.js';
import * as lib from '../../../src/index.js';
import { browserStorage } from '../../../src/storage/browser-storage.js';
import { within } from '../../../src/storage/storage.js';
import * as images from '../../browser/harness-page/images.js';
import * as workers from '../../browser/harness-page/workers.js';
import { keyOf } from '../../encryption/key.js';
import { writeThroughDeaths } from './deaths.js';

const storages = {
  IndexedDB: browserStorage,
  localforage: () => localforage.createInstance({ name: 'app' }),
  memoryStorage: lib.memoryStorage,
};

const workerOption = (thread, patch) =>
  ({
    page: false,
    worker: undefined,
    'supplied worker': () => workers.startWorker(patch),
    'missing worker': () => new Worker('/missing.js', { type: 'module' }),
  })[thread];

Object.assign(window, images, workers, {
  writeThroughDeaths,
  QUEUE: { requestPolicy: 'cacheFirst' },
  CACHE: { requestPolicy: 'cacheOnly' },
  storageUnder: (prefix) => within(browserStorage(), prefix),
  /** `patch` is the text of a function, which runs before the engine and in its thread. `keyWord` names a key. */
  connect({
    url,
    storage = 'IndexedDB',
    auto = false,
    thread = 'worker',
    patch,
    keyWord,
    todosUrl,
    ...options
  }) {
    window.storage = storages[storage]();
    window.logged = [];
    window.engineMayRunOnPage = ['page', 'missing worker'].includes(thread);
    window.inEngineThread =
      thread === 'page' ? (work) => new Function(`return (${work})()`)() : workers.inWorker;
    if (patch && thread === 'page') inEngineThread(patch);
    window.pb = new lib.PocketBase(url, {
      schema,
      // A storage that is given stays on the page, and the default one is opened by the engine.
      storage: storage === 'IndexedDB' ? undefined : window.storage,
      worker: workerOption(thread, patch),
      encryptionKey: keyWord && (() => keyOf(keyWord)),
      adapters: todosUrl && { todos: restAdapter({ url: todosUrl }) },
      sync: { auto, retryDelay: 50 },
      logger: ({ event }) => logged.push(event),
      ...options,
    });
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
