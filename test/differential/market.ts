import { TIMESTAMPS, collection, relation } from './shop-schema.js';

const text = (name) => ({ name, type: 'text' });
const cascading = (name, target) => ({ ...relation(name, target), cascadeDelete: true });

/** A small market with cascades, a rule and a view, in an order in which it can be filled. */
export const marketSchema = [
  collection('owners', [text('name')]),
  collection('tags', [text('label')]),
  collection('drafts', [text('name'), { name: 'shared', type: 'bool' }, ...TIMESTAMPS], {
    listRule: 'shared = true',
    viewRule: 'shared = true',
  }),
  collection('shops', [
    text('name'),
    { name: 'open', type: 'bool' },
    relation('owner', 'owners'),
    ...TIMESTAMPS,
  ]),
  collection('wares', [
    text('title'),
    { name: 'price', type: 'number' },
    { name: 'sold', type: 'bool' },
    { name: 'due', type: 'date' },
    { name: 'meta', type: 'json' },
    cascading('shop', 'shops'),
    relation('tags', 'tags', 3),
    relation('draft', 'drafts'),
    ...TIMESTAMPS,
  ]),
  collection('reviews', [
    text('text'),
    { name: 'stars', type: 'number' },
    cascading('ware', 'wares'),
    ...TIMESTAMPS,
  ]),
  collection('ratings', [], {
    type: 'view',
    createRule: null,
    updateRule: null,
    deleteRule: null,
    viewQuery:
      'SELECT wares.id, wares.title, count(reviews.id) AS votes ' +
      'FROM wares LEFT JOIN reviews ON reviews.ware = wares.id GROUP BY wares.id',
  }),
];

export const SIZES = { owners: 3, tags: 4, drafts: 4, shops: 4, wares: 12, reviews: 12 };
export const WORDS = ['a', 'b', 'x', 'Xylo phone', ''];

/** Ways in which a shipped schema falls behind: it lacks a field or a collection, or a relation has become a list. */
export const STALENESS = [
  ...['wares.price', 'wares.sold', 'wares.shop', 'wares.tags', 'shops.name', 'reviews.ware'].map((lacks) => ({
    lacks,
  })),
  ...['tags', 'shops', 'reviews', 'ratings'].map((lacks) => ({ lacks })),
  { single: 'tags' },
];

export function makeStale(exported, { lacks, single }) {
  return exported
    .filter(({ name }) => name !== lacks)
    .map((one) => ({
      ...one,
      fields: one.fields
        .filter(({ name }) => `${one.name}.${name}` !== lacks)
        .map((field) => (field.name === single ? { ...field, maxSelect: 1 } : field)),
    }));
}

export const fieldsOf = (name) =>
  marketSchema.find((one) => one.name === name).fields.filter(({ type }) => type !== 'autodate');

/** `ids` has the ids of each collection's records. Now and then a value needs the server's coercion. */
export function valueFor(random, { type, collectionId, maxSelect }, ids) {
  if (type === 'text') return random.pick(WORDS);
  if (type === 'number') return random.chance(5) ? '2' : random.below(5);
  if (type === 'bool') return random.chance(50);
  if (type === 'json') return random.pick([{ k: 'a' }, { k: 'b' }, { k: 1, n: 2 }, null]);
  if (type === 'date')
    return random.chance(5)
      ? '2024-05-05'
      : random.pick(['', '2020-01-01 00:00:00.000Z', '2030-01-01 00:00:00.000Z']);
  const choices = ids[collectionId.replace('_id', '')];
  return maxSelect > 1 ? random.some(choices, maxSelect) : (random.chance(85) && random.pick(choices)) || '';
}

/** Makes up for what has been deleted, and drops what is too much. Returns the ids of each collection. */
export async function restock(admin, random) {
  const ids = {};
  for (const [name, size] of Object.entries(SIZES)) {
    const service = admin.collection(name);
    ids[name] = (await service.getFullList({ fields: 'id' })).map(({ id }) => id);
    while (ids[name].length > size + 2) await service.delete(ids[name].shift());
    while (ids[name].length < size) {
      const body = Object.fromEntries(
        fieldsOf(name).map((field) => [field.name, valueFor(random, field, ids)]),
      );
      ids[name].push((await service.create({ ...body, id: random.id() })).id);
    }
  }
  return ids;
}
