import { describe, expect, it, vi } from 'vitest';
import { memoryStorage } from '../../src/index.js';
import { CACHE, QUEUE, eventually, gate, isWrite, rejection, sleep } from '../support/world.js';
import { EMPTY, names, photo, useShop } from './shop.js';

const world = useShop();
const FIRST = { requestPolicy: 'networkFirst' };
const letters = (count) => Array.from({ length: count }, (_, n) => 'x'.repeat(n + 1));

/** A tab whose storage and network can be cut at once, as when its page is closed. */
function mortalTab(device, options = {}) {
  let isDead = false;
  const unlessDead =
    (call) =>
    (...args) =>
      isDead ? Promise.reject(new Error('The page is gone.')) : call(...args);
  const storage = Object.entries(options.storage ?? device.storage).map(([name, call]) => [
    name,
    unlessDead(call),
  ]);
  const pb = device.tab({ ...options, storage: Object.fromEntries(storage), fetch: unlessDead(fetch) });
  return { pb, goods: pb.collection('goods'), kill: () => (isDead = true) };
}

/** Files take until `opened` to be stored. */
function withSlowFiles(storage, opened) {
  async function setItem(key, value) {
    if (value instanceof Blob) await opened;
    return storage.setItem(key, value);
  }
  return { ...storage, setItem };
}

async function online(options) {
  const [{ id }] = await world.seed('goods', [{ name: 'a' }]);
  const device = await world.device(options);
  const goods = device.pb.collection('goods');
  await goods.getFullList();
  return { device, pb: device.pb, goods, id };
}

/** Holds the reply to the next write, and resolves once that write has been sent. */
async function held(device, write) {
  const reply = gate();
  device.net.once(isWrite, { holdReply: reply.opened });
  const result = write();
  await eventually(() => expect(device.writes()).toHaveLength(1));
  return { result, release: reply.open };
}

describe('a call is stored before it waits', () => {
  it('autosave: 60 unawaited updates, 120 ms apart, with 400 ms of latency, are all on the server', async () => {
    const { device, id } = await online();
    device.net.link.latency = 400;
    const tab = mortalTab(device);
    const saves = [];
    for (const body of letters(60)) {
      saves.push(tab.goods.update(id, { body }));
      await sleep(120);
    }
    await Promise.race([Promise.all(saves), sleep(3000)]);
    tab.kill();
    expect((await world.goods())[0].body).toHaveLength(60);
    expect((await Promise.all(saves)).map(({ body }) => body)).toEqual(letters(60));
    expect(device.writes().length).toBeLessThan(30);
  });

  it('the calls behind a hung one survive the tab, and go as one request', async () => {
    const { device, pb, id } = await online();
    const tab = mortalTab(device, { timeout: 60_000 });
    device.net.once(isWrite, 'hang');
    for (const body of letters(20)) tab.goods.update(id, { body, 'price+': 1 }).catch(() => {});
    await eventually(async () =>
      expect([(await tab.pb.sync.list()).length, device.writes().length]).toEqual([20, 1]),
    );
    tab.kill();
    expect(await pb.sync.now()).toMatchObject(EMPTY);
    expect(await world.goods()).toMatchObject([{ body: 'x'.repeat(20), price: 20 }]);
    expect(device.writes()).toHaveLength(2);
  });

  it.each(['networkFirst', 'networkOnly', 'cacheAndNetwork'])(
    'a cacheFirst write behind a hung %s one is stored at once, and does not overtake it',
    async (requestPolicy) => {
      const { device, pb, goods, id } = await online({ timeout: 60_000, sync: { auto: true } });
      const first = await held(device, () => goods.update(id, { name: 'first' }, { requestPolicy }));
      expect((await goods.update(id, { name: 'second' }, QUEUE)).name).toBe('second');
      expect((await device.tab().sync.list()).at(-1)).toMatchObject({
        state: 'pending',
        data: { name: 'second' },
      });
      await goods.create({ name: 'unrelated' }, QUEUE);
      await eventually(async () => expect(names(await world.goods())).toEqual(['first', 'unrelated']));
      first.release();
      await world.drained(pb);
      expect(names(await world.goods())).toEqual(['second', 'unrelated']);
    },
  );

  it.each([
    ['queued', QUEUE],
    ['direct', {}],
    ['networkFirst', FIRST],
  ])('a %s write does not wait for ever behind a networkFirst one that never ends', async (_name, policy) => {
    const { device, goods, id } = await online({ timeout: 300, sync: { auto: true } });
    device.net.once(isWrite, 'hang');
    goods.update(id, { name: 'hung' }, FIRST).catch(() => {});
    await goods.update(id, { name: 'next' }, policy);
    await eventually(async () => expect(names(await world.goods())).toEqual(['next']));
  });

  it.each([
    ['queued', {}],
    ['local-only', CACHE],
  ])('two unawaited offline %s creates, the first with a file, keep their order', async (_name, policy) => {
    const disk = gate();
    const { device, pb, goods } = await world.offlineShop([], {
      storage: withSlowFiles(memoryStorage(), disk.opened),
    });
    const creates = [
      goods.create({ name: 'first', photos: photo(5) }, policy),
      goods.create({ name: 'second' }, policy),
    ];
    // A later write is through, so the second create has had its chance to overtake.
    await pb.collection('tags').create({ label: 'later' }, QUEUE).finally(disk.open);
    await Promise.all(creates);
    await device.sync();
    expect(names(await goods.getFullList())).toEqual(['first', 'second']);
  });

  it('a create whose file never reached the disk stays visible as failed', async () => {
    const { device, pb } = await online();
    const disk = gate();
    const tab = mortalTab(device, { storage: withSlowFiles(device.storage, disk.opened) });
    tab.goods.create({ name: 'typed', photos: photo(5) }, QUEUE).catch(() => {});
    await eventually(async () => expect(await pb.sync.list()).toHaveLength(1));
    tab.kill();
    await pb.sync.now().finally(disk.open);
    expect(await pb.sync.list()).toMatchObject([{ state: 'failed', data: { name: 'typed' } }]);
  });

  it('an unawaited edit follows the local-only create before it', async () => {
    const { device, goods } = await online();
    const id = 'chosenbytheapp1';
    const [, edited] = await Promise.all([
      goods.create({ id, name: 'a', photos: photo(5) }, CACHE),
      goods.update(id, { name: 'b' }),
    ]);
    expect([edited.name, device.writes()]).toEqual(['b', []]);
  });

  it('queued routes behind a hung one survive the tab, in order', async () => {
    const { device, pb } = await online();
    const tab = mortalTab(device, { timeout: 60_000 });
    const path = '/api/test/inbox/survivors';
    device.net.once(({ url }) => url === path, 'hang');
    for (const n of [1, 2, 3])
      tab.pb.send(path, { method: 'POST', body: { n }, queue: true }).catch(() => {});
    await eventually(() => expect(device.net.requests.at(-1).url).toBe(path));
    tab.kill();
    await eventually(async () => expect(await pb.sync.now()).toMatchObject(EMPTY), 20_000);
    expect((await world.admin.send(path)).map(({ body }) => body.n)).toEqual([1, 2, 3]);
  });
});

describe('a write that is stored behind a networkFirst one', () => {
  it.each([
    ['sets its field again', { name: 'c' }],
    ['saves the form as it was before', { name: 'a', body: 'x' }],
  ])('and %s arrives, with no conflict', async (_name, edit) => {
    const { device, goods, id } = await online({ conflicts: 'manual' });
    const first = await held(device, () => goods.update(id, { name: 'b' }, FIRST));
    await goods.update(id, edit, QUEUE);
    first.release();
    expect([await device.sync(), await world.goods()]).toMatchObject([EMPTY, [edit]]);
  });

  it('may create what that one deletes, and edit what it creates', async () => {
    const { device, goods, id } = await online();
    const other = 'chosenbytheapp1';
    await Promise.all([goods.delete(id, FIRST), goods.create({ id, name: 'again' }, QUEUE)]);
    await Promise.all([
      goods.create({ id: other, name: 'new' }, FIRST),
      goods.update(other, { price: 1 }, QUEUE),
    ]);
    expect(await device.sync()).toMatchObject(EMPTY);
    expect(await world.onServer('goods', { sort: 'name' })).toMatchObject([{ name: 'again' }, { price: 1 }]);
  });
});

describe('while a direct call waits', () => {
  it('keepBoth moves its edit to the copy, and the two records stay apart', async () => {
    const { device, pb, goods, id } = await online({ conflicts: 'keepBoth' });
    await goods.update(id, { name: 'mine' }, QUEUE);
    await world.admin.collection('goods').update(id, { name: 'theirs' });
    device.net.link.latency = 50;
    pb.sync.resume();
    await goods.update(id, { body: 'later' });
    await world.drained(pb);
    const [, copy] = await world.goods();
    await goods.delete(copy.id);
    expect([copy, await world.goods()]).toMatchObject([
      { name: 'mine', body: 'later' },
      [{ name: 'theirs', body: '' }],
    ]);
  });

  it("its tab freezes, and another tab's edit that merges into its entry is not lost", async () => {
    const { device, goods, id } = await online({ timeout: 60_000 });
    const other = device.tab();
    const first = await held(device, () => goods.update(id, { name: 'b' }));
    const second = goods.update(id, { body: 'second' });
    await eventually(async () => expect(await other.sync.list()).toHaveLength(2));
    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 5000, shouldAdvanceTime: true });
    await other.collection('goods').update(id, { price: 7 }, QUEUE);
    first.release();
    await second;
    expect([await device.sync(), await world.goods()]).toMatchObject([
      EMPTY,
      [{ name: 'b', body: 'second', price: 7 }],
    ]);
  });

  it('with an edit of a unique field, a create in its collection goes past it', async () => {
    const { device, goods, id } = await online({ timeout: 60_000 });
    const first = await held(device, () => goods.update(id, { name: 'b' }));
    const second = goods.update(id, { slug: 'mine' });
    expect((await goods.create({ name: '[stamped]' })).slug).toHaveLength(10);
    first.release();
    await second;
  });

  it('for word that the network is back, it is not merged with a queued edit that its refusal would park', async () => {
    const { device, pb, goods, id } = await world.offlineShop([{ name: 'a' }], {
      sync: { auto: true, retryDelay: 60_000 },
    });
    await goods.update(id, { body: 'good' }, QUEUE);
    device.net.mode = 'online';
    await Promise.allSettled([goods.update(id, { name: '[refused]' })]);
    await eventually(async () => expect(await world.goods()).toMatchObject([{ name: 'a', body: 'good' }]));
    expect((await pb.sync.list()).filter(({ data }) => data.body)).toEqual([]);
  });
});

describe('calls that wait for one record merge', () => {
  it('and a value that the server refuses fails its own call alone', async () => {
    const { device, pb, goods, id } = await online();
    await world.seed('goods', [{ name: 'other', slug: 'taken' }]);
    const first = await held(device, () => goods.update(id, { name: 'b' }));
    const calls = Promise.allSettled(
      [{ body: 'kept' }, { slug: 'taken' }, { price: 3 }].map((edit) => goods.update(id, edit)),
    );
    await eventually(async () => expect(await pb.sync.list()).toHaveLength(4));
    first.release();
    expect(await calls).toMatchObject([
      { status: 'fulfilled' },
      { reason: { response: { data: { slug: { code: 'validation_not_unique' } } } } },
      { status: 'fulfilled' },
    ]);
    const [record] = await world.goods();
    expect([record, await pb.sync.list()]).toMatchObject([
      { name: 'b', body: 'kept', slug: '', price: 3 },
      [],
    ]);
    expect(await goods.getOne(id, CACHE)).toEqual(record);
  });

  it.each(['body', 'price'])('and aborting the one that sets %s leaves the other', async (abortedField) => {
    const { device, pb, goods, id } = await online();
    const first = await held(device, () => goods.update(id, { name: 'b' }));
    const calls = Promise.allSettled(
      ['body', 'price'].map((field) => goods.update(id, { [field]: 7 }, { requestKey: field })),
    );
    await eventually(async () => expect(await pb.sync.list()).toHaveLength(3));
    device.net.once(isWrite, 'hang');
    first.release();
    await eventually(() => expect(device.writes()).toHaveLength(2));
    pb.cancelRequest(abortedField);
    expect((await calls).map(({ reason }) => reason?.isAbort)).toEqual(
      ['body', 'price'].map((field) => field === abortedField || undefined),
    );
    const expected = abortedField === 'body' ? { body: '', price: 7 } : { body: '7', price: 0 };
    expect([await world.goods(), await pb.sync.list()]).toMatchObject([[expected], []]);
  });

  it('and all stay queued when the link drops', async () => {
    const { device, pb, goods, id } = await online({ conflicts: 'manual' });
    const first = await held(device, () => goods.update(id, { body: 'first' }));
    const calls = Promise.all(letters(3).map((body) => goods.update(id, { body })));
    await eventually(async () => expect(await pb.sync.list()).toHaveLength(4));
    device.net.once(isWrite, 'drop-reply');
    first.release();
    expect((await calls).map(({ body }) => body)).toEqual(letters(3));
    expect([await device.sync(), await world.goods()]).toMatchObject([EMPTY, [{ body: 'xxx' }]]);
  });
});

describe('slow is not offline', () => {
  it(
    '12 records each get a 300 kB photo offline, and all arrive over 50 kB/s, each sent once',
    { timeout: 200_000 },
    async () => {
      const { device, pb, goods, seeded } = await world.offlineShop(
        letters(12).map((name) => ({ name })),
        { sync: { auto: true } },
      );
      for (const { id } of seeded) await goods.update(id, { photos: photo(300_000) });
      device.net.link.bytesPerSecond = 50_000;
      device.net.mode = 'online';
      await world.drained(pb, 190_000);
      expect((await world.goods()).map(({ photos }) => photos.length)).toEqual(Array(12).fill(1));
      expect(device.writes()).toHaveLength(12);
    },
  );

  it('direct uploads that share the link are given time for each other', async () => {
    const { device, pb, goods } = await online({ timeout: 1000 });
    device.net.link.bytesPerSecond = 40_000;
    await Promise.all(letters(8).map((name) => goods.create({ name, photos: photo(20_000) })));
    expect([await pb.sync.list(), device.writes().length]).toEqual([[], 8]);
  });

  it('an upload over a link slower than it was given time for gets more on each repeat', async () => {
    const { device, pb, goods, id } = await world.offlineShop([{ name: 'a' }], {
      timeout: 500,
      sync: { auto: true },
    });
    await goods.update(id, { photos: photo(12_000) });
    device.net.link.bytesPerSecond = 4000;
    device.net.mode = 'online';
    await world.drained(pb, 25_000);
    expect(await world.goods()).toMatchObject([{ photos: [expect.any(String)] }]);
  });

  it('a link on which every reply takes longer than the timeout still drains', async () => {
    const { device, pb, goods, id } = await world.offlineShop([{ name: 'a' }], {
      timeout: 300,
      sync: { auto: true },
    });
    await goods.update(id, { 'price+': 1 });
    device.net.link.latency = 450;
    device.net.mode = 'online';
    await world.drained(pb, 25_000);
    expect(await world.goods()).toMatchObject([{ price: 1 }]);
  });
});

describe('every wait ends', () => {
  const isLarge = ({ headers }) => headers['content-length'] > 1_000_000;

  it.each([
    ['a 413', 'nginx-413'],
    ['a network error, as it is across origins', 'drop-request'],
  ])(
    "a 2 MB upload that meets nginx's limit as %s is parked with a hint, and blocks no later create",
    async (_name, fault) => {
      const { device, pb, goods } = await world.offlineShop([], { sync: { auto: true } });
      device.net.always(isLarge, fault);
      await goods.create({ name: 'large', photos: photo(2_000_000) });
      await goods.create({ name: 'later' });
      device.net.mode = 'online';
      await eventually(async () =>
        expect(await pb.sync.list()).toMatchObject([
          { state: 'failed', error: { message: expect.stringMatching(/2\.0 MB.*too large.*nginx/) } },
        ]),
      );
      expect(names(await world.goods())).toEqual(['later']);
    },
  );

  it.each([
    ['dropped', 'drop-request'],
    [
      "answered by a firewall's page",
      { reply: { status: 403, type: 'text/html', body: '<h1>Blocked</h1>' } },
    ],
  ])('a small write that alone is always %s is parked', async (_name, fault) => {
    const { device, pb, goods } = await online({ sync: { auto: true } });
    device.net.always(isWrite, fault);
    await goods.create({ name: 'blocked' });
    await eventually(async () =>
      expect(await pb.sync.list()).toMatchObject([{ state: 'failed', attempts: 5 }]),
    );
  });

  it('but no number of tries during an outage parks a write', async () => {
    const { device, pb, goods } = await online({ sync: { maxRetries: 1 } });
    await goods.create({ name: 'patient' }, QUEUE);
    for (let tries = 0; tries < 8; tries++) {
      device.net.once((request) => isWrite(request) && (device.net.mode = 'offline'), 'drop-request');
      await device.sync();
    }
    expect([device.writes().length, await pb.sync.list()]).toMatchObject([
      8,
      [{ state: 'pending', attempts: 0 }],
    ]);
  });

  it.each([
    ['with a page', { reply: { status: 404, type: 'text/html', body: '<h1>Not found</h1>' } }],
    ['with JSON', { gateway: 403 }],
    ["with the app's own index.html", 'portal'],
    ['by dropping the request', 'drop-request'],
    ['by never answering', 'hang'],
  ])('a proxy hides /api/health %s, the link drops once, and the client recovers', async (_name, fault) => {
    const { device, pb, goods } = await online({ timeout: 500, sync: { auto: true } });
    device.net.always(({ url }) => url === '/api/health', fault);
    device.net.mode = 'offline';
    await goods.create({ name: 'queued' });
    device.net.mode = 'online';
    await world.drained(pb);
    expect(pb.metaOf(await goods.getFullList()).source).toBe('network');
  });

  it('batchSize: Infinity drains the outbox', async () => {
    const { device, goods, id } = await world.offlineShop([{ name: 'a' }], { sync: { batchSize: Infinity } });
    await Promise.all([goods.update(id, { name: 'b' }), goods.create({ name: 'c' })]);
    expect([await device.sync(), names(await world.goods())]).toMatchObject([EMPTY, ['b', 'c']]);
  });
});

describe('order', () => {
  it('after pause(), a networkFirst write sends what it depends on, and nothing unrelated', async () => {
    const { pb, goods, id } = await online({ sync: { auto: true } });
    pb.sync.pause();
    await goods.create({ name: 'unrelated' }, QUEUE);
    const tag = await pb.collection('tags').create({ label: 'needed' }, QUEUE);
    await goods.update(id, { tag: tag.id }, QUEUE);
    await goods.update(id, { name: 'b' }, FIRST);
    expect(await world.goods()).toMatchObject([{ name: 'b', tag: tag.id }]);
    expect(await pb.sync.list()).toMatchObject([{ data: { name: 'unrelated' } }]);
  });

  it('a networkFirst write behind a parked one is refused, and sends nothing', async () => {
    const { device, goods, id } = await online();
    await goods.update(id, { name: '[refused]' }, QUEUE);
    await device.sync();
    await goods.create({ name: 'unrelated' }, QUEUE);
    expect((await rejection(goods.update(id, { name: 'b' }, FIRST))).status).toBe(409);
    expect(names(await world.goods())).toEqual(['a']);
  });

  it.each([
    ['its path', undefined, (id) => [`/api/test/inbox/${id}`, {}]],
    ['its body', undefined, (id) => ['/api/test/inbox/orders', { body: { note: `Pay for ${id}, please` } }]],
    ['its query', 'order-2026-000000001', (id) => ['/api/test/inbox/orders', { query: { order: id } }]],
  ])(
    'with 20-character ids, a queued route that names a create in %s waits for it',
    async (_name, chosenId, route) => {
      const { device, pb } = await world.offlineShop();
      const { id } = await pb.collection('orders').create({ id: chosenId, name: 'a' });
      const [path, options] = route(id);
      await pb.send(path, { method: 'POST', queue: true, priority: 'critical', ...options });
      device.net.once(isWrite, { status: 503 });
      await device.sync();
      expect([id.length, device.net.requests.filter(({ url }) => url.includes('inbox'))]).toEqual([20, []]);
      expect(await device.sync()).toMatchObject(EMPTY);
    },
  );
});
