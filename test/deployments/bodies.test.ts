import Sdk from 'pocketbase';
import { describe, expect, it } from 'vitest';
import { rejection } from '../support/world.js';
import { EMPTY, useShop } from './shop.js';

const world = useShop();
const typed = (type) => ({ headers: { 'Content-Type': type } });
const FORM = typed('application/x-www-form-urlencoded');
const PAIRS = 'name=caf%C3%A9+%26+tea&price=2.5&deleted=true&colours=red&colours=blue&body=007%0Aline';

const bodies = {
  'URLSearchParams with a form content type': [() => new URLSearchParams(PAIRS), FORM],
  'form text': [() => PAIRS, typed('application/x-www-form-urlencoded; charset=UTF-8')],
  'a form with JSON in it': [() => new URLSearchParams({ name: 'a', '@jsonPayload': '{"price":3}' }), FORM],
  'JSON text': [() => '{"name":"a","price":3}', {}],
  'JSON text with a charset': [() => '{"name":"a"}', typed('application/json; charset=utf-8')],
};
const valuesOf = ({ id: _id, updated: _updated, ...values }) => values;

describe.each(Object.entries(bodies))('a body of %s', (_name, [body, options]) => {
  it('is stored as the SDK stores it: online, offline, and under every policy', async () => {
    await new Sdk(world.server.url).collection('goods').create(body(), options);
    const device = await world.device();
    const goods = device.pb.collection('goods');
    for (const requestPolicy of ['cacheAndNetwork', 'networkFirst', 'networkOnly'])
      await goods.create(body(), { ...options, requestPolicy });
    const { id } = await goods.create({ name: 'to edit' });
    await device.goOffline();
    const previews = [await goods.create(body(), options), await goods.update(id, body(), options)];
    expect(await device.sync()).toMatchObject(EMPTY);
    const [bySdk, ...ours] = (await world.goods()).map(valuesOf);
    expect([...ours, ...previews.map(valuesOf)]).toEqual(Array(7).fill(bySdk));
  });
});

it.each([
  ['text that is not JSON', 'name=a', {}],
  ['a type that only the server can judge', 'name', typed('text/plain')],
  ['URLSearchParams with no content type', new URLSearchParams('name=a'), {}],
])("a body of %s gets the SDK's error", async (_name, body, options) => {
  const expected = await rejection(new Sdk(world.server.url).collection('goods').create(body, options));
  const { pb } = await world.device();
  expect((await rejection(pb.collection('goods').create(body, options))).response).toEqual(expected.response);
});

it('a queued route takes a URL-encoded form, unless it holds a password', async () => {
  const { device, pb } = await world.offlineShop();
  const path = '/api/test/inbox/forms';
  const post = (fields) =>
    pb.send(path, { method: 'POST', queue: true, body: new URLSearchParams(fields), ...FORM });
  await post({ n: '1' });
  expect((await rejection(post({ password: 'secret' }))).status).toBe(0);
  await device.sync();
  expect(await world.admin.send(path)).toMatchObject([{ body: { n: 1 } }]);
});
