import { describe, expect, it } from 'vitest';
import { makeStale } from '../differential/market.js';
import { CACHE, QUEUE, gate, rejection, titles } from '../support/world.js';
import { NO_SCHEMA, useMarket, wareId } from './market.js';

const world = useMarket();

/** Wares a, b and c at 1, 2 and 3, in the shops x, x and y. */
async function seed() {
  const [x, y] = await world.seed('shops', [{ name: 'x' }, { name: 'y' }]);
  const [a, b, c] = await world.seed(
    'wares',
    ['a', 'b', 'c'].map((title, n) => ({ title, price: n + 1, shop: (n < 2 ? x : y).id })),
  );
  return { x, y, a, b, c };
}

/** Reads online, then writes and reads again offline. Gives the second answer, and whether it is complete. */
async function repeat(read, write, options) {
  const device = await world.device(options);
  const { pb } = device;
  await read(pb.collection('wares'), pb);
  await device.goOffline();
  await write(pb.collection('wares'), pb);
  const answer = await read(pb.collection('wares'), pb);
  return { answer, shown: [titles(answer), pb.metaOf(answer).complete], device };
}

describe('a read with fields', () => {
  const unsold = (wares) => wares.getFullList({ filter: 'sold = false', fields: 'id,title,sold' });

  it.each([
    ['a schema', {}],
    ['no schema', NO_SCHEMA],
  ])('loses a row that an edit takes out of its filter, with %s', async (_name, options) => {
    const { b } = await seed();
    const { shown, device } = await repeat(unsold, (wares) => wares.update(b.id, { sold: true }), options);
    expect(shown).toEqual([['a', 'c'], true]);
    await device.sync();
    expect(
      titles(
        await device.pb
          .collection('wares')
          .getFullList({ filter: 'sold = false', fields: 'id,title,sold', ...CACHE }),
      ),
    ).toEqual(['a', 'c']);
  });

  it('is sorted again by a field that it shows', async () => {
    const { a } = await seed();
    const read = (wares) => wares.getFullList({ sort: 'price', fields: 'title,price' });
    const { shown } = await repeat(read, (wares) => wares.update(a.id, { 'price+': 10 }));
    expect(shown).toEqual([['b', 'c', 'a'], true]);
  });

  it('is incomplete after an edit of a sort field that it does not show, and complete after any other', async () => {
    const { a } = await seed();
    const read = (wares) => wares.getFullList({ sort: 'price', fields: 'title' });
    expect((await repeat(read, (wares) => wares.update(a.id, { price: 10 }))).shown[1]).toBe(false);
    expect((await repeat(read, (wares) => wares.update(a.id, { title: 'z' }))).shown).toEqual([
      ['z', 'b', 'c'],
      true,
    ]);
  });

  it('puts a new record first under -created', async () => {
    await seed();
    const read = (wares) => wares.getFullList({ sort: '-created,-@rowid', fields: 'title' });
    expect((await repeat(read, (wares) => wares.create({ title: 'd' }))).shown).toEqual([
      ['d', 'c', 'b', 'a'],
      true,
    ]);
  });

  it('shows an edit of an expanded record whose id it does not ask for', async () => {
    const { x } = await seed();
    const read = (wares) => wares.getList(1, 1, { expand: 'shop', fields: 'expand.shop.name' });
    const { answer, shown } = await repeat(read, (_wares, pb) =>
      pb.collection('shops').update(x.id, { name: 'z' }),
    );
    expect([answer.items, shown[1]]).toEqual([[{ expand: { shop: { name: 'z' } } }], true]);
  });

  it('is incomplete when an uncached record may have entered it', async () => {
    const { c } = await seed();
    await world.admin.collection('wares').update(c.id, { sold: true });
    expect((await repeat(unsold, (wares) => wares.update(c.id, { sold: false }))).shown).toEqual([
      ['a', 'b'],
      false,
    ]);
  });
});

describe('a filter through a relation', () => {
  const reviewed = (wares) => wares.getFullList({ filter: 'reviews_via_ware.text ?= "x"' });
  const inShop = (wares) => wares.getFullList({ filter: 'shop.name = "x"', sort: 'title' });

  it('is incomplete once a review makes an uncached parent match', async () => {
    const { a } = await seed();
    const { shown } = await repeat(reviewed, (_wares, pb) =>
      pb.collection('reviews').create({ text: 'x', ware: a.id }),
    );
    expect(shown).toEqual([[], false]);
  });

  it('shows that parent if it is cached', async () => {
    const { a } = await seed();
    const read = async (wares) => (await wares.getOne(a.id), reviewed(wares));
    const { shown } = await repeat(read, (_wares, pb) =>
      pb.collection('reviews').create({ text: 'x', ware: a.id }),
    );
    expect(shown[0]).toEqual(['a']);
  });

  it.each([
    ['no schema', () => undefined],
    ['a schema that lacks the relation', () => makeStale(world.exported(), { lacks: 'wares.shop' })],
    ['a schema that lacks its target', () => makeStale(world.exported(), { lacks: 'shops' })],
  ])('keeps a record whose title is edited, with %s, offline and online', async (_name, schema) => {
    const { a } = await seed();
    const { shown, device } = await repeat(inShop, (wares) => wares.update(a.id, { title: 'z' }), {
      schema: schema(),
    });
    expect(shown).toEqual([['b', 'z'], true]);
    device.pb.sync.pause();
    device.net.mode = 'online';
    await expect
      .poll(async () => device.pb.metaOf(await inShop(device.pb.collection('wares'))).source)
      .toBe('network');
    expect(titles(await inShop(device.pb.collection('wares')))).toEqual(['b', 'z']);
    expect(await device.pb.sync.list()).toHaveLength(1);
  });

  it('is incomplete with no schema once the related record is edited', async () => {
    const { x } = await seed();
    const { shown } = await repeat(
      inShop,
      (_wares, pb) => pb.collection('shops').update(x.id, { name: 'z' }),
      NO_SCHEMA,
    );
    expect(shown).toEqual([['a', 'b'], false]);
  });
});

describe('an answer is incomplete after', () => {
  it('a delete that may cascade to other pages', async () => {
    const { y } = await seed();
    const { shown } = await repeat(
      (wares) => wares.getList(1, 2),
      (_wares, pb) => pb.collection('shops').delete(y.id),
    );
    expect(shown).toEqual([['a', 'b'], false]);
  });

  it('a delete that may cascade through uncached records, though the collection is mirrored', async () => {
    const { x, a } = await seed();
    await world.seed('reviews', [{ text: 'r', ware: a.id }]);
    const read = (_wares, pb) => pb.collection('reviews').getFullList();
    expect((await repeat(read, (_wares, pb) => pb.collection('shops').delete(x.id))).shown[1]).toBe(false);
  });

  it('such a delete, though the records in between were fetched later', async () => {
    const { x, a } = await seed();
    await world.seed('reviews', [{ text: 'r', ware: a.id }]);
    const { pb } = await world.device();
    await pb.collection('reviews').getFullList();
    await pb.collection('shops').delete(x.id);
    await pb.collection('wares').getFullList();
    expect(pb.metaOf(await pb.collection('reviews').getFullList(CACHE)).complete).toBe(false);
  });

  it('a create through a relation that the schema lacks, where the other side is expanded', async () => {
    const { a, b } = await seed();
    await world.seed('reviews', [{ text: 'r', ware: b.id }]);
    const { shown } = await repeat(
      (wares) => wares.getFullList({ expand: 'reviews_via_ware' }),
      (_wares, pb) => pb.collection('reviews').create({ text: 's', ware: a.id }),
      { schema: makeStale(world.exported(), { lacks: 'reviews.ware' }) },
    );
    expect(shown[1]).toBe(false);
  });

  it('a delete of an id that is created again', async () => {
    const { a } = await seed();
    const recreate = async (wares) => (await wares.delete(a.id), wares.create({ id: a.id, title: 'again' }));
    const { shown } = await repeat((wares) => wares.getList(1, 2, { sort: '-created' }), recreate);
    expect(shown).toEqual([['again', 'c'], false]);
  });

  it('an upsert of an uncached record, whose total it does not raise', async () => {
    const { c } = await seed();
    const { pb } = await world.device();
    await pb.collection('wares').getList(1, 1);
    const batch = pb.createBatch();
    batch.collection('wares').upsert({ id: c.id, title: 'z' });
    await batch.send();
    expect((await pb.collection('wares').getList(1, 1, CACHE)).totalItems).toBe(3);
  });

  it('a write to what a view reads, and not after another', async () => {
    const { x, a } = await seed();
    const read = (_wares, pb) => pb.collection('ratings').getFullList();
    expect((await repeat(read, (wares) => wares.update(a.id, { title: 'z' }))).shown[1]).toBe(false);
    expect(
      (await repeat(read, (_wares, pb) => pb.collection('shops').update(x.id, { name: 'z' }))).shown[1],
    ).toBe(true);
  });

  it('an edit that the list rule will hide, and not after one that it will not', async () => {
    const [draft] = await world.seed('drafts', [{ name: 'd', shared: true }]);
    const read = (_wares, pb) => pb.collection('drafts').getFullList();
    const edit = (body) => (_wares, pb) => pb.collection('drafts').update(draft.id, body);
    expect((await repeat(read, edit({ shared: false }))).shown[1]).toBe(false);
    expect((await repeat(read, edit({ name: 'e' }))).shown[1]).toBe(true);
  });

  it('a create that may be in the total already, since its reply was lost', async () => {
    await seed();
    const { pb, net } = await world.device();
    const reply = gate();
    net.once(({ method }) => method === 'POST', { holdReply: reply.opened });
    const creating = pb.collection('wares').create({ title: 'd' });
    await expect.poll(() => world.onServer('wares')).toHaveLength(4);
    const page = await pb.collection('wares').getList(1, 2);
    reply.open();
    await creating;
    expect(pb.metaOf(page).complete).toBe(false);
  });
});

it("a sorted whole list does not pass its order off as the server's default", async () => {
  await world.insertWares(4);
  await world.seed(
    'tags',
    ['b', 'c', 'a'].map((label) => ({ label })),
  );
  const { pb } = await world.device();
  await pb.collection('wares').getFullList({ sort: '-title' });
  await pb.collection('tags').getFullList({ sort: 'label' });
  const byStamps = await pb.collection('wares').getList(2, 2, CACHE);
  expect([titles(byStamps), pb.metaOf(byStamps).complete]).toEqual([['w3', 'w4'], true]);
  expect(pb.metaOf(await pb.collection('tags').getList(1, 2, CACHE)).complete).toBe(false);
  expect(pb.metaOf(await pb.collection('tags').getList(1, 2, { sort: '-label', ...CACHE })).complete).toBe(
    true,
  );
});

describe.each([
  ['the header X-Tenant', (tenant) => ({ headers: { 'X-Tenant': tenant } })],
  ['a parameter', (tenant) => ({ query: { tenant } })],
])('the same query with %s', (_name, as) => {
  async function readBoth() {
    const seeded = await world.seed(
      'notes',
      ['a', 'b'].map((tenant) => ({ tenant, title: `of ${tenant}` })),
    );
    const device = await world.device();
    const notes = device.pb.collection('notes');
    await notes.getFullList();
    for (const tenant of ['a', 'b']) await notes.getFullList(as(tenant));
    const read = async (options) => {
      const list = await notes.getFullList(options);
      return [titles(list), device.pb.metaOf(list).complete];
    };
    return { device, notes, read, seeded };
  }

  it("gives each tenant's own rows offline", async () => {
    const { device, read } = await readBoth();
    await device.goOffline();
    expect(await read(as('a'))).toEqual([['of a'], true]);
    expect(await read(as('b'))).toEqual([['of b'], true]);
    expect(await read()).toEqual([[], true]);
    expect((await read(as('c')))[1]).toBe(false);
  });

  it('keeps them when another read cannot see them', async () => {
    const { device, notes, read, seeded } = await readBoth();
    expect((await rejection(notes.getOne(seeded[0].id, as('b')))).status).toBe(404);
    await notes.getFullList();
    await device.goOffline();
    expect(await read(as('a'))).toEqual([['of a'], true]);
  });

  it("shows a tenant's queued create to that tenant alone", async () => {
    const { device, notes, read } = await readBoth();
    await device.goOffline();
    await notes.create({ tenant: 'a', title: 'new' }, as('a'));
    expect((await read(as('a')))[0]).toEqual(['of a', 'new']);
    expect((await read(as('b')))[0]).toEqual(['of b']);
  });
});

describe('headers', () => {
  it('that change what a record holds change no other answer', async () => {
    const { a } = await seed();
    const device = await world.device();
    const wares = device.pb.collection('wares');
    const loud = { headers: { 'X-Language': 'loud' } };
    await wares.getFullList();
    await wares.getFullList(loud);
    await device.goOffline();
    await wares.update(a.id, { price: 9 });
    expect(titles(await wares.getFullList())).toEqual(['a', 'b', 'c']);
    expect((await wares.getFullList(loud)).map(({ title, price }) => title + price)).toEqual([
      'A9',
      'B2',
      'C3',
    ]);
  });

  it('that a newer record came under make a plain answer incomplete, until a pull', async () => {
    const { a } = await seed();
    const { pb } = await world.device();
    const wares = pb.collection('wares');
    await pb.sync.pull('wares');
    await world.admin.collection('wares').update(a.id, { price: 9 });
    await wares.getFullList({ headers: { 'X-Language': 'loud' } });
    expect(pb.metaOf(await wares.getFullList(CACHE)).complete).toBe(false);
    await pb.sync.pull('wares');
    const repaired = await wares.getFullList(CACHE);
    expect([titles(repaired), pb.metaOf(repaired).complete]).toEqual([['a', 'b', 'c'], true]);
  });

  it('that every call has let one read show what another has found', async () => {
    const { a, b } = await seed();
    const { pb } = await world.device();
    const wares = pb.collection('wares');
    const own = { headers: { 'X-App-Version': '1' } };
    await wares.getOne(a.id, own);
    await world.admin.collection('wares').update(a.id, { title: 'edited' });
    await wares.getList(1, 30, own);
    await world.admin.collection('wares').delete(b.id);
    expect((await rejection(wares.getOne(b.id, own))).status).toBe(404);
    expect((await wares.getOne(a.id, { ...own, ...CACHE })).title).toBe('edited');
    expect(titles(await wares.getList(1, 30, { ...own, ...CACHE }))).toEqual(['edited', 'c']);
  });

  it('that name one request are no part of the key', async () => {
    await seed();
    let requests = 0;
    const read = (wares) => wares.getList(1, 2, { headers: { 'X-Request-Id': String(++requests) } });
    expect((await repeat(read, () => {})).shown).toEqual([['a', 'b'], true]);
  });

  it("keep a route's replies apart", async () => {
    const device = await world.device();
    const report = (tenant) =>
      device.pb.send('/api/test/report', { requestPolicy: 'networkFirst', headers: { 'X-Tenant': tenant } });
    await report('a');
    await report('b');
    await device.goOffline();
    expect([await report('a'), await report('b')]).toEqual([{ tenant: 'a' }, { tenant: 'b' }]);
    expect((await rejection(report('c'))).status).toBe(0);
  });
});

describe.each([
  ['a schema', {}],
  ['no schema', NO_SCHEMA],
])('a join view that repeats an id, with %s', (_name, options) => {
  async function withRemarks() {
    const { a } = await seed();
    await world.seed(
      'reviews',
      ['p', 'q', 'r'].map((text) => ({ text, ware: a.id })),
    );
    const device = await world.device(options);
    return { device, pb: device.pb, remarks: device.pb.collection('remarks') };
  }

  it('gives all of its rows offline', async () => {
    const { device, pb, remarks } = await withRemarks();
    const reads = [
      () => remarks.getFullList(),
      () => remarks.getList(1, 30, { sort: '-title' }),
      () => remarks.getList(1, 1, { sort: 'title' }),
      () => remarks.getList(2, 2),
      () => remarks.getFullList({ filter: 'title = "q"' }),
    ];
    const online = [];
    for (const read of reads) online.push(await read());
    await device.goOffline();
    expect(titles(online[0])).toEqual(['p', 'q', 'r']);
    for (const [at, read] of reads.entries()) {
      const offline = await read();
      expect([offline, pb.metaOf(offline).complete]).toEqual([online[at], true]);
    }
    expect(pb.metaOf(await remarks.getFullList({ filter: 'title != ""' })).complete).toBe(false);
  });

  it('keeps the row of an earlier read through a pull that brings the others', async () => {
    const { device, pb, remarks } = await withRemarks();
    const query = { filter: 'title = "p"' };
    const online = await remarks.getFullList(query);
    await pb.sync.pull('remarks');
    await device.goOffline();
    expect(await remarks.getFullList(query)).toEqual(online);
  });

  it('is no mirror after a pull, which says so', async () => {
    const { device, pb, remarks } = await withRemarks();
    await pb.sync.pull('remarks');
    expect(pb.metaOf(await remarks.getFullList(CACHE)).complete).toBe(false);
    expect(device.logs.map(({ event }) => event)).toContain('pull.repeated-ids');
  });
});

describe('where middleware caps perPage at 100', () => {
  async function capped(count) {
    world.insertWares(count);
    await world.configure({ cap: 100 });
    const device = await world.device();
    return { device, pb: device.pb, wares: device.pb.collection('wares') };
  }

  it('a pull gets all 250 records, in order', async () => {
    const { pb, wares } = await capped(250);
    expect(await pb.sync.pull('wares')).toMatchObject([{ fetched: 250 }]);
    expect(await wares.getFullList(CACHE)).toEqual(await world.onServer('wares'));
  });

  it.each([250, 700])('a later pull of %i follows many edits and a delete', async (count) => {
    const { pb, wares } = await capped(count);
    await pb.sync.pull('wares');
    await world.configure({ cap: 40 });
    world.sql(`UPDATE wares SET price = 1, updated = '2026-01-01 00:00:00.000Z' WHERE rowid % 2;
      DELETE FROM wares WHERE id = '${wareId(2)}'`);
    expect(await pb.sync.pull('wares')).toMatchObject([{ deleted: 1 }]);
    expect(await wares.getFullList(CACHE)).toEqual(await world.onServer('wares'));
  });

  it('a large page is not taken for the whole collection, and comes back as it came', async () => {
    const { device, pb, wares } = await capped(250);
    const online = await wares.getList(1, 500, { skipTotal: true });
    await device.goOffline();
    expect(await wares.getList(1, 500, { skipTotal: true })).toEqual(online);
    expect(pb.metaOf(await wares.getFullList()).complete).toBe(false);
  });
});

describe('after the server is restored from a backup, a pull of 700 records drops the edits that it undid', () => {
  const edit = (from, to, title) => async (service) => {
    for (let n = from; n <= to; n++) await service.update(wareId(n), { title });
  };
  const nothing = async () => {};

  it.each([
    ['with nothing written since', nothing],
    ['with one record written since', edit(300, 300, 'later')],
    ['with 60 written since, the last undone one among them', edit(3, 62, 'later')],
  ])('%s', async (_name, afterwards) => {
    world.insertWares(700);
    world.sql('DROP TABLE IF EXISTS backup; CREATE TABLE backup AS SELECT * FROM wares');
    const { pb } = await world.device();
    const onServer = world.admin.collection('wares');
    await edit(1, 3, 'undone')(onServer);
    await pb.sync.pull('wares');
    world.sql('DELETE FROM wares; INSERT INTO wares SELECT * FROM backup');
    await afterwards(onServer);
    await pb.sync.pull('wares');
    expect(await pb.collection('wares').getFullList(CACHE)).toEqual(await world.onServer('wares'));
  });

  it('that this device made after its last pull', async () => {
    world.insertWares(700);
    world.sql('DROP TABLE IF EXISTS backup; CREATE TABLE backup AS SELECT * FROM wares');
    const { pb } = await world.device();
    await pb.sync.pull('wares');
    await edit(1, 2, 'undone')(pb.collection('wares'));
    world.sql('DELETE FROM wares; INSERT INTO wares SELECT * FROM backup');
    await pb.sync.pull('wares');
    expect(await pb.collection('wares').getFullList(CACHE)).toEqual(await world.onServer('wares'));
  });
});

describe('with no schema, what was stored as Wares', () => {
  it.each([
    ['cached', async (pb) => void (await pb.collection('Wares').getFullList()), ['a', 'new']],
    ['only queued', async () => {}, ['new']],
  ])('and %s is found as wares after a restart', async (_name, read, expected) => {
    await world.seed('wares', [{ title: 'a' }]);
    const device = await world.device(NO_SCHEMA);
    await read(device.pb);
    await device.goOffline();
    const { id } = await device.pb.collection('Wares').create({ title: 'made' });
    const pb = await device.restart();
    await pb.collection('WARES').update(id, { title: 'new' });
    expect(titles(await pb.collection('wares').getFullList())).toEqual(expected);
    await device.sync();
    expect(titles(await pb.collection('wares').getFullList())).toEqual(['a', 'new']);
    expect(await pb.db.select('SELECT DISTINCT service FROM services')).toEqual([{ service: 'wares' }]);
  });

  it("or under the collection's id joins its name once a reply tells it", async () => {
    await world.seed('wares', [{ title: 'a' }]);
    const device = await world.device(NO_SCHEMA);
    device.pb.sync.pause();
    await device.pb.collection('wares_id').create({ title: 'new' }, QUEUE);
    expect(titles(await device.pb.collection('wares').getFullList())).toEqual(['a', 'new']);
    await device.sync();
    expect(titles(await world.onServer('wares'))).toEqual(['a', 'new']);
  });

  it('by an earlier release is gathered when the store opens', async () => {
    await world.seed('wares', [{ title: 'a' }]);
    const device = await world.device(NO_SCHEMA);
    await device.pb.collection('wares').getFullList();
    await device.pb.db.execute("UPDATE services SET service = 'Wares'");
    const pb = await device.restart();
    expect(titles(await pb.collection('wares').getFullList(CACHE))).toEqual(['a']);
  });
});

describe('nested JSON', () => {
  const nested = (depth) => Array.from({ length: depth }).reduce((inner) => [inner], 1);
  const text = (record) => JSON.stringify(record.meta);

  it('is stored, queried and sent at the limit of 990 levels', async () => {
    const device = await world.device();
    await device.goOffline();
    await device.pb.collection('wares').create({ title: 'deep', meta: nested(990) });
    const pb = await device.restart();
    const [found] = await pb.collection('wares').getFullList({ filter: 'title = "deep"' });
    await device.sync();
    expect([found, ...(await world.onServer('wares'))].map(text)).toEqual(
      [0, 1].map(() => JSON.stringify(nested(990))),
    );
  });

  it.each([
    ['a value', nested(1100)],
    ['text', JSON.stringify(nested(991))],
  ])('as %s is refused past it offline, by name, and goes to the server online', async (_name, meta) => {
    const device = await world.device();
    const wares = device.pb.collection('wares');
    await wares.create({ title: 'online', meta });
    await device.goOffline();
    const error = await rejection(wares.create({ title: 'offline', meta }));
    expect([error.status, error.message]).toEqual([
      400,
      expect.stringMatching(/"meta" nests JSON more than 990/),
    ]);
    expect([await device.pb.sync.list(), titles(await world.onServer('wares'))]).toEqual([[], ['online']]);
  });

  it('1,100 deep from the server comes back in the same read, and makes no mirror', async () => {
    const [deep] = await world.seed('wares', [{ title: 'deep', meta: nested(1100) }, { title: 'flat' }]);
    const device = await world.device();
    const wares = device.pb.collection('wares');
    await wares.getFullList();
    await wares.getOne(deep.id);
    expect((await rejection(device.pb.sync.pull('wares'))).message).toContain(`"${deep.id}" nests JSON`);
    await device.goOffline();
    await device.pb.runMaintenance();
    expect([(await wares.getFullList())[0], await wares.getOne(deep.id)].map(text)).toEqual([
      text(deep),
      text(deep),
    ]);
    const other = await wares.getFullList({ filter: 'title != ""' });
    expect([titles(other), device.pb.metaOf(other).complete]).toEqual([['flat'], false]);
    expect(device.logs.map(({ event }) => event)).toContain('record.too-deep');
    await device.sync();
    await wares.update(deep.id, { title: 'edited' });
    expect(device.pb.metaOf(await wares.getFullList(CACHE)).complete).toBe(false);
  });
});
