import { afterEach, describe, expect, it, vi } from 'vitest';
import PocketBase, { memoryStorage } from '../../src/index.js';
import { schema } from '../server/index.js';
import { idsIn, intercept, openStore, put, snapshotKey } from './support.js';

const client = (storage) =>
  new PocketBase('http://127.0.0.1:1', {
    schema,
    storage,
    sync: { auto: false },
    fetch: () => Promise.reject(new TypeError('offline')),
    logger: () => {},
  });

afterEach(() => void vi.useRealTimers());

describe('the cost of a queued write', () => {
  async function costAmong(records) {
    let calls = [];
    const pb = client(
      intercept(memoryStorage(), (call, proceed) => {
        calls.push(call);
        return proceed();
      }),
    );
    const create = (title) => pb.collection('posts').create({ title }, { requestPolicy: 'cacheFirst' });
    await Promise.all(Array.from({ length: records }, (_, n) => create(`post ${n}`)));
    calls = [];
    await create('measured');
    const cost = { methods: calls.map(({ method }) => method), size: calls[0].value.length };
    await pb.close();
    return cost;
  }

  it('is one storage call, of a size that does not grow with the database', async () => {
    const [small, large] = [await costAmong(10), await costAmong(2000)];
    expect([small.methods, large.methods]).toEqual([['appendItem'], ['appendItem']]);
    // Row numbers have more digits.
    expect(large.size - small.size).toBeLessThan(50);
  });
});

it('brings back every kind of SQL value exactly', async () => {
  const storage = memoryStorage();
  const pb = client(storage);
  await pb.db.execute('CREATE TABLE things (value)');
  await pb.db
    .execute(`INSERT INTO things VALUES (9223372036854775807), (0.1 + 0.2), (1797858157123.001), (2.0),
    (5e-324), (1.7976931348623157e308), (-9e999), (NULL), (''), (x''), (x'00ff0a'), ('{"x":"00"}'), ('[1]'),
    ('a' || char(10, 0, 92, 34, 128578)), ('12')`);
  const read = (from) =>
    from.db.select(
      "SELECT typeof(value) AS type, iif(typeof(value) = 'real', value, hex(value)) AS value FROM things",
    );
  const reopened = client(storage);
  expect(await read(reopened)).toEqual(await read(pb));
  await Promise.all([pb.close(), reopened.close()]);
});

it('stores the other writes of a group when one of them fails', async () => {
  const storage = memoryStorage();
  const store = openStore(storage);
  const outcomes = await Promise.allSettled([put(store, 'a'), put(store, 'a'), put(store, 'b')]);
  expect(outcomes.map(({ status, reason }) => reason?.message ?? status)).toEqual([
    'fulfilled',
    expect.stringContaining('UNIQUE'),
    'fulfilled',
  ]);
  expect(await idsIn(openStore(storage))).toEqual(['a', 'b']);
});

it('tells stores of the same name of each write, whichever opened first', async () => {
  const storage = memoryStorage();
  const stores = [];
  for (const id of ['a', 'b', 'c']) {
    stores.push(openStore(storage, { name: 'neighbours' }));
    await put(stores.at(-1), id);
    await put(stores[0], `first after ${id}`);
    const ids = await idsIn(stores[0]);
    await expect.poll(() => Promise.all(stores.map(idsIn))).toEqual(stores.map(() => ids));
  }
  await put(stores[2], 'last');
  await expect.poll(() => idsIn(stores[1])).toContain('last');
});

describe('a long journal', () => {
  async function withLongJournal() {
    const storage = memoryStorage();
    const store = openStore(storage);
    await idsIn(store);
    await store.close();
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] });
    const reopened = openStore(storage);
    for (let n = 0; n < 400; n++) await put(reopened, `${n}`);
    return { storage, store: reopened };
  }

  it('is replaced by a snapshot once the store is idle', async () => {
    const { storage } = await withLongJournal();
    expect(await snapshotKey(storage, 'manifest')).toBeUndefined();
    await vi.advanceTimersByTimeAsync(2500);
    await expect.poll(() => storage.keys()).toHaveLength(5);
  });

  it('is replaced in a store that is never idle, too', async () => {
    const { storage, store } = await withLongJournal();
    for (let second = 0; second < 65; second++) {
      await put(store, `busy${second}`);
      await vi.advanceTimersByTimeAsync(1000);
    }
    expect(await snapshotKey(storage, 'manifest')).toBeDefined();
  });
});
