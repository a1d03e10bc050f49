import { describe, expect, it, vi } from 'vitest';
import { EventSource } from 'eventsource';
import { Random, seed } from '../differential/random.js';
import {
  CACHE,
  eventually,
  gate,
  heldReply,
  isWrite,
  onlyFor,
  titles,
  useEventSource,
  useWorld,
} from '../support/world.js';
import { isList, isStream, listening, observe } from './observe.js';

const world = useWorld();
useEventSource();

const onServer = (name = 'posts') => world.admin.collection(name);
const SHORT = { sync: { interval: 400 } };

async function watching(options) {
  const device = await world.device(options);
  const posts = device.pb.collection('posts');
  const seen = observe(posts.watchRecords({ sort: 'title' }));
  await listening(device);
  return { device, posts, seen };
}

async function withEventSource(replacement, test) {
  vi.stubGlobal('EventSource', replacement);
  await test().finally(() => vi.stubGlobal('EventSource', EventSource));
}

describe('a watcher converges', () => {
  it('after its stream is cut', async () => {
    const [gone] = await world.seed('posts', [{ title: 'gone' }]);
    const { device, seen } = await watching();
    device.net.stallStreams();
    await onServer().delete(gone.id);
    await onServer().create({ title: 'a' });
    device.net.cutStreams();
    await seen.shows(['a']);
  });

  it('after its stream stalls, and opens another', async () => {
    const { device, seen } = await watching(SHORT);
    const streams = device.net.requests.filter(isStream).length;
    device.net.stallStreams();
    await onServer().create({ title: 'a' });
    await seen.shows(['a']);
    await eventually(() => expect(device.net.requests.filter(isStream).length).toBeGreaterThan(streams));
  });

  it('after its stream is cut while it subscribes', async () => {
    const device = await world.device();
    const reply = heldReply(device.net, ({ method }) => method === 'POST');
    const seen = observe(device.pb.collection('posts').watchRecords());
    await reply.answered;
    device.net.cutStreams();
    await world.seed('posts', [{ title: 'a' }]);
    reply.open();
    await eventually(() => expect(device.net.requests.filter(isStream)).toHaveLength(2));
    await world.seed('posts', [{ title: 'b' }]);
    await seen.shows(['a', 'b']);
  });

  it('after the server fails for a while', async () => {
    await world.seed('posts', [{ title: 'a' }]);
    const { pb, net } = await world.device();
    for (const status of [500, 429, 503]) net.once(isList, { status });
    const seen = observe(pb.collection('posts').watchRecords());
    await seen.shows(['a']);
    expect(seen.errors).toEqual([]);
  });

  it('when the user loses access to a record', async () => {
    const [ann, bob] = [await world.user(), await world.user()];
    const [task] = await world.seed('tasks', [{ title: 'a', owner: ann.id }]);
    const { pb } = await world.device(SHORT);
    await world.signIn(pb, ann);
    const list = observe(pb.collection('tasks').watchRecords());
    const one = observe(pb.collection('tasks').watchRecord(task.id));
    await list.shows(['a']);
    await onServer('tasks').update(task.id, { owner: bob.id });
    await list.shows([]);
    await one.becomes(null);
  });

  it('after a revoked user signs in again, and keeps the data meanwhile', async () => {
    const ann = await world.user();
    await world.seed('tasks', [{ title: 'a', owner: ann.id }]);
    const device = await world.device();
    await world.signIn(device.pb, ann);
    const seen = observe(device.pb.collection('tasks').watchRecords());
    await listening(device);
    await world.revoke(ann);
    device.net.cutStreams();
    await eventually(async () => expect((await device.pb.sync.getStatus()).needsAuth).toBe(true));
    expect(titles(seen.last)).toEqual(['a']);
    await world.signIn(device.pb, ann);
    // The first may come with the fetch that follows a sign-in. The second needs an event.
    await world.seed('tasks', [{ title: 'b', owner: ann.id }]);
    await seen.shows(['a', 'b']);
    await world.seed('tasks', [{ title: 'c', owner: ann.id }]);
    await seen.shows(['a', 'b', 'c']);
  });

  it('on the sync interval where there is no EventSource', () =>
    withEventSource(undefined, async () => {
      const { pb, net } = await world.device(SHORT);
      const seen = observe(pb.collection('posts').watchRecords());
      await eventually(() => expect(net.requests[0]?.bytes).toBeGreaterThan(0));
      await onServer().create({ title: 'a' });
      await seen.shows(['a']);
      expect(seen.errors).toEqual([]);
    }));
});

describe('races', () => {
  it('an echo before its response shows the record once', async () => {
    const { device, posts, seen } = await watching();
    const reply = heldReply(device.net, isWrite);
    const creating = posts.create({ title: 'a' });
    await reply.answered;
    // Its event follows the echo on the same stream.
    const later = await onServer().create({ title: 'later' });
    await seen.shows(['a', 'later']);
    reply.open();
    await seen.becomes([await creating, later]);
    expect(
      Math.max(...seen.values.map((records) => titles(records).filter((title) => title === 'a').length)),
    ).toBe(1);
  });

  it('an echo before its response does not count an increment twice', async () => {
    const [post, marker] = await world.seed('posts', [{ title: 'a' }, { title: 'b' }]);
    const { device, posts, seen } = await watching();
    await seen.shows(['a', 'b']);
    const reply = gate();
    device.net.once(isWrite, { holdReply: reply.opened });
    const updating = posts.update(post.id, { 'views+': 1 });
    await eventually(async () => expect((await onServer().getOne(post.id)).views).toBe(1));
    await onServer().update(marker.id, { title: 'c' });
    await seen.shows(['a', 'c']);
    reply.open();
    await updating;
    await seen.becomes(await world.onServer('posts'));
    expect(seen.values.flat().map(({ views }) => views)).not.toContain(2);
  });

  it.each(['list', 'write'])('a slow reply to a %s does not undo newer events', async (kind) => {
    const [post, doomed] = await world.seed('posts', [{ title: 'a' }, { title: 'doomed' }]);
    const { device, posts, seen } = await watching();
    await seen.shows(['a', 'doomed']);
    const reply = heldReply(device.net, kind === 'list' ? ({ url }) => url.includes('slow') : isWrite);
    const slow = kind === 'list' ? posts.getFullList({ slow: 1 }) : posts.update(post.id, { views: 1 });
    await reply.answered;
    await onServer().update(post.id, { title: 'b' });
    await onServer().delete(doomed.id);
    await seen.shows(['b']);
    const before = seen.values.length;
    reply.open();
    await slow;
    await seen.becomes(await world.onServer('posts'));
    expect(titles(await posts.getFullList(CACHE))).toEqual(['b']);
    expect(
      seen.values
        .slice(before)
        .flatMap(titles)
        .filter((title) => title !== 'b'),
    ).toEqual([]);
  });
});

describe('stopping', () => {
  it("disturbs no other watcher, nor the app's subscription", async () => {
    const { posts, seen } = await watching();
    const stopped = observe(posts.watchRecords({ sort: 'title' }));
    const events = [];
    await posts.subscribe('*', ({ record }) => events.push(record.title));
    await stopped.shows([]);
    stopped.stop();
    await onServer().create({ title: 'a' });
    await seen.shows(['a']);
    seen.stop();
    await onServer().create({ title: 'b' });
    await eventually(() => expect(events).toEqual(['a', 'b']));
    expect(stopped.values).toEqual([[]]);
  });

  it("the app's subscriptions disturbs no watcher", async () => {
    const { device, posts, seen } = await watching();
    await posts.subscribe('*', () => {});
    await device.pb.realtime.unsubscribe();
    await onServer().create({ title: 'a' });
    await seen.shows(['a']);
  });

  it('the last watcher closes the stream', async () => {
    const opened = [];
    class Counted extends EventSource {
      constructor(url) {
        super(url);
        opened.push(this);
      }
    }
    await withEventSource(Counted, async () => {
      const { device, seen } = await watching();
      const tags = observe(device.pb.collection('tags').watchRecords());
      await tags.shows([]);
      const open = () => opened.filter(({ readyState }) => readyState !== EventSource.CLOSED);
      seen.stop();
      // The engine has heard of it by the time that it answers a later call.
      await device.pb.ready;
      expect(open()).toHaveLength(1);
      tags.stop();
      await eventually(() => expect(open()).toHaveLength(0));
    });
  });
});

describe("the SDK's subscribe", () => {
  it('keeps its filter and expand, and feeds the cache', async () => {
    const [tag] = await world.seed('tags', [{ label: 'x' }]);
    const { pb } = await world.device();
    const events = [];
    await pb
      .collection('posts')
      .subscribe('*', (event) => events.push(event), { filter: 'views > 0', expand: 'tags' });
    await onServer().create({ title: 'unseen' });
    const record = await onServer().create({ title: 'a', views: 1, tags: [tag.id] }, { expand: 'tags' });
    await eventually(() => expect(events).toEqual([{ action: 'create', record }]));
    await eventually(async () =>
      expect(await pb.collection('posts').getFullList({ ...CACHE, expand: 'tags' })).toEqual([record]),
    );
  });

  it('does not replace a cached record with a part of it', async () => {
    const [post] = await world.seed('posts', [{ title: 'a', body: 'kept' }]);
    const { pb } = await world.device();
    const [posts, tags] = [pb.collection('posts'), pb.collection('tags')];
    await posts.getFullList();
    const event = gate();
    // Without its stamp the part would be dropped anyway, as out of date.
    await posts.subscribe('*', event.open, { fields: 'id,title,updated' });
    await tags.subscribe('*', () => {});
    await onServer().update(post.id, { title: 'b' });
    await event.opened;
    // Once a later event is in the cache, that one has had its turn.
    await onServer('tags').create({ label: 'later' });
    await eventually(async () => expect(await tags.getFullList(CACHE)).toHaveLength(1));
    expect((await posts.getOne(post.id, CACHE)).body).toBe('kept');
  });

  it('resolves offline, and connects later', async () => {
    const { pb, net } = await world.device();
    net.mode = 'offline';
    const events = [];
    await pb.collection('posts').subscribe('*', (event) => events.push(event));
    net.mode = 'online';
    await eventually(async () => {
      await onServer().create({ title: 'a' });
      expect(events[0]?.action).toBe('create');
    });
  });

  it("follows a change of user, and gives the new one none of the last one's events", async () => {
    const [ann, bob] = [await world.user(), await world.user()];
    const { pb } = await world.device();
    await world.signIn(pb, ann);
    const owners = [];
    await pb.collection('tasks').subscribe('*', ({ record }) => owners.push(record.owner));
    await world.signIn(pb, bob);
    await eventually(async () => {
      await world.seed(
        'tasks',
        [ann, bob].map(({ id }) => ({ title: 'a', owner: id })),
      );
      expect(new Set(owners)).toEqual(new Set([bob.id]));
    });
    expect(await pb.collection('tasks').getFullList({ ...CACHE, filter: `owner = "${ann.id}"` })).toEqual([]);
  });

  it('loses no event when it is the first call of a client with no storage', async () => {
    const { pb, net } = await world.device({ storage: undefined });
    const events = [];
    await pb.collection('posts').subscribe('*', ({ record }) => events.push(record.title));
    await world.seed('posts', [{ title: 'a' }, { title: 'b' }, { title: 'c' }]);
    await eventually(() => expect(events).toEqual(['a', 'b', 'c']));
    expect(net.requests.filter(isStream)).toHaveLength(1);
  });
});

it.each([seed, seed + 1, seed + 2])(
  'watchers end equal to the server after random changes and cuts (seed %i)',
  async (n) => {
    const random = new Random(n);
    const tags = await world.seed('tags', [{ label: 'x' }, { label: 'y' }]);
    const ids = [];
    const body = () => ({
      title: random.pick(['a', 'b', 'c']),
      views: random.below(6),
      parent: random.pick(['', ...ids]),
      tags: random.some(tags, 2).map(({ id }) => id),
    });
    const create = async () => ids.push((await onServer().create({ ...body(), id: random.id() })).id);
    for (let made = 0; made < 8; made++) await create();

    // Watchers on one device fill each other's cache, so some get a device of their own.
    const devices = await Promise.all(Array.from({ length: 6 }, () => world.device()));
    const { pb } = devices[0];
    const somePosts = () => (random.chance(50) ? pb : random.pick(devices).pb).collection('posts');
    const lists = [
      {},
      { filter: 'views > 2', sort: '-views,id' },
      { filter: 'parent.views > 2', sort: 'id' },
      { filter: 'tags.label ?~ "x"', sort: 'id', expand: 'tags' },
      { sort: 'title,id', fields: 'title,views' },
      { sort: 'id', expand: 'parent' },
      { sort: 'id', filter: 'title = "a"', expand: 'tags,posts_via_parent' },
    ];
    const watched = [
      ...lists.map((query) => [(posts) => posts.watchRecords(query), (posts) => posts.getFullList(query)]),
      ...lists.map((query) => [
        (posts) => posts.watchList(2, 2, query),
        (posts) => posts.getList(2, 2, query),
      ]),
      ...ids
        .slice(0, 3)
        .map((id) => [
          (posts) => posts.watchRecord(id),
          (posts) => posts.getOne(id).catch(onlyFor(404, null)),
        ]),
    ].map(([watch, ask]) => ({ seen: observe(watch(somePosts())), ask }));

    const changes = [
      create,
      () => onServer().update(random.pick(ids), body()),
      () => onServer().update(random.pick(ids), { views: random.below(6) }),
      () => pb.collection('posts').update(random.pick(ids), { title: random.pick(['a', 'b']) }),
      () => ids.length > 4 && onServer().delete(ids.splice(random.below(ids.length), 1)[0]),
      () =>
        onServer('tags').update(random.pick(tags).id, { label: random.pick(['x', 'y']) + random.below(1e6) }),
    ];
    for (let round = 0; round < 4; round++) {
      for (let step = 0; step < 12; step++) {
        for (const { net } of devices) if (random.chance(6)) net.cutStreams();
        await random.pick(changes)();
      }
      for (const { seen, ask } of watched) await seen.becomes(await ask(onServer()));
    }
    expect(watched.flatMap(({ seen }) => seen.errors)).toEqual([]);
  },
);
