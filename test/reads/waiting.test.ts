import { readFileSync } from 'node:fs';
import Sdk from 'pocketbase';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { Store } from '../../src/engine/store/store.js';
import { CACHE, rejection, titles } from '../support/world.js';
import { NO_SCHEMA, useMarket, wareId } from './market.js';

const world = useMarket();

describe('with no storage and the server down', () => {
  it.each([
    ['offline', (net) => (net.mode = 'offline'), 0],
    ['behind a gateway', (net) => net.always(() => true, { gateway: 502 }), 502],
    ['failing', (net) => net.always(() => true, { status: 500 }), 500],
  ])('a list throws as the SDK does: %s', async (_name, breakIt, status) => {
    const { pb, net } = await world.device({ storage: undefined });
    const wares = pb.collection('wares');
    breakIt(net);
    for (const read of [() => wares.getList(), () => wares.getFullList(), () => wares.getFirstListItem('')])
      expect((await rejection(read())).status).toBe(status);
  });

  it('a read that this client has made is still answered from memory, and no other', async () => {
    world.insertWares(3);
    const { pb, net } = await world.device({ storage: undefined });
    const wares = pb.collection('wares');
    const online = await wares.getList(1, 2);
    net.mode = 'offline';
    expect(await wares.getList(1, 2)).toEqual(online);
    expect((await rejection(wares.getFullList())).status).toBe(0);
  });
});

describe('a client made for one server-side request', () => {
  it('does not bring back a record that a later list lacked', async () => {
    world.insertWares(3);
    const { pb } = await world.device({ storage: undefined });
    await pb.collection('wares').getFullList();
    await world.admin.collection('wares').delete(wareId(1));
    await pb.collection('wares').getFullList();
    expect(titles(await pb.collection('wares').getFullList({ filter: 'price = 0', ...CACHE }))).toEqual([
      'w2',
      'w3',
    ]);
  });

  it('does not take the empty list of a revoked token in place of an earlier one', async () => {
    await world.admin.collections.update('tags', { listRule: '@request.auth.id != ""' });
    onTestFinished(() => world.admin.collections.update('tags', { listRule: '' }));
    await world.seed('tags', [{ label: 'a' }]);
    const user = await world.user();
    const { pb } = await world.device({ storage: undefined });
    await world.signIn(pb, user);
    const before = await pb.collection('tags').getFullList();
    await world.revoke(user);
    expect([before.length, await pb.collection('tags').getFullList()]).toEqual([1, before]);
  });

  it('starts no SQLite until its cache is read, and then has all that it was told', async () => {
    world.insertWares(3);
    const opened = vi.spyOn(Store.prototype, 'read');
    onTestFinished(() => opened.mockRestore());
    const { pb } = await world.device({ storage: undefined });
    const wares = pb.collection('wares');
    await world.signIn(pb, await world.user());
    await pb.collection('users').authRefresh();
    const list = await wares.getFullList();
    list[0].title = 'changed by the app';
    await wares.update(wareId(2), { title: 'edited' });
    await wares.delete(wareId(3));
    expect((await rejection(wares.getOne(wareId(9)))).status).toBe(404);
    await pb.send('/api/test/report', { requestPolicy: 'networkFirst' });
    expect(opened).not.toHaveBeenCalled();

    const cached = await wares.getFullList({ filter: 'price = 0', ...CACHE });
    expect([titles(cached), pb.metaOf(cached).complete]).toEqual([['w1', 'edited'], true]);
    expect(await pb.send('/api/test/report', CACHE)).toEqual({ tenant: '' });
    expect(opened).toHaveBeenCalled();
  });
});

describe('a query that takes longer than the timeout', () => {
  async function slow() {
    world.insertWares(2);
    const device = await world.device({ timeout: 400 });
    await device.pb.ready;
    return { ...device, wares: device.pb.collection('wares') };
  }

  it.each([
    ['a list', (pb) => pb.collection('wares').getList().then(titles), ['w1', 'w2']],
    ['a record', async (pb) => (await pb.collection('wares').getOne(wareId(1))).title, 'w1'],
    ['a route', (pb) => pb.send('/api/test/report', { requestPolicy: 'networkFirst' }), { tenant: '' }],
    ['a pull', async (pb) => (await pb.sync.pull('wares'))[0].fetched, 2],
  ])(
    'is waited for while the server is there and the cache knows nothing: %s',
    async (_name, read, expected) => {
      const { pb } = await slow();
      await world.configure({ delay: 1000 });
      expect(await read(pb)).toEqual(expected);
    },
  );

  it('is answered by the cache if that knows it', async () => {
    const { pb, wares } = await slow();
    await wares.getList();
    await world.configure({ delay: 1500 });
    expect(pb.metaOf(await wares.getList())).toMatchObject({ source: 'cache', complete: true });
  });

  it('is given up when the server goes silent too', async () => {
    const { pb, net, wares } = await slow();
    net.mode = 'hang';
    expect(pb.metaOf(await wares.getList())).toMatchObject({ source: 'cache', complete: false });
  });
});

describe("the manual's start-up code", () => {
  const page = readFileSync(new URL('../../docs/auth.md', import.meta.url), 'utf8');
  const startUp = new (async () => {}).constructor('pb', /```ts\n([^]*?)```/.exec(page)[1]);

  async function signedIn() {
    const user = await world.user();
    const device = await world.device();
    await world.signIn(device.pb, user);
    await device.pb.collection('wares').create({ title: 'mine' });
    return { user, device };
  }

  it.each([
    ['offline', (net) => (net.mode = 'offline')],
    ["behind a gateway's 401", (net) => net.always(() => true, { gateway: 401 })],
  ])('keeps a user whose token has expired %s, with their data', async (_name, breakIt) => {
    const { user, device } = await signedIn();
    breakIt(device.net);
    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 30 * 86_400_000, shouldAdvanceTime: true });
    const pb = await device.restart();
    await startUp(pb);
    expect([pb.authStore.isValid, pb.authStore.record?.id]).toEqual([false, user.id]);
    expect(titles(await pb.collection('wares').getFullList())).toEqual(['mine']);
  });

  it('signs out one whom the server refuses', async () => {
    const { user, device } = await signedIn();
    await world.revoke(user);
    await startUp(device.pb);
    expect(device.pb.authStore.token).toBe('');
  });
});

describe('with an afterSend that', () => {
  const hooks = {
    'wraps the reply': (_response, data) => ({ data }),
    'keeps only the items': (_response, data) => (data.items ? { items: data.items } : data),
    'drops some records': (_response, data) => ({ ...data, items: data.items?.slice(1) }),
  };

  it.each(Object.entries(hooks))(
    '%s, getFullList ends as the SDK does and proves nothing',
    async (_name, afterSend) => {
      world.insertWares(5);
      const { pb } = await world.device();
      const sdk = Object.assign(new Sdk(world.server.url), { afterSend });
      pb.afterSend = afterSend;
      expect(await pb.collection('wares').getFullList(2)).toEqual(
        await sdk.collection('wares').getFullList(2),
      );
      expect(
        pb.metaOf(await pb.collection('wares').getFullList({ filter: 'price = 0', ...CACHE })).complete,
      ).toBe(false);
    },
  );

  it('wraps the reply, a pull still mirrors the records', async () => {
    world.insertWares(3);
    const { pb } = await world.device();
    pb.afterSend = hooks['wraps the reply'];
    await pb.sync.pull('wares');
    await world.admin.collection('wares').update(wareId(2), { title: 'edited' });
    await pb.sync.pull('wares');
    expect(titles(await pb.collection('wares').getFullList(CACHE))).toEqual(['w1', 'edited', 'w3']);
  });
});

describe('protected files', () => {
  const tokenRequests = (net) =>
    net.requests.filter(({ url, method }) => method === 'POST' && url === '/api/files/token');

  async function withScans(count, options) {
    const files = Array.from({ length: count }, (_, n) => ({ file: new File([`scan ${n}`], 'scan.txt') }));
    const scans = await world.seed('scans', files);
    const device = await world.device(options);
    await world.signIn(device.pb, await world.user());
    return { ...device, scans };
  }

  it('a pull of 330 shares a token, and waits out the default rate limits', { timeout: 90_000 }, async () => {
    const { pb, net, scans } = await withScans(330);
    await world.admin.settings.update({ rateLimits: { enabled: true } });
    onTestFinished(() => world.admin.settings.update({ rateLimits: { enabled: false } }));
    await pb.sync.pull({ collection: 'scans', files: true });
    // The pull's own check of the session asks for one too.
    expect(tokenRequests(net).length).toBeLessThanOrEqual(3);
    for (const [n, scan] of scans.entries())
      expect(await (await pb.files.getFileData(scan, scan.file, CACHE)).text()).toBe(`scan ${n}`);
  });

  it('share one with no schema too, and replace one that is refused', async () => {
    const { pb, net, scans } = await withScans(4, NO_SCHEMA);
    const text = async (n) => (await pb.files.getFileData(scans[n], scans[n].file)).text();
    expect([await text(0), await text(1), await text(2)]).toEqual(['scan 0', 'scan 1', 'scan 2']);
    expect(tokenRequests(net)).toHaveLength(1);
    await world.admin.collections.update('users', { fileToken: { secret: 'another-secret-'.repeat(4) } });
    expect(await text(3)).toBe('scan 3');
  });
});
