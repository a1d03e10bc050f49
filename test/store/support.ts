import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { fileStorage } from '../../src/storage/file-storage.js';
import { memoryStorage } from '../../src/storage/memory-storage.js';
import { Store } from '../../src/engine/store/store.js';
import { Log } from '../../src/support/logger.js';

export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'pocketbase-offline-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export const withoutAppend = ({ appendItem: _appendItem, ...plain }) => plain;

export const storages = {
  memoryStorage,
  fileStorage: () => fileStorage(temporaryFolder()),
  'a storage without appendItem': () => withoutAppend(memoryStorage()),
};

/** Sends every call through `around(call, proceed)`. */
export function intercept(storage, around) {
  const wrap =
    (method) =>
    async (...args) =>
      around({ method, key: args[0], value: args[1] }, () => storage[method](...args));
  return Object.fromEntries(Object.keys(storage).map((method) => [method, wrap(method)]));
}

export const isStoring = ({ method }) => method === 'setItem' || method === 'appendItem';

/** Once armed, dies at call number `at`, before or after it takes effect, and does nothing from then on. */
export function mortal(storage, at, when) {
  const life = { armed: false, dead: false };
  let calls = 0;
  life.storage = intercept(storage, async (_call, proceed) => {
    if (!life.dead && !(life.armed && calls++ === at)) return proceed();
    const isFatalCall = !life.dead;
    life.dead = true;
    if (isFatalCall && when === 'after') await proceed();
    throw new Error('killed');
  });
  return life;
}

/** Runs `scenario(at, when)` for each storage call in turn, until it reports that it outlived them all. */
export async function killAtEveryCall(scenario) {
  for (let at = 0; ; at++) {
    if (!(await scenario(at, 'before'))) return at;
    await scenario(at, 'after');
  }
}

export async function contentsOf(storage) {
  const keys = (await storage.keys()).sort();
  return Object.fromEntries(await Promise.all(keys.map(async (key) => [key, await storage.getItem(key)])));
}

let names = 0;

/** Each has a name of its own, so it hears nothing from the others and falls behind. */
export function openStore(storage, options = {}) {
  const store = new Store({ name: `store-${++names}`, storage, log: new Log(() => {}), ...options });
  onTestFinished(() => store.close());
  return store;
}

export const put = (store, id, { local = 1, text = '' } = {}) =>
  store.write((db) =>
    db.run("INSERT INTO services (id, service, data, local) VALUES (?, 'notes', ?, ?)", [
      id,
      JSON.stringify({ id, text }),
      local,
    ]),
  );

export const idsIn = (store) => store.read((db) => db.column('SELECT id FROM services ORDER BY id'));

export async function snapshotKey(storage, piece) {
  return (await storage.keys()).find((key) => key.includes('snapshot/') && key.endsWith(`/${piece}`));
}
