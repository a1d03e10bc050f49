import { describe, expect, it, vi } from 'vitest';
import { Codec } from '../../src/protocol/codec.js';
import { CACHE, QUEUE, eventually, gate, rejection, titles, useWorld } from '../support/world.js';

const world = useWorld();
const isCloning = process.env.ENGINE_PORT !== 'direct';

it('is crossed by cloning in the tests, unless they are told otherwise', async () => {
  const decode = vi.spyOn(Codec.prototype, 'decode');
  const { pb } = await world.device();
  await pb.ready;
  expect(decode.mock.calls.length > 0).toBe(isCloning);
  decode.mockRestore();
});

describe('before the engine has answered', () => {
  it.each([
    ['getList', (posts) => posts.getList(2, 5), /records\?page=2&perPage=5$/],
    ['getFullList', (posts) => posts.getFullList({ batch: 7 }), /records\?page=1&perPage=7&skipTotal=1$/],
    ['getOne', (posts, id) => posts.getOne(id, { fields: 'title' }), /records\/\w+\?fields=title%2Cid$/],
    ['getFirstListItem', (posts) => posts.getFirstListItem('title="a"'), /perPage=1&filter=/],
    [
      'a networkOnly write',
      (posts, id) => posts.delete(id, { requestPolicy: 'networkOnly' }),
      /records\/\w+$/,
    ],
  ])("%s sends its request in the caller's tick, and only once", async (_name, call, url) => {
    const [{ id }] = await world.seed('posts', [{ title: 'a' }]);
    const fetch = vi.fn(globalThis.fetch);
    const { pb } = await world.device({ fetch });
    const calling = call(pb.collection('posts'), id);
    expect(fetch.mock.calls.map(([address]) => address)).toEqual([expect.stringMatching(url)]);
    await calling;
    expect(fetch).toHaveBeenCalledOnce();
  });

  it('calls keep their order, and each its user', async () => {
    const user = await world.user();
    const { pb } = await world.device();
    const { token, record } = await world.signIn(pb, user);
    const device = await world.device();
    const posts = device.pb.collection('posts');
    const calls = [posts.create({ title: 'guest' }, QUEUE), posts.getFullList(CACHE)];
    device.pb.authStore.save(token, record);
    calls.push(posts.create({ title: 'user' }, QUEUE), posts.getFullList(CACHE));
    const [, asGuest, , asUser] = await Promise.all(calls);
    expect([titles(asGuest), titles(asUser)]).toEqual([['guest'], ['user']]);
  });

  it('a write that is aborted in the same tick is not stored', async () => {
    const { pb, posts } = await world.offlineWith();
    const controller = new AbortController();
    const writing = posts.create({ title: 'a' }, { signal: controller.signal });
    controller.abort();
    expect((await rejection(writing)).isAbort).toBe(true);
    expect(await pb.sync.list()).toEqual([]);
  });
});

describe('what cannot be cloned', () => {
  class Money {
    constructor(cents) {
      this.cents = cents;
    }
  }

  it('comes back from `afterSend` as the very same values', async () => {
    await world.seed('posts', [{ title: 'a' }]);
    const { pb } = await world.device();
    const extras = { price: new Money(5), format: () => '5', byKey: new Map([[1, 2]]) };
    pb.afterSend = (_response, data) =>
      data.items
        ? { ...data, items: data.items.map((item) => ({ ...item, ...extras })) }
        : { ...data, ...extras };
    const posts = pb.collection('posts');
    for (const record of [(await posts.getFullList())[0], await posts.create({ title: 'b' })])
      for (const key of Object.keys(extras)) expect(record[key]).toBe(extras[key]);
    expect((await posts.getFullList(CACHE))[0].price).toEqual({ cents: 5 });
  });

  it("keeps the identity of a hook's error, a transaction's error and a transaction's result", async () => {
    const { pb } = await world.device();
    const error = new (class Denied extends Error {})('No.');
    const result = new Money(1);
    expect(await rejection(pb.db.transaction(() => Promise.reject(error)))).toBe(error);
    expect(await pb.db.transaction(() => result)).toBe(result);
    pb.afterSend = () => Promise.reject(error);
    expect((await rejection(pb.collection('posts').create({ title: 'a' }))).originalError).toBe(error);
  });

  it("takes a framework's proxies as options and bodies", async () => {
    const { pb } = await world.device();
    const reactive = (value) => new Proxy(value, {});
    const posts = pb.collection('posts');
    await posts.create(reactive({ title: 'a' }), { headers: reactive({ 'X-Trace': '1' }) });
    expect(await pb.db.select('SELECT :n AS n', reactive({ n: 1 }))).toEqual([{ n: 1 }]);
    expect(titles(await posts.getFullList({ query: reactive({ sort: 'title' }) }))).toEqual(['a']);
  });

  it("uses a call's own `fetch` for a refresh that outlives the call", async () => {
    const { pb } = await world.device();
    const posts = pb.collection('posts');
    await posts.getFullList();
    const fetch = vi.fn(globalThis.fetch);
    await posts.getFullList({ requestPolicy: 'cacheFirst', fetch });
    await eventually(() => expect(fetch).toHaveBeenCalledOnce());
  });
});

it('lets a write leave after a `beforeSend` that outlasts its first lease', async () => {
  const { pb, writes } = await world.device();
  await pb.ready;
  const slow = gate();
  const entered = gate();
  pb.beforeSend = async (url, options) => {
    entered.open();
    await slow.opened;
    return { url, options };
  };
  const leaseOf = async () => (await pb.db.select('SELECT lease_until FROM outbox'))[0].lease_until;
  const writing = pb.collection('posts').create({ title: 'a' });
  await entered.opened;
  const first = await leaseOf();
  await eventually(async () => expect(await leaseOf()).toBeGreaterThan(first));
  vi.useFakeTimers({ toFake: ['Date'], now: first + 1, shouldAdvanceTime: true });
  slow.open();
  await writing;
  expect([writes().length, await pb.sync.list()]).toEqual([1, []]);
});

it('refuses a `worker` option of another type', async () => {
  expect((await rejection(world.device({ worker: 'yes' }))).message).toMatch(/option worker must be/);
});
