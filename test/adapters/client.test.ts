import { describe, expect, it } from 'vitest';
import { restAdapter } from '../../src/adapters/index.js';
import { observe } from '../live/observe.js';
import { schema as exported } from '../server/index.js';
import { CACHE, QUEUE, eventually, gate, rejection, titles, useWorld } from '../support/world.js';
import { startJsonServer } from './backends/json-server.js';
import { behindProxy } from './support.js';

const world = useWorld();

const schema = [
  ...exported,
  { name: 'lists', fields: [{ name: 'title', type: 'text' }] },
  {
    name: 'todos',
    fields: [
      { name: 'title', type: 'text', required: true },
      { name: 'done', type: 'bool' },
      { name: 'due', type: 'date' },
      { name: 'list', type: 'relation', collectionId: 'lists', maxSelect: 1 },
      { name: 'post', type: 'relation', collectionId: 'posts', maxSelect: 1 },
    ],
  },
];

/** Two backends that number their records, beside PocketBase. */
async function setUp({ todos = [], lists = [], ...options } = {}) {
  const backends = {
    todos: await behindProxy(startJsonServer({ todos })),
    lists: await behindProxy(startJsonServer({ lists })),
  };
  const adapters = Object.fromEntries(
    Object.entries(backends).map(([name, { net }]) => [
      name,
      restAdapter({ url: `${net.url}/${name}`, clientIds: false }),
    ]),
  );
  const device = await world.device({ schema, adapters, ...options });
  const { pb } = device;
  return {
    device,
    pb,
    backends,
    todos: pb.collection('todos'),
    lists: pb.collection('lists'),
    rows: (name) => backends[name].rows(name),
  };
}

describe('a collection that the schema describes', () => {
  it('is filtered, expanded and validated by its types, across backends', async () => {
    const [post] = await world.seed('posts', [{ title: 'a post' }]);
    const { pb, todos, device, backends } = await setUp({
      lists: [{ id: 1, title: 'home' }],
      todos: [
        { id: 1, title: 'a', list: 1, post: post.id, due: '2026-03-01T10:00:00.000Z' },
        { id: 2, title: 'b', done: true },
      ],
    });
    const query = {
      filter: 'done = false && list.title = "home" && due > "2026-03-01 09:00:00"',
      expand: 'list,post',
    };
    const online = await todos.getFullList(query);
    expect(online).toMatchObject([
      { id: '1', list: '1', expand: { list: { title: 'home' }, post: { title: 'a post' } } },
    ]);
    expect(pb.metaOf(online).complete).toBe(true);

    for (const { net } of [device, ...Object.values(backends)]) net.mode = 'offline';
    expect(await todos.getFullList(query)).toEqual(online);
    expect((await rejection(todos.create({ title: '' }))).response.data).toHaveProperty('title');
  });

  it("follows a backend's id into a queued reference, and sends dates and ids in the backend's forms", async () => {
    const { pb, todos, lists, rows } = await setUp();
    const list = await lists.create({ title: 'home' }, QUEUE);
    await todos.create({ title: 'a', list: list.id, due: new Date('2026-03-01T10:00:00Z') }, QUEUE);
    expect(await pb.sync.now()).toMatchObject({ pendingCount: 0, failedCount: 0 });
    expect(rows('todos')).toEqual([{ id: 1, title: 'a', list: 1, due: '2026-03-01T10:00:00.000Z' }]);
    expect((await todos.update('1', { done: true }, { expand: 'list' })).expand.list.title).toBe('home');
  });
});

describe('a backend that is down', () => {
  it.each(['offline', 'hang'])('(%s) holds up neither PocketBase nor another', async (mode) => {
    const { pb, todos, lists, rows, backends } = await setUp({ sync: { auto: true } });
    backends.todos.net.mode = mode;
    await todos.create({ title: 'waits' }, QUEUE);
    await lists.create({ title: 'goes' }, QUEUE);
    await pb.collection('posts').create({ title: 'goes too' }, QUEUE);
    await eventually(
      async () => expect((await pb.sync.list()).map(({ collection }) => collection)).toEqual(['todos']),
      5000,
    );
    expect([titles(rows('lists')), titles(await world.onServer('posts'))]).toEqual([['goes'], ['goes too']]);
    expect((await pb.sync.getStatus()).isOnline).toBe(true);
  });

  it('does not keep a refused write of PocketBase from being reported', async () => {
    const { pb, todos, backends } = await setUp();
    backends.todos.net.mode = 'offline';
    await todos.create({ title: 'waits' }, QUEUE);
    await pb.collection('projects').create({ name: 'refused' }, QUEUE);
    expect(await pb.sync.now()).toMatchObject({ pendingCount: 1, failedCount: 1 });
  });

  it("does not hold up another's delete by a number in a text", async () => {
    const { pb, todos, lists, rows, backends } = await setUp({
      schema: exported,
      lists: [{ id: 5, title: 'a' }],
    });
    await lists.getFullList();
    backends.todos.net.mode = 'offline';
    await todos.create({ title: 'read chapter 5' }, QUEUE);
    await lists.delete('5', QUEUE);
    await pb.sync.now();
    expect(rows('lists')).toEqual([]);
  });

  it("may be PocketBase, or the user's session there", async () => {
    const { device, pb, todos, rows } = await setUp();
    await device.goOffline();
    await todos.create({ title: 'direct' });
    await todos.create({ title: 'queued' }, QUEUE);
    await pb.sync.now();
    expect(titles(rows('todos'))).toEqual(['direct', 'queued']);
    expect(pb.metaOf(await todos.getFullList()).source).toBe('network');
  });

  it('never parks a write, however long it answers 503', async () => {
    const { pb, todos, backends } = await setUp({ sync: { maxRetries: 2 } });
    const stop = backends.todos.net.always(() => true, { gateway: 503 });
    await todos.create({ title: 'a' });
    for (let tries = 0; tries < 4; tries++) await pb.sync.now();
    expect(await pb.sync.getStatus()).toMatchObject({
      pendingCount: 1,
      failedCount: 0,
      error: { status: 503 },
    });
    stop();

    backends.todos.net.always(({ method }) => method === 'POST', { gateway: 500 });
    for (let tries = 0; tries < 2; tries++) await pb.sync.now();
    expect(await pb.sync.getStatus()).toMatchObject({ pendingCount: 0, failedCount: 1 });
  });

  it('is given up after the timeout, for the mirror', async () => {
    const { pb, todos, backends } = await setUp({ todos: [{ id: 1, title: 'a' }], timeout: 500 });
    await todos.getFullList();
    backends.todos.net.mode = 'hang';
    expect(pb.metaOf(await todos.getFullList())).toMatchObject({ source: 'cache', complete: true });
  });
});

describe('policies', () => {
  it('choose between the mirror and the backend', async () => {
    const { pb, todos, rows, backends } = await setUp({ todos: [{ id: 1, title: 'a' }] });
    const read = async (requestPolicy, more) => titles(await todos.getFullList({ requestPolicy, ...more }));
    expect(await read('cacheOnly')).toEqual([]);
    expect(await read('cacheFirst')).toEqual(['a']);
    rows('todos').push({ id: 2, title: 'b' });
    expect(await read('cacheFirst', { maxAge: 60_000 })).toEqual(['a']);
    expect(await read('networkOnly')).toEqual(['a', 'b']);

    backends.todos.net.mode = 'offline';
    expect(await read('networkFirst')).toEqual(['a', 'b']);
    expect((await rejection(read('networkOnly'))).status).toBe(0);
    for (const requestPolicy of ['networkOnly', 'networkFirst'])
      expect((await rejection(todos.create({ title: 'c' }, { requestPolicy }))).status).toBe(0);
    await todos.create({ title: 'mine' }, CACHE);
    backends.todos.net.mode = 'online';
    await pb.sync.now();
    expect([await read('cacheAndNetwork'), titles(rows('todos'))]).toEqual([
      ['a', 'b', 'mine'],
      ['a', 'b'],
    ]);
  });

  it('mirror by sync.pull, and unasked under automatic sync', async () => {
    const { device, pb } = await setUp({ todos: [{ id: 1, title: 'a' }], lists: [{ id: 1, title: 'b' }] });
    expect(await pb.sync.pull(['todos', 'tags'])).toEqual([
      { collection: 'tags', fetched: 0, deleted: 0 },
      { collection: 'todos', fetched: 1, deleted: 0 },
    ]);
    const automatic = await device.restart({ sync: { auto: true } });
    await observe(automatic.collection('lists').watchRecords(CACHE)).shows(['b']);
    expect(device.net.requests.filter(({ url }) => /todos|lists/.test(url))).toEqual([]);
  });
});

describe('users', () => {
  it("share no mirror, and the guest's write waits for the guest", async () => {
    const { pb, todos, rows } = await setUp({ todos: [{ id: 1, title: 'a' }] });
    await todos.getFullList();
    await todos.create({ title: "the guest's" }, QUEUE);
    await world.signIn(pb, await world.user());
    await pb.sync.now();
    expect([await todos.getFullList(CACHE), titles(rows('todos'))]).toEqual([[], ['a']]);
    pb.authStore.clear();
    await pb.sync.now();
    expect(titles(rows('todos'))).toEqual(['a', "the guest's"]);
  });

  it("never have a write sent under the next one's headers", async () => {
    const { net } = await behindProxy(startJsonServer({ todos: [] }));
    const [asked, headersReady] = [gate(), gate()];
    const headers = () => (
      asked.open(),
      headersReady.opened.then(() => ({ 'X-User': pb.authStore.record.name }))
    );
    const { pb } = await world.device({
      adapters: { todos: restAdapter({ url: `${net.url}/todos`, headers }) },
    });
    const ann = await world.user('ann');
    await world.signIn(pb, ann);
    const creating = pb.collection('todos').create({ title: "Ann's" });
    await asked.opened;
    await world.signIn(pb, await world.user('bob'));
    headersReady.open();
    await creating;
    await world.signIn(pb, ann);
    await pb.sync.now();
    const posts = net.requests.filter(({ method }) => method === 'POST');
    expect(posts.map((post) => post.headers['x-user'])).toEqual(['ann']);
  });
});

describe('what an adapter cannot do', () => {
  it('is refused with the reason, and nothing of it goes to PocketBase', async () => {
    const { device, pb, todos } = await setUp();
    const batch = pb.createBatch();
    batch.collection('todos').create({ title: 'a' });
    const calls = [
      [batch.send(), /cannot be in a batch/],
      [todos.create({ title: 'a', photo: new File(['x'], 'x.txt') }), /takes no files/],
      [todos.subscribe('*', () => {}), /watchRecords/],
    ].map(async ([call, reason]) => expect((await rejection(call)).message).toMatch(reason));
    await Promise.all(calls);
    expect([device.net.requests, await pb.sync.list()]).toEqual([[], []]);
  });

  it.each([
    [{}, /has no pull\(\)/],
    [{ pull: async () => [] }, /must give \{ records/],
    [{ pull: async () => ({ records: [{ title: 'a' }] }) }, /a record with no id/],
    [{ pull: async () => ({ records: [], hasMore: true }) }, /without a new cursor/],
    [{ pull: async () => ({ records: [], cursor: 5 }) }, /cursor that is not text/],
  ])('a faulty adapter is named: %#', async (todos, reason) => {
    const { pb } = await world.device({ adapters: { todos } });
    expect((await rejection(pb.collection('todos').getFullList())).message).toMatch(reason);
  });
});
