import Sdk from 'pocketbase';
import { describe, expect, it, vi } from 'vitest';
import { observe } from '../live/observe.js';
import { CACHE, PASSWORD, eventually, gate, heldReply, rejection, useWorld } from '../support/world.js';

const world = useWorld({ batch: true });
const BOTH = { requestPolicy: 'cacheAndNetwork' };
const isReport = ({ method, url }) => method === 'GET' && url.startsWith('/api/test/');
let reports = 0;

async function withReport(options) {
  const path = `/api/test/reports/r${++reports}`;
  const set = (value) => world.admin.send(path, { method: 'PUT', body: { value } });
  await set('first');
  const device = await world.device(options);
  const get = async (more) => (await device.pb.send(path, { ...BOTH, ...more })).value;
  return { device, pb: device.pb, path, set, get, asked: () => device.net.requests.filter(isReport) };
}

const keys = async (pb) =>
  (await pb.db.select('SELECT key FROM cached_responses ORDER BY key')).map((row) => row.key);
const passTime = (ms) =>
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + ms, shouldAdvanceTime: true });

describe('a GET', () => {
  it("without a policy is the SDK's, whatever the client's default", async () => {
    const { device, pb, path } = await withReport({ requestPolicy: 'cacheFirst' });
    const options = () => ({ ttl: 5, tags: 'a', query: { b: 1 } });
    expect(await pb.send(path, options())).toEqual(await new Sdk(world.server.url).send(path, options()));
    expect(await keys(pb)).toEqual([]);
    device.net.mode = 'offline';
    expect((await rejection(pb.send(path))).status).toBe(0);
  });

  it.each(['cacheAndNetwork', 'networkFirst', 'cacheFirst'])(
    'under %s works offline',
    async (requestPolicy) => {
      const { device, pb, path, get } = await withReport();
      const online = await pb.send(path, { requestPolicy, ttl: 60_000, tags: ['a'], maxAge: 0 });
      expect([online.query, pb.metaOf(online).source]).toEqual([{}, 'network']);
      device.net.mode = 'offline';
      const offline = await (await device.restart()).send(path, { requestPolicy });
      expect([offline, pb.metaOf(offline).source]).toEqual([online, 'cache']);
      expect((await rejection(get({ requestPolicy, other: 1 }))).status).toBe(0);
    },
  );

  it('under networkOnly leaves the cache alone, and under cacheOnly the server', async () => {
    const { get, asked } = await withReport();
    expect(await get({ requestPolicy: 'networkOnly' })).toBe('first');
    expect((await rejection(get(CACHE))).status).toBe(404);
    expect(asked()).toHaveLength(1);
  });

  it('is cached by its query, in any order and however it is given', async () => {
    const { pb, path } = await withReport();
    const reply = await pb.send(path, { ...BOTH, query: { a: 'x y&é', b: 2 } });
    expect(await pb.send(`${path}?b=2`, { ...CACHE, a: 'x y&é' })).toEqual(reply);
    expect(await pb.send(path.slice(1), { ...CACHE, params: { b: '2', a: 'x y&é' } })).toEqual(reply);
    expect((await rejection(pb.send(path, { ...CACHE, a: 'x y&é', b: 3 }))).status).toBe(404);
  });

  it.each(['null', '0', '"text"', '[]', 'false'])('caches the reply %s', async (json) => {
    const { pb } = await world.device();
    await pb.send('/api/test/echo', { ...BOTH, json });
    expect(await pb.send('/api/test/echo', { ...CACHE, json })).toEqual(JSON.parse(json));
  });

  it.each([{ status: 503 }, { status: 429 }, 'portal', 'hang'])('falls back after %j', async (fault) => {
    const { device, get, set } = await withReport({ timeout: 1000 });
    await get();
    await set('second');
    device.net.once(isReport, fault);
    expect(await get()).toBe('first');
    expect(await get(CACHE)).toBe('first');
  });

  it('throws a refusal, and does not answer with the refused reply later', async () => {
    const { device, get } = await withReport();
    await get();
    device.net.once(isReport, { status: 403 });
    expect((await rejection(get())).status).toBe(403);
    expect((await rejection(get(CACHE))).status).toBe(404);
  });

  it('is not used after its ttl, offline either', async () => {
    const { device, get } = await withReport();
    await get({ ttl: 60_000 });
    await device.goOffline();
    expect(await get()).toBe('first');
    passTime(61_000);
    expect((await rejection(get())).status).toBe(0);
    expect((await rejection(get({ ttl: -1 }))).message).toMatch(/ttl must be/);
  });

  it.each(['cacheFirst', 'cacheAndNetwork'])(
    'under %s with maxAge asks nothing while young, then answers stale and refreshes',
    async (requestPolicy) => {
      const { pb, get, set, asked } = await withReport();
      const young = { requestPolicy, maxAge: 60_000 };
      await get(young);
      await set('second');
      expect(await get(young)).toBe('first');
      // Any refresh of that read would have left before this request.
      await pb.send('/api/test/reports/none', BOTH);
      expect(asked()).toHaveLength(2);
      passTime(61_000);
      expect(await get(young)).toBe('first');
      await eventually(async () => expect(await get(CACHE)).toBe('second'));
    },
  );

  it('sends If-None-Match, and a 304 renews the reply', async () => {
    const { get, set, asked } = await withReport();
    const options = { etag: 1, ttl: 60_000 };
    await get(options);
    passTime(50_000);
    expect(await get(options)).toBe('first');
    expect(asked()[1]).toMatchObject({ bytes: 0, headers: { 'if-none-match': expect.stringMatching(/^"/) } });
    passTime(50_000);
    expect(await get({ ...options, ...CACHE })).toBe('first');
    await set('second');
    expect(await get(options)).toBe('second');
  });

  it("is not replaced by the empty 304 to the caller's own If-None-Match", async () => {
    const { pb, path, get } = await withReport();
    const etag = (await fetch(`${world.server.url}${path}?etag=1`)).headers.get('ETag');
    await pb.send(path, { ...BOTH, etag: 1, headers: { 'If-None-Match': etag } });
    expect(await keys(pb)).toEqual([]);
    expect(await get({ etag: 1 })).toBe('first');
  });

  it('passes through afterSend once, also after a 304', async () => {
    const { pb, path } = await withReport();
    pb.afterSend = (_response, data) => ({ wrapped: data });
    const first = await pb.send(path, { ...BOTH, etag: 1 });
    expect(first.wrapped.value).toBe('first');
    expect(await pb.send(path, { ...BOTH, etag: 1 })).toEqual(first);
    expect(await pb.send(path, { ...CACHE, etag: 1 })).toEqual(first);
  });

  it('shares one request among identical ones, and one caller cannot cancel the others', async () => {
    const { device, pb, path, asked } = await withReport();
    const reply = gate();
    device.net.once(isReport, { holdReply: reply.opened });
    const controller = new AbortController();
    const cancelled = rejection(pb.send(path, { ...BOTH, signal: controller.signal }));
    const others = [pb.send(path, BOTH), pb.send(path, BOTH)];
    await eventually(() => expect(asked()).toHaveLength(1));
    controller.abort();
    expect((await cancelled).isAbort).toBe(true);
    reply.open();
    const [one, two] = await Promise.all(others);
    expect([one.value, two.value, one === two, asked().length]).toEqual(['first', 'first', false, 1]);
  });

  it('of an auth route, or with a token in its reply, is never cached', async () => {
    const { pb } = await world.device();
    await pb.send('/api/collections/users/auth-methods', BOTH);
    const session = { session: { token: world.admin.authStore.token } };
    expect(await pb.send('/api/test/echo', { ...BOTH, json: JSON.stringify(session) })).toEqual(session);
    expect(await keys(pb)).toEqual([]);
    await pb.send('/api/test/echo', { ...BOTH, json: '{"token":"a word that is no credential"}' });
    expect(await keys(pb)).toHaveLength(1);
    await pb.send('/api/test/echo', { ...BOTH, json: '1', password: PASSWORD });
    expect((await keys(pb)).join()).not.toContain(PASSWORD);
  });
});

describe('responses and users', () => {
  it.each([true, false])(
    "the next user gets none of the last one's (clearOnLogout: %s)",
    async (clearOnLogout) => {
      const { pb, path, get } = await withReport({ clearOnLogout });
      const [first, second] = [await world.user(), await world.user()];
      await world.signIn(pb, first);
      expect((await pb.send(path, BOTH)).user).toBe(first.id);
      pb.authStore.clear();
      expect((await rejection(get(CACHE))).status).toBe(404);
      await world.signIn(pb, second);
      expect((await rejection(get(CACHE))).status).toBe(404);
      await world.signIn(pb, first);
      expect(await keys(pb)).toEqual(clearOnLogout ? [] : [path]);
    },
  );

  it.each(['/api/test/reports/none', '/api/test/private'])(
    'a revoked user keeps their reply of %s',
    async (path) => {
      const { pb } = await world.device();
      const user = await world.user();
      await world.signIn(pb, user);
      await pb.send(path, BOTH);
      await world.revoke(user);
      expect((await pb.send(path, BOTH)).user).toBe(user.id);
    },
  );

  it('a call with its own Authorization is not cached', async () => {
    const { pb, get } = await withReport();
    await get({ headers: { Authorization: world.admin.authStore.token } });
    expect(await keys(pb)).toEqual([]);
  });
});

describe('invalidation', () => {
  async function filled() {
    const device = await world.device();
    const tagged = { a1: ['x'], a2: ['x', 'y'], b1: ['y', 'posts'], b_: [] };
    for (const [name, tags] of Object.entries(tagged))
      await device.pb.send(`/api/test/reports/${name}`, { ...BOTH, tags, page: 1 });
    const left = async () => (await keys(device.pb)).map((key) => /(\w+)\?/.exec(key)[1]).join(' ');
    return { device, pb: device.pb, left };
  }

  it.each([
    [{ path: '/api/test/reports/a*' }, 'b1 b_'],
    [{ path: 'api/*/?1' }, 'a2 b_'],
    [{ path: '/api/test/reports/b_' }, 'a1 a2 b1'],
    [{ path: '/api/test/reports/[ab]1' }, 'a1 a2 b1 b_'],
    [{ tags: ['x', 'y'] }, 'b_'],
    [{ tags: ['x', 'y'], match: 'all' }, 'a1 b1 b_'],
    [{ tags: [] }, 'a1 a2 b1 b_'],
    [{ tags: 'x', path: '*_' }, 'b1'],
    [{ collection: 'posts' }, 'a1 a2 b_'],
  ])('by %j leaves %s', async (what, expected) => {
    const { pb, left } = await filled();
    expect(await pb.cache.invalidate(what)).toBe(4 - expected.split(' ').length);
    expect(await left()).toBe(expected);
  });

  it.each([undefined, { tags: 'x', match: 'every' }, { path: /a/ }])('refuses %o', async (what) => {
    const { pb, left } = await filled();
    expect((await rejection(pb.cache.invalidate(what))).status).toBe(400);
    expect(await left()).toBe('a1 a2 b1 b_');
  });

  it.each([
    ['by collection', (pb) => pb.cache.invalidate({ collection: 'POSTS' }), 1],
    ['by clear', (pb) => pb.cache.clear(), 0],
  ])("%s deletes cached records and keeps the user's own", async (_name, clear, tagsLeft) => {
    const [, edited] = await world.seed('posts', [{ title: 'cached' }, { title: 'to edit' }]);
    await world.seed('tags', [{ label: 'tag' }]);
    const { device, pb } = await filled();
    await pb.sync.pull(['posts', 'tags']);
    await pb.db.execute('CREATE TABLE mine (a); INSERT INTO mine VALUES (1)');
    await device.goOffline();
    const posts = pb.collection('posts');
    await posts.update(edited.id, { title: 'edited' });
    await posts.create({ title: 'local' }, CACHE);
    await clear(pb);
    const list = await posts.getFullList({ sort: 'title' });
    expect([list.map(({ title }) => title), pb.metaOf(list).complete]).toEqual([['edited', 'local'], false]);
    expect(await pb.db.query('tags')).toHaveLength(tagsLeft);
    expect(await pb.db.select('SELECT a FROM mine')).toEqual([{ a: 1 }]);
    expect(await pb.sync.list()).toHaveLength(1);
  });

  const invalidate = ['x'];
  const writes = {
    'a record write': (pb, more) => pb.collection('posts').create({ title: 'post' }, { invalidate, ...more }),
    'a batch': (pb, more) => {
      const batch = pb.createBatch();
      batch.collection('posts').create({ title: 'post' });
      return batch.send({ invalidate, ...more });
    },
    'a request': (pb, more) =>
      pb.send('/api/test/inbox/any', { method: 'POST', queue: true, invalidate, ...more }),
  };
  describe.each(Object.entries(writes))('by %s', (_name, write) => {
    it.each(['cacheAndNetwork', 'networkFirst', 'networkOnly'])('under %s', async (requestPolicy) => {
      const { device, pb, left } = await filled();
      await write(pb, { requestPolicy });
      expect(await left()).toBe('b1 b_');
      expect(device.net.requests.filter(({ url }) => /invalidate|queue|Policy/.test(url))).toEqual([]);
    });

    it('waits until it has been sent', async () => {
      const { device, pb, left } = await filled();
      await device.goOffline();
      await write(pb);
      expect(await left()).toBe('a1 a2 b1 b_');
      await device.sync();
      expect(await left()).toBe('b1 b_');
    });
  });

  it.each([
    ['its own tag', 'x', 0],
    ['another tag', 'other', 1],
  ])('of %s while a reply is on its way', async (_name, tags, kept) => {
    const { device, pb, get, asked } = await withReport();
    const reply = gate();
    device.net.once(isReport, { holdReply: reply.opened });
    const getting = get({ tags: 'x' });
    await eventually(() => expect(asked()).toHaveLength(1));
    await pb.cache.invalidate({ tags });
    reply.open();
    await getting;
    expect(await keys(pb)).toHaveLength(kept);
  });
});

describe('a watched route', () => {
  const valueOf = (reply) => reply && reply.value;

  it('emits the cache, then each refresh that differs', async () => {
    const { pb, path, get, set } = await withReport();
    await get();
    await set('second');
    const seen = observe(pb.watch(path));
    await seen.becomes('second', valueOf);
    await get();
    await set('third');
    await get();
    await seen.becomes('third', valueOf);
    expect(seen.values.map(valueOf)).toEqual(['first', 'second', 'third']);
    expect(pb.metaOf(seen.last)).toMatchObject({ complete: true });
  });

  it('emits an unchanged reply anew once it is complete', async () => {
    const { device, pb, path, get } = await withReport();
    await get();
    await device.goOffline();
    const seen = observe(pb.watch(path, { headers: { 'X-Tenant': 'a' } }));
    await seen.becomes('first', valueOf);
    device.net.mode = 'online';
    await eventually(() => expect(seen.values.map((one) => pb.metaOf(one).complete)).toEqual([false, true]));
    expect(seen.values[1]).toEqual(seen.values[0]);
  });

  it('fetches again when invalidated; offline it emits null, and recovers', async () => {
    const { device, pb, path, set } = await withReport();
    const seen = observe(pb.watch(path, { tags: 'x' }));
    await seen.becomes('first', valueOf);
    await set('second');
    await pb.cache.invalidate({ tags: 'x' });
    await seen.becomes('second', valueOf);
    await device.goOffline();
    await pb.cache.invalidate({ tags: 'x' });
    await seen.becomes(null);
    device.net.mode = 'online';
    await seen.becomes('second', valueOf);
    expect(seen.values.map(valueOf)).toEqual(['first', 'second', null, 'second']);
  });

  it('fetches again when invalidated while its first reply is on its way', async () => {
    const { device, pb, path, set } = await withReport();
    const reply = heldReply(device.net, isReport);
    const seen = observe(pb.watch(path, { tags: 'x' }));
    await reply.answered;
    await set('second');
    await pb.cache.invalidate({ tags: 'x' });
    reply.open();
    await seen.becomes('second', valueOf);
  });

  it('tries again after the server fails, and reports a refusal', async () => {
    const { device, pb, path } = await withReport();
    device.net.once(isReport, { status: 503 });
    await observe(pb.watch(path)).becomes('first', valueOf);
    const refused = observe(pb.watch('/api/test/private'));
    await eventually(() => expect(refused.errors.map(({ status }) => status)).toEqual([401]));
  });

  it.each([{ ttl: 200 }, { maxAge: 200 }])('refreshes when its %j runs out', async (options) => {
    const { pb, path, get, set } = await withReport();
    await get(options);
    const seen = observe(pb.watch(path, options));
    await seen.becomes('first', valueOf);
    await set('second');
    await seen.becomes('second', valueOf);
  });

  it('under cacheOnly follows the cache and asks nothing', async () => {
    const { pb, path, get, asked } = await withReport();
    const seen = observe(pb.watch(path, CACHE));
    await seen.becomes(null);
    // A request of its own would leave before a later watcher's, and could hide in the one that `get` sends.
    const later = observe(pb.watch('/api/test/reports/none'));
    await later.becomes({}, (reply) => reply?.query);
    later.stop();
    expect(asked()).toHaveLength(1);
    await get();
    await seen.becomes('first', valueOf);
    await pb.cache.clear();
    await seen.becomes(null);
    expect(asked()).toHaveLength(2);
  });

  it("drops the last user's reply at once, however slow the next one's", async () => {
    const { device, pb, path } = await withReport();
    const user = await world.user();
    await world.signIn(pb, user);
    const seen = observe(pb.watch(path));
    await seen.becomes(user.id, (reply) => reply.user);
    const reply = gate();
    device.net.once(isReport, { holdReply: reply.opened });
    pb.authStore.clear();
    await eventually(() => expect(seen.last).toBeNull(), 3000);
    reply.open();
    await seen.becomes('', (value) => value?.user);
  });
});
