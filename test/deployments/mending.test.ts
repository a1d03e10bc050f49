import { describe, expect, it } from 'vitest';
import { storedFiles } from '../files/samples.js';
import { CACHE, QUEUE, eventually, isWrite } from '../support/world.js';
import { EMPTY, names, photo, sendBatch, staleSchema, useShop } from './shop.js';

const world = useShop();
const NEW_ID = 'chosenbytheapp1';

async function withTakenSlug(options) {
  const scene = await world.offlineShop([{ name: 'mine' }], options);
  await world.seed('goods', [{ name: 'other', slug: 'taken' }]);
  return scene;
}

async function retried({ device, pb }) {
  await pb.sync.retry();
  expect(await device.sync()).toMatchObject(EMPTY);
  return world.goods();
}

describe('a write is refused; the user mends it and calls retry()', () => {
  it.each([
    ['a schema', {}],
    ['no schema', { schema: undefined }],
  ])('the first create of an outage goes with the mended body, with %s', async (_name, options) => {
    await world.seed('goods', [{ name: 'other', slug: 'taken' }]);
    const device = await world.device(options);
    const { pb } = device;
    device.net.mode = 'offline';
    const { id } = await pb.collection('goods').create({ name: 'new', slug: 'taken' });
    expect(await device.sync()).toMatchObject({ failedCount: 1 });
    await pb.collection('goods').update(id, { slug: 'free' });
    expect(await retried({ device, pb })).toMatchObject([{}, { id, name: 'new', slug: 'free' }]);
  });

  const refused = {
    update: (pb, id) =>
      pb
        .collection('goods')
        .update(id, { body: 'kept', slug: 'taken' })
        .then(() => id),
    "create with the app's id": (pb) =>
      pb
        .collection('goods')
        .create({ id: NEW_ID, name: 'new', body: 'kept', slug: 'taken' })
        .then(() => NEW_ID),
    'step of a batch': (pb, id) =>
      sendBatch(pb, (goods) => [
        goods.create({ name: 'beside' }),
        goods.update(id, { body: 'kept', slug: 'taken' }),
      ]).then(() => id),
    'earlier step of a batch': (pb, id) =>
      sendBatch(pb, (goods) => [
        goods.update(id, { slug: 'taken' }),
        goods.update(id, { body: 'kept' }),
      ]).then(() => id),
    upsert: (pb) =>
      sendBatch(pb, (goods) => goods.upsert({ id: NEW_ID, name: 'new', body: 'kept', slug: 'taken' })).then(
        () => NEW_ID,
      ),
  };
  const mends = {
    'an update': (pb, id) => pb.collection('goods').update(id, { slug: 'free', 'price+': 1 }),
    'an update with headers of its own': (pb, id) =>
      pb.collection('goods').update(id, { slug: 'free', 'price+': 1 }, { headers: { 'X-Trace': '2' } }),
    'a batch': (pb, id) => sendBatch(pb, (goods) => goods.update(id, { slug: 'free', 'price+': 1 })),
  };
  describe.each(Object.entries(refused))('a parked %s', (_kind, write) => {
    it.each(Object.entries(mends))('is mended by %s', async (_how, mend) => {
      const scene = await withTakenSlug();
      const id = await write(scene.pb, scene.id);
      scene.device.net.once(isWrite, 'drop-request');
      await scene.device.sync();
      expect(await scene.device.sync()).toMatchObject({ failedCount: 1 });
      await mend(scene.pb, id);
      const record = (await retried(scene)).find((one) => one.id === id);
      expect(record).toMatchObject({ body: 'kept', slug: 'free', price: 1 });
    });
  });

  it('a create that server errors left in doubt is mended once it has been looked up', async () => {
    const scene = await world.offlineShop([], { sync: { maxRetries: 1 } });
    const { id } = await scene.goods.create({ name: '[refused]' });
    scene.device.net.once(isWrite, { status: 500 });
    expect(await scene.device.sync()).toMatchObject({ failedCount: 1 });
    await scene.goods.update(id, { name: 'mended' });
    expect(names(await retried(scene))).toEqual(['mended']);
  });

  it.each(['[throws 500]', '[throws 403]'])(
    'a mended create that %s and had arrived unseen is no success',
    async (name) => {
      const { device, pb } = await world.offlineShop([], { sync: { maxRetries: 1 } });
      const { id } = await pb.collection('letters').create({ name });
      await device.sync();
      await pb.collection('letters').update(id, { name: 'mended' });
      await pb.sync.retry();
      await device.sync();
      expect(await pb.sync.list()).toMatchObject([{ state: 'failed', data: { name: 'mended' } }]);
      expect(await world.onServer('letters')).toHaveLength(1);
    },
  );

  it('a create that a rule refused behind other writes is mended', async () => {
    await world.admin.collections.update('goods', { createRule: 'name != "bad"' });
    const scene = await world.offlineShop([{ name: 'a' }]);
    await scene.goods.update(scene.id, { name: 'b' });
    const { id } = await scene.goods.create({ name: 'bad' });
    const status = await scene.device.sync();
    await world.admin.collections.update('goods', { createRule: '' });
    await scene.goods.update(id, { name: 'good' });
    expect([status.failedCount, names(await retried(scene))]).toEqual([1, ['b', 'good']]);
  });

  it('a mend that points at a record which is itself still queued waits for it', async () => {
    const scene = await world.offlineShop([]);
    const { device, pb, goods } = scene;
    const { id } = await goods.create({ name: 'a', tag: 'nosuchrecord000' });
    await device.sync();
    await device.goOffline();
    const tag = await pb.collection('tags').create({ label: 'new' });
    await goods.update(id, { tag: tag.id });
    device.net.once(({ url }) => url.includes('/tags/'), { status: 429 });
    await pb.sync.retry();
    await device.sync();
    expect([await device.sync(), await world.goods()]).toMatchObject([EMPTY, [{ tag: tag.id }]]);
  });

  it.each([
    ['a schema', {}],
    ['no schema', { schema: undefined }],
    ['a schema that lacks the field', { schema: staleSchema((fields) => delete fields.photos) }],
  ])('an upload that was too large is taken out, with %s', async (_name, options) => {
    const scene = await world.offlineShop([{ name: 'a' }], options);
    const { device, goods, id } = scene;
    device.net.always((request) => request.headers['content-length'] > 5000, 'nginx-413');
    const { photos } = await goods.update(id, { name: 'b', 'photos+': photo(9000) });
    await device.sync();
    await goods.update(id, { 'photos-': photos, 'photos+': photo(10, 'small.bin') });
    expect(await retried(scene)).toMatchObject([{ name: 'b', photos: [expect.stringMatching(/^small/)] }]);
    await eventually(async () => expect(await storedFiles(device)).toHaveLength(1));
  });
});

describe('a delete replaces a parked upload', () => {
  async function replaced() {
    const scene = await world.offlineShop([{ name: 'a' }]);
    const { device, pb, goods, id } = scene;
    const record = await goods.update(id, { 'photos+': new File(['precious'], 'a.txt') });
    device.net.once(isWrite, { status: 413 });
    await device.sync();
    await goods.delete(id, QUEUE);
    expect(await pb.sync.list()).toMatchObject([{ action: 'delete' }]);
    return { ...scene, record };
  }

  it('and discarding it brings the upload back, with its bytes, through a restart and maintenance', async () => {
    const { device, record } = await replaced();
    const pb = await device.restart();
    await pb.runMaintenance({ ttl: 0 });
    await pb.sync.discard({ state: 'pending' });
    expect(await (await pb.files.getFileData(record, record.photos[0], CACHE)).text()).toBe('precious');
    const [arrived] = await retried({ device, pb });
    expect(await (await fetch(world.admin.files.getURL(arrived, arrived.photos[0]))).text()).toBe('precious');
  });

  it.each([
    ['an edit', async (goods, id) => (await goods.update(id, { photos: photo(2_000_000) })).id, []],
    ['a create', async (goods) => (await goods.create({ name: 'b', photos: photo(2_000_000) })).id, ['a']],
  ])('also %s that got no response, and so may have arrived', async (_name, upload, left) => {
    const { device, pb, goods, id } = await world.offlineShop([{ name: 'a' }], { sync: { maxRetries: 1 } });
    const target = await upload(goods, id);
    device.net.once(isWrite, 'drop-request');
    await device.sync();
    const parked = await pb.sync.list();
    await goods.delete(target, QUEUE);
    await pb.sync.discard({ state: 'pending' });
    expect([parked[0].state, await pb.sync.list()]).toEqual(['failed', parked]);
    await goods.delete(target, QUEUE);
    expect([await device.sync(), names(await world.goods())]).toMatchObject([EMPTY, left]);
  });

  it('and its bytes go once the delete has arrived', async () => {
    const { device } = await replaced();
    expect([await device.sync(), await world.goods()]).toMatchObject([EMPTY, []]);
    await eventually(async () => expect(await storedFiles(device)).toEqual([]));
  });
});

describe('a write that is parked logs a warning', () => {
  const warnings = ({ logs }) =>
    logs.filter(({ level, event }) => level === 'warn' && event === 'outbox.parked');

  it('that names the record and the cause', async () => {
    const { device, goods, id } = await withTakenSlug();
    await goods.update(id, { slug: 'taken' });
    await device.sync();
    expect(warnings(device)).toMatchObject([
      {
        message: expect.stringMatching(`goods/${id}.*slug: validation_not_unique`),
        data: { recordId: id, status: 400 },
      },
    ]);
  });

  it('for a conflict, a batch, a route and a removed field too', async () => {
    const { device, pb, goods, id } = await withTakenSlug({ conflicts: 'manual' });
    await goods.update(id, { name: 'edited' });
    await world.admin.collection('goods').update(id, { name: 'theirs' });
    await sendBatch(pb, (batch) => batch.create({ id: NEW_ID, name: 'new', slug: 'taken' }));
    await pb.send('/api/test/inbox/parked', { method: 'POST', queue: true, refuse: 1 });
    await device.sync();
    const last = await goods.create({ name: 'last', body: 'text' }, QUEUE);
    await pb.cacheSchema(staleSchema((fields) => delete fields.body));
    expect(
      warnings(device)
        .map(({ message }) => message)
        .sort(),
    ).toEqual([
      expect.stringMatching(`batch of goods/${NEW_ID}.*validation_not_unique`),
      expect.stringMatching(`create of goods/${last.id}.*"body" was removed`),
      expect.stringMatching('POST /api/test/inbox/parked.*The inbox refuses this'),
      expect.stringMatching(`update of goods/${id}.*conflict \\(edited, name\\)`),
    ]);
  });
});
