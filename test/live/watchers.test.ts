import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { Connection } from '../../src/engine/store/connection.js';
import { RequestPolicy, memoryStorage } from '../../src/index.js';
import { intercept } from '../store/support.js';
import {
  CACHE,
  QUEUE,
  eventually,
  gate,
  rejection,
  titles,
  useEventSource,
  useWorld,
} from '../support/world.js';
import { isList, isStream, listening, observe } from './observe.js';

const world = useWorld();
useEventSource();

const onServer = (name = 'posts') => world.admin.collection(name);

async function watching(options = { sort: 'title' }) {
  const device = await world.device();
  const posts = device.pb.collection('posts');
  const seen = observe(posts.watchRecords(options));
  await listening(device);
  return { device, posts, seen };
}

const forms = {
  watchRecords: (posts, _id, options) => posts.watchRecords(options),
  watchList: (posts, _id, options) => posts.watchList(1, 10, options),
  watchRecord: (posts, id, options) => posts.watchRecord(id, options),
};
const titleOf = (value) => value?.title ?? titles(value)[0];

describe.each(Object.entries(forms))('%s', (_name, watch) => {
  async function stale(requestPolicy, mode) {
    const [post] = await world.seed('posts', [{ title: 'old' }]);
    const device = await world.device();
    const posts = device.pb.collection('posts');
    await posts.getFullList();
    await onServer().update(post.id, { title: 'new' });
    device.net.requests.length = 0;
    device.net.mode = mode;
    return { device, post, posts, seen: observe(watch(posts, post.id, { requestPolicy })) };
  }

  it.each([
    ['cacheAndNetwork', ['old', 'new'], 'newer'],
    ['cacheFirst', ['old', 'new'], 'newer'],
    ['networkFirst', ['new'], 'newer'],
    ['networkOnly', ['new'], 'old'],
  ])('under %s emits %j and then follows the server', async (policy, first, cached) => {
    const { post, posts, seen } = await stale(policy, 'online');
    await seen.becomes('new', titleOf);
    await onServer().update(post.id, { title: 'newer' });
    await seen.becomes('newer', titleOf);
    expect(seen.values.map(titleOf)).toEqual([...first, 'newer']);
    expect((await posts.getOne(post.id, CACHE)).title).toBe(cached);
  });

  it('under cacheOnly follows the cache and sends nothing', async () => {
    const { device, post, posts, seen } = await stale('cacheOnly', 'online');
    await seen.becomes('old', titleOf);
    await posts.update(post.id, { title: 'mine' }, QUEUE);
    await seen.becomes('mine', titleOf);
    expect(device.net.requests).toEqual([]);
  });

  it.each(['cacheAndNetwork', 'cacheFirst', 'networkFirst'])(
    'under %s shows the cache offline, and the server once it is back',
    async (policy) => {
      const { device, seen } = await stale(policy, 'offline');
      await seen.becomes('old', titleOf);
      expect(device.pb.metaOf(seen.last).source).toBe('cache');
      device.net.mode = 'online';
      await seen.becomes('new', titleOf);
      expect(seen.errors).toEqual([]);
    },
  );

  it('under networkOnly reports being offline, and recovers', async () => {
    const { device, seen } = await stale('networkOnly', 'offline');
    await eventually(() => expect(seen.errors[0]?.status).toBe(0));
    device.net.mode = 'online';
    await seen.becomes('new', titleOf);
  });
});

describe('a watcher follows', () => {
  it('creates, updates and deletes on the server', async () => {
    const { seen } = await watching();
    const post = await onServer().create({ title: 'a' });
    await seen.shows(['a']);
    await onServer().update(post.id, { title: 'b' });
    await seen.shows(['b']);
    await onServer().delete(post.id);
    await seen.shows([]);
    expect(seen.values.map(titles)).toEqual([[], [], ['a'], ['b'], []]);
  });

  it('a write made offline, and what the sync makes of it', async () => {
    const { device, posts, seen } = await watching();
    await device.goOffline();
    await posts.create({ title: 'a' });
    await seen.shows(['a']);
    await device.sync();
    await seen.becomes(await world.onServer('posts'));
  });

  it('another tab', async () => {
    const { device, seen } = await watching();
    await device.goOffline();
    await device.tab().collection('posts').create({ title: 'a' });
    await seen.shows(['a']);
  });

  it('a record that enters and leaves its filter', async () => {
    const [post] = await world.seed('posts', [{ title: 'a' }]);
    const { seen } = await watching({ filter: 'views > 0' });
    await onServer().update(post.id, { views: 1 });
    await seen.shows(['a']);
    await onServer().update(post.id, { views: 0 });
    await seen.shows([]);
  });

  it('an expanded record', async () => {
    const [tag] = await world.seed('tags', [{ label: 'old' }]);
    await world.seed('posts', [{ title: 'a', tags: [tag.id] }]);
    const { seen } = await watching({ expand: 'tags' });
    await onServer('tags').update(tag.id, { label: 'new' });
    await seen.becomes('new', ([post]) => post?.expand.tags[0].label);
  });

  it('a record that it filters through and never fetched', async () => {
    const [tag] = await world.seed('tags', [{ label: 'old' }]);
    await world.seed('posts', [{ title: 'a', tags: [tag.id] }]);
    const { seen } = await watching({ filter: 'tags.label ?= "new"' });
    await onServer('tags').update(tag.id, { label: 'new' });
    await seen.shows(['a']);
  });

  it('a record of its own collection that it filters through', async () => {
    const [parent] = await world.seed('posts', [{ title: 'parent' }]);
    await world.seed('posts', [{ title: 'child', parent: parent.id }]);
    const { seen } = await watching({ filter: 'parent.views > 0' });
    await onServer().update(parent.id, { views: 1 });
    await seen.shows(['child']);
  });

  it('the records that move onto its page', async () => {
    const [a] = await world.seed('posts', [{ title: 'a' }, { title: 'b' }, { title: 'c' }, { title: 'd' }]);
    const { pb } = await world.device();
    const seen = observe(pb.collection('posts').watchList(2, 1, { sort: 'title' }));
    await seen.shows(['b']);
    await onServer().delete(a.id);
    await seen.becomes([['c'], 3], (page) => [titles(page), page.totalItems]);
  });

  it('one record from before it exists until after it is deleted', async () => {
    const id = 'a'.repeat(15);
    const { pb } = await world.device();
    const seen = observe(pb.collection('posts').watchRecord(id));
    await seen.becomes(null);
    await onServer().create({ id, title: 'a' });
    await seen.becomes('a', (post) => post?.title);
    await onServer().delete(id);
    await seen.becomes(null);
    expect(seen.errors).toEqual([]);
  });

  it('an expanded record with no schema', async () => {
    const [tag] = await world.seed('tags', [{ label: 'old' }]);
    await world.seed('posts', [{ title: 'a', tags: [tag.id] }]);
    const { pb } = await world.device({ schema: undefined });
    const seen = observe(pb.collection('POSTS').watchRecords({ expand: 'tags' }));
    for (const label of ['old', 'new', 'newer']) {
      await onServer('tags').update(tag.id, { label });
      await seen.becomes(label, ([post]) => post?.expand.tags[0].label);
    }
  });

  it('the records that point at one', async () => {
    const [post] = await world.seed('posts', [{ title: 'a' }]);
    const device = await world.device();
    const seen = observe(device.pb.collection('posts').watchRecord(post.id, { expand: 'comments_via_post' }));
    await listening(device);
    const [comment] = await world.seed('comments', [{ text: 'old', post: post.id }]);
    await seen.becomes('old', (one) => one.expand.comments_via_post?.[0].text);
    await onServer('comments').update(comment.id, { text: 'new' });
    await seen.becomes('new', (one) => one.expand.comments_via_post?.[0].text);
  });

  it('a record that may be viewed but not listed', async () => {
    const [post] = await world.seed('posts', [{ title: 'a' }]);
    await world.admin.collections.update('posts', { listRule: null });
    onTestFinished(() => world.admin.collections.update('posts', { listRule: '' }));
    const device = await world.device();
    const seen = observe(device.pb.collection('posts').watchRecord(post.id, { expand: 'tags' }));
    await listening(device);
    await onServer().update(post.id, { title: 'b' });
    await seen.becomes('b', titleOf);
  });

  it('the server when the storage is full', async () => {
    const [post] = await world.seed('posts', [{ title: 'a' }]);
    const { device, seen } = await watching();
    await seen.shows(['a']);
    device.storage.setItem = device.storage.appendItem = () => Promise.reject(new Error('full'));
    await device.pb.close();
    const again = observe(device.tab().collection('posts').watchRecords());
    await again.shows(['a']);
    await onServer().update(post.id, { title: 'b' });
    await again.shows(['b']);
  });

  it('the server again after the cache is cleared', async () => {
    await world.seed('posts', [{ title: 'a' }]);
    const { device, posts, seen } = await watching();
    await seen.shows(['a']);
    await device.pb.cache.clear();
    await eventually(async () => expect(titles(await posts.getFullList(CACHE))).toEqual(['a']));
    await seen.shows(['a']);
  });

  it.each([
    ['cleared', (cache) => cache.clear()],
    ['invalidated', (cache) => cache.invalidate({ collection: 'posts' })],
  ])('the server again if the cache is %s just as a reply is stored', async (_how, clear) => {
    await world.seed('posts', [{ title: 'a' }]);
    let clearing;
    const storage = intercept(memoryStorage(), async ({ value }, proceed) => {
      if (!clearing && String(value).includes('mirrors:posts')) clearing = clear(pb.cache);
      return proceed();
    });
    const { pb, net } = await world.device({ storage });
    // A stream that connects has the watcher ask again anyway.
    net.always(isStream, 'hang');
    const seen = observe(pb.collection('posts').watchRecords());
    await eventually(() => expect(clearing).toBeDefined());
    await clearing;
    await eventually(
      async () => expect(titles(await pb.collection('posts').getFullList(CACHE))).toEqual(['a']),
      3000,
    );
    await seen.shows(['a']);
  });
});

describe('a watcher', () => {
  it('emits nothing while its result is unchanged', async () => {
    const [post] = await world.seed('posts', [{ title: 'a' }]);
    const { seen } = await watching({ fields: 'title', filter: 'title != "other"' });
    await seen.shows(['a']);
    const before = seen.values.length;
    await onServer().update(post.id, { views: 5 });
    await onServer().create({ title: 'other' });
    await onServer().update(post.id, { title: 'b' });
    await seen.shows(['b']);
    expect(seen.values.slice(before)).toEqual([[{ title: 'b' }]]);
  });

  it('emits once for a burst', async () => {
    const posts = (await world.device()).pb.collection('posts');
    const seen = observe(posts.watchRecords(CACHE));
    await seen.shows([]);
    // With the clock stopped, the burst is one however slow the machine is.
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'Date'] });
    for (let n = 0; n < 30; n++) await posts.create({ title: `post ${n}` }, CACHE);
    await seen.becomes(30, (records) => records.length);
    expect(seen.values).toHaveLength(2);
  });

  it('keeps the objects of unchanged records', async () => {
    const [a] = await world.seed('posts', [{ title: 'a' }, { title: 'b', meta: { deep: [1] } }]);
    const { seen } = await watching();
    await seen.shows(['a', 'b']);
    const b = seen.last[1];
    await onServer().update(a.id, { title: 'c' });
    await seen.shows(['b', 'c']);
    expect(seen.last[0]).toBe(b);
  });

  it('does no work for a write to another collection', async () => {
    const { pb } = await world.device();
    await pb.collection('posts').create({ title: 'a' }, CACHE);
    // An unchanged result is never emitted, so only the statements show a needless run.
    const seen = observe(pb.collection('posts').watchRecords({ ...CACHE, filter: 'title != "watched"' }));
    const tags = observe(pb.collection('tags').watchRecords(CACHE));
    await seen.shows(['a']);
    await tags.becomes([]);
    const rows = vi.spyOn(Connection.prototype, 'rows');
    onTestFinished(() => rows.mockRestore());
    const hasRun = () => rows.mock.calls.some(([, params]) => params?.includes('watched'));
    await pb.collection('tags').create({ label: 'x' });
    await tags.becomes(1, (records) => records.length);
    expect(hasRun()).toBe(false);
    await pb.collection('posts').create({ title: 'b' }, CACHE);
    await seen.shows(['a', 'b']);
    expect(hasRun()).toBe(true);
  });

  it('needs no request for an event that the cache can place', async () => {
    const [tag] = await world.seed('tags', [{ label: 'old' }]);
    const [post, other] = await world.seed('posts', [
      { title: 'a', views: 1, tags: [tag.id] },
      { title: 'x' },
    ]);
    for (const [options, change, view, expected] of [
      [
        { expand: 'tags' },
        () => onServer('tags').update(tag.id, { label: 'new' }),
        ([one]) => one.expand.tags[0].label,
        'new',
      ],
      [
        { filter: 'views > 0' },
        async () => {
          await onServer().update(other.id, { title: 'y' });
          await onServer().create({ title: 'b', views: 1 });
          await onServer().update(post.id, { views: 0 });
        },
        titles,
        ['b'],
      ],
    ]) {
      const { device, seen } = await watching(options);
      // With every later list unanswered, only the events can do it.
      for (let n = 0; n < 9; n++) device.net.once(isList, 'hang');
      await eventually(() => expect(device.pb.metaOf(seen.last).source).toBe('network'));
      await change();
      await seen.becomes(expected, view);
    }
  });

  it('emits null for an empty id, and asks nothing', async () => {
    const { pb, net } = await world.device();
    await observe(pb.collection('posts').watchRecord('')).becomes(null);
    // Any request of that one's would have left before this one's.
    await observe(pb.collection('tags').watchRecords({ requestPolicy: 'networkFirst' })).becomes([]);
    expect(net.requests.filter(({ url }) => url.includes('/posts/'))).toEqual([]);
  });

  it('asks nothing under cacheFirst while its answer is younger than maxAge', async () => {
    const device = await world.device();
    await device.pb.collection('posts').getFullList();
    const seen = observe(device.pb.collection('posts').watchRecords({ ...QUEUE, maxAge: 60_000 }));
    await eventually(async () => {
      await onServer().create({ title: 'a' });
      expect(seen.last?.length).toBeGreaterThan(0);
    });
    expect(device.net.requests.filter(isList)).toHaveLength(1);
  });

  it.each(Object.values(RequestPolicy))(
    'reports a bad filter under %s, to a late subscriber too',
    async (policy) => {
      const { pb } = await world.device();
      const live = pb.collection('posts').watchRecords({ filter: 'nope = 1', requestPolicy: policy });
      const first = observe(live);
      await eventually(() => expect(first.errors[0]?.status).toBe(400));
      expect(observe(live).errors[0]?.status).toBe(400);
      expect(first.values).toEqual([]);
    },
  );

  it('gives a late subscriber the latest value at once', async () => {
    const live = (await world.device()).pb.collection('posts').watchRecords();
    await observe(live).shows([]);
    expect(observe(live).values).toEqual([[]]);
  });

  it('is an async iterable that throws errors and ends with the client', async () => {
    const { pb } = await world.device();
    const bad = pb.collection('posts').watchRecords({ filter: '(' });
    expect((await rejection(bad[Symbol.asyncIterator]().next())).status).toBe(400);
    const seen = [];
    for await (const records of pb.collection('posts').watchRecords()) {
      seen.push(titles(records));
      await (records.length ? pb.close() : onServer().create({ title: 'a' }));
    }
    expect(seen).toEqual([[], ['a']]);
  });
});

describe('after a change of user', () => {
  async function twoUsers() {
    const [ann, bob] = [await world.user(), await world.user()];
    const [task] = await world.seed('tasks', [
      { title: 'of ann', owner: ann.id },
      { title: 'of bob', owner: bob.id },
    ]);
    const device = await world.device();
    await world.signIn(device.pb, ann);
    return { ann, bob, task, device, tasks: device.pb.collection('tasks') };
  }

  it("a watcher shows and follows the new user's data only", async () => {
    const { ann, bob, device, tasks } = await twoUsers();
    const seen = observe(tasks.watchRecords());
    await seen.shows(['of ann']);
    await world.signIn(device.pb, bob);
    const before = seen.values.length;
    await world.seed('tasks', [
      { title: 'of ann', owner: ann.id },
      { title: 'more', owner: bob.id },
    ]);
    await seen.shows(['of bob', 'more']);
    expect(seen.values.slice(before).flatMap(titles)).not.toContain('of ann');
  });

  it.each(Object.values(RequestPolicy))(
    "%s drops the last user's data while the server is silent",
    async (policy) => {
      const { task, device, tasks } = await twoUsers();
      await tasks.getFullList();
      const all = Object.values(forms).map((watch) =>
        observe(watch(tasks, task.id, { requestPolicy: policy })),
      );
      for (const seen of all) await seen.becomes('of ann', titleOf);
      for (let n = 0; n < 20; n++)
        device.net.once(({ url }) => url.includes('/records'), { holdReply: gate().opened });
      device.pb.authStore.clear();
      for (const seen of all)
        await eventually(() => expect(JSON.stringify(seen.last)).not.toContain('of ann'), 5000);
    },
  );
});
