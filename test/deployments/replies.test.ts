import Sdk from 'pocketbase';
import { describe, expect, it, vi } from 'vitest';
import { CACHE, QUEUE, eventually, isWrite, rejection, sleep } from '../support/world.js';
import { EMPTY, names, photo, schema, sendBatch, useShop } from './shop.js';

const world = useShop();
const everything = () => true;

describe.each([
  ['its own JSON 404', { gateway: 404 }],
  ['its own JSON 401', { gateway: 401 }],
  ['its own JSON 403', { gateway: 403 }],
  ['its own JSON 502', { gateway: 502 }],
  ['an empty 200', { reply: { status: 200 } }],
  ['a JSON 200', { reply: { status: 200, type: 'application/json', body: '{"maintenance":true}' } }],
])('a gateway answers every path with %s, which counts as offline:', (_name, fault) => {
  async function behindGateway() {
    const seeded = await world.seed('goods', [{ name: 'a' }, { name: 'b' }]);
    const device = await world.device({ sync: { maxRetries: 1 } });
    await world.signIn(device.pb, await world.user());
    const goods = device.pb.collection('goods');
    await goods.getFullList();
    return { device, pb: device.pb, goods, seeded, recover: device.net.always(everything, fault) };
  }

  it('a queued delete and a queued edit wait, and then arrive', async () => {
    const { device, pb, goods, seeded, recover } = await behindGateway();
    await goods.delete(seeded[0].id, QUEUE);
    await goods.update(seeded[1].id, { name: 'edited' }, QUEUE);
    // Resuming makes it try, although no probe has succeeded.
    pb.sync.resume();
    await eventually(async () => expect((await pb.sync.getStatus()).isOnline).toBe(false));
    expect(await device.sync()).toMatchObject({
      ...EMPTY,
      pendingCount: 2,
      isOnline: false,
      needsAuth: false,
    });
    recover();
    await world.drained(pb);
    expect(names(await world.goods())).toEqual(['edited']);
  });

  it('a direct delete is queued', async () => {
    const { device, goods, seeded, recover } = await behindGateway();
    await goods.delete(seeded[0].id);
    recover();
    expect(await device.sync()).toMatchObject(EMPTY);
    expect(names(await world.goods())).toEqual(['b']);
  });

  it('getOne answers from the cache, and keeps its record', async () => {
    const { goods, seeded } = await behindGateway();
    expect(await goods.getOne(seeded[0].id)).toEqual(seeded[0]);
    expect(await goods.getFullList(CACHE)).toEqual(seeded);
  });
});

describe('a gateway answers one request with its JSON 404, and the server the next', () => {
  it.each([
    ['the delete', isWrite],
    ['the read before it', ({ url }) => url.includes('/records')],
  ])('so %s is no proof that the record is gone', async (_name, match) => {
    const { device, goods, id } = await world.offlineShop([{ name: 'a' }]);
    await goods.delete(id);
    device.net.once(match, { gateway: 404 });
    expect(await device.sync()).toMatchObject({ pendingCount: 1, failedCount: 0 });
    expect(await device.sync()).toMatchObject(EMPTY);
    expect(await world.goods()).toEqual([]);
  });

  it("and a hook's own JSON error still reaches a direct caller", async () => {
    const { pb } = await world.device();
    const error = await rejection(pb.collection('goods').create({ name: '[own error]' }));
    expect([error.status, error.response, await pb.sync.list()]).toEqual([402, { error: 'Pay first.' }, []]);
  });
});

describe('the collection is renamed on the server', () => {
  const renamed = schema.map((one) => (one.name === 'goods' ? { ...one, name: 'wares', indexes: [] } : one));

  async function rename() {
    await world.admin.collections.update('goods', { name: 'wares' });
    return () => world.admin.collections.update('pbc_goods', { name: 'goods' });
  }

  it.each([
    ['delete', (pb, id) => pb.collection('goods').delete(id), []],
    ['edit', (pb, id) => pb.collection('goods').update(id, { name: 'b' }), ['b']],
    ['create', (pb) => pb.collection('goods').create({ name: 'b' }), ['a', 'b']],
    ['batch', (pb, id) => sendBatch(pb, (goods) => goods.delete(id)), []],
  ])(
    "and a queued %s stays visible, and arrives after the app's next schema",
    async (_name, write, expected) => {
      const { device, pb, id } = await world.offlineShop([{ name: 'a' }]);
      await write(pb, id);
      await pb.collection('posts').delete((await world.seed('posts', [{ title: 'unrelated' }]))[0].id);
      const restore = await rename();
      try {
        expect(await device.sync()).toMatchObject({ ...EMPTY, failedCount: 1 });
        expect([names(await world.onServer('wares')), await world.onServer('posts')]).toEqual([['a'], []]);
        await device.restart({ schema: renamed });
        expect(await device.sync()).toMatchObject(EMPTY);
        expect(names(await world.onServer('wares'))).toEqual(expected);
      } finally {
        await restore();
      }
    },
  );

  it('and getOne does not evict its record', async () => {
    const { device, goods, id } = await world.offlineShop([{ name: 'a' }]);
    await device.sync();
    const restore = await rename();
    const error = await rejection(goods.getOne(id)).finally(restore);
    expect([error.status, (await goods.getOne(id, CACHE)).name]).toEqual([404, 'a']);
  });
});

describe.each(['[throws]', '[throws 403]', '[throws 404]', '[throws 500]', '[saves invalid]'])(
  'an after-success hook %s',
  (name) => {
    it.each(['goods', 'letters'])('and a queued create in %s leaves one record', async (collection) => {
      const { device, pb } = await world.offlineShop();
      await pb.collection(collection).create({ name });
      await device.sync();
      await pb.sync.retry();
      await device.sync();
      expect(await device.sync()).toMatchObject(EMPTY);
      expect(names(await world.onServer(collection))).toEqual([name]);
    });

    it('and a queued increment, upload and delete each happen once', async () => {
      await rejection(world.admin.collection('goods').create({ name }));
      const { device, goods } = await world.offlineShop();
      const [{ id }] = await world.goods();
      for (const change of [{ 'price+': 2 }, { 'photos+': photo(5) }]) {
        await goods.update(id, change, QUEUE);
        await device.sync();
        expect(await device.sync()).toMatchObject(EMPTY);
      }
      expect(await world.goods()).toMatchObject([{ price: 2, photos: [expect.any(String)] }]);
      await goods.delete(id, QUEUE);
      await device.sync();
      expect([await device.sync(), await world.goods()]).toMatchObject([EMPTY, []]);
    });
  },
);

describe('an after-success hook throws', () => {
  it.each([
    ['a record that can be read', 'goods', '[throws]', {}],
    ['no schema', 'goods', '[throws]', { schema: undefined }],
    ['a record that cannot be read', 'letters', '[throws]', {}],
    ['an id that a hook replaces', 'goods', '[throws] [new id]', {}],
  ])(
    "and a direct create gives the SDK's error and one record, with %s",
    async (_name, collection, name, options) => {
      const expected = await rejection(
        new Sdk(world.server.url).collection(collection).create({ name, slug: 'sdk' }),
      );
      const { pb } = await world.device(options);
      const error = await rejection(pb.collection(collection).create({ name, slug: 'ours' }));
      expect([error.status, error.response, await pb.sync.list()]).toEqual([400, expected.response, []]);
      expect(await world.onServer(collection)).toHaveLength(2);
    },
  );

  it.each([
    ['queued', '[throws]', QUEUE],
    ['queued', '[throws 500]', QUEUE],
    ['direct', '[throws 500]', {}],
  ])(
    'and a %s create %s whose id a hook replaces is left to the user, with one record',
    async (_name, name, policy) => {
      const device = await world.device();
      const { pb } = device;
      await pb.collection('goods').create({ name: `${name} [new id]` }, policy);
      await device.sync();
      await device.sync();
      expect(await pb.sync.list()).toMatchObject([
        { error: { message: expect.stringContaining('may have arrived') } },
      ]);
      expect(await world.goods()).toHaveLength(1);
    },
  );

  it.each([
    ['direct', {}],
    ['queued', QUEUE],
  ])('where a rule forbids our id, and a %s create leaves one record', async (_name, policy) => {
    await world.admin.collections.update('goods', { createRule: '@request.body.id:isset = false' });
    const device = await world.device();
    await Promise.allSettled([device.pb.collection('goods').create({ name: '[throws]' }, policy)]);
    const status = await device.sync();
    await world.admin.collections.update('goods', { createRule: '' });
    expect([status, await world.goods()]).toMatchObject([EMPTY, [{ name: '[throws]' }]]);
  });

  it.each([
    ['a schema', {}],
    ['no schema', { schema: undefined }],
  ])(
    'and a queued save of the whole record, stamps included, is recognised with %s',
    async (_name, options) => {
      const { device, goods, seeded } = await world.offlineShop([{ name: 'a' }], options);
      await goods.update(seeded[0].id, { ...seeded[0], name: '[throws]' });
      expect([await device.sync(), device.writes().length]).toMatchObject([EMPTY, 1]);
    },
  );

  it('and direct edits and deletes throw, but the cache shows what happened, and merged ones go once', async () => {
    const { device, goods, id } = await world.offlineShop([{ name: 'a' }]);
    await device.sync();
    const edits = [{ name: '[throws]' }, { body: 'one' }, { body: 'two' }];
    const errors = await Promise.all(edits.map((edit) => rejection(goods.update(id, edit))));
    expect([errors.map(({ status }) => status), device.writes().length]).toEqual([[400, 400, 400], 2]);
    expect(await goods.getFullList(CACHE)).toEqual(await world.goods());
    expect((await rejection(goods.delete(id))).status).toBe(400);
    expect([await goods.getFullList(CACHE), await world.goods()]).toEqual([[], []]);
  });

  it('and a queued batch that sets a number and then adds to it is recognised', async () => {
    const { device, pb, id } = await world.offlineShop([{ name: 'a', price: 9 }]);
    await sendBatch(pb, (goods) => [
      goods.update(id, { price: 1 }),
      goods.update(id, { name: '[throws]', 'price+': 4 }),
    ]);
    expect([await device.sync(), await world.goods()]).toMatchObject([EMPTY, [{ price: 5 }]]);
  });

  it('and a queued batch counts once', async () => {
    const { device, pb, id } = await world.offlineShop([{ name: 'a' }]);
    await sendBatch(pb, (goods) => [goods.update(id, { 'price+': 1 }), goods.create({ name: '[throws]' })]);
    expect(await device.sync()).toMatchObject(EMPTY);
    expect(await world.goods()).toMatchObject([{ price: 1 }, { name: '[throws]' }]);
  });
});

describe('a rule forbids our id, and the server has an older record with the same values', () => {
  const RULE = '@request.body.id:isset = false';
  const knowing = schema.map((one) => (one.name === 'goods' ? { ...one, createRule: RULE } : one));

  it.each([
    ['knows the rule', knowing, 0],
    ['does not', schema, 1000],
  ])('and a create goes through, with a schema that %s', async (_name, shipped, age) => {
    await world.seed('goods', [{ name: 'milk', price: 3 }]);
    await world.admin.collections.update('goods', { createRule: RULE });
    const { pb } = await world.device({ schema: shipped });
    await sleep(age);
    await pb
      .collection('goods')
      .create({ name: 'milk' })
      .finally(() => world.admin.collections.update('goods', { createRule: '' }));
    expect(await world.goods()).toHaveLength(2);
  });
});

describe('a success with no record in it', () => {
  const json = (body) => ({ reply: { status: 200, type: 'application/json', body } });

  it.each([
    ['text', { reply: { status: 200, body: 'OK' } }],
    ['JSON', json('{"ok":true}')],
    ['a list, as after a redirect', json('{"items":[]}')],
  ])("that is a gateway's %s loses neither a queued create nor an edit", async (_name, fault) => {
    const { device, pb, goods, id } = await world.offlineShop([{ name: 'a' }]);
    await goods.create({ name: 'precious' });
    await goods.update(id, { 'price+': 1 });
    for (const method of ['POST', 'PATCH']) device.net.once((request) => request.method === method, fault);
    await device.sync();
    expect(await pb.sync.list()).toHaveLength(2);
    await pb.sync.retry();
    expect([await device.sync(), await world.goods()]).toMatchObject([
      EMPTY,
      [{ price: 1 }, { name: 'precious' }],
    ]);
  });

  it.each(['goods', 'letters'])("that is a hook's own JSON is a success, in %s", async (collection) => {
    const { device, pb } = await world.offlineShop();
    await pb.collection(collection).create({ name: '[own reply]' });
    expect([await device.sync(), await world.onServer(collection)]).toMatchObject([
      EMPTY,
      [{ name: '[own reply]' }],
    ]);
  });
});

describe('a refusal is not taken for a success', () => {
  it.each([
    ['create', (goods) => goods.create({ name: '[refused]' })],
    ['increment', (goods, id) => goods.update(id, { name: '[refused]', 'price+': 1 })],
  ])("when a hook refuses a queued %s, which is parked with the hook's words", async (_name, write) => {
    const { device, pb, goods, id, seeded } = await world.offlineShop([{ name: 'a' }]);
    await write(goods, id);
    await device.sync();
    expect(await pb.sync.list()).toMatchObject([
      { state: 'failed', error: { message: 'The hook refuses this.' } },
    ]);
    expect(await world.goods()).toEqual(seeded);
  });

  it('when the delete of a record that cannot be read is lost on its way', async () => {
    const [{ id }] = await world.seed('letters', [{ name: 'a' }]);
    const device = await world.device();
    device.net.once(isWrite, 'drop-request');
    await device.pb.collection('letters').delete(id);
    expect([await device.sync(), await world.onServer('letters')]).toMatchObject([EMPTY, []]);
  });
});

describe.each([
  ['direct', {}],
  ['queued', QUEUE],
])('a hook answers a %s write with an empty 200', (kind, policy) => {
  it('and a delete runs it once, with success', async () => {
    const name = `[empty] ${kind} delete`;
    await world.seed('goods', [{ name }]);
    const [{ id }] = await world.goods();
    const device = await world.device();
    await device.pb.collection('goods').delete(id, policy);
    expect(await device.sync()).toMatchObject({ ...EMPTY, isOnline: true });
    expect([await world.runs(name), await world.goods()]).toMatchObject([2, [{ deleted: true }]]);
  });

  it('and a create and an increment count once', async () => {
    const device = await world.device();
    const goods = device.pb.collection('goods');
    await goods.create({ name: '[empty]' }, policy);
    await device.sync();
    await goods.update((await world.goods())[0].id, { 'price+': 1 }, policy);
    expect([await device.sync(), await world.goods()]).toMatchObject([EMPTY, [{ price: 1 }]]);
  });
});

describe('with the default rate limits on', () => {
  async function withRateLimits(work) {
    await world.admin.settings.update({ rateLimits: { enabled: true } });
    await work().finally(() => world.admin.settings.update({ rateLimits: { enabled: false } }));
  }
  const creates = (count) => (goods) => Array.from({ length: count }, () => goods.create({ name: 'new' }));

  it('the second of two queued batches of 15 creates backs off', async () => {
    const { device, pb } = await world.offlineShop([], {
      sync: { auto: true, retryDelay: 500, maxRetries: 1 },
    });
    await sendBatch(pb, creates(15));
    await sendBatch(pb, creates(15));
    await withRateLimits(async () => {
      expect(await device.sync()).toMatchObject({ pendingCount: 1, failedCount: 0 });
      await world.drained(pb, 25_000);
    });
    expect(await world.goods()).toHaveLength(30);
  });

  it('a batch that can never fit is queued, and parked in the end with the reason', async () => {
    const device = await world.device();
    await withRateLimits(async () => {
      await sendBatch(device.pb, creates(25));
      for (let tries = 0; tries < 12; tries++) expect((await device.sync()).failedCount).toBe(0);
      vi.useFakeTimers({ toFake: ['Date'], shouldAdvanceTime: true, now: Date.now() + 10 * 60_000 });
      await eventually(async () => expect((await device.sync()).failedCount).toBe(1));
    });
    expect(await device.pb.sync.list()).toMatchObject([
      { error: { status: 429, message: expect.stringContaining('more steps than the limit') } },
    ]);
  });
});
