import { describe, expect, it } from 'vitest';
import { memoryStorage } from '../../src/index.js';
import { CACHE, QUEUE, titles, useWorld } from '../support/world.js';
import { contentsOf, idsIn, intercept, isStoring, openStore, put, snapshotKey } from './support.js';

const world = useWorld();

/** A storage whose calls fail while `disk.fails(call)` says so. */
function faultyDisk() {
  const disk = { sound: memoryStorage(), fails: () => false };
  disk.storage = intercept(disk.sound, (call, proceed) => {
    if (disk.fails(call)) throw new DOMException('The disk is full.', 'QuotaExceededError');
    return proceed();
  });
  return disk;
}

describe.each([
  ['a full disk', isStoring],
  ['a failing disk', () => true],
])('%s', (_name, fails) => {
  it('rejects a write that it cannot store, changes nothing, and takes later ones', async () => {
    const disk = faultyDisk();
    const device = await world.device({ storage: disk.storage });
    const posts = device.pb.collection('posts');
    await device.goOffline();
    const post = await posts.create({ title: 'kept' });

    disk.fails = fails;
    await expect(posts.create({ title: 'refused' })).rejects.toThrow('full');
    await expect(posts.create({ title: 'refused', files: [new File(['x'], 'x.txt')] })).rejects.toThrow(
      'full',
    );
    await expect(posts.update(post.id, { title: 'refused' }, QUEUE)).rejects.toThrow('full');
    await expect(posts.delete(post.id)).rejects.toThrow('full');
    await expect(device.pb.db.execute('CREATE TABLE refused (a)')).rejects.toThrow('full');
    expect(titles(await posts.getFullList(CACHE))).toEqual(['kept']);
    expect(await device.pb.sync.list()).toHaveLength(1);

    disk.fails = () => false;
    await posts.create({ title: 'later' });
    await device.pb.db.execute('CREATE TABLE refused (a)');
    await device.restart();
    await device.sync();
    expect(titles(await world.onServer('posts'))).toEqual(['kept', 'later']);
  });

  it('still reads and writes online', async () => {
    await world.seed('posts', [{ title: 'there' }]);
    const disk = faultyDisk();
    const { pb, logs } = await world.device({ storage: disk.storage });
    await pb.ready;
    disk.fails = fails;
    await pb.collection('posts').create({ title: 'direct' });
    expect(titles(await pb.collection('posts').getFullList())).toEqual(['there', 'direct']);
    expect(logs.map(({ event }) => event)).toContain('cache.write');
  });
});

it('counts a write that was stored before its storage call failed', async () => {
  const storage = memoryStorage();
  await idsIn(openStore(storage));
  const store = openStore(
    intercept(storage, async (call, proceed) => {
      const result = await proceed();
      if (isStoring(call)) throw new Error('late failure');
      return result;
    }),
  );
  await put(store, 'a');
  expect(await idsIn(openStore(storage))).toEqual(['a']);
});

it.each(['own', '0', 'manifest'])(
  'frees the room of a snapshot whose piece "%s" does not fit',
  async (piece) => {
    const disk = faultyDisk();
    const store = openStore(disk.storage);
    await put(store, 'a');
    const before = await contentsOf(disk.sound);
    disk.fails = (call) => isStoring(call) && call.key.endsWith(`/${piece}`);
    await expect(store.snapshot()).rejects.toThrow('full');
    expect(await contentsOf(disk.sound)).toEqual(before);
  },
);

describe('a store that cannot be opened', () => {
  async function closedDevice(storage) {
    const device = await world.device({ storage });
    for (const title of ['one', 'two']) await device.pb.collection('posts').create({ title }, QUEUE);
    await device.pb.close();
    const journal = (await storage.keys()).filter((key) => key.includes('journal/')).sort();
    return { device, journal };
  }

  const harms = {
    'a journal item cut short': [
      'damaged',
      async (storage, key) => storage.setItem(key, (await storage.getItem(key)).slice(0, -20)),
    ],
    'a missing journal item': ['damaged', (storage, key) => storage.removeItem(key)],
    'a newer format': ['newer-format', (storage, key) => storage.setItem(key, '{"format":999}\nanything')],
  };

  it.each(Object.entries(harms))('with %s is reported and untouched', async (_name, [code, harm]) => {
    const storage = memoryStorage();
    const { device, journal } = await closedDevice(storage);
    await harm(storage, journal.at(-2));
    const before = await contentsOf(storage);

    const pb = device.tab();
    await expect(pb.ready).rejects.toMatchObject({ name: 'StoreError', code });
    expect(device.logs.map(({ event }) => event)).toContain('store.open');
    await pb.collection('posts').create({ title: 'online' });
    expect(titles(await pb.collection('posts').getFullList())).toEqual(['online']);
    device.net.mode = 'offline';
    await expect(pb.collection('posts').create({ title: 'offline' })).rejects.toMatchObject({
      originalError: { code },
    });
    await pb.close();
    expect(await contentsOf(storage)).toEqual(before);
  });

  it('opens with all its data once the disk works again', async () => {
    const disk = faultyDisk();
    const { device } = await closedDevice(disk.storage);
    disk.fails = () => true;
    const pb = device.tab();
    await expect(pb.ready).rejects.toThrow('full');
    expect(await pb.collection('posts').getFullList()).toEqual([]);

    disk.fails = () => false;
    await pb.ready;
    expect(await pb.sync.list()).toHaveLength(2);
  });

  it('lets an online edit pass a queued one that it cannot see, which then is in conflict', async () => {
    const [{ id }] = await world.seed('posts', [{ title: 'base' }]);
    const disk = faultyDisk();
    const device = await world.device({ storage: disk.storage, conflicts: 'manual' });
    await device.pb.collection('posts').getOne(id);
    await device.pb.collection('posts').update(id, { title: 'queued' }, QUEUE);
    disk.fails = () => true;
    const pb = await device.restart();
    await pb.collection('posts').update(id, { title: 'online' });

    disk.fails = () => false;
    await device.sync();
    expect(await pb.sync.list()).toMatchObject([
      { conflict: { local: { title: 'queued' }, server: { title: 'online' } } },
    ]);
  });

  it('does not take a read that fails for a damaged snapshot', async () => {
    const disk = faultyDisk();
    const store = openStore(disk.storage);
    await put(store, 'cached', { local: 0 });
    await store.snapshot();
    const part = await snapshotKey(disk.sound, '0');

    disk.fails = ({ key }) => key === part;
    const reopened = openStore(disk.storage);
    await expect(idsIn(reopened)).rejects.toThrow('full');
    disk.fails = () => false;
    expect(await idsIn(reopened)).toEqual(['cached']);
  });
});

it('is not granted persistent storage where there is no browser to ask', async () => {
  const { pb } = await world.device();
  expect(await pb.persistStorage()).toBe(false);
});
