import { describe, expect, it } from 'vitest';
import PocketBase, { memoryStorage } from '../../src/index.js';
import { isStream, isSubmit } from '../live/observe.js';
import { intercept, isStoring } from '../store/support.js';
import {
  CACHE,
  QUEUE,
  eventually,
  gate,
  heldReply,
  isWrite,
  rejection,
  useEventSource,
  useWorld,
} from '../support/world.js';
import { ALL, follow } from './follower.js';

const world = useWorld();
useEventSource();

const onServer = (name = 'posts') => world.admin.collection(name);

/** A device that has read all posts, and listens to them. */
async function listening(records = [], options = undefined, settings = ALL) {
  const seeded = await world.seed('posts', records);
  const device = await world.device(settings);
  const posts = device.pb.collection('posts');
  await posts.getFullList();
  if (options?.filter) await posts.getFullList({ filter: options.filter });
  return { device, posts, seeded, follower: await follow(posts, options) };
}

/** Events come in order, so once this one has been heard no earlier one is still on its way. */
async function drained(follower, fields = {}) {
  const { id } = await onServer().create({ title: 'last', ...fields });
  await eventually(() => expect(follower.events.at(-1)?.record.id).toBe(id));
  return follower.heard.slice(0, -1);
}

describe("events: 'all', online", () => {
  it('gives just what the SDK gives for its own writes and for others', async () => {
    const [tag] = await world.seed('tags', [{ label: 'news' }]);
    const options = { expand: 'tags', fields: 'id,title,updated,expand.tags.label' };
    const { posts, follower } = await listening([], options);
    const plain = await follow((await world.device()).pb.collection('posts'), options);

    const own = await posts.create({ title: 'own', tags: [tag.id] });
    await posts.update(own.id, { views: 1 });
    await posts.update(own.id, { views: 2 });
    for (const one of [plain, follower]) await one.hears('create own', 'update own', 'update own');
    const other = await onServer().create({ title: 'other' });
    await onServer().update(other.id, { tags: [tag.id] });
    await onServer().delete(other.id);
    await eventually(() => expect(follower.events).toHaveLength(6));
    await posts.delete(own.id);

    await drained(follower);
    await eventually(() => expect(follower.events).toEqual(plain.events));
    expect(follower.events).toHaveLength(8);
  });

  it('reports once when the echo comes before the response, and when it comes after', async () => {
    const { device, posts, follower } = await listening();
    const reply = heldReply(device.net, isWrite);
    const streamed = () => device.net.requests.findLast(isStream).bytes;
    const before = streamed();
    const creating = posts.create({ title: 'echo first' });
    await eventually(() => expect(streamed()).toBeGreaterThan(before));
    reply.open();
    await creating;
    await posts.create({ title: 'either' });
    expect(await drained(follower)).toEqual(['create echo first', 'create either']);
  });

  it('says nothing of a call that the server refuses', async () => {
    const { posts, follower } = await listening([], undefined, { ...ALL, validate: false });
    expect((await rejection(posts.create({ title: '' }))).status).toBe(400);
    expect(await drained(follower)).toEqual([]);
  });

  it('says nothing when records merely enter or leave the cache', async () => {
    await world.seed('posts', [{ title: 'old' }]);
    const { pb } = await world.device(ALL);
    const follower = await follow(pb.collection('posts'));
    await pb.collection('posts').getFullList();
    await pb.cache.invalidate({ collection: 'posts' });
    await pb.sync.pull('posts');
    await pb.runMaintenance({ ttl: 0 });
    expect(await drained(follower)).toEqual([]);
  });

  it('reports a change once to each subscriber, though watchers and other tabs take it in too', async () => {
    const { device, posts, follower } = await listening();
    const second = await follow(posts, { fields: 'id,title' });
    const otherTab = await follow(device.tab().collection('posts'));
    const stop = posts.watchRecords().subscribe(() => {});
    const { id } = await onServer().create({ title: 'a' });
    for (const one of [follower, second, otherTab]) await one.hears('create a');
    await onServer().update(id, { views: 5 });
    for (const one of [follower, second, otherTab]) await one.hears('create a', 'update a');
    await drained(follower);
    for (const one of [follower, second, otherTab]) await one.hears('create a', 'update a', 'create last');
    stop();
  });

  it("passes the server's events on when the storage fails", async () => {
    let isFull = false;
    const storage = intercept(memoryStorage(), (call, proceed) =>
      isFull && isStoring(call) ? Promise.reject(new Error('The disk is full.')) : proceed(),
    );
    const { device, seeded, follower } = await listening([{ title: 'a' }], undefined, { ...ALL, storage });
    isFull = true;
    await onServer().update(seeded[0].id, { title: 'b' });
    await onServer().delete(seeded[0].id);
    await follower.hears('update b', 'delete b');
    expect(device.logs.map(({ event }) => event)).toContain('cache.write');
  });
});

describe("events: 'all', where the server knows better than the cache", () => {
  /** The response then always comes first. */
  const withoutEchoes = ({ net }) => net.stallStreams();

  it('gives the related record as it is now, for a direct write and after a queued one', async () => {
    const [tag] = await world.seed('tags', [{ label: 'cached' }]);
    const { device, posts, follower } = await listening([], { expand: 'tags' });
    const labels = () => follower.list.map(({ expand }) => expand.tags[0].label);
    await device.pb.collection('tags').getFullList();
    withoutEchoes(device);
    await onServer('tags').update(tag.id, { label: 'direct' });
    await posts.create({ title: 'a', tags: [tag.id] });
    await follower.hears('create a');
    await device.goOffline();
    await onServer('tags').update(tag.id, { label: 'queued' });
    await posts.create({ title: 'b', tags: [tag.id] });
    await eventually(() => expect(labels()).toEqual(['direct', 'direct']));
    await device.sync();
    await eventually(() => expect(labels()).toEqual(['direct', 'queued']));
  });

  it('gives the whole record for a delete of one that is not cached', async () => {
    const seeded = await world.seed('posts', [{ title: 'a' }, { title: 'b' }, { title: 'c' }]);
    const posts = (await world.device(ALL)).pb.collection('posts');
    const follower = await follow(posts);
    for (const { id } of seeded) await posts.delete(id);
    await eventually(() => expect(follower.heard.sort()).toEqual(['delete a', 'delete b', 'delete c']));
  });

  it('keeps a record whose delete a hook has turned into an update', async () => {
    const { device, posts, seeded, follower } = await listening([{ title: '[soft delete]' }]);
    withoutEchoes(device);
    await posts.delete(seeded[0].id);
    await follower.hears('update deleted');
  });

  it("drops a record that the user's own edit has hidden from them", async () => {
    const [ada, bob] = [await world.user(), await world.user()];
    const [task] = await world.seed('tasks', [{ title: 'a', owner: ada.id }]);
    const { pb } = await world.device(ALL);
    await world.signIn(pb, ada);
    const follower = await follow(pb.collection('tasks'), undefined, {
      list: await pb.collection('tasks').getFullList(),
    });
    await pb.collection('tasks').update(task.id, { owner: bob.id });
    await follower.hears('delete a');
  });

  it('does not take an answer about an earlier version for the later one', async () => {
    const [tag] = await world.seed('tags', [{ label: 'news' }]);
    const options = { filter: 'tags.label ?= "news"' };
    const { device, posts, follower } = await listening([], options, { ...ALL, schema: undefined });
    withoutEchoes(device);
    const reply = heldReply(device.net, ({ url }) => url.includes('news'));
    const { id } = await posts.create({ title: 'a' });
    await reply.answered;
    await posts.update(id, { tags: [tag.id] });
    reply.open();
    await follower.hears('create a');
  });

  it('gives each of a run of updates in a collection that has no stamps', async () => {
    const [post] = await world.seed('posts', [{ title: 'p' }]);
    const device = await world.device(ALL);
    const follower = await follow(device.pb.collection('comments'));
    const { id } = await onServer('comments').create({ post: post.id, text: '0' });
    // The cache asks which version is the last, and that is held back until all have been sent.
    const reply = gate();
    device.net.once(({ url }) => url.includes('/records'), { holdReply: reply.opened });
    for (const text of '123') await onServer('comments').update(id, { text });
    await onServer('comments').getFullList();
    reply.open();
    await eventually(() => expect(follower.events.map(({ record }) => record.text)).toEqual([...'0123']));
  });

  it("does not hold back others' records behind a slow create of its own", async () => {
    const { device, posts, follower } = await listening([], undefined, { ...ALL, timeout: 60_000 });
    device.net.once(isWrite, 'hang');
    posts.create({ title: 'slow', views: 1 }).catch(() => {});
    await eventually(() => expect(device.writes()).toHaveLength(1));
    await onServer().create({ title: 'quick', views: 1 });
    await follower.hears('create quick');
  });
});

describe("events: 'all', offline", () => {
  it('reports queued writes at once, and their echoes only where they differ', async () => {
    const { device, posts, seeded, follower } = await listening([{ title: 'a' }, { title: 'b' }]);
    await device.goOffline();
    await posts.create({ title: 'c' });
    await follower.hears('create c');
    await posts.update(seeded[0].id, { title: '[shout]', body: 'quiet' });
    await posts.delete(seeded[1].id);
    await follower.hears('create c', 'update [shout]', 'delete b');

    await device.sync();
    expect((await drained(follower)).slice(3).sort()).toEqual(['update [shout]', 'update c']);
    expect(follower.events.findLast(({ record }) => record.id === seeded[0].id).record.body).toBe('QUIET');
  });

  it('drops the echo of a write that was queued before the app subscribed', async () => {
    const [post] = await world.seed('posts', [{ title: 'p' }]);
    const device = await world.device(ALL);
    await device.goOffline();
    // Comments have no stamps, so the server's record is the preview.
    await device.pb.collection('comments').create({ post: post.id, text: 'early' });
    const follower = await follow((await device.restart()).collection('comments'));
    await device.sync();
    await onServer('comments').create({ post: post.id, text: 'late' });
    await eventually(() => expect(follower.list.map(({ text }) => text)).toEqual(['late']));
    expect(follower.events).toHaveLength(1);
  });

  it("reports another tab's writes, a cascade and local-only records", async () => {
    const { device, seeded, follower } = await listening([{ title: 'a' }]);
    await world.seed('comments', [{ post: seeded[0].id, text: 'reply' }]);
    await device.pb.collection('comments').getFullList();
    const comments = await follow(device.pb.collection('comments'));
    await device.goOffline();
    const other = device.tab().collection('posts');

    await other.delete(seeded[0].id);
    await follower.hears('delete a');
    await eventually(() =>
      expect(comments.events).toMatchObject([{ action: 'delete', record: { text: 'reply' } }]),
    );
    const { id } = await other.create({ title: 'draft' }, CACHE);
    await follower.hears('delete a', 'create draft');
    await other.delete(id);
    await follower.hears('delete a', 'create draft', 'delete draft');
  });

  it('reports the undoing of each kind of discarded write', async () => {
    const { device, posts, seeded, follower } = await listening([{ title: 'a' }, { title: 'b' }]);
    await device.goOffline();
    await posts.create({ title: 'c' });
    await posts.update(seeded[0].id, { title: 'A' });
    await posts.delete(seeded[1].id);
    await follower.hears('create c', 'update A', 'delete b');
    for (const { id } of await device.pb.sync.list()) await device.pb.sync.discard(id);
    await follower.hears('create c', 'update A', 'delete b', 'delete c', 'update a', 'create b');
  });

  it('reports each write of a long outbox', async () => {
    const { device, posts, follower } = await listening();
    await device.goOffline();
    const created = await Promise.all(
      Array.from({ length: 120 }, (_, n) => posts.create({ title: `t${n}` })),
    );
    for (const { id } of created.slice(0, 5)) await posts.update(id, { views: 1 });
    await posts.delete(created[5].id);
    const byId = (records) => Object.fromEntries(records.map((record) => [record.id, record]));
    await eventually(async () => expect(byId(follower.list)).toEqual(byId(await posts.getFullList(CACHE))));
    await device.sync();
    await eventually(async () => expect(byId(follower.list)).toEqual(byId(await world.onServer('posts'))));
    expect(follower.list).toHaveLength(119);
  });

  it('follows an id that the server replaces', async () => {
    const { device, posts, follower } = await listening();
    await device.goOffline();
    await posts.create({ title: '[new id]' });
    await device.sync();
    await drained(follower);
    expect(follower.list).toEqual(await world.onServer('posts'));
  });

  it("expands a first write to its author, and applies fields, for one record's topic too", async () => {
    const user = await world.user('Ada');
    const device = await world.device(ALL);
    await world.signIn(device.pb, user);
    const tasks = device.pb.collection('tasks');
    const follower = await follow(tasks, { expand: 'owner', fields: 'title,expand.owner.name' });
    await device.goOffline();
    const [first, second] = [
      await tasks.create({ title: 'a', owner: user.id }),
      await tasks.create({ title: 'b' }),
    ];
    await follower.hears('create a', 'create b');
    expect(follower.events[0].record).toEqual({ title: 'a', expand: { owner: { name: 'Ada' } } });

    const one = await follow(tasks, undefined, { topic: first.id });
    await tasks.update(second.id, { title: 'B' });
    await tasks.update(first.id, { title: 'A' });
    await one.hears('update A');
  });

  it("keeps one user's writes from the next", async () => {
    const [ada, bob] = [await world.user(), await world.user()];
    const device = await world.device(ALL);
    await world.signIn(device.pb, ada);
    const tasks = device.pb.collection('tasks');
    const follower = await follow(tasks);
    await tasks.create({ title: 'hers', owner: ada.id }, QUEUE);
    await follower.hears('create hers');
    await world.signIn(device.pb, bob);
    await tasks.create({ title: 'his', owner: bob.id }, QUEUE);
    await follower.hears('create hers', 'create his');
  });

  it.each([
    ['its own function', ({ follower }) => follower.unsubscribe()],
    ['topic', ({ posts }) => posts.unsubscribe('*')],
    ['collection', ({ posts }) => posts.unsubscribe()],
    ['client', ({ device }) => device.pb.realtime.unsubscribe()],
  ])('stops, and closes the stream, when unsubscribed by %s', async (_name, unsubscribe) => {
    const subscribed = await listening([], { filter: 'views = 0' });
    const { device, posts, follower } = subscribed;
    await unsubscribe(subscribed);
    expect(device.pb.realtime.isConnected).toBe(false);
    const witness = await follow(posts);
    await posts.create({ title: 'a' }, QUEUE);
    await witness.hears('create a');
    expect(follower.events).toEqual([]);
  });
});

describe("events: 'all', with a filter", () => {
  const POPULAR = { filter: 'views > 10' };

  it('reports a record that enters as created, and one that leaves as deleted', async () => {
    const { device, posts, seeded, follower } = await listening([{ title: 'a' }], POPULAR);
    const { id } = seeded[0];
    await onServer().update(id, { views: 1 });
    await onServer().update(id, { views: 11 });
    await follower.hears('create a');
    await onServer().update(id, { views: 2 });
    await follower.hears('create a', 'delete a');

    await posts.getOne(id);
    await device.goOffline();
    await posts.create({ title: 'unpopular' });
    for (const views of [20, 30, 3]) await posts.update(id, { views });
    await follower.hears('create a', 'delete a', 'create a', 'update a', 'delete a');
  });

  it('hears a record leave that was read with fields, and lets reads know', async () => {
    const [post] = await world.seed('posts', [{ title: 'a', views: 11 }]);
    const device = await world.device(ALL);
    const posts = device.pb.collection('posts');
    const options = { ...POPULAR, fields: 'id,title' };
    const follower = await follow(posts, options, { list: await posts.getFullList(options) });
    await onServer().update(post.id, { views: 1 });
    await follower.hears('delete a');
    await device.goOffline();
    expect(await posts.getFullList(options)).toEqual([]);
  });

  it('asks the server where the cache cannot judge a relation', async () => {
    const [news, other] = await world.seed('tags', [{ label: 'news' }, { label: 'other' }]);
    const options = { filter: 'tags.label ?= "news"', expand: 'tags' };
    const { device, seeded, follower } = await listening([{ title: 'a', tags: [other.id] }], options);
    device.net.mode = 'offline';
    await onServer().update(seeded[0].id, { tags: [news.id] });
    await onServer().create({ title: 'b', tags: [other.id] });
    await onServer().create({ title: 'c', tags: [news.id] });
    device.net.mode = 'online';
    await eventually(() => expect(follower.heard.sort()).toEqual(['create a', 'create c']));
    expect(follower.list).toEqual(expect.arrayContaining(await world.onServer('posts', options)));
  });

  it("leaves out a write that gives one of the subscription's headers another value", async () => {
    const { device, posts, follower } = await listening([], { headers: { 'X-Tenant': 'a' } });
    await device.goOffline();
    await posts.create({ title: 'theirs' }, { headers: { 'X-Tenant': 'b' } });
    await posts.create({ title: 'ours' }, { headers: { 'X-Tenant': 'a' } });
    await follower.hears('create ours');
  });
});

describe("events: 'all', after a gap", () => {
  async function changeBehindItsBack({ net }, seeded, fields = {}) {
    const letThrough = net.always(isStream, 'drop-request');
    net.cutStreams();
    await onServer().update(seeded[0].id, { title: 'A' });
    await onServer().delete(seeded[1].id);
    await onServer().create({ title: 'c', ...fields });
    return letThrough;
  }
  const MISSED = ['create c', 'delete b', 'update A'];

  it('reports what the stream missed of a mirrored collection', async () => {
    const { device, seeded, follower } = await listening([{ title: 'a' }, { title: 'b' }]);
    (await changeBehindItsBack(device, seeded))();
    await eventually(() => expect(follower.heard.sort()).toEqual(MISSED));
    expect((await drained(follower)).sort()).toEqual(MISSED);
  });

  it('does so for a filtered part', async () => {
    const seeded = await world.seed(
      'posts',
      ['a', 'b'].map((title) => ({ title, views: 1 })),
    );
    const device = await world.device(ALL);
    await device.pb.sync.pull({ collection: 'posts', filter: 'views = 1' });
    const follower = await follow(device.pb.collection('posts'), { filter: 'views = 1' });
    (await changeBehindItsBack(device, seeded, { views: 1 }))();
    await eventually(() => expect(follower.heard.sort()).toEqual(MISSED));
  });

  it('does so when the cache was emptied meanwhile', async () => {
    const { device, seeded, follower } = await listening([{ title: 'a' }, { title: 'b' }, { title: 'same' }]);
    await changeBehindItsBack(device, seeded);
    await device.pb.runMaintenance({ ttl: 0 });
    await device.pb.sync.pull('posts');
    await eventually(() => expect(follower.heard.sort()).toEqual(MISSED));
  });

  it('tries again when the pull fails', async () => {
    const { device, seeded, follower } = await listening([{ title: 'a' }, { title: 'b' }]);
    const letThrough = await changeBehindItsBack(device, seeded);
    device.net.once(({ url }) => url.includes('/records'), { status: 500 });
    letThrough();
    await eventually(() => expect(follower.heard.sort()).toEqual(MISSED));
  });
});

describe("events: 'server'", () => {
  it('is the default, and reports no queued write', async () => {
    const { device, posts, follower } = await listening([], undefined, {});
    await posts.create({ title: 'a' }, QUEUE);
    expect(await drained(follower)).toEqual([]);
    await device.sync();
    await follower.hears('create last', 'create a');
  });

  it.each(['cut', 'stalled'])('reconnects a %s stream before the outbox drains', async (kind) => {
    const { device, posts, follower } = await listening([], undefined, { timeout: 1000 });
    if (kind === 'stalled') device.net.stallStreams();
    device.net.mode = kind === 'cut' ? 'offline' : 'hang';
    await posts.create({ title: 'a' });
    device.net.requests.length = 0;
    await device.sync();
    const order = device.net.requests.filter((request) => isSubmit(request) || isWrite(request));
    expect(order.map(isSubmit)).toEqual([true, false]);
    await follower.hears('create a');
  });

  it.each(['drop-request', 'hang'])('drains all the same where streams %s', async (fault) => {
    const device = await world.device({ timeout: 300 });
    device.net.always(isStream, fault);
    const posts = device.pb.collection('posts');
    await follow(posts);
    for (const title of ['a', 'b']) {
      await posts.create({ title }, QUEUE);
      expect((await device.sync()).pendingCount).toBe(0);
    }
  });

  it('keeps a stream that has outlived a failed request', async () => {
    const { device, posts, follower } = await listening([], undefined, {});
    device.net.once(isWrite, 'drop-request');
    await posts.create({ title: 'a' });
    await device.sync();
    await follower.hears('create a');
    expect(device.net.requests.filter(isStream)).toHaveLength(1);
  });

  it('refuses another value', () => {
    expect(() => new PocketBase('/', { events: 'local' })).toThrow(/events must be 'server' or 'all'/);
  });
});

describe("events: 'all', on a later visit", () => {
  /** Its mirror lacks two records. */
  async function returning() {
    const device = await world.device(ALL);
    await device.pb.sync.pull('posts');
    await world.seed('posts', [{ title: 'a' }, { title: 'b' }]);
    return { posts: (await device.restart()).collection('posts') };
  }

  it("says nothing of what happened before the app's own read", async () => {
    const { posts } = await returning();
    const follower = await follow(posts, undefined, {
      list: await posts.getFullList({ fields: 'id,title' }),
    });
    await posts.getFullList();
    expect(await drained(follower)).toEqual([]);
  });

  it('reports it if that read came from the cache', async () => {
    const { posts } = await returning();
    const follower = await follow(posts, undefined, { list: await posts.getFullList(CACHE) });
    await follower.hears('create a', 'create b');
  });
});
