import { expect } from 'vitest';
import { schema as stock } from '../server/index.js';
import { eventually, useWorld } from '../support/world.js';

const OPEN = { listRule: '', viewRule: '', createRule: '', updateRule: '', deleteRule: '' };

function collection(name, fields, more = {}) {
  const withIds = fields.map((field) => ({ id: `${name}_${field.name}`, ...field }));
  return { id: `pbc_${name}`, name, type: 'base', indexes: [], ...OPEN, fields: withIds, ...more };
}

const longId = { name: 'id', type: 'text', primaryKey: true, system: true, required: true, min: 20, max: 20 };

/** `goods` and `letters` have the hooks of goods.pb.js. Letters can be written and never read. */
export const schema = [
  ...stock,
  collection(
    'goods',
    [
      { name: 'name', type: 'text', required: true },
      { name: 'slug', type: 'text' },
      { name: 'body', type: 'text', max: 3_000_000 },
      { name: 'price', type: 'number' },
      { name: 'deleted', type: 'bool' },
      { name: 'kind', type: 'select', values: ['old', 'new'], maxSelect: 1 },
      { name: 'colours', type: 'select', values: ['red', 'green', 'blue'], maxSelect: 3 },
      { name: 'photos', type: 'file', maxSelect: 5 },
      {
        name: 'tag',
        type: 'relation',
        collectionId: stock.find(({ name }) => name === 'tags').id,
        maxSelect: 1,
      },
      { name: 'updated', type: 'autodate', onCreate: true, onUpdate: true },
    ],
    { indexes: ["CREATE UNIQUE INDEX goods_slug ON goods (slug) WHERE slug != ''"] },
  ),
  collection('letters', [{ name: 'name', type: 'text', required: true }], { listRule: null, viewRule: null }),
  collection('orders', [
    { ...longId, id: 'text3208210256', pattern: '^[A-Za-z0-9-]+$', autogeneratePattern: '[A-Za-z0-9]{20}' },
    { name: 'name', type: 'text' },
  ]),
];

/** The schema as an older app shipped it. `change` gets the fields of `goods`, by name, to edit or delete. */
export function staleSchema(change) {
  const stale = structuredClone(schema);
  const goods = stale.find(({ name }) => name === 'goods');
  const fields = Object.fromEntries(goods.fields.map((field) => [field.name, field]));
  change(fields);
  goods.fields = Object.values(fields);
  return stale;
}

export const photo = (size, name = 'photo.bin') => new File([new Uint8Array(size).fill(7)], name);
export const names = (records) => records.map(({ name }) => name);
export const EMPTY = { pendingCount: 0, failedCount: 0, conflictCount: 0 };

export function useShop() {
  const world = useWorld({ schema, batch: true });
  return Object.assign(world, {
    /** A device that has the given goods cached, and knows that it is offline. */
    async offlineShop(records = [], options = {}) {
      const seeded = await world.seed('goods', records);
      const device = await world.device(options);
      const goods = device.pb.collection('goods');
      await goods.getFullList();
      await device.goOffline();
      device.net.requests.length = 0;
      return { device, pb: device.pb, goods, seeded, id: seeded[0]?.id };
    },
    goods: () => world.onServer('goods'),
    /** How often the request hooks have run for a record of this name, or a user of this name has logged in. */
    runs: (name) => world.admin.send(`/api/test/runs/${encodeURIComponent(name)}`),
    drained: (pb, timeout) => eventually(async () => expect(await pb.sync.list()).toEqual([]), timeout),
  });
}

export function sendBatch(pb, fill, options) {
  const batch = pb.createBatch();
  fill(batch.collection('goods'), batch);
  return batch.send(options);
}
