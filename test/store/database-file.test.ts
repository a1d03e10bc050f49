import { afterEach, expect, it, vi } from 'vitest';
import { memoryStorage } from '../../src/index.js';
import { contentsOf, idsIn, openStore, put } from './support.js';

afterEach(() => void vi.unstubAllGlobals());

const text = 'x'.repeat(1_500_000);

async function grownStore(storage) {
  const store = openStore(storage);
  for (const id of ['a', 'b', 'c', 'd']) await put(store, id, { text });
  return store;
}

async function snapshotAndReopen(store, storage) {
  await store.snapshot();
  const reopened = openStore(storage);
  expect(await reopened.read((db) => db.value('PRAGMA integrity_check'))).toBe('ok');
  return reopened;
}

const storedBytes = async (storage) =>
  Object.values(await contentsOf(storage)).reduce((sum, value) => sum + (value.byteLength ?? 0), 0);

// If this fails after an update of sql.js, data is safe, but large stores hold up the page.
it('snapshots a store that has grown, or been reopened, without exporting it whole', async () => {
  const storage = memoryStorage();
  let store = await grownStore(storage);
  for (const id of ['e', 'f']) {
    const exporting = await store.read((db) => vi.spyOn(db.database, 'export'));
    await put(store, id, { text });
    store = await snapshotAndReopen(store, storage);
    expect(exporting).not.toHaveBeenCalled();
  }
  expect(await idsIn(store)).toEqual(['a', 'b', 'c', 'd', 'e', 'f']);
});

it('gives back the room of deleted rows, and snapshots what is written after that', async () => {
  const storage = memoryStorage();
  const store = await grownStore(storage);
  await store.write((db) => db.run("DELETE FROM services WHERE id <> 'a'"));
  await store.snapshot();
  expect(await storedBytes(storage)).toBeLessThan(2_000_000);

  await put(store, 'later', { text });
  expect(await idsIn(await snapshotAndReopen(store, storage))).toEqual(['a', 'later']);
});

it('snapshots nothing of a large write that was rolled back', async () => {
  const storage = memoryStorage();
  const store = await grownStore(storage);
  const failing = store.writeAlone((db) => {
    db.run('UPDATE services SET data = data || hex(zeroblob(3000000))');
    throw new Error('undone');
  });
  await expect(failing).rejects.toThrow('undone');
  await put(store, 'later');

  const reopened = await snapshotAndReopen(store, storage);
  expect(await reopened.read((db) => db.value('SELECT max(length(data)) FROM services'))).toBeLessThan(2e6);
  expect(await idsIn(reopened)).toContain('later');
});

it('works where an array cannot grow in place', async () => {
  vi.stubGlobal('ArrayBuffer', new Proxy(ArrayBuffer, { construct: (Plain, [size]) => new Plain(size) }));
  const storage = memoryStorage();
  const reopened = await snapshotAndReopen(await grownStore(storage), storage);
  await put(reopened, 'e', { text });
  expect(await idsIn(await snapshotAndReopen(reopened, storage))).toEqual(['a', 'b', 'c', 'd', 'e']);
});
