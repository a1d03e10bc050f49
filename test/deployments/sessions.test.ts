import { describe, expect, it } from 'vitest';
import { checksum } from '../../src/collections/index.js';
import { CACHE, PASSWORD, QUEUE, rejection, storedText } from '../support/world.js';
import { EMPTY, names, sendBatch, useShop } from './shop.js';

const world = useShop();

/** `world.user` makes the address of the name, so the switches are added afterwards. */
async function signedIn(name = 'plain') {
  const user = await world.user();
  await world.admin.collection('users').update(user.id, { name });
  const device = await world.device();
  await world.signIn(device.pb, user);
  return { user, device, pb: device.pb, goods: device.pb.collection('goods') };
}

describe('our own requests are harmless', () => {
  it('with a hook that allows one session a user, the outbox drains and the session lives', async () => {
    const { user, device, pb } = await signedIn('[one session]');
    for (const title of ['a', 'b']) {
      await pb.collection('tasks').create({ title, owner: user.id }, QUEUE);
      expect(await device.sync()).toMatchObject({ ...EMPTY, needsAuth: false });
    }
    expect(await pb.collection('tasks').getFullList({ requestPolicy: 'networkOnly' })).toHaveLength(2);
  });

  it('five empty lists, three pulls and maintenance count as no login', async () => {
    const { pb } = await signedIn('counted');
    for (let n = 0; n < 5; n++) await pb.collection('tasks').getFullList();
    for (let n = 0; n < 3; n++) await pb.sync.pull('tasks');
    await pb.runMaintenance();
    expect(await world.runs('counted')).toBe(1);
  });

  it("a hook's 401 to the token check is not taken for a dead token, and a dead one still is", async () => {
    const { user, device, goods } = await signedIn('[no file token]');
    await goods.create({ name: 'a' }, QUEUE);
    expect(await device.sync()).toMatchObject({ ...EMPTY, needsAuth: false });
    await world.revoke(user);
    await goods.create({ name: 'b' }, QUEUE);
    expect(await device.sync()).toMatchObject({ pendingCount: 1, needsAuth: true });
  });

  it('a gateway that blocks the token check does not hide a dead token', async () => {
    const { user, device, goods } = await signedIn();
    device.net.always(({ url }) => url.includes('/files/'), { gateway: 404 });
    await goods.create({ name: 'a' }, QUEUE);
    await world.revoke(user);
    expect(await device.sync()).toMatchObject({ pendingCount: 1, needsAuth: true });
  });

  it('a gateway that lets only record routes through does not stop the outbox', async () => {
    const { device, goods } = await signedIn();
    await goods.getFullList();
    device.net.always(({ url }) => !url.includes('/goods/records'), {
      reply: { status: 403, type: 'text/html' },
    });
    await goods.create({ name: 'a' }, QUEUE);
    expect([await device.sync(), names(await world.goods())]).toMatchObject([EMPTY, ['a']]);
  });
});

describe("a sign-out clears the user's cache", () => {
  async function cachedAfterSignOut(cause) {
    await world.seed('goods', [{ name: 'cached-secret' }]);
    const scene = await signedIn();
    await scene.goods.getFullList();
    const { token, record } = scene.pb.authStore;
    await cause(scene);
    scene.pb.authStore.clear();
    scene.pb.authStore.save(token, record);
    return names(await scene.goods.getFullList(CACHE));
  }

  it("after MFA's first step, whose answer is a 401", async () => {
    const cached = await cachedAfterSignOut(async ({ user, pb }) => {
      const enable = (enabled) =>
        world.admin.collections.update('users', { mfa: { enabled }, otp: { enabled } });
      await enable(true);
      const error = await rejection(world.signIn(pb, user)).finally(() => enable(false));
      expect([error.status, error.response]).toEqual([401, { mfaId: expect.any(String) }]);
    });
    expect(cached).toEqual([]);
  });

  it("after a custom route's 401 to a good token", async () => {
    const cached = await cachedAfterSignOut(({ device, pb }) => {
      device.net.once(({ url }) => url === '/api/pin', { status: 401 });
      return expect(pb.send('/api/pin', { method: 'POST' })).rejects.toMatchObject({ status: 401 });
    });
    expect(cached).toEqual([]);
  });

  it("but not when it follows a gateway's 401, since nothing can vouch for the token", async () => {
    const cached = await cachedAfterSignOut(({ device, pb }) => {
      device.net.always(() => true, { gateway: 401 });
      return expect(pb.send('/api/pin', { method: 'POST' })).rejects.toMatchObject({ status: 401 });
    });
    expect(cached).toEqual(['cached-secret']);
  });
});

describe('the session token does not reach the storage', () => {
  const INBOX = '/api/test/inbox/tokens';
  const route = (pb, options, path = INBOX) => pb.send(path, { method: 'POST', queue: true, ...options });
  const BOTH = { requestPolicy: 'cacheAndNetwork' };
  const writes = {
    "a queued route's header": (pb, token) => route(pb, { headers: { 'X-Session': `Bearer ${token}` } }),
    "a queued route's body": (pb, token) => route(pb, { body: { deep: [{ session: token }] } }),
    "a queued route's path": (pb, token) => route(pb, {}, `${INBOX}?s=${token}`),
    "a batch's header": (pb, token) =>
      sendBatch(pb, (goods) => goods.create({ name: 'a' }), { headers: { 'X-Session': token } }),
    "a batch's parameter": (pb, token) =>
      sendBatch(pb, (goods) => goods.create({ name: 'a' }), { session: token }),
    "a step's header": (pb, token) =>
      sendBatch(pb, (goods) => goods.create({ name: 'a' }, { headers: { 'X-Session': token } })),
    "a record's field": (pb, token) => pb.collection('letters').create({ name: 'a', session: token }),
  };
  const reads = {
    "a list's parameter": (pb, token) =>
      pb.collection('goods').getList(1, 5, { session: token, filter: 'price = 0' }),
    "a list's filter": (pb, token) => pb.collection('goods').getList(1, 5, { filter: `name != "${token}"` }),
    "a route's parameter": (pb, token) => pb.send('/api/test/echo', { ...BOTH, json: '[1]', session: token }),
    "a route's path": (pb, token) => pb.send(`/api/test/inbox/${token}`, BOTH),
  };

  async function expectNotStored({ device, pb }, ...secrets) {
    await pb.close();
    const written = (await storedText(device.storage)) + JSON.stringify(device.logs);
    expect(secrets.filter((secret) => written.includes(secret))).toEqual([]);
  }

  it.each(Object.entries(writes))(
    'in %s: the write goes online, and throws offline',
    async (_name, write) => {
      const scene = await signedIn();
      const { device, pb } = scene;
      const { token } = pb.authStore;
      await write(pb, token);
      await device.goOffline();
      expect([(await rejection(write(pb, token))).status, await pb.sync.list()]).toEqual([0, []]);
      await expectNotStored(scene, token);
    },
  );

  it.each(Object.entries(reads))('in %s: the read is repeated offline all the same', async (_name, read) => {
    await world.seed('goods', [{ name: 'a' }]);
    const scene = await signedIn();
    const { device, pb } = scene;
    const { token } = pb.authStore;
    const online = await read(pb, token);
    await device.goOffline();
    const offline = await read(pb, token);
    expect([offline, pb.metaOf(offline)]).toMatchObject([online, { source: 'cache', complete: true }]);
    await expectNotStored(scene, token);
  });

  it("in a route's reply, or a pull's filter", async () => {
    const scene = await signedIn();
    const { token } = scene.pb.authStore;
    await scene.pb.send('/api/test/reports/echo', { ...BOTH, s: token });
    const error = await rejection(scene.pb.sync.pull({ collection: 'goods', filter: `name = "${token}"` }));
    expect(error.message).toContain('session token');
    await expectNotStored(scene, token);
  });

  it('nor does a password in a parameter, or its checksum', async () => {
    const scene = await signedIn();
    const { pb, goods } = scene;
    await pb.send('/api/test/echo', { ...BOTH, json: '1', password: PASSWORD });
    await goods.getList(1, 5, { password: PASSWORD, filter: 'price = 0' });
    await goods.create({ name: 'a' }, { password: PASSWORD });
    expect(await pb.db.select('SELECT key FROM cached_responses')).toEqual([]);
    await expectNotStored(scene, PASSWORD, String(checksum(PASSWORD)));
  });
});
