import { describe, expect, it } from 'vitest';
import PocketBase from '../../src/index.js';
import { schema } from '../server/index.js';
import { CACHE, QUEUE, rejection, titles, useWorld } from '../support/world.js';

const world = useWorld({ batch: true });

const REPORT = '/api/test/reports/config';

describe('policies by collection', () => {
  const postsId = schema.find(({ name }) => name === 'posts').id;

  it.each([
    ['a name', { posts: 'networkOnly' }],
    ['options', { Posts: { requestPolicy: 'networkFirst' } }],
    ['queue: false', { [postsId]: { queue: false } }],
  ])('never queue a write, given %s, and leave other collections alone', async (_form, policies) => {
    const { pb, posts } = await world.offlineWith([], { policies });
    expect((await rejection(posts.create({ title: 'here' }))).status).toBe(0);
    expect((await rejection(pb.collection(postsId).create({ title: 'here' }))).status).toBe(0);
    const batch = pb.createBatch();
    batch.collection('tags').create({ label: 'a' });
    batch.collection('posts').create({ title: 'here' });
    expect((await rejection(batch.send())).status).toBe(0);
    expect(await pb.sync.list()).toEqual([]);

    await pb.collection('tags').create({ label: 'b' });
    await posts.create({ title: 'its own policy wins' }, QUEUE);
    await batch.send(QUEUE);
    expect(await pb.sync.list()).toHaveLength(3);
  });

  it('still read from the cache under queue: false', async () => {
    const { posts } = await world.offlineWith([{ title: 'a' }], { policies: { posts: { queue: false } } });
    expect(titles(await posts.getFullList())).toEqual(['a']);
  });

  it('give reads their policy and maxAge, and writes their priority', async () => {
    const policies = { posts: { requestPolicy: 'cacheFirst', maxAge: 60_000, priority: 'high' } };
    const { pb, net } = await world.device({ policies });
    const posts = pb.collection('posts');
    await posts.getFullList();
    net.requests.length = 0;
    await posts.getFullList({ requestPolicy: undefined });
    await posts.create({ title: 'a' });
    // Any request of those would have left before this one.
    await pb.collection('tags').getFullList();
    expect(net.requests.map(({ url }) => url)).toEqual([expect.stringContaining('/tags/')]);
    expect(await pb.sync.list()).toMatchObject([{ priority: 'high' }]);
  });

  it('queue a write under queue: true, whatever their policy for reads', async () => {
    const policies = { posts: { requestPolicy: 'networkFirst', queue: true }, '/api/test/*': 'networkFirst' };
    const { pb, posts } = await world.offlineWith([], { policies });
    await posts.create({ title: 'a' });
    await pb.send('/api/test/inbox/own', { method: 'POST', queue: true });
    expect(await pb.sync.list()).toHaveLength(2);
  });

  it("invalidate the tags of each of a batch's collections", async () => {
    const { pb } = await world.device({
      policies: { tags: { invalidate: 'a' }, posts: { invalidate: 'b' } },
    });
    const read = (tags, requestPolicy) => pb.send(`/api/test/reports/${tags}`, { tags, requestPolicy });
    for (const tag of 'ab') await read(tag, 'networkFirst');
    const batch = pb.createBatch();
    batch.collection('tags').create({ label: 'a' });
    batch.collection('posts').create({ title: 'a' });
    await batch.send();
    for (const tag of 'ab') expect((await rejection(read(tag, 'cacheOnly'))).status).toBe(404);
  });

  it('keep the files of a networkOnly collection out of the cache', async () => {
    const [post] = await world.seed('posts', [{ title: 'a', files: [new File(['secret'], 'a.txt')] }]);
    const device = await world.device({ policies: { posts: 'networkOnly' } });
    expect(await (await device.pb.files.getFileData(post, post.files[0])).text()).toBe('secret');
    await device.goOffline();
    expect((await rejection(device.pb.files.getFileData(post, post.files[0]))).status).toBe(0);
  });

  it('refuse a batch of local-only and other collections', async () => {
    const { pb } = await world.device({ policies: { tags: 'cacheOnly' } });
    const batch = pb.createBatch();
    batch.collection('tags').create({ label: 'a' });
    batch.collection('posts').create({ title: 'a' });
    expect((await rejection(batch.send())).message).toMatch(/cannot mix/);
  });

  it('expire a collection by its own ttl, shorter or longer', async () => {
    await world.seed('tags', [{ label: 'a' }]);
    await world.seed('posts', [{ title: 'a' }]);
    for (const [cacheTtl, ttl, left] of [
      [null, 0, [1, 0]],
      [0, 60_000, [0, 1]],
    ]) {
      const { pb } = await world.device({ cacheTtl, policies: { posts: { ttl } } });
      const counts = (options) =>
        Promise.all(
          ['tags', 'posts'].map(async (name) => (await pb.collection(name).getFullList(options)).length),
        );
      await counts();
      await pb.runMaintenance();
      expect(await counts(CACHE)).toEqual(left);
    }
  });
});

describe('policies by path', () => {
  it('cache a plain GET, with the parameters that the SDK would send', async () => {
    const device = await world.device({ policies: { '/api/test/reports/*': 'cacheAndNetwork' } });
    const read = () => device.pb.send(`${REPORT}?a=1`, { method: 'GET', tags: 'x', ttl: 5, b: 2 });
    const online = await read();
    expect(online.query).toEqual({ a: '1', b: '2', tags: 'x', ttl: '5' });
    await device.pb.send('api/test/reports/bare');
    await device.goOffline();
    expect(await read()).toEqual(online);
    expect(await device.pb.send('/api/test/reports/bare')).toMatchObject({ value: null });
    expect((await rejection(device.pb.send(REPORT, { requestPolicy: 'networkOnly' }))).status).toBe(0);
  });

  it("go by the most specific glob, and by a call's own ttl", async () => {
    const policies = {
      '/api/test/*': { ttl: 60_000 },
      [REPORT]: 'networkOnly',
      [`${REPORT}*`]: { ttl: 60_000 },
    };
    const device = await world.device({ policies });
    const outcomes = () =>
      Promise.all(
        [[REPORT], [`${REPORT}2`], ['/api/test/reports/brief', { ttl: 0 }]].map(([path, options]) =>
          device.pb.send(path, options).then(
            ({ query }) => query,
            ({ status }) => status,
          ),
        ),
      );
    expect(await outcomes()).toEqual([{}, {}, {}]);
    await device.goOffline();
    expect(await outcomes()).toEqual([0, {}, 0]);
  });

  it('queue a plain POST, unless the call says not to', async () => {
    const device = await world.device({ policies: { '/api/test/inbox/*': { queue: true } } });
    const post = (options) =>
      device.pb.send('/api/test/inbox/defaults', { method: 'POST', body: { n: 1 }, ...options });
    await device.goOffline();
    await post();
    expect((await rejection(post({ queue: false }))).status).toBe(0);
    await device.sync();
    expect(await world.admin.send('/api/test/inbox/defaults')).toMatchObject([{ body: { n: 1 }, query: {} }]);
  });

  it('leave records, sign-in and the health check alone under a glob for everything', async () => {
    const device = await world.device({ policies: { '/*': { requestPolicy: 'cacheFirst', queue: true } } });
    const { pb } = device;
    const user = await world.user();
    const calls = [
      () => world.signIn(pb, user),
      () => pb.health.check(),
      () => pb.collection('posts').getList(1, 1, { requestPolicy: 'networkOnly' }),
    ];
    for (const call of calls) await call();
    await device.goOffline();
    for (const call of calls) expect((await rejection(call())).status).toBe(0);
  });
});

it.each([
  [[], /policies must be an object/],
  [{ posts: 'cacheLast' }, /policies\["posts"\].*Unknown requestPolicy "cacheLast"/],
  [{ posts: { queued: false } }, /"queued" is not one of/],
  [{ posts: { tags: 'a' } }, /"tags" is not one of/],
  [{ 'api/config': 'cacheFirst' }, /starts with "\/"/],
  [{ '/api/config': { ttl: '1h' } }, /ttl must be a number/],
  [{ '/api/config': { queue: 'yes' } }, /queue must be true or false/],
  [{ posts: null }, /Give a policy's name/],
])('refuses the policies %j', (policies, message) => {
  expect(() => new PocketBase('/', { policies })).toThrow(message);
});
