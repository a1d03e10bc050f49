import { describe, expect, it, vi } from 'vitest';
import { memoryStorage } from '../../src/index.js';
import { isList, observe } from '../live/observe.js';
import { intercept, isStoring } from '../store/support.js';
import { CACHE, QUEUE, eventually, gate, rejection, titles } from '../support/world.js';
import { idOf, useBulkWorld } from './bulk.js';

const world = useBulkWorld();

const onServer = (name = 'posts') => world.admin.collection(name);
const cached = (pb, name = 'posts', options = {}) =>
  pb.collection(name).getFullList({ ...CACHE, ...options });
const isPage =
  (page) =>
  ({ url }) =>
    url.includes(`page=${page}&`);
const isAnsweredProbe = ({ url, bytes }) => url.startsWith('/api/health') && bytes > 0;
const bytesOf = ({ requests }) => requests.splice(0).reduce((sum, { bytes }) => sum + bytes, 0);

async function expectMirror(pb, name = 'posts', options = {}) {
  const query = { sort: 'id', ...options };
  const [here, there] = [await cached(pb, name, query), await world.onServer(name, query)];
  expect(here.length).toBe(there.length);
  expect(here).toEqual(there);
  expect(pb.metaOf(here).complete).toBe(true);
}

async function pulled(count, target = 'posts', options = {}) {
  world.insertPosts(count);
  const device = await world.device(options);
  await device.pb.sync.pull([target]);
  return device;
}

describe('a first pull', () => {
  it('mirrors related collections first, and reports progress', async () => {
    world.insertPosts(1200);
    await world.seed('tags', [{ label: 'x' }]);
    await world.seed('comments', [{ text: 'hello', post: idOf(1) }]);
    const { pb } = await world.device();
    const reports = [];
    const results = await pb.sync.pull(['comments', 'posts', 'tags'], {
      onProgress: (one) => reports.push(one),
    });
    expect(results.map(({ collection, fetched }) => [collection, fetched])).toEqual([
      ['tags', 1],
      ['posts', 1200],
      ['comments', 1],
    ]);
    const done = reports.filter(({ collection }) => collection === 'posts').map((one) => one.done);
    expect(done).toEqual(done.toSorted((a, b) => a - b));
    expect(new Set(done).size).toBeGreaterThan(2);
    expect(reports).toContainEqual({ collection: 'posts', done: 1200, total: 1200 });
    await expectMirror(pb, 'comments', { filter: 'post.views = 1', expand: 'post' });
    await expectMirror(pb, 'posts', { sort: '' });
  });

  it('can be cancelled, and resumes after a restart', async () => {
    world.insertPosts(3100);
    const device = await world.device();
    const controller = new AbortController();
    const onProgress = ({ done }) => done > 2000 && controller.abort();
    const error = await rejection(device.pb.sync.pull('posts', { signal: controller.signal, onProgress }));
    expect(error.isAbort).toBe(true);
    const pb = await device.restart();
    expect(pb.metaOf(await cached(pb)).complete).toBe(false);
    await onServer().delete(idOf(5));
    await onServer().update(idOf(6), { title: 'changed' });
    const [{ fetched }] = await pb.sync.pull('posts');
    expect(fetched).toBeLessThan(1200);
    await expectMirror(pb);
  });

  it('goes on by itself after the network cut it short', async () => {
    world.insertPosts(1100);
    const { pb, net } = await world.device({ sync: { auto: true } });
    net.once(isPage(2), 'drop-request');
    expect((await rejection(pb.sync.pull('posts'))).status).toBe(0);
    await eventually(async () =>
      expect(pb.metaOf(await pb.collection('posts').getList(1, 1, CACHE)).complete).toBe(true),
    );
    await expectMirror(pb);
  });

  it('goes on by itself if the network is back before a slow disk has taken the last page', async () => {
    world.insertPosts(1100);
    const disk = gate();
    let isSlow = false;
    const storage = intercept(memoryStorage(), async (call, proceed) => {
      if (isSlow && isStoring(call)) await disk.opened;
      return proceed();
    });
    const { pb, net } = await world.device({ storage, sync: { auto: true } });
    await pb.sync.list();
    isSlow = true;
    net.once(isPage(2), 'drop-request');
    const failing = rejection(pb.sync.pull('posts'));
    await eventually(() => expect(net.requests.some(isAnsweredProbe)).toBe(true)).finally(disk.open);
    expect((await failing).status).toBe(0);
    await eventually(() => expectMirror(pb));
  });

  it('does not cost another collection its pull on reconnect', async () => {
    const device = await pulled(1, 'posts', { sync: { auto: true } });
    const { pb, net } = device;
    const status = observe(pb.sync.status);
    const reply = gate();
    net.once(({ url }) => url.includes('/tags/'), { holdReply: reply.opened });
    const pulling = pb.sync.pull('tags');
    await eventually(() => expect(net.requests.some(({ url }) => url.includes('/tags/'))).toBe(true));
    await onServer().update(idOf(1), { title: 'changed' });
    net.once(({ url }) => url.includes('/comments/'), 'drop-request');
    await pb.collection('comments').getList();
    await eventually(() => expect(status.values.map(({ isOnline }) => isOnline)).toContain(false));
    await status.becomes(true, ({ isOnline }) => isOnline);
    reply.open();
    await pulling;
    await eventually(async () => expect(titles(await cached(pb))).toEqual(['changed']));
  });

  it('is right when records change between its pages', async () => {
    world.insertPosts(2100);
    const fetch = async (url, init) => {
      if (isPage(2)({ url })) {
        await onServer().delete(idOf(1));
        await onServer().update(idOf(2), { title: 'changed' });
        await onServer().create({ title: 'new' });
      }
      return globalThis.fetch(url, init);
    };
    const { pb } = await world.device({ fetch });
    await pb.sync.pull('posts');
    await expectMirror(pb);
  });

  it('is refused for what is no collection, or no filter', async () => {
    const { pb } = await world.device();
    await expect(pb.sync.pull([{ name: 'posts' }])).rejects.toThrow(/must be a name/);
    await expect(pb.sync.pull([{ collection: 'posts', filter: 5 }])).rejects.toThrow(/must be a name/);
    expect((await rejection(pb.sync.pull('nope'))).status).toBe(404);
    expect((await rejection(pb.sync.pull({ collection: 'posts', filter: 'nope = 1' }))).status).toBe(400);
  });
});

describe.each([20, 1200])('a later pull of %i records', (count) => {
  it('fetches only what changed, and finds deletions', async () => {
    const { pb } = await pulled(count);
    await onServer().update(idOf(3), { title: 'changed' });
    await onServer().create({ title: 'new' });
    await onServer().delete(idOf(4));
    expect(await pb.sync.pull('posts')).toEqual([{ collection: 'posts', fetched: 2, deleted: 1 }]);
    await expectMirror(pb);
    expect(await pb.sync.pull('posts')).toEqual([{ collection: 'posts', fetched: 0, deleted: 0 }]);
  });

  it('gets through any number of changes with one stamp', async () => {
    const { pb } = await pulled(count);
    world.sql("UPDATE posts SET title = 'changed', updated = '2025-06-01 00:00:00.000Z'");
    await pb.sync.pull('posts');
    await expectMirror(pb);
  });

  it('finds a change with the same stamp as the last that it saw', async () => {
    const { pb } = await pulled(count);
    for (const n of [1, 2]) {
      world.sql(
        `UPDATE posts SET title = 'changed', updated = '2025-06-01 00:00:00.000Z' WHERE id = '${idOf(n)}'`,
      );
      await pb.sync.pull('posts');
    }
    await expectMirror(pb);
  });

  it('follows records into and out of a filtered part', async () => {
    const target = { collection: 'posts', filter: 'views < 4 || views > 6 // most' };
    const { pb } = await pulled(count, target);
    expect(await cached(pb)).toHaveLength(count * 0.7);
    await onServer().update(idOf(1), { views: 5 });
    await onServer().update(idOf(5), { views: 1 });
    await onServer().delete(idOf(2));
    await pb.sync.pull(target);
    await expectMirror(pb, 'posts', { filter: target.filter });
  });

  it('keeps queued and local-only records on top', async () => {
    const { pb } = await pulled(count);
    const posts = pb.collection('posts');
    await posts.update(idOf(1), { title: 'mine' }, QUEUE);
    await posts.delete(idOf(2), QUEUE);
    await posts.create({ title: 'queued' }, QUEUE);
    await posts.create({ title: 'local' }, CACHE);
    await onServer().update(idOf(1), { views: 99 });
    expect(await pb.sync.pull('posts')).toEqual([{ collection: 'posts', fetched: 1, deleted: 0 }]);
    expect(await posts.getOne(idOf(1), CACHE)).toMatchObject({ title: 'mine', views: 99 });
    expect(await cached(pb)).toHaveLength(count + 1);
  });

  it('is right for a collection with no stamp', async () => {
    world.insertPosts(1);
    world.insert('comments', count, { text: "'comment ' || n", post: `'${idOf(1)}'` });
    const { pb } = await world.device();
    await pb.sync.pull('comments');
    await onServer('comments').update(idOf(3), { text: 'changed' });
    await onServer('comments').delete(idOf(4));
    await pb.sync.pull('comments');
    await expectMirror(pb, 'comments');
  });

  it('is right with no schema', async () => {
    const { pb } = await pulled(count, 'posts', { schema: undefined });
    await onServer().update(idOf(3), { title: 'changed' });
    await onServer().delete(idOf(4));
    expect(await pb.sync.pull('posts')).toEqual([{ collection: 'posts', fetched: 1, deleted: 1 }]);
    await expectMirror(pb);
  });
});

describe('a later pull', () => {
  it('is right for a view', async () => {
    const ann = await world.user();
    const [project, doomed] = await world.seed(
      'projects',
      ['a', 'b'].map((name) => ({ name, owner: ann.id })),
    );
    const { pb } = await world.device();
    await world.signIn(pb, ann);
    await pb.sync.pull('project_stats');
    await world.seed('tasks', [{ title: 'a', project: project.id, owner: ann.id }]);
    await onServer('projects').delete(doomed.id);
    await pb.sync.pull('project_stats');
    await expectMirror(pb, 'project_stats');
  });

  it('deletes nothing under a revoked token', async () => {
    const ann = await world.user();
    await world.seed('tasks', [{ title: 'a', owner: ann.id }]);
    const { pb } = await world.device();
    await world.signIn(pb, ann);
    await pb.sync.pull('tasks');
    await world.revoke(ann);
    expect((await rejection(pb.sync.pull('tasks'))).status).toBe(401);
    expect(titles(await cached(pb, 'tasks'))).toEqual(['a']);
  });

  it("confirms hundreds of deletions within the server's limits on filters and rate", async () => {
    const { pb } = await pulled(1500);
    world.sql('DELETE FROM posts WHERE views < 5');
    const rules = [{ label: 'posts:list', maxRequests: 4, duration: 1 }];
    await world.admin.settings.update({ rateLimits: { enabled: true, rules } });
    const [{ deleted }] = await pb.sync
      .pull('posts')
      .finally(() => world.admin.settings.update({ rateLimits: { enabled: false } }));
    expect(deleted).toBe(750);
    await expectMirror(pb);
  });

  it('compares every id once a day, unless the collection is public and has not changed', async () => {
    const { pb, net } = await pulled(600);
    const comparesNextDay = async () => {
      vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 25 * 3_600_000, shouldAdvanceTime: true });
      net.requests.length = 0;
      await pb.sync.pull('posts');
      return net.requests.some(({ url }) => url.includes('sort=id'));
    };
    expect(await comparesNextDay()).toBe(false);
    await onServer().update(idOf(1), { title: 'changed' });
    expect([await comparesNextDay(), await comparesNextDay()]).toEqual([true, false]);
  });

  it('finds within a day that access was gained and lost in equal numbers', async () => {
    const ann = await world.user();
    world.insert('tasks', 700, {
      title: "'task'",
      owner: `iif(n > 1, '${ann.id}', '')`,
      updated: "printf('2025-01-01 00:00:00.%03dZ', n)",
    });
    const { pb } = await world.device();
    await world.signIn(pb, ann);
    await pb.sync.pull('tasks');
    world.sql(`UPDATE tasks SET owner = iif(owner = '', '${ann.id}', '') WHERE id <= '${idOf(2)}'`);
    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 25 * 3_600_000, shouldAdvanceTime: true });
    expect(await pb.sync.pull('tasks')).toEqual([{ collection: 'tasks', fetched: 1, deleted: 1 }]);
  });

  it("finds within a day a change that stamps from the server's future hide", async () => {
    world.insertPosts(600);
    world.sql("UPDATE posts SET updated = '2999-01-01 00:00:00.000Z' WHERE views > 1");
    const { pb } = await world.device();
    await pb.sync.pull('posts');
    await onServer().update(idOf(1), { title: 'changed' });
    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 25 * 3_600_000, shouldAdvanceTime: true });
    await pb.sync.pull('posts');
    await expectMirror(pb);
  });

  it('is right when two tabs pull at once, one of them by the collection id', async () => {
    const { pb, tab } = await pulled(1200);
    const { id } = await world.admin.collections.getOne('posts');
    await onServer().delete(idOf(5));
    await onServer().create({ title: 'new' });
    await Promise.all([pb.sync.pull('POSTS'), tab().sync.pull(id)]);
    await expectMirror(pb);
  });

  it('takes a filter with quotes, a comment and a relation', async () => {
    const filter = `title != 'a"b' && parent.title = '' || views = 3 // all`;
    const { pb } = await pulled(1200, { collection: 'posts', filter });
    await onServer().update(idOf(7), { title: 'changed' });
    await onServer().delete(idOf(8));
    expect(await pb.sync.pull({ collection: 'posts', filter })).toMatchObject([{ fetched: 1, deleted: 1 }]);
  });

  const count = Number(process.env.PULL_RECORDS ?? 2000);
  it(
    `moves under 1% of the first pull's bytes when none of ${count} records changed`,
    { timeout: 300_000 },
    async ({ annotate }) => {
      const { pb, net } = await pulled(count);
      const first = bytesOf(net);
      await pb.sync.pull('posts');
      const requests = net.requests.length;
      const second = bytesOf(net);
      await annotate(`First pull: ${first} bytes. Second: ${second} bytes in ${requests} request(s).`);
      expect(second).toBeLessThan(first / 100);
    },
  );
});

describe('pulled collections, and no others, are brought up to date', () => {
  const AUTO = { sync: { auto: true, interval: 200 } };
  const asksFor = (name) => (request) => isList(request) && request.url.includes(`/${name}/`);

  it.each(['on reconnect', 'on the sync interval'])('%s', async (when) => {
    const device = await pulled(1, 'posts', when === 'on reconnect' ? { sync: { auto: true } } : AUTO);
    await device.pb.collection('tags').getFullList();
    if (when === 'on reconnect') await device.goOffline();
    await onServer().update(idOf(1), { title: 'changed' });
    device.net.mode = 'online';
    await eventually(async () => expect(titles(await cached(device.pb))).toEqual(['changed']));
    expect(device.net.requests.filter(asksFor('tags'))).toHaveLength(1);
  });

  it('after a restart', async () => {
    const device = await pulled(1);
    await onServer().update(idOf(1), { title: 'changed' });
    const pb = await device.restart({ sync: { auto: true } });
    await eventually(async () => expect(titles(await cached(pb))).toEqual(['changed']));
  });

  it.each(['posts', { collection: 'posts', filter: 'views > 0' }])(
    'until stopPulling, even one called during a refresh of %j',
    async (target) => {
      const { pb, net } = await pulled(1, target, AUTO);
      await pb.sync.pull('tags');
      const [asked, reply] = [gate(), gate()];
      net.once((request) => asksFor('posts')(request) && !asked.open(), { holdReply: reply.opened });
      await asked.opened;
      await pb.sync.stopPulling('posts');
      reply.open();
      // Pulls run one after another, so this outlasts the refresh.
      await pb.sync.pull('tags');
      net.requests.length = 0;
      await eventually(() => expect(net.requests.filter(asksFor('tags')).length).toBeGreaterThan(4));
      expect(net.requests.filter(asksFor('posts'))).toEqual([]);
    },
  );
});
