import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import PocketBase from '../../src/index.js';
import { schema } from '../server/index.js';
import { CACHE, eventually, titles } from '../support/world.js';
import { idOf, useBulkWorld } from './bulk.js';

const world = useBulkWorld();
afterEach(() => void vi.unstubAllGlobals());

const AUTO = { mirror: 'auto', sync: { auto: true } };

const holdsAll = async (pb, name) => pb.metaOf(await pb.collection(name).getFullList(CACHE)).complete;
const mirrored = (pb, name) => eventually(async () => expect(await holdsAll(pb, name)).toBe(true));
const logged = ({ logs }, event) =>
  eventually(() => logs.find((entry) => entry.event === event) ?? expect.fail(event));
const requestsTo = ({ net }, name) => net.requests.filter(({ url }) => url.includes(`/${name}/records`));
const idle = (pb) => eventually(async () => expect((await pb.sync.getStatus()).isSyncing).toBe(false));

async function mirroredAfterRead(pb, name) {
  await pb.collection(name).getList(1, 1, { filter: 'id != "a"' });
  await mirrored(pb, name);
  await idle(pb);
}

describe("mirror: 'auto'", () => {
  it.each([
    ['a schema', {}],
    ['no schema', { schema: undefined }],
  ])(
    'answers a page not yet visited, of what was read and expanded and of nothing else, with %s',
    async (_name, options) => {
      const [red, blue] = await world.seed('tags', [{ label: 'red' }, { label: 'blue' }]);
      const [first] = await world.seed('posts', [
        { title: 'a', tags: [red.id] },
        { title: 'b', tags: [blue.id] },
      ]);
      const device = await world.device({ ...AUTO, ...options });
      const posts = device.pb.collection('posts');
      await posts.getOne(first.id, { expand: 'tags' });
      for (const name of ['posts', 'tags']) await mirrored(device.pb, name);
      await device.goOffline();
      expect((await posts.getList(2, 1, { expand: 'tags' })).items).toMatchObject([
        { title: 'b', expand: { tags: [blue] } },
      ]);
      expect(requestsTo(device, 'comments')).toEqual([]);
    },
  );

  it('takes in what is watched, and keeps it up to date after a restart, for as long as the option is set', async () => {
    const device = await world.device(AUTO);
    const stop = device.pb
      .collection('posts')
      .watchList(1, 1, { filter: 'views > 5' })
      .subscribe(() => {});
    await mirrored(device.pb, 'posts');
    stop();
    await world.seed('posts', [{ title: 'later' }]);
    const pb = await device.restart();
    await eventually(async () =>
      expect(titles(await pb.collection('posts').getFullList(CACHE))).toEqual(['later']),
    );

    await pb.close();
    device.net.requests.length = 0;
    await mirrored(await device.restart({ mirror: 'tags' }), 'tags');
    await idle(device.pb);
    expect(requestsTo(device, 'posts')).toEqual([]);
  });

  it('mirrors what was first read offline, once the network is back', async () => {
    const device = await world.device(AUTO);
    await device.goOffline();
    await device.pb.collection('posts').getList(1, 1, { filter: 'views > 5' });
    await device.sync();
    await mirrored(device.pb, 'posts');
  });

  it('does not fetch the records of a full read again', async () => {
    world.insertPosts(600);
    const device = await world.device(AUTO);
    await device.pb.collection('posts').getFullList();
    await eventually(() => expect(requestsTo(device, 'posts').length).toBeGreaterThan(2));
    await idle(device.pb);
    const [read, ...pull] = requestsTo(device, 'posts').map(({ bytes }) => bytes);
    expect(pull.reduce((a, b) => a + b)).toBeLessThan(read / 4);
  });

  it('mirrors 5,000 records, and leaves 5,001 alone and says so', async () => {
    world.insertPosts(5001);
    const device = await world.device(AUTO);
    await device.pb.collection('posts').getOne(idOf(1));
    expect(await logged(device, 'mirror.too-large')).toMatchObject({
      level: 'warn',
      data: { collection: 'posts', total: 5001 },
    });
    expect(requestsTo(device, 'posts')).toHaveLength(2);
    expect((await device.pb.sync.getStatus()).error).toBeNull();

    await world.admin.collection('posts').delete(idOf(2));
    const pb = await device.restart();
    await eventually(
      async () => expect(pb.metaOf(await pb.collection('posts').getList(9, 1, CACHE)).complete).toBe(true),
      25_000,
    );
  });

  it('waits while the browser asks to save data', async () => {
    vi.stubGlobal('navigator', { connection: { saveData: true } });
    const device = await world.device(AUTO);
    await device.pb.collection('posts').getList(1, 1, { filter: 'views > 5' });
    await logged(device, 'mirror.save-data');
    expect(requestsTo(device, 'posts')).toHaveLength(1);
    navigator.connection.saveData = false;
    await mirrored(await device.restart(), 'posts');
  });

  it('leaves alone what the app has stopped, keeps out of the cache, or reads with headers of its own', async () => {
    const device = await world.device({ ...AUTO, policies: { tags: 'networkOnly' } });
    const { pb } = device;
    const query = { filter: 'id != "a"' };
    await pb.sync.stopPulling({ collection: 'comments' });
    await pb.collection('comments').getList(1, 1, query);
    await pb.collection('tasks').getList(1, 1, { headers: { 'X-Tenant': 'a' } });
    await pb.collection('posts').getList(1, 1, { ...query, expand: 'tags' });
    await mirrored(pb, 'posts');
    await idle(pb);
    expect(['comments', 'tasks', 'tags'].map((name) => requestsTo(device, name).length)).toEqual([1, 1, 0]);
  });

  it("leaves the error of the app's own pull in the status", async () => {
    const { pb } = await world.device(AUTO);
    await mirroredAfterRead(pb, 'tags');
    await pb.sync.pull('typo').catch(() => {});
    await mirroredAfterRead(pb, 'posts');
    expect((await pb.sync.getStatus()).error.status).toBe(404);
  });

  it.each(['a schema', 'no schema'])(
    'keeps the users that can be viewed and not listed, with %s',
    async (kind) => {
      const { viewRule } = schema.find(({ name }) => name === 'users');
      await world.admin.collections.update('users', { viewRule: '' });
      onTestFinished(async () => {
        world.sql("DELETE FROM users WHERE id GLOB 'r000*'");
        await world.admin.collections.update('users', { viewRule });
      });
      world.insert('users', 30, { name: "'author ' || n", tokenKey: "'key' || n" });
      const opened = schema.map((one) => (one.name === 'users' ? { ...one, viewRule: '' } : one));
      const device = await world.device({ mirror: 'auto', schema: kind === 'a schema' ? opened : undefined });
      const users = device.pb.collection('users');
      for (let n = 1; n <= 30; n++) await users.getOne(idOf(n));
      device.pb.sync.resume();
      await eventually(() => expect(requestsTo(device, 'users').length).toBeGreaterThan(32));
      await idle(device.pb);

      const cached = await users.getFullList(CACHE);
      expect(cached).toHaveLength(30);
      expect(device.pb.metaOf(cached).complete).toBe(false);
    },
  );

  it('goes on past a collection that the server fails at', async () => {
    const device = await world.device(AUTO);
    device.net.always(({ url }) => url.includes('/tags/'), { status: 500 });
    await device.pb.collection('posts').getList(1, 1, { filter: 'views > 5', expand: 'tags' });
    await mirrored(device.pb, 'posts');
  });

  it('sends at most 10 requests a second, and gets through a tighter limit', async () => {
    const rules = [{ label: '/api/collections/', maxRequests: 6, duration: 1, audience: '' }];
    const sentAt = [];
    const noting = (...args) => (sentAt.push(performance.now()), fetch(...args));
    const filters = Array.from({ length: 5 }, (_, n) => `views = ${n}`);
    await world.admin.settings.update({ rateLimits: { enabled: true, rules } });
    onTestFinished(async () => void (await world.admin.settings.update({ rateLimits: { enabled: false } })));
    const startedAt = performance.now();
    const mirror = filters.map((filter) => ({ collection: 'posts', filter }));
    const { pb } = await world.device({ mirror, sync: { auto: true }, fetch: noting });
    await eventually(async () => {
      for (const filter of filters)
        expect(pb.metaOf(await pb.collection('posts').getFullList({ filter, ...CACHE })).complete).toBe(true);
    }, 25_000);
    expect(sentAt.length).toBeGreaterThan(filters.length);
    // A busy machine only makes them later.
    for (const [n, at] of sentAt.entries()) expect(at - startedAt).toBeGreaterThan(n * 95);
  });
});

describe('mirror with targets', () => {
  it('keeps them for whoever is signed in, with no call', async () => {
    const users = [await world.user(), await world.user()];
    await world.seed(
      'tasks',
      users.flatMap(({ id }, n) => [true, false].map((done) => ({ title: `${n} ${done}`, owner: id, done }))),
    );
    const { pb } = await world.device({
      mirror: [{ collection: 'tasks', filter: 'done = false' }],
      sync: { auto: true },
    });
    for (const [n, user] of users.entries()) {
      await world.signIn(pb, user);
      await eventually(async () =>
        expect(titles(await pb.collection('tasks').getFullList(CACHE))).toEqual([`${n} false`]),
      );
    }
  });

  it('warns of one that the server refuses, and goes on', async () => {
    const device = await world.device({ mirror: ['typo', 'tags'], sync: { auto: true } });
    expect((await logged(device, 'mirror.refused')).message).toContain('"typo"');
    await mirrored(device.pb, 'tags');
  });

  it('does nothing without a storage, as on a server', async () => {
    const device = await world.device({ mirror: ['auto', 'tags'], sync: { auto: true }, storage: undefined });
    await device.pb.collection('posts').getList(1, 1);
    await device.pb.ready;
    await idle(device.pb);
    expect(device.net.requests).toHaveLength(1);
  });

  it.each([[true], [[5]], [{ filter: 'a = 1' }]])('refuses %j', (mirror) => {
    expect(() => new PocketBase('/', { mirror })).toThrow(/The option mirror must be/);
  });
});
