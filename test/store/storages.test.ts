import { describe, expect, it } from 'vitest';
import { lockedAppend } from '../../src/storage/locked-append.js';
import { storageContract } from './storage-contract.js';
import { idsIn, openStore, put, storages } from './support.js';

describe.each(Object.entries(storages))('%s', (_name, create) => {
  it.each(Object.entries(storageContract))('%s', async (_case, { run, expected }) => {
    const storage = create();
    expect(await run({ appendItem: lockedAppend(storage, 'contract'), ...storage })).toEqual(expected);
  });

  it('reopens a store from a snapshot in several parts and the journal after it', async () => {
    const storage = create();
    const store = openStore(storage);
    await put(store, 'large', { text: 'x'.repeat(5_000_000) });
    await put(store, 'before');
    await store.snapshot();
    await put(store, 'later');

    expect((await storage.keys()).filter((key) => key.startsWith('journal/'))).toHaveLength(2);
    const reopened = openStore(storage);
    expect(await idsIn(reopened)).toEqual(['before', 'large', 'later']);
    expect(await reopened.read((db) => db.value('PRAGMA integrity_check'))).toBe('ok');
  });

  it('keeps all the writes of two stores that write and snapshot at once', async () => {
    const storage = create();
    const [a, b] = [openStore(storage, { name: 'pair' }), openStore(storage, { name: 'pair' })];
    const fill = async (store, prefix) => {
      const snapshots = [];
      for (let n = 0; n < 20; n++) {
        await put(store, `${prefix}${n}`);
        if (n % 6 === 5) snapshots.push(store.snapshot());
      }
      await Promise.all(snapshots);
    };
    await Promise.all([fill(a, 'a'), fill(b, 'b')]);

    const ids = await idsIn(openStore(storage));
    expect(ids).toHaveLength(40);
    await expect.poll(() => Promise.all([idsIn(a), idsIn(b)])).toEqual([ids, ids]);
  });

  it("lets a store that slept through another's snapshot write", async () => {
    const storage = create();
    const [awake, stale] = [openStore(storage), openStore(storage)];
    await put(stale, 'a');
    for (const id of ['b', 'c']) await put(awake, id);
    await awake.snapshot();
    const heard = [];
    stale.changes.on((topics) => heard.push(...topics));

    await put(stale, 'd');

    expect(heard).toContain('*');
    expect(await idsIn(stale)).toEqual(['a', 'b', 'c', 'd']);
    expect(await idsIn(openStore(storage))).toEqual(['a', 'b', 'c', 'd']);
  });

  it.each([1, 3])('does not mix a cleared store with a new one that has had %i writes', async (writes) => {
    const storage = create();
    const stale = openStore(storage);
    await put(stale, 'cleared');
    for (const key of await storage.keys()) await storage.removeItem(key);
    const fresh = openStore(storage);
    const ids = ['a', 'b', 'c'].slice(0, writes);
    for (const id of ids) await put(fresh, id);

    await put(stale, 'z');

    expect(await idsIn(stale)).toEqual([...ids, 'z']);
    expect(await idsIn(openStore(storage))).toEqual([...ids, 'z']);
  });

  it("loses nothing to a stale store's snapshot", async () => {
    const storage = create();
    const [awake, stale] = [openStore(storage), openStore(storage)];
    await put(stale, 'a');
    await put(awake, 'b');
    await awake.snapshot();
    await put(awake, 'c');
    await stale.snapshot();
    expect(await idsIn(openStore(storage))).toEqual(['a', 'b', 'c']);
  });
});
