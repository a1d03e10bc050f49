import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { serve } from '../../src/engine/serve.js';
import { Codec } from '../../src/protocol/codec.js';
import {
  CACHE,
  QUEUE,
  eventually,
  gate,
  isWrite,
  rejection,
  storedText,
  titles,
  useWorld,
} from '../support/world.js';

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

  it.each([1, 150])('keeps hidden properties and dates of a class, in a list of %i', async (length) => {
    const [post] = await world.seed('posts', [{ title: 'a' }]);
    const { pb } = await world.device();
    const save = () => 'saved';
    const day = new (class Day extends Date {})(0);
    const items = Array.from({ length }, () => Object.defineProperty({ ...post }, 'save', { value: save }));
    pb.afterSend = (_response, data) => ({ ...data, items, day });
    const page = await pb.collection('posts').getList();
    expect(page.items.at(-1).save).toBe(save);
    expect(page.day).toBe(day);
  });

  it.each([{ code: 1 }, new Money(1)])('lets `beforeSend` stop a write by throwing %o', async (thrown) => {
    const { pb } = await world.device();
    pb.beforeSend = () => Promise.reject(thrown);
    expect(await rejection(pb.collection('posts').create({ title: 'a' }))).toBe(thrown);
    expect(await pb.sync.list()).toEqual([]);
    expect(await rejection(pb.db.transaction(() => Promise.reject(thrown)))).toBe(thrown);
  });

  it('fails its own call and no other', async () => {
    const { pb } = await world.device();
    await pb.ready;
    const calls = [pb.db.select('SELECT ?', [new Proxy(new Date(), {})]), pb.db.select('SELECT 1')];
    expect((await Promise.allSettled(calls)).map(({ status }) => status)).toEqual(['rejected', 'fulfilled']);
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

/** Workers in this thread, for a test to cut off. The real ones die in the browser tests. */
function mortalWorkers() {
  let releaseLock;
  const request = (name, ...args) =>
    name === 'life' ? new Promise(() => (releaseLock = args[0])) : args.at(-1)();
  vi.stubGlobal('navigator', { locks: { request } });
  onTestFinished(() => vi.unstubAllGlobals());
  function worker() {
    const target = new EventTarget();
    let isAlive = true;
    const tell = (data) =>
      setImmediate(() => isAlive && target.dispatchEvent(new MessageEvent('message', { data })));
    const end = { postMessage: (data) => tell({ line: 1, data: structuredClone(data) }) };
    serve(end);
    return Object.assign(target, {
      postMessage: (message) =>
        message ? message.data && end.onmessage(structuredClone(message)) : tell({ lock: 'life' }),
      terminate: () => (isAlive = false),
    });
  }
  return { worker, kill: () => releaseLock() };
}

describe('a user who leaves', () => {
  async function signedIn(options) {
    const device = await world.device(options);
    const { token } = await world.signIn(device.pb, await world.user());
    await device.pb.ready;
    return { ...device, token, posts: device.pb.collection('posts') };
  }

  it('has networkOnly writes go under their own token, whatever `beforeSend` puts in', async () => {
    const [{ id }] = await world.seed('posts', [{ title: 'a' }]);
    const next = (await signedIn()).pb.authStore;
    const { pb, posts, token, writes } = await signedIn();
    pb.beforeSend = (url, options) => ({
      url,
      options: { ...options, headers: { ...options.headers, Authorization: pb.authStore.token } },
    });
    const options = { requestPolicy: 'networkOnly' };
    const calls = [1, 2].flatMap((views) => [
      posts.create({ title: 'b' }, options),
      posts.update(id, { views }, options),
    ]);
    pb.authStore.save(next.token, next.record);
    await Promise.all(calls);
    expect(writes().map(({ headers }) => headers.authorization)).toEqual([token, token, token, token]);
  });

  it('has nothing left in the storage when the client closes with their write on its way', async () => {
    const { pb, posts, net, storage } = await signedIn();
    const reply = gate();
    net.once(isWrite, { holdReply: reply.opened });
    const writing = posts.create({ title: 'confidential' });
    await eventually(async () => expect(await world.onServer('posts')).toHaveLength(1));
    pb.authStore.clear();
    const closing = pb.close();
    reply.open();
    await Promise.all([writing, closing]);
    expect(await storedText(storage)).not.toContain('confidential');
  });

  it('and returns keeps their new writes when the worker dies', async () => {
    const { worker, kill } = mortalWorkers();
    const { pb, posts, net, token } = await signedIn({ worker, clearOnLogout: 'all' });
    const { record } = pb.authStore;
    const reply = gate();
    net.once(({ url }) => url.includes('slow'), { holdReply: reply.opened });
    const reading = posts.getList(1, 1, { slow: 1 });
    pb.authStore.clear();
    pb.authStore.save(token, record);
    await posts.create({ title: 'new' }, QUEUE);
    kill();
    expect(await pb.sync.list()).toHaveLength(1);
    reply.open();
    await reading;
  });

  it("has nothing left in the storage when the client closes after a route's 401", async () => {
    await world.seed('posts', [{ title: 'confidential' }]);
    const { pb, posts, net, storage } = await signedIn();
    await posts.getFullList();
    net.once(({ url }) => url === '/api/denied', { status: 401 });
    expect((await rejection(pb.send('/api/denied'))).status).toBe(401);
    pb.authStore.clear();
    await pb.close();
    expect(await storedText(storage)).not.toContain('confidential');
  });
});

it('cancels a call while the worker is still loading', async () => {
  const loading = Object.assign(new EventTarget(), { postMessage() {}, terminate() {} });
  const { pb } = await world.device({ worker: () => loading });
  const controller = new AbortController();
  const reading = pb.collection('posts').getList(1, 1, { signal: controller.signal });
  controller.abort();
  expect((await rejection(reading)).isAbort).toBe(true);
  loading.dispatchEvent(new Event('error'));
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

describe('a cached list that crosses as text', () => {
  const COUNT = 145;

  it.each([
    ['as it is stored', () => {}],
    ['with a queued edit', (posts, [first]) => posts.update(first.id, { title: 'edited' }, QUEUE)],
    ['with a queued delete', (posts, [first]) => posts.delete(first.id, QUEUE)],
  ])("is the server's, over several slices: %s", async (_name, change) => {
    const { pb } = await world.device({ sync: { auto: false } });
    const posts = pb.collection('posts');
    const server = world.admin.collection('posts');
    const seeded = [];
    for (let n = 0; n < COUNT; n++)
      seeded.push(await server.create({ title: `"${n}" é😀`, body: 'x'.repeat(5000) }));
    await pb.sync.pull(['posts']);
    await change(posts, seeded);
    const read = (service, options) =>
      Promise.all([
        service.getFullList(options),
        service.getList(1, 120, { ...options, requestKey: null }),
        service.getList(3, 50, { ...options, requestKey: null }),
        service.getList(9, 50, { ...options, requestKey: null }),
      ]);
    const cached = await read(posts, CACHE);
    await pb.sync.now();
    const withoutStamps = (value) =>
      JSON.parse(JSON.stringify(value, (key, item) => (key === 'updated' ? '' : item)));
    expect(withoutStamps(cached)).toEqual(withoutStamps(await read(server)));
    expect(cached.map((result) => pb.metaOf(result).complete)).toEqual([true, true, true, true]);
  });
});
