import { describe, expect, it } from 'vitest';
import { RecordService } from '../../src/index.js';
import { isList, isStream, listening, observe } from '../live/observe.js';
import { CACHE, eventually, titles, useEventSource } from '../support/world.js';
import { useMarket, wareId } from './market.js';

const world = useMarket();
useEventSource();

describe('a watcher says when its result has become complete', () => {
  it.each([
    ['of an empty collection', 0, (wares) => wares.watchRecords()],
    ['of an empty page', 0, (wares) => wares.watchList(1, 5)],
    ['of records that were all cached', 1, (wares) => wares.watchRecords()],
  ])('%s', async (_name, count, watch) => {
    const { pb } = await world.device();
    if (count) world.insertWares(count);
    if (count) await pb.collection('wares').getOne(wareId(1));
    const seen = observe(watch(pb.collection('wares')));
    await seen.becomes([false, true], () => seen.values.map((value) => pb.metaOf(value).complete));
    expect(seen.values[1]).toEqual(seen.values[0]);
  });
});

describe('many watchRecords', () => {
  it.each([
    [1001, 2],
    [2750, 3],
  ])('%i all hear of changes, over %i connections', { timeout: 120_000 }, async (count, connections) => {
    world.insertWares(count);
    const { pb, net } = await world.device({ timeout: 60_000 });
    const wares = pb.collection('wares');
    await wares.getFullList();
    const young = { requestPolicy: 'cacheFirst', maxAge: 600_000 };
    const all = Array.from({ length: count }, (_, n) => observe(wares.watchRecord(wareId(n + 1), young)));
    const list = observe(wares.watchRecords({ filter: 'title = "edited"' }));
    await eventually(() => expect(all.every(({ values }) => values.length)).toBe(true), 60_000);
    await eventually(() =>
      expect(
        net.requests.filter(({ method, url }) => method === 'POST' && url === '/api/realtime').length,
      ).toBeGreaterThanOrEqual(connections),
    );
    // Those that were sent before a subscription arrived are not repeated, so edit until one is heard.
    for (const n of [1, 1000, count]) {
      await eventually(async () => {
        await world.admin.collection('wares').update(wareId(n), { title: 'edited' });
        expect(all[n - 1].last.title).toBe('edited');
      }, 30_000);
    }
    await list.shows(['edited', 'edited', 'edited']);
    expect(net.requests.filter(isStream)).toHaveLength(connections);
  });
});

describe('identical watchers', () => {
  it('100 of them send one request for a change', async () => {
    world.insertWares(3);
    const device = await world.device();
    const watch = () => observe(device.pb.collection('wares').watchList(1, 2, { sort: 'title' }));
    const all = Array.from({ length: 100 }, watch);
    await listening(device);
    for (const seen of all) await seen.shows(['w1', 'w2']);
    all.shift().stop();
    await world.admin.collection('wares').update(wareId(3), { title: 'a' });
    for (const seen of all) await seen.shows(['a', 'w1']);
    // The first, the one after connecting, and the change's, which a slow echo may repeat.
    expect(device.net.requests.filter(isList).length).toBeLessThanOrEqual(4);
  });

  it.each(['cacheAndNetwork', 'networkFirst', 'networkOnly', 'cacheOnly'])(
    'a later one does not start from a result older than its call, under %s',
    async (requestPolicy) => {
      const { pb } = await world.device();
      const wares = pb.collection('wares');
      await observe(wares.watchRecords({ requestPolicy })).shows([]);
      await wares.create({ title: 'a' });
      const later = observe(wares.watchRecords({ requestPolicy }));
      await later.shows(['a']);
      expect(titles(later.values[0])).toEqual(['a']);
    },
  );

  it('a later one hears of the error too', async () => {
    const { pb } = await world.device();
    const watch = () =>
      observe(pb.collection('_superusers').watchRecords({ requestPolicy: 'cacheFirst', maxAge: 60_000 }));
    for (let n = 0; n < 2; n++) {
      const seen = watch();
      await eventually(() => expect(seen.errors[0]?.status).toBe(403));
    }
  });

  it('are not those with other headers', async () => {
    await world.seed(
      'notes',
      ['a', 'b'].map((tenant) => ({ tenant, title: tenant })),
    );
    const { pb } = await world.device();
    const [a, b] = ['a', 'b'].map((tenant) =>
      observe(pb.collection('notes').watchRecords({ headers: { 'X-Tenant': tenant } })),
    );
    await a.shows(['a']);
    await b.shows(['b']);
  });
});

describe.each([
  ['makes class instances', (data) => Object.assign(new (class Ware {})(), data)],
  [
    'changes its argument',
    (data) => Object.assign(data, { created: new Date(data.created), title: `${data.title}` }),
  ],
])('with a decode that %s', (_name, decode) => {
  it('unchanged records keep their identity, and an unchanged result is not emitted', async () => {
    world.insertWares(2);
    const { pb } = await world.device();
    const wares = Object.assign(new RecordService(pb, 'wares'), { decode });
    await wares.getFullList();
    const seen = observe(wares.watchRecords(CACHE));
    const first = observe(wares.watchRecord(wareId(1), CACHE));
    const plain = observe(pb.collection('wares').watchRecords(CACHE));
    await seen.shows(['w1', 'w2']);
    await wares.update(wareId(2), { title: 'edited' });
    await seen.shows(['w1', 'edited']);
    expect(seen.values[1][0]).toBe(seen.values[0][0]);
    expect(first.values).toHaveLength(1);
    await plain.becomes(await world.onServer('wares'));
  });
});
