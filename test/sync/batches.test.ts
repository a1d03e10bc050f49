import { describe, expect, it } from 'vitest';
import { CACHE, isWrite, rejection, titles, useWorld } from '../support/world.js';

const NEW_ID = 'madeinthebatch1';

function send(pb, fill, options) {
  const batch = pb.createBatch();
  fill(batch.collection('posts'), batch);
  return batch.send(options);
}

describe('on a server that allows batches', () => {
  const world = useWorld({ batch: true });

  it('an offline batch shows at once, survives a restart, and arrives as one request', async () => {
    const { device, pb, seeded } = await world.offlineWith([{ title: 'a' }, { title: 'b' }, { title: 'c' }]);
    const results = await send(pb, (posts, batch) => {
      posts.update(seeded[0].id, { title: 'updated', 'views+': 2 });
      posts.delete(seeded[1].id);
      posts.upsert({ id: seeded[2].id, title: 'upserted' });
      posts.upsert({ id: NEW_ID, title: 'inserted' });
      batch.collection('comments').create({ text: 'hi', post: NEW_ID }, { expand: 'post' });
    });
    expect(results).toMatchObject([
      { status: 200, body: { title: 'updated', views: 2 } },
      { status: 204, body: null },
      { status: 200, body: { title: 'upserted', created: seeded[2].created } },
      { status: 200, body: { id: NEW_ID } },
      { status: 200, body: { expand: { post: { title: 'inserted' } } } },
    ]);
    const restarted = await device.restart();
    expect(titles(await restarted.collection('posts').getFullList())).toEqual([
      'updated',
      'upserted',
      'inserted',
    ]);
    expect(await restarted.sync.list()).toMatchObject([{ action: 'batch' }]);

    await device.sync();
    expect(device.writes().map(({ url }) => url)).toEqual(['/api/batch']);
    expect(await world.onServer('posts')).toEqual(await restarted.collection('posts').getFullList(CACHE));
    expect(await world.onServer('comments')).toMatchObject([{ id: results[4].body.id, post: NEW_ID }]);
  });

  it("one invalid step undoes it all, with the server's error", async () => {
    const { pb, seeded } = await world.offlineWith([{ title: 'a' }]);
    const fill = (posts) => {
      posts.update(seeded[0].id, { title: 'changed' });
      posts.create({ title: '' });
    };
    const [local, real] = [await rejection(send(pb, fill)), await rejection(send(world.admin, fill))];
    expect(local.response).toEqual(real.response);
    expect(titles(await pb.collection('posts').getFullList())).toEqual(['a']);
    expect(await pb.sync.list()).toEqual([]);
  });

  it('a batch that the server refuses is parked whole, and a discard undoes it whole', async () => {
    const { device, pb, seeded } = await world.offlineWith([{ title: 'a' }]);
    await world.seed('tags', [{ label: 'taken' }]);
    await send(pb, (posts, batch) => {
      posts.update(seeded[0].id, { title: 'changed' });
      batch.collection('tags').create({ label: 'taken' });
    });
    expect(await device.sync()).toMatchObject({ failedCount: 1 });
    expect(titles(await world.onServer('posts'))).toEqual(['a']);
    await pb.sync.discard({ state: 'failed' });
    expect(await pb.collection('posts').getFullList(CACHE)).toEqual(seeded);
    expect(await pb.collection('tags').getFullList(CACHE)).toEqual([]);
  });

  it.each([
    ['drop-reply', true],
    ['drop-reply', false],
    ['drop-request', true],
    ['drop-request', false],
  ])('after %s it counts once (with a create: %s)', async (fault, creates) => {
    const { device, pb, seeded } = await world.offlineWith([{ title: 'a' }]);
    await send(pb, (posts) => {
      posts.update(seeded[0].id, { 'views+': 1 });
      posts.update(seeded[0].id, { 'views+': 2 });
      if (creates) posts.create({ title: 'b' });
    });
    device.net.once(isWrite, fault);
    await device.sync();
    expect(await device.sync()).toMatchObject({ pendingCount: 0, failedCount: 0, conflictCount: 0 });
    const onServer = await world.onServer('posts');
    expect(onServer.map(({ views }) => views)).toEqual(creates ? [3, 0] : [3]);
    expect(await pb.collection('posts').getFullList(CACHE)).toEqual(onServer);
  });

  it('a lost reply does not count its increment twice when someone deletes what it created', async () => {
    const [counter] = await world.seed('posts', [{ title: 'counter' }]);
    const device = await world.device();
    await device.pb.collection('posts').getFullList();
    const batch = device.pb.createBatch();
    batch.collection('posts').update(counter.id, { 'views+': 1 });
    batch.collection('posts').create({ title: 'short-lived' });
    device.net.once(({ url }) => url.includes('/batch'), 'drop-reply');
    const [, created] = await batch.send();
    await world.admin.collection('posts').delete(created.body.id);

    await device.sync();
    expect(await world.onServer('posts')).toMatchObject([{ views: 1 }]);
    expect(await device.pb.sync.list()).toMatchObject([{ conflict: { reason: 'uncertain' } }]);
  });

  it.each([
    ['edits', (posts, id) => posts.update(id, { title: 'edited' }), ['deleted-on-server']],
    ['deletes', (posts, id) => posts.delete(id), []],
  ])('a step that %s a record which is gone does not stop the rest', async (_verb, step, expected) => {
    const {
      device,
      pb,
      seeded: [gone, kept],
    } = await world.offlineWith([{ title: 'gone' }, { title: 'kept' }], { conflicts: 'serverWins' });
    const reasons = [];
    pb.sync.on('conflict', ({ reason }) => reasons.push(reason));
    const batch = pb.createBatch();
    step(batch.collection('posts'), gone.id);
    batch.collection('posts').update(kept.id, { 'views+': 1 });
    await batch.send();
    await world.admin.collection('posts').delete(gone.id);
    await device.sync();
    expect([reasons, await pb.sync.list()]).toEqual([expected, []]);
    expect(await world.onServer('posts')).toMatchObject([{ views: 1 }]);
    expect(await pb.db.query('posts')).toEqual(await world.onServer('posts'));
  });

  it("a record's second step can be in conflict too", async () => {
    const {
      device,
      pb,
      seeded: [{ id }],
    } = await world.offlineWith([{ title: 'a' }], { conflicts: 'manual' });
    const batch = pb.createBatch();
    batch.collection('posts').update(id, { body: 'first' });
    batch.collection('posts').update(id, { body: 'second', title: 'mine' });
    await batch.send();
    await world.admin.collection('posts').update(id, { title: 'theirs' });
    await device.sync();
    expect(await pb.sync.list()).toMatchObject([{ conflict: { fields: ['title'] } }]);
  });

  it.each(['drop-request', 'drop-reply'])(
    "after %s, all of a record's steps tell whether it arrived",
    async (fault) => {
      const [{ id }] = await world.seed('posts', [{ title: 'same' }]);
      const device = await world.device();
      const attempts = [
        (posts) => [posts.update(id, { title: 'same' }), posts.update(id, { body: 'second step' })],
        (posts) => [
          posts.create({ id: 'chosenbytheapp1', title: 'new' }),
          posts.update('chosenbytheapp1', { title: 'newer', 'views+': 1 }),
        ],
      ];
      for (const steps of attempts) {
        const batch = device.pb.createBatch();
        steps(batch.collection('posts'));
        device.net.once(({ url }) => url.includes('/batch'), fault);
        await batch.send();
        await device.sync();
      }
      expect(await device.pb.sync.list()).toEqual([]);
      expect(await world.onServer('posts')).toMatchObject([
        { body: 'second step' },
        { title: 'newer', views: 1 },
      ]);
    },
  );

  it('its offline edit of the signed-in record reaches the auth store', async () => {
    const ann = await world.user();
    const device = await world.device();
    await world.signIn(device.pb, ann);
    await device.goOffline();
    const batch = device.pb.createBatch();
    batch.collection('users').update(ann.id, { name: 'Annie' });
    await batch.send();
    expect(device.pb.authStore.record.name).toBe('Annie');
  });

  it('a conflict in one step is settled for that step, and the rest still goes', async () => {
    const { device, pb, seeded } = await world.offlineWith([{ title: 'a' }], { conflicts: 'serverWins' });
    await send(pb, (posts) => {
      posts.update(seeded[0].id, { title: 'mine' });
      posts.create({ title: 'b' });
    });
    await world.admin.collection('posts').update(seeded[0].id, { title: 'theirs' });
    await device.sync();
    expect(titles(await world.onServer('posts'))).toEqual(['theirs', 'b']);
    expect(await pb.sync.list()).toEqual([]);
  });

  it('it keeps its place among the writes around it', async () => {
    const { device, pb } = await world.offlineWith([]);
    const post = await pb.collection('posts').create({ title: 'first' });
    await send(pb, (posts) => posts.update(post.id, { title: 'second', body: 'second' }));
    await pb.collection('posts').update(post.id, { title: 'third' });
    await device.sync();
    expect(await world.onServer('posts')).toMatchObject([{ title: 'third', body: 'second' }]);
  });

  it('cacheOnly keeps it local, and networkFirst never queues it', async () => {
    const { device, pb } = await world.offlineWith([]);
    const [{ body }] = await send(pb, (posts) => posts.create({ title: 'local' }), CACHE);
    const error = await rejection(
      send(pb, (posts) => posts.create({ title: 'b' }), { requestPolicy: 'networkFirst' }),
    );
    await device.sync();
    expect([await pb.sync.stateOf('posts', body.id), error.status]).toEqual(['local', 0]);
    expect(await world.onServer('posts')).toEqual([]);
  });
});

describe('on a server where batches are off', () => {
  const world = useWorld();

  it('ordinary writes drain, and a queued batch is parked with the reason', async () => {
    const { device, pb } = await world.offlineWith([]);
    await send(pb, (posts) => posts.create({ title: 'batched' }));
    await pb.collection('posts').create({ title: 'plain' });
    await device.sync();
    expect(titles(await world.onServer('posts'))).toEqual(['plain']);
    expect(await pb.sync.list()).toMatchObject([
      { action: 'batch', state: 'failed', error: { status: 403 } },
    ]);
  });
});
