import { describe, expect, it } from 'vitest';
import { restAdapter } from '../../src/adapters/index.js';
import { schema as exported } from '../server/index.js';
import { CACHE, QUEUE, rejection, titles, useWorld } from '../support/world.js';
import { startJsonServer } from './backends/json-server.js';
import { behindProxy } from './support.js';

const world = useWorld();
const DRAINED = { pendingCount: 0, failedCount: 0, conflictCount: 0 };
const is =
  (method, path = '') =>
  (request) =>
    request.method === method && request.url.endsWith(path);

/** json-server, which gives a new record the highest id plus one. `wrap` gives methods in place of the adapter's. */
async function setUp(rows, { wrap = () => ({}), rest = {}, name = 'todos', ...options } = {}) {
  const server = await behindProxy(startJsonServer({ todos: rows }));
  const inner = restAdapter({ url: `${server.net.url}/todos`, clientIds: false, ...rest });
  const adapters = { [name]: { ...inner, ...wrap(inner) } };
  const device = await world.device({ adapters, ...options });
  const todos = device.pb.collection(name);
  await todos.getFullList();
  return { device, pb: device.pb, todos, adapters, net: server.net, rows: () => server.rows('todos') };
}
const two = () => [
  { id: 1, title: 'a' },
  { id: 2, title: 'b' },
];

describe("a backend that gives a deleted record's id to a new one", () => {
  it('does not lose the new record to a delete whose response was lost', async () => {
    const { pb, todos, net, rows } = await setUp(two());
    net.once(is('DELETE'), 'drop-reply');
    await todos.delete('2');
    await todos.create({ title: 'new' });
    expect(await pb.sync.now()).toMatchObject(DRAINED);
    expect(rows()).toEqual([
      { id: 1, title: 'a' },
      { id: 2, title: 'new' },
    ]);
    expect(titles(await todos.getFullList(CACHE))).toEqual(['a', 'new']);
  });

  it('does not put a parked edit of the old record on the new one', async () => {
    const { pb, todos, rows } = await setUp(two());
    await todos.update('2', { title: 'edited' }, QUEUE);
    rows().pop();
    await pb.sync.now();
    const created = await todos.create({ title: 'new' });
    expect([created.id, (await todos.getOne('2', CACHE)).title]).toEqual(['2', 'new']);

    await pb.sync.resolve((await pb.sync.list())[0].id, 'clientWins');
    expect(await pb.sync.now()).toMatchObject(DRAINED);
    expect(titles(rows())).toEqual(['a', 'new', 'edited']);
  });
});

it('sorts and compares numeric ids as numbers, with unsent records last', async () => {
  const { todos } = await setUp([10, 2, 1].map((id) => ({ id, title: `t${id}` })));
  await todos.create({ title: 'unsent' }, QUEUE);
  const read = async (options) => titles(await todos.getFullList({ sort: 'id', ...options }));
  expect(await read()).toEqual(['t1', 't2', 't10', 'unsent']);
  expect([await read({ filter: 'id = 2' }), await read({ filter: 'id = "2"' })]).toEqual([['t2'], ['t2']]);
  expect(await read({ filter: 'id > 2' })).toEqual(['t10', 'unsent']);
});

it.each([{}, QUEUE])('applies modifiers to values of any kind (%o)', async (options) => {
  const { pb, todos, rows } = await setUp([{ id: 1, items: [{ k: 1 }], numbers: [1, 2], n: 1 }]);
  await todos.update(
    '1',
    { 'items+': [{ k: 2 }], '+numbers': 0, 'numbers-': [2], 'n-': 3, 'fresh+': 'a' },
    options,
  );
  await pb.sync.now();
  expect(rows()).toEqual([{ id: 1, items: [{ k: 1 }, { k: 2 }], numbers: [0, 1], n: -2, fresh: ['a'] }]);
});

it('finds a backend back that fails at the id of a probe', async () => {
  const { pb, todos, net, rows } = await setUp([]);
  net.always(is('GET', '/0'), { gateway: 500 });
  net.mode = 'offline';
  await todos.create({ title: 'a' });
  net.mode = 'online';
  expect(await pb.sync.now()).toMatchObject(DRAINED);
  expect(titles(rows())).toEqual(['a']);
});

it("lets no record that cannot be read fail another's write", async () => {
  const { pb, todos, net, rows } = await setUp(two(), { sync: { maxRetries: 1 } });
  net.always(is('GET', '/1'), { gateway: 500 });
  for (const id of ['1', '2']) await todos.update(id, { title: 'edited' }, QUEUE);
  await pb.sync.now();
  expect(titles(rows())).toEqual(['a', 'edited']);
  expect(await pb.sync.list()).toMatchObject([{ recordId: '1', state: 'failed' }]);
});

it('shows a write whose push gives no record', async () => {
  const wrap = (inner) => ({ push: async (request) => void (await inner.push(request)) });
  const { todos } = await setUp(two(), { wrap, rest: { clientIds: true } });
  for (const [id, requestPolicy] of [
    ['1', 'cacheAndNetwork'],
    ['2', 'networkFirst'],
  ]) {
    expect((await todos.update(id, { title: `edited ${id}` }, { requestPolicy })).title).toBe(`edited ${id}`);
    await todos.create({ title: `new ${id}` }, { requestPolicy });
  }
  expect(titles(await todos.getFullList(CACHE))).toEqual(['edited 1', 'edited 2', 'new 1', 'new 2']);
});

it('drops a record that has left a paged list, though it can still be read', async () => {
  const seeded = [1, 2, 3].map((id) => ({ id, title: `t${id}`, archived: false }));
  const wrap = (inner) => ({
    async pull(request) {
      const page = await inner.pull(request);
      return { ...page, records: page.records.filter(({ archived }) => !archived) };
    },
  });
  const { todos, rows } = await setUp(seeded, {
    wrap,
    rest: { paging: { page: '_page', size: '_limit', perPage: 2 } },
  });
  rows()[2].archived = true;
  await todos.getFullList();
  expect(titles(await todos.getFullList())).toEqual(['t1', 't2']);
});

it('starts over when its cursor has expired', async () => {
  const wrap = (inner) => ({
    pull: async ({ cursor, signal }) =>
      cursor ? Promise.reject({ status: 410 }) : { ...(await inner.pull({ signal })), cursor: 'c' },
  });
  const { todos, rows } = await setUp(two(), { wrap });
  rows().shift();
  expect(titles(await todos.getFullList())).toEqual(['b']);
});

it("expands to PocketBase's current record", async () => {
  const [post] = await world.seed('posts', [{ title: 'old' }]);
  const schema = [
    ...exported,
    { name: 'todos', fields: [{ name: 'post', type: 'relation', collectionId: 'posts', maxSelect: 1 }] },
  ];
  const { todos } = await setUp([{ id: 1, post: post.id }], { schema });
  await todos.getList(1, 5, { expand: 'post' });
  await world.admin.collection('posts').update(post.id, { title: 'new' });
  expect((await todos.getList(1, 5, { expand: 'post' })).items[0].expand.post.title).toBe('new');
});

it('keeps the writes and the cache of one backend from another that takes its place', async () => {
  const { device, todos, adapters, rows } = await setUp(two(), { name: 'posts' });
  await todos.create({ title: 'for the adapter' }, QUEUE);
  const without = await device.restart({ adapters: undefined });
  expect((await rejection(without.collection('posts').getOne('1', CACHE))).status).toBe(404);
  await without.sync.now();
  expect((await without.sync.list())[0].error.message).toMatch(/which this client lacks/);
  expect(device.writes()).toEqual([]);

  const pb = await device.restart({ adapters });
  await pb.sync.retry();
  await pb.sync.now();
  expect(titles(rows())).toEqual(['a', 'b', 'for the adapter']);
});

describe('an update that the client adds by itself waits for the adapter too', () => {
  const options = { name: 'posts', rest: { clientIds: true }, validate: false };

  /** The adapter takes all but the last update, and then the app starts without it. */
  async function expectKeptFromServer({ device, pb, net }, updates) {
    let sent = 0;
    net.always(({ method }) => method === 'PATCH' && ++sent >= updates, { gateway: 503 });
    await pb.sync.now();
    const without = await device.restart({ adapters: undefined });
    await without.sync.now();
    expect(device.net.requests.filter(({ url }) => url.includes('/posts/'))).toEqual([]);
    expect(await without.sync.list()).toMatchObject([
      { action: 'update', error: { message: expect.stringMatching(/which this client lacks/) } },
    ]);
  }

  it('with the fields for an adopted create that may have arrived', async () => {
    const scene = await setUp([], options);
    scene.net.once(is('POST'), 'drop-reply');
    await scene.todos.create({ title: "the guest's" });
    await world.signIn(scene.pb, await world.user());
    await scene.pb.sync.adoptGuestData({ set: { posts: { body: 'mine' } } });
    await expectKeptFromServer(scene, 1);
  });

  it('with a reference to a record that is created later', async () => {
    const scene = await setUp(two(), options);
    const id = 'chosenbytheapp1';
    await scene.todos.update('1', { title: 'child', parent: id }, QUEUE);
    await scene.todos.create({ id, title: 'parent' }, QUEUE);
    await expectKeptFromServer(scene, 2);
  });
});

it("keeps the guest's version of a record out of an adopting user's mirror", async () => {
  const { pb, todos, rows } = await setUp(two());
  await todos.update('2', { title: 'edited' }, QUEUE);
  await world.signIn(pb, await world.user());
  rows().pop();
  await todos.getFullList();
  await pb.sync.adoptGuestData();
  expect(titles(await todos.getFullList(CACHE))).toEqual(['a', 'edited']);
  await pb.sync.discard({ state: 'pending' });
  expect(titles(await todos.getFullList(CACHE))).toEqual(['a']);
});
