import { describe, expect, it } from 'vitest';
import { CACHE, QUEUE, isWrite, rejection } from '../support/world.js';
import { EMPTY, names, photo, staleSchema, useShop } from './shop.js';

const world = useShop();
const lacking = (...fields) => ({ schema: staleSchema((all) => fields.forEach((name) => delete all[name])) });

describe('the server has a field that the shipped schema lacks', () => {
  it('and all of a queued update arrives, and shows meanwhile', async () => {
    const { device, goods, id } = await world.offlineShop([{ name: 'a', body: 'old' }], lacking('body'));
    expect(await goods.update(id, { name: 'b', body: 'new' })).toMatchObject({ name: 'b', body: 'new' });
    expect([await device.sync(), await world.goods()]).toMatchObject([EMPTY, [{ name: 'b', body: 'new' }]]);
  });

  it('and its increments all count, once, through a lost reply', async () => {
    const { device, goods, id } = await world.offlineShop([{ name: 'a', price: 1 }], lacking('price'));
    for (const step of [2, '3', 0.5]) await goods.update(id, { 'price+': step });
    device.net.once(isWrite, 'drop-reply');
    await device.sync();
    expect([await device.sync(), await world.goods()]).toMatchObject([EMPTY, [{ price: 6.5 }]]);
  });

  it('and a relation in it waits for the record that it names', async () => {
    const { device, pb, goods, id } = await world.offlineShop([{ name: 'a' }], lacking('tag'));
    const tag = await pb.collection('tags').create({ label: 'new' });
    await goods.update(id, { tag: tag.id }, { priority: 'critical' });
    expect([await device.sync(), await world.goods()]).toMatchObject([EMPTY, [{ tag: tag.id }]]);
    expect(device.writes().map(({ method }) => method)).toEqual(['POST', 'PATCH']);
  });

  it('and a conflict in it is noticed, and its value goes with the copy', async () => {
    const options = { ...lacking('body'), conflicts: 'keepBoth' };
    const { device, goods, id } = await world.offlineShop([{ name: 'a', body: 'old' }], options);
    await goods.update(id, { body: 'mine' });
    await world.admin.collection('goods').update(id, { body: 'theirs' });
    await device.sync();
    expect(await world.goods()).toMatchObject([{ body: 'theirs' }, { body: 'mine' }]);
  });

  it("and a whole form that leaves it alone does not undo the server's change", async () => {
    const { device, goods, id } = await world.offlineShop([{ name: 'a', body: 'old' }], lacking('body'));
    await goods.update(id, { name: 'b', body: 'old' });
    await world.admin.collection('goods').update(id, { body: 'theirs' });
    await device.sync();
    expect(await world.goods()).toMatchObject([{ name: 'b', body: 'theirs' }]);
  });
});

describe('the shipped schema has a field wrong', () => {
  const options = {
    schema: staleSchema(({ kind, colours, body }) => {
      kind.values = ['old'];
      colours.values = ['red', 'green'];
      body.max = 3;
    }),
  };
  const newer = { name: 'a', kind: 'new', colours: ['blue'], body: 'longer' };

  it.each([
    ['another field', { name: 'b' }],
    ['the whole form', { ...newer, name: 'b' }],
    ['an addition to the list', { name: 'b', 'colours+': 'red' }],
  ])('and a record holds values newer than it; an offline edit of %s is accepted', async (_name, edit) => {
    const { device, goods, id } = await world.offlineShop([newer], options);
    await goods.update(id, edit);
    expect([await device.sync(), await world.goods()]).toMatchObject([EMPTY, [{ name: 'b', kind: 'new' }]]);
  });

  it('and a value that the edit itself brings is still checked', async () => {
    const { goods, id } = await world.offlineShop([newer], options);
    expect(Object.keys((await rejection(goods.update(id, { name: '' }))).response.data)).toEqual(['name']);
  });

  it.each([
    [
      'a list as single',
      ({ colours }) => (colours.maxSelect = 1),
      [{ colours: 'red' }, { 'colours+': 'blue' }],
      { colours: ['red', 'blue'] },
    ],
    ['a number as text', ({ price }) => (price.type = 'text'), [{ price: 2 }, { 'price+': 3 }], { price: 5 }],
    [
      'a text as a number',
      ({ body }) => (body.type = 'number'),
      [{ name: 'b', body: 'words' }],
      { body: 'words' },
    ],
  ])('by knowing %s, and every edit arrives as it was made', async (_name, change, edits, expected) => {
    const { device, goods, id } = await world.offlineShop([{ name: 'a' }], { schema: staleSchema(change) });
    for (const edit of edits) await goods.update(id, edit);
    expect([await device.sync(), await world.goods()]).toMatchObject([EMPTY, [expected]]);
  });
});

describe('with no schema', () => {
  it.each([
    [[{ 'price+': '2' }, { 'price+': '3' }], { price: 6 }],
    [[{ price: '10' }, { 'price-': '3' }], { price: 7 }],
    [[{ 'price+': 2 }, { 'price-': '0.5' }], { price: 2.5 }],
    [[{ colours: 'red' }, { 'colours+': 'blue' }, { 'colours-': 'red' }], { colours: ['blue'] }],
  ])('the queued edits %j all count', async (edits, expected) => {
    const { device, goods, id } = await world.offlineShop([{ name: 'a', price: 1 }], { schema: undefined });
    for (const edit of edits) await goods.update(id, edit);
    expect([await device.sync(), await world.goods()]).toMatchObject([EMPTY, [expected]]);
  });
});

describe('an edit is parked, the user saves the form again, and the failed entry is discarded', () => {
  it.each([
    ['a schema', {}],
    ['no schema', { schema: undefined }],
  ])('with %s, the server gets the new name', async (_name, options) => {
    const { device, pb, goods, id } = await world.offlineShop([{ name: 'old' }], options);
    await world.seed('goods', [{ name: 'other', slug: 'taken' }]);
    await goods.update(id, { name: 'new', slug: 'taken' });
    expect(await device.sync()).toMatchObject({ failedCount: 1 });
    await goods.update(id, { name: 'new', slug: 'free' }, QUEUE);
    await pb.sync.discard({ state: 'failed' });
    expect(await goods.getOne(id, CACHE)).toMatchObject({ name: 'new', slug: 'free' });
    expect([await device.sync(), (await world.goods())[0]]).toMatchObject([
      EMPTY,
      { name: 'new', slug: 'free' },
    ]);
  });
});

it('a form saved twice does not undo what a hook did with the first save', async () => {
  const { device, goods, id, seeded } = await world.offlineShop([{ name: '[stamped]' }]);
  const sent = [];
  device.pb.beforeSend = (url, options) => (
    options.method === 'PATCH' && sent.push(options.body),
    { url, options }
  );
  for (const body of ['one', 'two'])
    await goods.update(id, { body, slug: seeded[0].slug }, { headers: { 'X-Save': body } });
  expect(await device.sync()).toMatchObject(EMPTY);
  expect(sent.at(-1)).toEqual({ body: 'two' });
});

describe('under keepBoth, a record is edited and then deleted, and the server edited it too', () => {
  it.each([
    ['with an upload', { 'photos+': photo(5) }, false],
    ['in a unique field, which the delete cannot replace', { slug: 'mine' }, false],
    ['with a reply lost on the way', { body: 'mine' }, true],
  ])('%s, and there is no copy', async (_name, edit, isLost) => {
    const { device, goods, id } = await world.offlineShop([{ name: 'a' }], { conflicts: 'keepBoth' });
    await goods.update(id, { name: 'mine', ...edit });
    if (isLost) {
      device.net.once(isWrite, 'drop-request');
      await device.sync();
    }
    await goods.create({ name: 'between' }, QUEUE);
    await goods.delete(id, QUEUE);
    await world.admin.collection('goods').update(id, { name: 'theirs' });
    expect(await device.sync()).toMatchObject(EMPTY);
    expect(names(await world.goods())).toEqual(['theirs', 'between']);
  });
});

it.each([
  ['no schema', { schema: undefined }],
  ['a schema that lacks the field', lacking('photos')],
])("with %s, keepBoth's copy goes without the names of the original's files", async (_name, options) => {
  const start = { name: 'a', photos: photo(5) };
  const { device, goods, id } = await world.offlineShop([start], { ...options, conflicts: 'keepBoth' });
  await goods.update(id, { name: 'mine' });
  await world.admin.collection('goods').update(id, { name: 'theirs' });
  expect([await device.sync(), await world.goods()]).toMatchObject([
    EMPTY,
    [{ name: 'theirs' }, { name: 'mine', photos: [] }],
  ]);
});

it('what a hook changes with one queued edit is no conflict for an edit further back', async () => {
  const { device, goods, id } = await world.offlineShop([{ name: 'a' }], { conflicts: 'manual' });
  const edits = [{ name: '[stamped]' }, { name: 'plain' }, { price: 1 }, { price: 2 }, { slug: 'mine' }];
  for (const [n, edit] of edits.entries()) await goods.update(id, edit, { headers: { 'X-Apart': `${n}` } });
  expect([await device.sync(), await world.goods()]).toMatchObject([EMPTY, [{ price: 2, slug: 'mine' }]]);
});
