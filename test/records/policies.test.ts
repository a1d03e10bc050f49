import { describe, expect, it } from 'vitest';
import PocketBase, { RequestPolicy } from '../../src/index.js';
import { schema } from '../server/index.js';
import { CACHE, eventually, onlyFor, rejection, titles, useWorld } from '../support/world.js';

const world = useWorld();

/** The cache holds "old", and the server has since changed it to "new". */
async function staleDevice(options) {
  const [post] = await world.seed('posts', [{ title: 'old' }]);
  const device = await world.device(options);
  await device.pb.collection('posts').getFullList({ requestPolicy: 'networkFirst' });
  await world.admin.collection('posts').update(post.id, { title: 'new' });
  device.net.requests.length = 0;
  return { device, post, posts: device.pb.collection('posts') };
}

const reads = {
  getList: (posts, _id, options) => posts.getList(1, 10, options),
  getFullList: (posts, _id, options) => posts.getFullList(options),
  getFirstListItem: (posts, id, options) => posts.getFirstListItem(`id = "${id}"`, options),
  getOne: (posts, id, options) => posts.getOne(id, options),
};
const titleOf = (result) => result.title ?? titles(result)[0];

describe.each(Object.entries(reads))('%s', (_name, read) => {
  // What is returned online, where from, and what the cache then holds.
  const online = {
    cacheAndNetwork: ['new', 'network', 'new'],
    networkFirst: ['new', 'network', 'new'],
    cacheFirst: ['old', 'cache', 'new'],
    cacheOnly: ['old', 'cache', 'old'],
    networkOnly: ['new', 'network', 'old'],
  };
  describe.each(['per call', 'as the default'])('%s', (how) => {
    const given = (requestPolicy) =>
      how === 'per call' ? [{}, { requestPolicy }] : [{ requestPolicy }, undefined];

    it.each(Object.entries(online))('%s online', async (policy, [returned, source, cached]) => {
      const [clientOptions, callOptions] = given(policy);
      const { device, post, posts } = await staleDevice(clientOptions);
      const result = await read(posts, post.id, callOptions);
      expect(titleOf(result)).toBe(returned);
      expect(device.pb.metaOf(result)).toMatchObject({ source, complete: true });
      await eventually(async () => expect((await posts.getOne(post.id, CACHE)).title).toBe(cached));
      expect(device.net.requests.length).toBe(policy === 'cacheOnly' ? 0 : 1);
      expect(device.net.requests.map(({ url }) => url).join()).not.toContain('requestPolicy');
    });

    it.each(Object.values(RequestPolicy))('%s offline', async (policy) => {
      const [clientOptions, callOptions] = given(policy);
      const { device, post, posts } = await staleDevice(clientOptions);
      device.net.mode = 'offline';
      const reading = read(posts, post.id, callOptions);
      const outcome = policy === 'networkOnly' ? (await rejection(reading)).status : titleOf(await reading);
      expect(outcome).toBe(policy === 'networkOnly' ? 0 : 'old');
    });
  });
});

describe('cacheFirst', () => {
  it('asks the server when the cache knows nothing of the query', async () => {
    await world.seed('posts', [{ title: 'a' }]);
    const { pb } = await world.device({ requestPolicy: 'cacheFirst' });
    const list = await pb.collection('posts').getList();
    expect([titles(list), pb.metaOf(list).source]).toEqual([['a'], 'network']);
  });

  it('does not refresh what is younger than maxAge', async () => {
    const { device, post, posts } = await staleDevice({ requestPolicy: 'cacheFirst' });
    await posts.getFullList({ maxAge: 60_000 });
    await posts.getOne(post.id, { maxAge: 60_000 });
    // Any refresh of those would have left before this one.
    await posts.getOne(post.id, { maxAge: 0, headers: { 'X-Request-Id': 'last' } });
    await eventually(async () => expect((await posts.getOne(post.id, CACHE)).title).toBe('new'));
    expect(device.net.requests.map(({ headers }) => headers['x-request-id'])).toEqual(['last']);
  });
});

describe('when the cache has nothing', () => {
  it('a list is empty and marked as partial, and a record is the network error', async () => {
    const device = await world.device();
    const posts = device.pb.collection('posts');
    device.net.mode = 'offline';
    const list = await posts.getList();
    expect(list).toEqual({ items: [], page: 1, perPage: 30, totalItems: 0, totalPages: 0 });
    expect(device.pb.metaOf(list)).toEqual({ source: 'cache', cachedAt: null, complete: false });
    expect((await rejection(posts.getOne('aaaaaaaaaaaaaaa'))).status).toBe(0);
    expect((await rejection(posts.getFirstListItem('title = "a"'))).status).toBe(0);
    expect((await rejection(posts.getOne('aaaaaaaaaaaaaaa', CACHE))).status).toBe(404);
    expect((await rejection(posts.getFirstListItem('title = "a"', CACHE))).status).toBe(404);
  });

  it('it is a 404 where we know: a mirror, a remembered query, a delete', async () => {
    const [doomed] = await world.seed('posts', [{ title: 'doomed' }]);
    const device = await world.device();
    const posts = device.pb.collection('posts');
    await device.pb.collection('tags').getFullList();
    expect((await rejection(posts.getFirstListItem('title = "none"'))).status).toBe(404);
    await posts.delete(doomed.id);
    device.net.mode = 'offline';
    expect((await rejection(device.pb.collection('tags').getOne('aaaaaaaaaaaaaaa'))).status).toBe(404);
    expect((await rejection(posts.getFirstListItem('title = "none"'))).status).toBe(404);
    expect((await rejection(posts.getOne(doomed.id))).status).toBe(404);
  });
});

const writes = {
  create: {
    run: (posts, _id, options) => posts.create({ title: 'mine' }, options),
    before: ['old'],
    after: ['old', 'mine'],
  },
  update: {
    run: (posts, id, options) => posts.update(id, { title: 'mine' }, options),
    before: ['old'],
    after: ['mine'],
  },
  delete: { run: (posts, id, options) => posts.delete(id, options), before: ['old'], after: [] },
};

describe.each(Object.entries(writes))('%s', (action, { run, before, after }) => {
  // Whether it is rejected, and whether the server, the cache and the outbox then have it.
  const table = [
    ['cacheAndNetwork', 'online', { rejects: false, server: true, cache: true, queued: false }],
    ['cacheAndNetwork', 'offline', { rejects: false, server: false, cache: true, queued: true }],
    ['networkFirst', 'online', { rejects: false, server: true, cache: true, queued: false }],
    ['networkFirst', 'offline', { rejects: true, server: false, cache: false, queued: false }],
    ['cacheFirst', 'online', { rejects: false, server: false, cache: true, queued: true }],
    ['cacheFirst', 'offline', { rejects: false, server: false, cache: true, queued: true }],
    [
      'cacheOnly',
      'online',
      { rejects: action === 'update', server: false, cache: action !== 'update', queued: false },
    ],
    [
      'cacheOnly',
      'offline',
      { rejects: action === 'update', server: false, cache: action !== 'update', queued: false },
    ],
    ['networkOnly', 'online', { rejects: false, server: true, cache: false, queued: false }],
    ['networkOnly', 'offline', { rejects: true, server: false, cache: false, queued: false }],
  ];
  describe.each(['per call', 'as the default'])('%s', (how) => {
    it.each(table)('%s %s', async (requestPolicy, mode, expected) => {
      const [post] = await world.seed('posts', [{ title: 'old' }]);
      const device = await world.device(how === 'per call' ? {} : { requestPolicy });
      const posts = device.pb.collection('posts');
      await posts.getFullList({ requestPolicy: 'networkFirst' });
      device.net.mode = mode;

      const rejects = await run(posts, post.id, how === 'per call' ? { requestPolicy } : undefined).then(
        () => false,
        onlyFor(requestPolicy === 'cacheOnly' ? 400 : 0, true),
      );
      expect(rejects).toBe(expected.rejects);
      expect(titles(await world.onServer('posts'))).toEqual(expected.server ? after : before);
      expect(titles(await posts.getFullList(CACHE))).toEqual(expected.cache ? after : before);
      expect(await device.pb.sync.list()).toHaveLength(Number(expected.queued));

      await device.sync();
      expect(titles(await world.onServer('posts'))).toEqual(
        expected.server || expected.queued ? after : before,
      );
    });
  });
});

describe('local-only records', () => {
  it('show in every read but networkOnly, and stay local under any update', async () => {
    await world.seed('posts', [{ title: 'shared' }]);
    const device = await world.device();
    const posts = device.pb.collection('posts');
    const { id } = await posts.create({ title: 'draft' }, CACHE);
    await posts.update(id, { title: 'private' });
    await posts.update(id, { 'views+': 2 }, { requestPolicy: 'networkFirst' });

    expect(await posts.getList()).toMatchObject({
      totalItems: 2,
      items: [{ title: 'shared' }, { title: 'private' }],
    });
    expect(await posts.getOne(id)).toMatchObject({ title: 'private', views: 2 });
    expect(titles(await posts.getFullList({ requestPolicy: 'networkOnly' }))).toEqual(['shared']);
    expect(await device.pb.sync.stateOf('posts', id)).toBe('local');
    await posts.delete(id);
    expect(device.writes()).toEqual([]);
  });

  it('cannot be pointed at by a write for the server', async () => {
    const { pb } = await world.device();
    const draft = await pb.collection('posts').create({ title: 'draft' }, CACHE);
    const error = await rejection(pb.collection('comments').create({ text: 'hi', post: draft.id }));
    expect(error.status).toBe(400);
    expect(error.message).toContain('local-only');
  });
});

it('a call with its own Authorization header is networkOnly', async () => {
  await world.seed('posts', [{ title: 'a' }]);
  const { pb } = await world.device();
  const headers = { authorization: world.admin.authStore.token };
  expect(titles(await pb.collection('posts').getFullList({ headers }))).toEqual(['a']);
  expect(await pb.collection('posts').getFullList(CACHE)).toEqual([]);
});

it('an unknown policy is refused by name', async () => {
  const { pb } = await world.device();
  expect(
    (await rejection(pb.collection('posts').getList(1, 1, { requestPolicy: 'cache' }))).message,
  ).toContain('"cache"');
  expect(() => new PocketBase('/', { requestPolicy: 'fast' })).toThrow('"fast"');
  expect(() => new PocketBase('/', { timeout: -1 })).toThrow('timeout');
});

it('with no storage outside a browser, reads are cached and writes are never queued', async () => {
  await world.seed('posts', [{ title: 'a' }]);
  const device = await world.device({ storage: undefined, schema });
  const posts = device.pb.collection('posts');
  await posts.create({ title: 'b' }, { requestPolicy: 'cacheFirst' });
  await posts.getFullList();
  device.net.mode = 'offline';
  expect((await rejection(posts.create({ title: 'c' }))).status).toBe(0);
  expect(titles(await posts.getFullList())).toEqual(['a', 'b']);
  expect(await device.pb.sync.list()).toEqual([]);
});
