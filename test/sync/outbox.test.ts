import { describe, expect, it, vi } from 'vitest';
import {
  CACHE,
  QUEUE,
  eventually,
  gate,
  isWrite,
  rejection,
  sleep,
  titles,
  useWorld,
} from '../support/world.js';

const world = useWorld();
const method = (name) => (request) => request.method === name && isWrite(request);
const { offlineWith } = world;
const states = async (pb) => (await pb.sync.list()).map(({ state }) => state);

/** Makes a request fail with the fault, the next `times` times. */
function repeat(net, times, match, fault) {
  for (let n = 0; n < times; n++) net.once(match, fault);
}

describe('the user writes offline', () => {
  it('sees it at once, and the server gets it when the network returns, with no call from the app', async () => {
    const { device, pb, posts, seeded } = await offlineWith([{ title: 'edit me' }, { title: 'delete me' }], {
      sync: { auto: true },
    });
    const parent = await posts.create({ title: 'parent' });
    const child = await pb
      .collection('comments')
      .create({ text: 'child', post: parent.id }, { expand: 'post', fields: 'text,expand.post.title' });
    await posts.update(seeded[0].id, { title: 'edited' });
    await posts.delete(seeded[1].id);
    expect(child).toEqual({ text: 'child', expand: { post: { title: 'parent' } } });
    expect(titles(await posts.getFullList({ sort: 'title' }))).toEqual(['edited', 'parent']);
    expect(await pb.sync.getStatus()).toMatchObject({ isOnline: false, pendingCount: 4, failedCount: 0 });
    expect(await pb.sync.stateOf('posts', parent.id)).toBe('pending');

    device.net.mode = 'online';
    await eventually(async () =>
      expect(await pb.sync.getStatus()).toMatchObject({ isOnline: true, isSyncing: false, pendingCount: 0 }),
    );
    expect(titles(await world.onServer('posts'))).toEqual(['edited', 'parent']);
    expect(await world.onServer('comments')).toMatchObject([{ text: 'child', post: parent.id }]);
    expect(await posts.getFullList(CACHE)).toEqual(await world.onServer('posts'));
    expect([await pb.sync.stateOf('posts', parent.id), await pb.sync.stateOf('posts', 'unknown')]).toEqual([
      'synced',
      null,
    ]);
  });

  it('restarts the app, and the queue drains by itself with its headers and parameters', async () => {
    const { device, posts } = await offlineWith();
    await posts.create({ title: 'a' }, { headers: { 'X-Mine': '1' }, mine: 2, priority: 'high' });
    await device.pb.close();
    device.net.mode = 'online';
    device.tab({ sync: { auto: true } });
    await eventually(async () => expect(titles(await world.onServer('posts'))).toEqual(['a']));
    expect(device.writes()).toMatchObject([
      { url: '/api/collections/posts/records?mine=2', headers: { 'x-mine': '1' } },
    ]);
  });

  it('and a refresh never overwrites the queued edit', async () => {
    const { device, posts, seeded } = await offlineWith([{ title: 'a', views: 1 }]);
    await posts.update(seeded[0].id, { title: 'mine', 'views+': 1 });
    await world.admin.collection('posts').update(seeded[0].id, { body: 'theirs', views: 10 });
    device.net.mode = 'online';
    await eventually(async () =>
      expect(await posts.getOne(seeded[0].id)).toMatchObject({ title: 'mine', body: 'theirs', views: 11 }),
    );
  });

  it('and the status and events tell the story', async () => {
    const { device, pb, posts } = await offlineWith();
    const [statuses, events] = [[], []];
    pb.sync.status.subscribe((status) => statuses.push(status));
    for (const name of ['start', 'success', 'failure', 'idle'])
      pb.sync.on(name, (entry) => events.push([name, entry?.data.title]));
    await posts.create({ title: 'a' });
    await eventually(() => expect(statuses.at(-1)).toMatchObject({ isOnline: false, pendingCount: 1 }));
    await device.sync();
    await eventually(() =>
      expect(statuses.at(-1)).toMatchObject({
        isOnline: true,
        pendingCount: 0,
        lastSyncTime: expect.any(Number),
        error: null,
      }),
    );
    expect(events).toEqual([
      ['start', undefined],
      ['success', 'a'],
      ['idle', undefined],
    ]);
  });

  it('while sync is paused, and nothing goes until it is resumed', async () => {
    const device = await world.device({ sync: { auto: true } });
    device.pb.sync.pause();
    await device.pb.collection('posts').create({ title: 'a' }, QUEUE);
    // One that is not paused sends a later write, so there has been time enough.
    const control = await world.device({ sync: { auto: true } });
    await control.pb.collection('posts').create({ title: 'control' }, QUEUE);
    await eventually(async () => expect(await states(control.pb)).toEqual([]));
    expect([await states(device.pb), device.writes()]).toEqual([['pending'], []]);
    device.pb.sync.resume();
    await eventually(async () => expect(await states(device.pb)).toEqual([]));
  });

  it('something invalid, and is told at once in the words of the server', async () => {
    const { pb, posts } = await offlineWith();
    const local = await rejection(posts.create({ title: '', labels: ['z'] }));
    const server = await rejection(world.admin.collection('posts').create({ title: '', labels: ['z'] }));
    const codes = ({ status, response }) => [
      status,
      Object.entries(response.data)
        .map(([field, { code }]) => [field, code])
        .sort(),
    ];
    expect(codes(local)).toEqual(codes(server));
    expect(await pb.sync.list()).toEqual([]);
  });
});

describe('local deletes', () => {
  it('cascade and unset references as the server does, and a discard undoes it all', async () => {
    const [parent] = await world.seed('posts', [{ title: 'parent' }]);
    await world.seed('posts', [{ title: 'child', parent: parent.id }]);
    await world.seed('comments', [{ text: 'goes too', post: parent.id }]);
    const device = await world.device();
    const { pb } = device;
    const everything = async (options) => [
      await pb.collection('posts').getFullList(options),
      await pb.collection('comments').getFullList(options),
    ];
    const before = await everything();
    await pb.collection('posts').delete(parent.id, QUEUE);
    expect(await everything(CACHE)).toMatchObject([[{ title: 'child', parent: '' }], []]);

    await pb.sync.discard((await pb.sync.list())[0].id);
    expect(await everything(CACHE)).toEqual(before);

    await pb.collection('posts').delete(parent.id, QUEUE);
    await device.sync();
    expect(device.writes()).toHaveLength(1);
    expect(await everything(CACHE)).toMatchObject([[{ title: 'child', parent: '' }], []]);
    expect(await everything({ requestPolicy: 'networkOnly' })).toMatchObject([
      [{ title: 'child', parent: '' }],
      [],
    ]);
  });

  it('wait for a child that was moved away first', async () => {
    const { device, pb, posts, seeded } = await offlineWith([{ title: 'old' }, { title: 'new' }]);
    const [comment] = await world.seed('comments', [{ text: 'moved', post: seeded[0].id }]);
    await device.sync();
    await pb.collection('comments').getFullList();
    await pb.collection('comments').update(comment.id, { post: seeded[1].id }, QUEUE);
    await posts.delete(seeded[0].id, { ...QUEUE, priority: 'critical' });
    await device.sync();
    expect(await world.onServer('comments')).toMatchObject([{ text: 'moved', post: seeded[1].id }]);
  });
});

describe('the server fails', () => {
  it('and the entry backs off, then is parked with its data and error, then is retried', async () => {
    const device = await world.device({ sync: { auto: true, maxRetries: 3, retryDelay: 40 } });
    const failures = [];
    device.pb.sync.on('failure', (entry) => failures.push(entry));
    repeat(device.net, 3, isWrite, { status: 500 });
    await device.pb.collection('posts').create({ title: 'a' }, QUEUE);
    await eventually(() =>
      expect(failures).toMatchObject([
        { state: 'failed', attempts: 3, data: { title: 'a' }, error: { status: 500 } },
      ]),
    );
    expect(await device.sync()).toMatchObject({ failedCount: 1, pendingCount: 0 });
    expect(device.writes()).toHaveLength(3);

    await device.pb.sync.retry();
    await eventually(async () => expect(await states(device.pb)).toEqual([]));
    expect(titles(await world.onServer('posts'))).toEqual(['a']);
  });

  it.each([
    ['being offline', 'drop-request'],
    ['a 429', { status: 429 }],
    ['a hung request', 'hang'],
  ])('but %s never uses up retries', async (_name, fault) => {
    const device = await world.device({ timeout: 400, sync: { maxRetries: 1 } });
    repeat(device.net, 4, isWrite, fault);
    await device.pb.collection('posts').create({ title: 'a' });
    for (let n = 0; n < 3; n++) await device.sync();
    expect(await device.pb.sync.list()).toMatchObject([{ state: 'pending', attempts: 0 }]);
    await eventually(async () => expect((await device.sync()).pendingCount).toBe(0));
    expect(titles(await world.onServer('posts'))).toEqual(['a']);
  });

  it("a captive portal's 200 is neither a success nor an empty list", async () => {
    const { device, pb, posts } = await offlineWith([{ title: 'cached' }], { sync: { maxRetries: 1 } });
    await device.sync();
    device.net.mode = 'portal';
    await posts.create({ title: 'a' });
    expect(await pb.sync.now()).toMatchObject({ isOnline: false, pendingCount: 1 });
    expect(titles(await posts.getFullList())).toEqual(['cached', 'a']);
    await device.sync();
    expect(titles(await world.onServer('posts'))).toEqual(['cached', 'a']);
  });

  it('a refused entry holds up only what depends on it, and goes once the user has mended it', async () => {
    const { device, pb, posts } = await offlineWith([], { validate: false });
    const bad = await posts.create({ title: '' });
    await pb.collection('comments').create({ text: 'waits', post: bad.id });
    const good = await posts.create({ title: 'good' });
    await pb.collection('comments').create({ text: 'free', post: good.id });
    await device.sync();
    expect(await pb.sync.list()).toMatchObject([
      { state: 'failed', error: { status: 400, data: { title: { code: 'validation_required' } } } },
      { state: 'pending', data: { text: 'waits' } },
    ]);
    expect(await world.onServer('comments')).toMatchObject([{ text: 'free' }]);

    await posts.update(bad.id, { title: 'mended' });
    await pb.sync.retry((await pb.sync.list())[0].id);
    expect(await device.sync()).toMatchObject({ pendingCount: 0, failedCount: 0 });
    expect(await world.onServer('comments')).toHaveLength(2);
  });

  it('discarding all failed entries undoes them, with the later edits of a discarded create', async () => {
    const { device, pb, posts, seeded } = await offlineWith([{ title: 'a' }], { validate: false });
    await posts.update(seeded[0].id, { title: '' });
    const bad = await posts.create({ title: '' });
    await device.sync();
    await posts.update(bad.id, { views: 1 });
    await pb.sync.discard({ state: 'failed' });
    expect([await pb.sync.list(), await posts.getFullList(CACHE)]).toEqual([[], seeded]);
    expect((await rejection(pb.sync.discard('1-nothing'))).status).toBe(404);
  });

  it('a write that overtook the delete which it needed gets its turn after it', async () => {
    const [tag] = await world.seed('tags', [{ label: 'only one' }]);
    const device = await world.device();
    const tags = device.pb.collection('tags');
    await tags.getFullList();
    await tags.delete(tag.id, QUEUE);
    await tags.create({ label: 'only one' }, QUEUE);
    expect(await device.sync()).toMatchObject({ pendingCount: 0, failedCount: 0 });
    expect((await world.onServer('tags')).map(({ id }) => id === tag.id)).toEqual([false]);
  });

  it('once it is known to be unreachable, reads send no request of their own', async () => {
    const { device, posts } = await offlineWith([{ title: 'a' }], { timeout: 60_000 });
    device.net.mode = 'hang';
    for (let n = 0; n < 5; n++) expect(titles(await posts.getList())).toEqual(['a']);
    expect(device.net.requests.filter(({ url }) => url !== '/api/health')).toEqual([]);
  });
});

describe('order', () => {
  // Side by side, the server may save the edited record with the id of the deleted one, and refuse its edits ever after.
  describe.each([
    ['an exact schema', {}],
    ['no schema', { schema: undefined }],
  ])('with %s, an edit of a record and the delete of one that it refers to', (_name, options) => {
    it.each([[['PATCH', 'DELETE']], [['DELETE', 'PATCH']]])('go one at a time: %j', async (methods) => {
      const [parent] = await world.seed('posts', [{ title: 'parent' }]);
      const underWay = new Set();
      const sent = [];
      async function slowFetch(url, init) {
        if (!isWrite({ url, method: init.method })) return fetch(url, init);
        sent.push([init.method, underWay.size]);
        underWay.add(init);
        await sleep(150);
        return fetch(url, init).finally(() => underWay.delete(init));
      }
      const { device, pb, posts, seeded } = await offlineWith([{ title: 'child', parent: parent.id }], {
        ...options,
        fetch: slowFetch,
      });
      const [{ id }] = seeded;
      for (const name of methods)
        await (name === 'PATCH'
          ? posts.update(id, { title: 'edited' }, QUEUE)
          : posts.delete(parent.id, QUEUE));
      await device.sync();

      expect(sent).toEqual(methods.map((name) => [name, 0]));
      expect(await states(pb)).toEqual([]);
      expect(await world.onServer('posts')).toMatchObject([{ title: 'edited', parent: '' }]);
    });
  });

  it('an urgent write goes first, with what it depends on', async () => {
    const { device, pb, posts, seeded } = await offlineWith([{ title: 'a' }], { sync: { batchSize: 1 } });
    await posts.update(seeded[0].id, { title: 'normal' });
    await pb.collection('tags').create({ label: 'high' }, { priority: 'high' });
    const parent = await posts.create({ title: 'parent' });
    await pb.collection('comments').create({ text: 'critical', post: parent.id }, { priority: 'critical' });
    await device.sync();
    expect(device.writes().map((write) => `${write.method} ${write.url.split('/')[3]}`)).toEqual([
      'POST posts',
      'POST comments',
      'POST tags',
      'PATCH posts',
    ]);
  });

  it("one collection's creates keep their order, and the rest go side by side up to batchSize", async () => {
    let [inFlight, most] = [0, 0];
    const counting = async (url, init) => {
      if (init.method === 'PATCH') most = Math.max(most, ++inFlight);
      return fetch(url, init).finally(() => init.method === 'PATCH' && inFlight--);
    };
    const { device, posts, seeded } = await offlineWith(
      Array.from({ length: 12 }, () => ({ title: 'old' })),
      { fetch: counting, sync: { batchSize: 4 } },
    );
    for (const { id } of seeded) await posts.update(id, { views: 1 });
    const made = Array.from({ length: 10 }, (_, n) => `new ${n}`);
    await Promise.all(made.map((title) => posts.create({ title })));
    await device.sync();
    expect(titles(await world.onServer('posts', { filter: 'views = 0' }))).toEqual(made);
    expect(most).toBe(4);
  });

  it('a networkFirst write does not overtake what another tab has only just queued', async () => {
    const [{ id }] = await world.seed('posts', [{ title: 'a' }]);
    const device = await world.device();
    const other = device.tab();
    await Promise.all([device.pb.ready, other.ready]);
    await device.pb.collection('posts').update(id, { title: 'first' }, QUEUE);
    await other.collection('posts').update(id, { title: 'second' }, { requestPolicy: 'networkFirst' });
    await device.sync();
    expect(titles(await world.onServer('posts'))).toEqual(['second']);
  });

  it('two unique values are swapped by way of a third', async () => {
    const [a, b] = await world.seed('tags', [{ label: 'a' }, { label: 'b' }]);
    const { device, pb } = await offlineWith();
    for (const [{ id }, label] of [
      [a, 'aside'],
      [b, 'a'],
      [a, 'b'],
    ])
      await pb.collection('tags').update(id, { label });
    await device.sync();
    expect(await world.onServer('tags', { sort: 'label' })).toMatchObject([{ id: b.id }, { id: a.id }]);
  });

  it('a queued request that names a record waits for its edit', async () => {
    const {
      device,
      pb,
      posts,
      seeded: [{ id }],
    } = await offlineWith([{ title: 'draft' }]);
    await posts.update(id, { title: 'final' });
    await pb.send(`/api/test/inbox/${id}`, { method: 'POST', body: {}, queue: true });
    device.net.requests.length = 0;
    await device.sync();
    expect(device.net.requests.map((request) => request.method).filter((name) => name !== 'GET')).toEqual([
      'PATCH',
      'POST',
    ]);
  });

  it('a call that waits behind a hung one can be aborted', async () => {
    const [{ id }] = await world.seed('posts', [{ title: 'a' }]);
    const { pb, net } = await world.device({ timeout: 60_000 });
    net.mode = 'hang';
    pb.collection('posts')
      .update(id, { title: 'hung' })
      .catch(() => {});
    const waiting = rejection(pb.collection('posts').update(id, { title: 'next' }, { requestKey: 'next' }));
    pb.cancelRequest('next');
    expect((await waiting).isAbort).toBe(true);
  });

  it('two records that point at each other both arrive', async () => {
    const { device, posts } = await offlineWith();
    const a = await posts.create({ title: 'a' });
    const b = await posts.create({ title: 'b', parent: a.id });
    await posts.update(a.id, { parent: b.id });
    const [c, d] = ['c', 'd'].map((letter) => letter.repeat(15));
    await posts.create({ id: c, title: 'c', parent: d });
    await posts.create({ id: d, title: 'd', parent: c });
    expect(await device.sync()).toMatchObject({ pendingCount: 0, failedCount: 0 });
    expect((await world.onServer('posts')).map(({ parent }) => parent)).toEqual([b.id, a.id, d, c]);
  });

  it('a direct call does not overtake a queued write to its record', async () => {
    const { device, posts, seeded } = await offlineWith([{ title: 'a' }]);
    await posts.update(seeded[0].id, { title: 'first' });
    device.net.mode = 'online';
    await posts
      .update(seeded[0].id, { title: 'second' }, { requestPolicy: 'networkFirst' })
      .catch((error) => {
        // The client may not have found the network again yet.
        expect(error.status).toBe(0);
        return posts.update(seeded[0].id, { title: 'second' });
      });
    await device.sync();
    expect(titles(await world.onServer('posts'))).toEqual(['second']);
  });
});

describe('unsent writes', () => {
  it('to one record become one request', async () => {
    const { device, pb, posts, seeded } = await offlineWith([{ title: 'a', views: 5 }]);
    const made = await posts.create({ title: 'b' });
    for (const { id } of [seeded[0], made])
      for (const title of ['x', 'y', 'z']) await posts.update(id, { title, 'views+': 2 });
    expect((await pb.sync.list()).map(({ action }) => action)).toEqual(['create', 'update']);
    await device.sync();
    expect(device.writes()).toHaveLength(2);
    expect(await world.onServer('posts')).toMatchObject([
      { title: 'z', views: 11 },
      { title: 'z', views: 6 },
    ]);
  });

  it('that create and then delete a record send nothing of it', async () => {
    const { device, pb, posts, seeded } = await offlineWith([{ title: 'kept' }]);
    const { id } = await posts.create({ title: 'brief' });
    await pb.collection('comments').create({ text: 'briefer', post: id });
    await posts.update(seeded[0].id, { parent: id, views: 1 });
    await posts.delete(id);
    await device.sync();
    expect(device.writes().map((write) => write.method)).toEqual(['PATCH']);
    expect(await world.onServer('posts')).toMatchObject([{ title: 'kept', parent: '', views: 1 }]);
  });

  it('unless the create may have arrived', async () => {
    const device = await world.device();
    device.net.once(isWrite, 'drop-reply');
    const { id } = await device.pb.collection('posts').create({ title: 'arrived' });
    await device.pb.collection('posts').delete(id, QUEUE);
    expect(await world.onServer('posts')).toHaveLength(1);
    await device.sync();
    expect(await world.onServer('posts')).toEqual([]);
  });

  it('that edit and then delete a record send only the delete, and discarding it brings the edit back', async () => {
    const {
      device,
      pb,
      posts,
      seeded: [{ id }],
    } = await offlineWith([{ title: 'a' }]);
    await posts.update(id, { body: 'an hour of typing' });
    await posts.delete(id);
    device.net.once(method('DELETE'), { status: 403 });
    await device.sync();
    expect(device.writes()).toMatchObject([{ method: 'DELETE' }]);
    await pb.sync.discard({ state: 'failed' });
    expect((await posts.getOne(id, CACHE)).body).toBe('an hour of typing');
    await device.sync();
    expect(await world.onServer('posts')).toMatchObject([{ body: 'an hour of typing' }]);
  });

  it('are all gone after discarding the pending ones', async () => {
    const {
      pb,
      posts,
      seeded: [post],
    } = await offlineWith([{ title: 'a' }]);
    await posts.update(post.id, { body: 'edit' });
    await posts.delete(post.id);
    await pb.sync.discard({ state: 'pending' });
    expect([await pb.sync.list(), await posts.getOne(post.id, CACHE)]).toEqual([[], post]);
  });

  it('an edit made during a push is kept', async () => {
    const { device, pb, posts, seeded } = await offlineWith([{ title: 'a' }], { conflicts: 'manual' });
    await posts.update(seeded[0].id, { title: 'first' });
    const reply = gate();
    device.net.once(isWrite, { holdReply: reply.opened });
    const syncing = device.sync();
    await eventually(() => expect(device.writes()).toHaveLength(1));
    await posts.update(seeded[0].id, { title: 'second' }, QUEUE);
    expect(await states(pb)).toEqual(['syncing', 'pending']);
    reply.open();
    await syncing;
    expect(titles(await world.onServer('posts'))).toEqual(['second']);
  });
});

describe('a server hook', () => {
  it.each([
    ['queued', QUEUE, true],
    ['queued', QUEUE, false],
    ['direct', {}, true],
    ['direct', {}, false],
  ])(
    'that answers with no record leaves a %s increment counted once (%j, read meanwhile: %s)',
    async (_name, policy, isRead) => {
      const { device, posts, seeded } = await offlineWith([{ title: '[no answer]', views: 1 }]);
      const [{ id }] = seeded;
      await device.sync();
      const reply = gate();
      device.net.once(isWrite, { holdReply: reply.opened });
      const sending = posts.update(id, { 'views+': 4 }, policy).then(() => device.sync());
      await eventually(async () => expect(await world.onServer('posts')).toMatchObject([{ views: 5 }]));
      if (isRead) expect(await posts.getOne(id)).toMatchObject({ views: 5 });
      reply.open();
      await sending;
      expect([await posts.getOne(id, CACHE), await states(device.pb)]).toMatchObject([{ views: 5 }, []]);
    },
  );

  it('that changes a field is followed, and is no conflict', async () => {
    const { device, posts, seeded } = await offlineWith([{ title: '[shout]' }], { conflicts: 'manual' });
    await posts.update(seeded[0].id, { body: 'one' });
    await posts.update(seeded[0].id, { body: 'two' }, { headers: { 'X-Apart': '1' } });
    expect(await device.sync()).toMatchObject({ pendingCount: 0, conflictCount: 0 });
    expect((await posts.getOne(seeded[0].id, CACHE)).body).toBe('TWO');
  });

  it('that replaces the id is followed, in queued references and in the id that the app still holds', async () => {
    const { device, pb, posts } = await offlineWith();
    const ours = await posts.create({ title: '[new id]' });
    await pb.collection('comments').create({ text: 'child', post: ours.id });
    await posts.update(ours.id, { views: 1 }, { headers: { 'X-Apart': '1' } });
    await device.sync();
    await posts.update(ours.id, { body: 'later' });
    const [theirs] = await world.onServer('posts');
    expect(theirs).toMatchObject({ id: expect.not.stringContaining(ours.id), views: 1, body: 'later' });
    expect(await world.onServer('comments')).toMatchObject([{ post: theirs.id }]);
    expect([await posts.getFullList(CACHE), await posts.getOne(ours.id, CACHE)]).toEqual([[theirs], theirs]);
  });

  it('or rule that refuses our id gets the record without one; a lost reply then is left to the user', async ({
    onTestFinished,
  }) => {
    await world.admin.collections.update('tags', { createRule: '@request.body.id:isset = false' });
    onTestFinished(() => world.admin.collections.update('tags', { createRule: '' }));
    const device = await world.device();
    const tags = device.pb.collection('tags');
    const direct = await tags.create({ label: 'direct' });
    const queued = await tags.create({ label: 'queued' }, QUEUE);
    await device.pb.collection('posts').create({ title: 'a', tags: [direct.id, queued.id] }, QUEUE);
    await device.sync();
    expect((await world.onServer('posts'))[0].tags).toEqual(
      (await world.onServer('tags')).map(({ id }) => id),
    );

    let tries = 0;
    device.net.once((request) => isWrite(request) && ++tries === 2, 'drop-reply');
    await tags.create({ label: 'doubtful' });
    await device.sync();
    expect(await device.pb.sync.list()).toMatchObject([
      { state: 'failed', error: { message: expect.stringContaining('may have arrived') } },
    ]);
  });
});

describe.each([
  ['a direct call', {}],
  ['a queued write', QUEUE],
])('the reply to %s is lost', (_name, policy) => {
  it('and the create is not doubled', async () => {
    const device = await world.device();
    device.net.once(method('POST'), 'drop-reply');
    await device.pb.collection('posts').create({ title: 'once' }, policy);
    await device.sync();
    expect(await device.sync()).toMatchObject({ pendingCount: 0, failedCount: 0 });
    expect(titles(await world.onServer('posts'))).toEqual(['once']);
  });

  it.each(['drop-reply', 'drop-request'])('by %s, and the increment counts once', async (fault) => {
    const { device, posts, seeded } = await offlineWith([{ title: 'a', views: 1 }]);
    await world.admin.collection('posts').update(seeded[0].id, { views: 10 });
    await device.sync();
    device.net.once(method('PATCH'), fault);
    await posts.update(seeded[0].id, { 'views+': 5 }, policy);
    if (policy === QUEUE) await device.sync();
    await eventually(async () =>
      expect((await posts.getOne(seeded[0].id, { requestPolicy: 'networkFirst' })).views).toBe(15),
    );
    expect(await device.sync()).toMatchObject({ pendingCount: 0, conflictCount: 0 });
    expect((await world.onServer('posts'))[0].views).toBe(15);
  });

  it('and someone else moves the number, so the increment waits in conflict under any strategy', async () => {
    const { device, pb, posts, seeded } = await offlineWith([{ title: 'a', views: 1 }], {
      conflicts: 'clientWins',
    });
    await device.sync();
    device.net.once(method('PATCH'), 'drop-reply');
    await posts.update(seeded[0].id, { 'views+': 5 }, policy);
    if (policy === QUEUE) await device.sync();
    await world.admin.collection('posts').update(seeded[0].id, { 'views+': 100 });
    await device.sync();
    const [entry] = await pb.sync.list();
    expect(entry).toMatchObject({
      state: 'conflict',
      conflict: { reason: 'uncertain', fields: ['views'], server: { views: 106 } },
    });
    await pb.sync.resolve(entry.id, 'serverWins');
    expect([await pb.sync.list(), (await posts.getOne(seeded[0].id, CACHE)).views]).toEqual([[], 106]);
  });

  it('and the delete is done', async () => {
    const { device, posts, seeded } = await offlineWith([{ title: 'a' }]);
    await device.sync();
    device.net.once(method('DELETE'), 'drop-reply');
    await posts.delete(seeded[0].id, policy);
    await device.sync();
    expect(await device.sync()).toMatchObject({ pendingCount: 0, failedCount: 0 });
  });
});

it('a client that is killed mid-push holds up the next for 5 seconds at most', async () => {
  const device = await world.device();
  let isKilled = false;
  const unlessKilled = ([name, call]) => [
    name,
    (...args) => (isKilled ? Promise.reject(new Error('killed')) : call(...args)),
  ];
  const doomed = device.tab({
    storage: Object.fromEntries(Object.entries(device.storage).map(unlessKilled)),
  });
  await doomed.collection('posts').create({ title: 'orphan' }, QUEUE);
  device.net.once(isWrite, 'hang');
  doomed.sync.now().catch(() => {});
  await eventually(() => expect(device.writes()).toHaveLength(1));
  isKilled = true;
  vi.useFakeTimers({ toFake: ['Date'] });

  const next = await device.restart();
  expect(await next.sync.list()).toMatchObject([{ state: 'syncing' }]);
  vi.setSystemTime(Date.now() + 5000);
  await next.sync.now();
  expect(titles(await world.onServer('posts'))).toEqual(['orphan']);
});

it('a create that the browser sends twice is recognised by its id', async () => {
  const twice = async (url, init) => (init.method === 'POST' && (await fetch(url, init)), fetch(url, init));
  const { pb } = await world.device({ fetch: twice });
  const created = await pb.collection('posts').create({ title: 'once' });
  expect(await world.onServer('posts')).toEqual([created]);
});

it("a create with the app's own id does not take another's record for its own", async () => {
  const [theirs] = await world.seed('posts', [{ title: 'theirs' }]);
  const device = await world.device();
  device.net.once(isWrite, 'drop-request');
  await device.pb.collection('posts').create({ id: theirs.id, title: 'mine' });
  await device.sync();
  expect(await device.pb.sync.list()).toMatchObject([{ state: 'failed', data: { title: 'mine' } }]);
});
