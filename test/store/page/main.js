import PocketBase from '../../../src/index.js';
import { browserStorage } from '../../../src/storage/browser-storage.js';
import { Store } from '../../../src/engine/store/store.js';
import { Log } from '../../../src/support/logger.js';

const storage = browserStorage();
const { appendItem: _appendItem, ...plainStorage } = storage;

Object.assign(window, {
  PocketBase,
  storage,
  plainStorage,
  openStore: (chosen) => new Store({ name: 'test', storage: chosen, log: new Log(() => {}) }),
  /** The text is random because IndexedDB compresses values. */
  put: (store, id, size) =>
    store.write((db) =>
      db.run("INSERT INTO services (id, service, data) VALUES (?, 'notes', hex(randomblob(? / 2)))", [
        id,
        size,
      ]),
    ),
  idsIn: (store) => store.read((db) => db.column('SELECT id FROM services ORDER BY id')),
});
