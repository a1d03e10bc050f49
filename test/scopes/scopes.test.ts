import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { restAdapter } from '../../src/adapters/index.js';
import PocketBase, { memoryStorage } from '../../src/index.js';
import { startJsonServer } from '../adapters/backends/json-server.js';
import { behindProxy } from '../adapters/support.js';
import { collection } from '../differential/shop-schema.js';
import { isSubmit, observe } from '../live/observe.js';
import { schema as exported } from '../server/index.js';
import { intercept } from '../store/support.js';
import {
  CACHE,
  QUEUE,
  eventually,
  onlyFor,
  rejection,
  storedText,
  titles,
  useEventSource,
  useWorld,
} from '../support/world.js';

// With no header the rules let everything through, so a request that lacks it shows as a leak.
const TENANT = '@request.headers.x_tenant = "" || tenant = @request.headers.x_tenant';
const notes = collection(
  'notes',
  [
    { name: 'title', type: 'text' },
    { name: 'tenant', type: 'text' },
    { name: 'file', type: 'file', maxSelect: 1 },
  ],
  { listRule: TENANT, viewRule: TENANT, createRule: 'tenant = @request.headers.x_tenant' },
);
const world = useWorld({ schema: [...exported, notes], batch: true });
useEventSource();

const scopeOf = (pb, tenant) => pb.scoped(tenant, { headers: { 'X-Tenant': tenant } });
const seed = () =>
  world.seed(
    'notes',
    ['a', 'b'].map((tenant) => ({ tenant, title: `note of ${tenant}`, file: new File([tenant], 'f.txt') })),
  );

describe('a scope', () => {
  it('shows nothing of another, through any API', async () => {
    const [note] = await seed();
    const device = await world.device({ search: { notes: { fields: ['title'] } } });
    const a = scopeOf(device.pb, 'a');
    const events = [];
    for (const [name, client] of Object.entries({ unscoped: device.pb, a, b: scopeOf(device.pb, 'b') }))
      client.sync.on('success', () => events.push(name));
    expect(titles(await a.collection('notes').getFullList())).toEqual(['note of a']);
    await a.files.getFileData(note, note.file);
    await a.send('/api/test/reports/one', { requestPolicy: 'cacheAndNetwork' });
    await a.db.execute("CREATE TABLE own (x); INSERT INTO own VALUES ('a')");
    await a.collection('notes').create({ title: 'sent note', tenant: 'a' }, QUEUE);
    await a.sync.now();
    await a.collection('notes').create({ title: 'queued note', tenant: 'a' }, QUEUE);
    await a.collection('notes').create({ title: 'local note' }, CACHE);

    device.net.mode = 'offline';
    const pb = await device.restart();
    const seenBy = async (client) => ({
      records: (await client.collection('notes').getFullList()).length,
      one: await client.collection('notes').getOne(note.id).then(Boolean, onlyFor(0, false)),
      found: (await client.search('note')).length,
      rows: (await client.db.select('SELECT * FROM services')).length,
      table: await client.db.select('SELECT * FROM own').then(Boolean, onlyFor(/no such table/, false)),
      file: await client.files.getFileData(note, note.file).then(Boolean, onlyFor(0, false)),
      route: await client.send('/api/test/reports/one', CACHE).then(Boolean, onlyFor(404, false)),
      entries: (await client.sync.list()).length,
    });
    expect(await seenBy(scopeOf(pb, 'a'))).toEqual({
      records: 4,
      one: true,
      found: 4,
      rows: 4,
      table: true,
      file: true,
      route: true,
      entries: 1,
    });
    for (const other of [pb, scopeOf(pb, 'b'), pb.scoped('A'), pb.scoped('a/guest')])
      expect(Object.values(await seenBy(other)).filter(Boolean)).toEqual([]);
    expect(events).toEqual(['a']);
  });

  it('is mirrored, and answers new queries offline as complete', async () => {
    await seed();
    const { pb, net } = await world.device();
    const a = scopeOf(pb, 'a');
    await a.sync.pull('notes');
    net.mode = 'offline';
    const found = await a.collection('notes').getFullList({ filter: 'title ~ "note"' });
    expect([titles(found), a.metaOf(found).complete]).toEqual([['note of a'], true]);
  });

  it("hears only its own tenant's events", async () => {
    const { pb, net } = await world.device();
    const a = scopeOf(pb, 'a');
    const heard = [];
    await a.collection('notes').subscribe('*', ({ record }) => heard.push(record.title));
    const seen = observe(a.collection('notes').watchRecords());
    await eventually(() => expect(net.requests.filter(isSubmit).length).toBeGreaterThan(1));
    await world.seed('notes', [
      { tenant: 'b', title: 'of b' },
      { tenant: 'a', title: 'of a' },
    ]);
    await seen.shows(['of a']);
    await eventually(() => expect(heard).toEqual(['of a']));
    expect(seen.values.flatMap(titles)).not.toContain('of b');
  });

  it("has its client's session, hooks and options, and is one client for a name", async () => {
    const { pb, net } = await world.device();
    const a = scopeOf(pb, 'a');
    const { token } = await world.signIn(a, await world.user());
    pb.beforeSend = (url, options) => ({
      url,
      options: { ...options, headers: { ...options.headers, 'X-Hook': 'yes' } },
    });
    const batch = a.createBatch();
    batch.collection('notes').create({ tenant: 'a' });
    await batch.send();
    await a.collection('notes').getFullList({ requestPolicy: 'networkOnly' });

    expect(pb.authStore.token).toBe(token);
    expect(net.requests.slice(1)).toHaveLength(2);
    for (const { headers } of net.requests.slice(1))
      expect(headers).toMatchObject({ 'x-tenant': 'a', 'x-hook': 'yes', authorization: token });
    expect([pb.scoped('a'), a.scoped('a'), pb.scoped('b').scoped('a')].every((one) => one === a)).toBe(true);
    await pb.close();
    expect((await rejection(a.sync.list())).message).toMatch(/closed/);
  });

  it('goes under the headers that it last had, if it is given none', async () => {
    await seed();
    const device = await world.device();
    await scopeOf(device.pb, 'a').ready;
    const pb = await device.restart();
    expect(titles(await pb.scoped('a').collection('notes').getFullList())).toEqual(['note of a']);
  });

  it("sends each user's writes under that user's headers, which win over a call's in any spelling", async () => {
    const { pb } = await world.device();
    const [ann, bob] = [await world.user(), await world.user()];
    const work = (tenant) => pb.scoped('work', { headers: { 'X-Tenant': tenant } }).collection('notes');
    await work('guest').create({ title: "the guest's", tenant: 'guest' }, QUEUE);
    await world.signIn(pb, ann);
    await work('ann').create({ title: "Ann's", tenant: 'ann' }, QUEUE);
    await world.signIn(pb, bob);
    await work('bob').create({ title: "Bob's", tenant: 'bob' }, { headers: { 'x-tenant': 'ann' } });
    await world.signIn(pb, ann);
    await pb.sync.now();
    expect(titles(await world.onServer('notes', { sort: 'title' }))).toEqual([
      "Ann's",
      "Bob's",
      "the guest's",
    ]);
  });

  it('can be closed and opened again in one tick', async () => {
    const { pb } = await world.device();
    const first = scopeOf(pb, 'a');
    await first.collection('notes').create({ title: 'local' }, CACHE);
    const [closing, second] = [first.close(), scopeOf(pb, 'a')];
    await closing;
    await first.close();
    expect([titles(await second.collection('notes').getFullList(CACHE)), pb.scoped('a') === second]).toEqual([
      ['local'],
      true,
    ]);
  });

  it('tells an adapter its name', async () => {
    const { net } = await behindProxy(startJsonServer({ a: [{ id: 1, title: 'of a' }], b: [] }));
    const { pb } = await world.device({
      adapters: { todos: restAdapter({ url: ({ scope }) => `${net.url}/${scope}` }) },
    });
    expect(titles(await scopeOf(pb, 'a').collection('todos').getFullList())).toEqual(['of a']);
    expect(await scopeOf(pb, 'b').collection('todos').getFullList()).toEqual([]);
  });

  it('refuses a bad name, and stores no token', async () => {
    const { pb, storage } = await world.device();
    const { token } = await world.signIn(pb, await world.user());
    expect(() => pb.scoped('')).toThrow(/needs a name/);
    expect(() => pb.scoped('a', { headers: { authorization: token } })).toThrow(/no Authorization/);
    expect(() => pb.scoped('a', { headers: { 'X-Token': token } })).toThrow(/no session token/);
    await world.signIn(pb, await world.user());
    const withAnothers = pb.scoped('a', { headers: { 'X-Token': token } });
    expect((await rejection(withAnothers.ready)).message).toMatch(/session token/);
    expect(await storedText(storage)).not.toContain(token);
  });
});

describe('the outbox of a scope that is not opened again', () => {
  it('drains at the next start, for the user and the guest, after a kill in the middle of a write', async () => {
    const storage = memoryStorage();
    let isDead = false;
    const device = await world.device({
      storage: intercept(storage, (_call, proceed) =>
        isDead ? Promise.reject(new Error('killed')) : proceed(),
      ),
    });
    await scopeOf(device.pb, 'b').collection('notes').create({ title: "the guest's", tenant: 'b' }, QUEUE);
    await world.signIn(device.pb, await world.user());
    device.net.once(({ method }) => method === 'POST' && (isDead = true), 'drop-request');
    await scopeOf(device.pb, 'a').collection('notes').create({ title: "the user's", tenant: 'a' });

    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 5000, shouldAdvanceTime: true });
    device.net.mode = 'offline';
    const pb = await device.restart({ storage, sync: { auto: true } });
    await pb.ready;
    device.net.mode = 'online';
    await eventually(async () =>
      expect(titles(await world.onServer('notes', { sort: 'title' }))).toEqual(["the guest's", "the user's"]),
    );
  });

  it('is closed again once it has drained, unless the app has asked for it', async () => {
    const device = await world.device();
    for (const tenant of ['a', 'b'])
      await scopeOf(device.pb, tenant).collection('notes').create({ tenant }, QUEUE);
    await device.pb.close();
    const closed = vi.spyOn(PocketBase.prototype, 'close');
    onTestFinished(() => closed.mockRestore());
    device.net.mode = 'offline';
    const pb = device.tab({ sync: { auto: true } });
    await eventually(() =>
      expect(device.net.requests.some(({ headers }) => headers['x-tenant'] === 'b')).toBe(true),
    );
    const b = pb.scoped('b');
    device.net.mode = 'online';
    await eventually(async () =>
      expect([(await world.onServer('notes')).length, closed.mock.calls.length]).toEqual([2, 1]),
    );
    expect(await b.sync.now()).toMatchObject({ pendingCount: 0 });
  });

  it('drains when the storage could not be read at first', async () => {
    const device = await world.device();
    await scopeOf(device.pb, 'a').collection('notes').create({ title: 'queued', tenant: 'a' }, QUEUE);
    let isFailing = true;
    const storage = intercept(device.storage, (_call, proceed) =>
      isFailing ? Promise.reject(new Error('busy')) : proceed(),
    );
    const pb = await device.restart({ storage, sync: { auto: true } });
    expect((await rejection(pb.ready)).message).toBe('busy');
    isFailing = false;
    // A try that began before may still be failing.
    await eventually(() => pb.ready);
    await eventually(async () => expect(titles(await world.onServer('notes'))).toEqual(['queued']));
  });

  it('drains on sync.now(), and its store is not read again while it has nothing', async () => {
    const storage = memoryStorage();
    const reads = [];
    const device = await world.device({
      storage: intercept(
        storage,
        ({ method, key }, proceed) => (method === 'getItem' && reads.push(key), proceed()),
      ),
    });
    await scopeOf(device.pb, 'a').collection('notes').create({ title: 'queued', tenant: 'a' }, QUEUE);
    await (await device.restart()).sync.now();
    expect(titles(await world.onServer('notes'))).toEqual(['queued']);

    await (await device.restart()).sync.now();
    reads.length = 0;
    await (await device.restart()).sync.now();
    expect(reads.filter((key) => key.includes('/scope/')).map((key) => key.split('/').at(-1))).toEqual([
      'idle-at',
    ]);
  });
});

describe('clearing', () => {
  /** A user with a cached, a queued and a local-only note in scope a, which is open, and in b, which is not. */
  async function withTwoScopes(options) {
    await seed();
    const device = await world.device(options);
    const user = await world.user();
    await world.signIn(device.pb, user);
    for (const tenant of ['a', 'b']) {
      const scoped = scopeOf(device.pb, tenant).collection('notes');
      await scoped.getFullList();
      await scoped.create({ title: 'queued', tenant }, QUEUE);
      await scoped.create({ title: 'local' }, CACHE);
    }
    const pb = await device.restart();
    await Promise.all([pb.ready, scopeOf(pb, 'a').ready]);
    const held = () =>
      Promise.all(
        ['a', 'b'].map(async (tenant) =>
          titles(
            await scopeOf(pb, tenant)
              .collection('notes')
              .getFullList({ ...CACHE, sort: 'title' }),
          ),
        ),
      );
    return { device, pb, user, held };
  }
  const OWN = ['local', 'queued'];
  const whole = (tenant) => ['local', `note of ${tenant}`, 'queued'];

  it.each([
    [true, [OWN, OWN]],
    ['all', [[], []]],
    [false, [whole('a'), whole('b')]],
  ])(
    'at a sign-out, with clearOnLogout: %s, treats open and unopened scopes alike',
    async (clearOnLogout, left) => {
      const { pb, held } = await withTwoScopes({ clearOnLogout });
      const { token, record } = pb.authStore;
      pb.authStore.clear();
      expect(await scopeOf(pb, 'a').collection('notes').getFullList(CACHE)).toEqual([]);
      pb.authStore.save(token, record);
      expect(await held()).toEqual(left);
    },
  );

  it('deletes nothing in any scope when one has found the token dead', async () => {
    const { pb, user, held } = await withTwoScopes({ clearOnLogout: 'all' });
    await world.revoke(user);
    expect((await scopeOf(pb, 'a').sync.now()).needsAuth).toBe(true);
    pb.authStore.clear();
    await world.signIn(pb, user);
    expect(await held()).toEqual([whole('a'), whole('b')]);
  });

  it.each([
    ['a', [OWN, whole('b')]],
    ['b', [whole('a'), OWN]],
    ['unknown', [whole('a'), whole('b')]],
  ])('by clearScope("%s") takes its cache and nothing else', async (name, left) => {
    const { pb, held } = await withTwoScopes();
    await pb.clearScope(name);
    expect(await held()).toEqual(left);
  });

  it('by cache.invalidate stays within its client', async () => {
    const { pb, held } = await withTwoScopes();
    await pb.cache.clear();
    expect(await scopeOf(pb, 'a').cache.invalidate({ collection: 'notes' })).toBe(1);
    expect(await held()).toEqual([OWN, whole('b')]);
  });
});
