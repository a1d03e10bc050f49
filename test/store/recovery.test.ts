import { describe, expect, it } from 'vitest';
import { memoryStorage } from '../../src/index.js';
import { CACHE, QUEUE, titles, useWorld } from '../support/world.js';
import { contentsOf, idsIn, killAtEveryCall, mortal, openStore, put, snapshotKey } from './support.js';

const world = useWorld();

const change = (piece, alter) => async (storage) => {
  const key = await snapshotKey(storage, piece);
  await storage.setItem(key, alter(await storage.getItem(key)));
};
const remove = (piece) => async (storage) => storage.removeItem(await snapshotKey(storage, piece));
const harms = {
  'a flipped bit': change('0', (bytes) => bytes.with(70_000, bytes[70_000] ^ 1)),
  'a part cut short': change('0', (bytes) => bytes.slice(0, 4096)),
  'a missing part': remove('0'),
  'a garbled manifest': change('manifest', (text) => text.slice(0, 9)),
  'a missing manifest': remove('manifest'),
};

describe('a damaged snapshot', () => {
  it.each(Object.entries(harms))('with %s costs only the cache', async (_name, harm) => {
    const seeded = ['cached', 'to edit', 'to delete', 'to edit later'].map((title) => ({ title }));
    const [, edited, deleted, editedLater] = await world.seed('posts', seeded);
    const device = await world.device();
    let posts = device.pb.collection('posts');
    await device.pb.sync.pull(['posts']);
    await device.goOffline();
    await posts.update(edited.id, { title: 'edited' });
    await posts.delete(deleted.id);
    const created = await posts.create({ title: 'created', files: [new File(['unsent'], 'a.txt')] });
    await posts.create({ title: 'local' }, CACHE);
    await device.pb.db
      .execute(`CREATE TABLE drafts (text); CREATE VIEW sizes AS SELECT length(text) AS size FROM drafts;
      INSERT INTO drafts VALUES (hex(zeroblob(400000)))`);
    // So much was written that closing makes a snapshot.
    posts = (await device.restart()).collection('posts');
    await posts.update(editedLater.id, { title: 'edited later' }, QUEUE);
    await device.pb.db.execute("INSERT INTO drafts VALUES ('abc')");
    await device.pb.close();
    await harm(device.storage);

    const pb = await device.restart();
    const left = await pb.collection('posts').getFullList({ ...CACHE, sort: 'title' });
    expect(titles(left)).toEqual(['created', 'edited', 'edited later', 'local']);
    expect(pb.metaOf(left).complete).toBe(false);
    expect(await pb.db.select('SELECT size FROM sizes')).toEqual([{ size: 800_000 }, { size: 3 }]);
    expect(await (await pb.files.getFileData(created, created.files[0], CACHE)).text()).toBe('unsent');

    await device.restart();
    expect(await device.sync()).toMatchObject({ pendingCount: 0, failedCount: 0, conflictCount: 0 });
    const onServer = await world.onServer('posts', { sort: 'title' });
    expect(titles(onServer)).toEqual(['cached', 'created', 'edited', 'edited later']);
    expect(await (await fetch(world.admin.files.getURL(onServer[1], onServer[1].files[0]))).text()).toBe(
      'unsent',
    );
    await device.pb.sync.pull(['posts']);
    expect(await device.pb.collection('posts').getFullList(CACHE)).toHaveLength(5);
    expect(device.logs.filter(({ event }) => event === 'store.recovered')).toHaveLength(1);
  });

  async function snapshotted() {
    const storage = memoryStorage();
    const store = openStore(storage);
    await put(store, 'own');
    for (const id of ['cached1', 'cached2']) await put(store, id, { local: 0 });
    await store.snapshot();
    return { storage, store };
  }

  it('leaves a tab that was open all along with the same rows as the one that recovered', async () => {
    const { storage, store } = await snapshotted();
    await remove('0')(storage);
    await put(openStore(storage), 'new');
    await store.refresh();
    expect(await idsIn(store)).toEqual(['new', 'own']);
  });

  it('survives a kill at every call of the recovery', async () => {
    const calls = await killAtEveryCall(async (at, when) => {
      const { storage } = await snapshotted();
      await remove('0')(storage);
      const life = Object.assign(mortal(storage, at, when), { armed: true });
      await openStore(life.storage)
        .snapshot()
        .catch(() => {});
      expect(await idsIn(openStore(storage)), `killed ${when} call ${at}`).toEqual(['own']);
      return life.dead;
    });
    expect(calls).toBeGreaterThan(5);
  });

  it('costs nothing when only the copy of the own data is damaged', async () => {
    const { storage } = await snapshotted();
    await change('own', () => 'garbage')(storage);
    expect(await idsIn(openStore(storage))).toEqual(['cached1', 'cached2', 'own']);
  });

  it('is reported and untouched when both copies are damaged', async () => {
    const { storage } = await snapshotted();
    await change('own', (text) => text.slice(0, -30))(storage);
    await remove('0')(storage);
    const before = await contentsOf(storage);
    await expect(idsIn(openStore(storage))).rejects.toMatchObject({ code: 'damaged' });
    expect(await contentsOf(storage)).toEqual(before);
  });
});
