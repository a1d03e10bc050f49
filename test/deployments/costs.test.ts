// Costs are counted, in bytes stored and rows read, and never timed.
import { afterEach, describe, expect, it, vi } from 'vitest';
import { memoryStorage } from '../../src/index.js';
import { Connection } from '../../src/engine/store/connection.js';
import { CACHE } from '../support/world.js';
import { EMPTY, useShop } from './shop.js';

const world = useShop();
const times = async (count, work) => {
  for (let n = 0; n < count; n++) await work(n);
};
afterEach(() => vi.restoreAllMocks());

function meters() {
  const cost = { bytes: 0, rows: 0 };
  const inner = memoryStorage();
  const appendItem = (key, text, after) => ((cost.bytes += text.length), inner.appendItem(key, text, after));
  vi.restoreAllMocks();
  const { rows } = Connection.prototype;
  vi.spyOn(Connection.prototype, 'rows').mockImplementation(function (...args) {
    const result = rows.apply(this, args);
    cost.rows += 1 + result.length;
    return result;
  });
  return { cost, storage: { ...inner, appendItem } };
}

/** Five times the work may cost a little more than five times as much. */
async function expectLinear(count, costOf) {
  const [small, large] = [await costOf(count), await costOf(5 * count)];
  expect(large.bytes / small.bytes).toBeLessThan(6);
  expect(large.rows / small.rows).toBeLessThan(6);
}

describe(
  'many edits of one record that cannot merge cost in proportion, queued and drained',
  { timeout: 90_000 },
  () => {
    it.each([
      ["'price+': 0.5", () => ({ 'price+': 0.5 }), {}],
      ["'price+': 0.1 between edits of the name", (n) => (n % 2 ? { name: `n${n}` } : { 'price+': 0.1 }), {}],
      ['a colour added and removed in turn', (n) => ({ [n % 2 ? 'colours-' : 'colours+']: 'red' }), {}],
      ['increments with no schema', () => ({ 'price+': '2' }), { schema: undefined }],
      [
        'increments, with a hook that sets another field each time',
        () => ({ name: '[stamped]', 'price+': 0.5 }),
        {},
      ],
    ])('%s', async (_name, edit, options) => {
      await expectLinear(30, async (count) => {
        const { cost, storage } = meters();
        const { device, goods, id } = await world.offlineShop([{ name: 'a' }], { ...options, storage });
        Object.assign(cost, { bytes: 0, rows: 0 });
        await times(count, (n) => goods.update(id, edit(n)));
        const { price, name, colours } = await goods.getOne(id, CACHE);
        expect(await device.sync()).toMatchObject(EMPTY);
        expect(await world.admin.collection('goods').getOne(id)).toMatchObject({ price, name, colours });
        return { ...cost };
      });
    });
  },
);

it("inserts, updates and deletes in an app's WITHOUT ROWID table cost in proportion", async () => {
  await expectLinear(50, async (count) => {
    const { cost, storage } = meters();
    const { db } = (await world.device({ storage })).pb;
    await db.execute('CREATE TABLE t (key TEXT PRIMARY KEY, value) WITHOUT ROWID');
    Object.assign(cost, { bytes: 0, rows: 0 });
    await times(count, (n) => db.execute('INSERT INTO t VALUES (?, ?)', [`key ${n}`, 'x'.repeat(100)]));
    await times(count, (n) => db.execute('UPDATE t SET value = upper(value) WHERE key = ?', [`key ${n}`]));
    await times(count, (n) => db.execute('DELETE FROM t WHERE key = ?', [`key ${n}`]));
    return { ...cost };
  });
});

it('1,000 online saves of one 100 kB record keep the database under 6 MB', { timeout: 180_000 }, async () => {
  const [{ id }] = await world.seed('goods', [{ name: 'a' }]);
  const { pb } = await world.device();
  await times(1000, (n) => pb.collection('goods').update(id, { body: `${n}`.padEnd(100_000, 'x') }));
  expect((await pb.db.export()).length).toBeLessThan(6_000_000);
});

it("a read with a parameter of its own does not go through its collection's mirror", async () => {
  await world.seed(
    'goods',
    Array.from({ length: 200 }, (_item, n) => ({ name: `good ${n}` })),
  );
  const { cost, storage } = meters();
  const { pb } = await world.device({ storage });
  await pb.sync.pull('goods');
  cost.rows = 0;
  await pb.collection('goods').getList(1, 2, { tenant: 'a' });
  expect(cost.rows).toBeLessThan(200);
});
