import { describe, expect, it, vi } from 'vitest';
import { Capture } from '../../src/engine/store/capture.js';
import PocketBase, { memoryStorage } from '../../src/index.js';
import { schema } from '../server/index.js';
import { idsIn, openStore, put } from './support.js';

const idsFrom = (db, first) => db.memoizedRows('SELECT id FROM services WHERE id >= ? ORDER BY id', [first]);
const read = (store, first = '') => store.read((db) => idsFrom(db, first));

describe('memoized rows', () => {
  it('are read once for the same values', async () => {
    const store = openStore(memoryStorage());
    await Promise.all([put(store, 'a'), put(store, 'b')]);
    expect(await read(store)).toBe(await read(store));
    expect(await read(store, 'b')).toEqual([['b']]);
  });

  it("follow this tab's writes, and another's", async () => {
    const storage = memoryStorage();
    const [store, other] = [openStore(storage), openStore(storage)];
    expect(await read(store)).toEqual([]);
    await put(store, 'a');
    expect(await read(store)).toEqual([['a']]);
    await put(other, 'b');
    await store.refresh();
    expect(await read(store)).toEqual([['a'], ['b']]);
  });

  it('follow each statement of a transaction, and its rollback', async () => {
    const store = openStore(memoryStorage());
    const seen = [await read(store)];
    const failing = store.write((db) => {
      seen.push(idsFrom(db, ''));
      db.value("INSERT INTO services (id, service, data) VALUES ('a', 'notes', '{}') RETURNING id");
      seen.push(idsFrom(db, ''));
      throw new Error('undone');
    });
    await expect(failing).rejects.toThrow('undone');
    expect([...seen, await read(store)]).toEqual([[], [], [['a']], []]);
  });
});

describe('the capture of changes', () => {
  it('is not installed for a store that fits its schema, until the first write', async () => {
    const storage = memoryStorage();
    const open = () => new PocketBase('http://127.0.0.1:1', { schema, storage });
    const createIn = async (pb, title) => {
      await pb.collection('posts').create({ title }, { requestPolicy: 'cacheOnly' });
      await pb.close();
    };
    const first = open();
    await first.ready;
    // The indexes are stored only with a snapshot, which a long journal brings about.
    await first.db.execute('CREATE TABLE filler AS SELECT hex(randomblob(400000)) AS text');
    await createIn(first, 'first');

    const install = vi.spyOn(Capture.prototype, 'install');
    const second = open();
    expect(await second.db.query('posts')).toHaveLength(1);
    expect(install).not.toHaveBeenCalled();
    await createIn(second, 'second');
    expect(install).toHaveBeenCalledOnce();
    install.mockRestore();

    const third = open();
    expect(await third.db.query('posts')).toHaveLength(2);
    await third.close();
  });

  it("does not take another tab's changes for this one's", async () => {
    const storage = memoryStorage();
    const [reader, writer] = [openStore(storage), openStore(storage)];
    for (const id of ['a', 'b']) {
      await put(writer, id);
      await reader.refresh();
      const before = await storage.keys();
      await reader.write(() => {});
      expect(await storage.keys()).toEqual(before);
    }
    expect(await idsIn(reader)).toEqual(['a', 'b']);
  });
});
