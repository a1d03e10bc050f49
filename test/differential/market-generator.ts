import { WORDS, fieldsOf, valueFor } from './market.js';

/** For each collection: comparisons, sort terms, expands and `fields` terms. `W` is a word, `N` a number. */
// prettier-ignore
const PARTS = {
  wares: {
    terms: [
      'sold = false', 'sold = true', 'price > N', 'price <= N', 'price = "N"', 'title = W', 'title != W', 'title ~ "x"',
      'due < "2025"', 'meta.k = "a"', 'shop = SHOP', 'shop.id = SHOP', 'shop != ""', 'tags:length > 1', 'tags ~ TAG',
      'shop.name = W', 'shop.name != W', 'shop.open = true', 'shop.owner.name = W', 'tags.label ?= W',
      'tags.label != W', 'reviews_via_ware.text ?= W', 'reviews_via_ware.stars > N', 'draft.name = W',
    ],
    sorts: ['price', 'title', 'sold', 'due', 'shop.name', 'shop.owner.name'],
    expands: ['shop', 'shop.owner', 'tags', 'draft', 'reviews_via_ware', 'shop.wares_via_shop', 'reviews_via_ware.ware'],
    fields: ['id', 'title', 'price', 'sold', 'shop', 'tags', 'meta.k', 'title:excerpt(2,true)', 'created'],
  },
  shops: {
    terms: ['name = W', 'name != W', 'open = true', 'owner.name = W', 'wares_via_shop.price ?> N', 'wares_via_shop.tags.label ?= W'],
    sorts: ['name', 'open', 'owner.name'],
    expands: ['owner', 'wares_via_shop', 'wares_via_shop.tags', 'wares_via_shop.reviews_via_ware'],
    fields: ['id', 'name', 'open', 'owner'],
  },
  reviews: {
    terms: ['stars > N', 'text != W', 'ware = WARE', 'ware.sold = false', 'ware.shop.name != W'],
    sorts: ['stars', 'text', 'ware.price'],
    expands: ['ware', 'ware.shop', 'ware.tags'],
    fields: ['id', 'text', 'stars', 'ware'],
  },
  tags: { terms: ['label != W', 'wares_via_tags.sold ?= true'], sorts: ['label'], expands: ['wares_via_tags'], fields: ['id', 'label'] },
  drafts: { terms: ['name != W'], sorts: ['name'], expands: ['wares_via_draft'], fields: ['id', 'name'] },
  ratings: { terms: ['votes > 0', 'title != W'], sorts: ['title', 'votes'], expands: [], fields: ['id', 'title', 'votes'] },
};

/** Each as often as it is to be chosen. The last is only read through relations. */
const WRITTEN = [
  'wares',
  'wares',
  'wares',
  'wares',
  'shops',
  'shops',
  'reviews',
  'reviews',
  'tags',
  'owners',
];

function generateFilter(random, name, ids, isOldServer) {
  // An old server lets a filter through a relation whatever its list rule.
  const terms = PARTS[name].terms.filter((term) => !isOldServer || !term.startsWith('draft.'));
  const term = () =>
    random
      .pick(terms)
      .replace(/W\b/, JSON.stringify(random.pick(WORDS)))
      .replace(/N\b/, random.below(4))
      .replace(/SHOP|TAG|WARE/, (kind) => JSON.stringify(random.pick(ids[`${kind.toLowerCase()}s`])));
  return random.chance(65) ? term() : [term(), term()].join(random.pick([' && ', ' || ']));
}

function generateFields(random, name, expand) {
  const paths = (expand?.split(',') ?? []).flatMap((path) => {
    const keys = path.split('.');
    return keys.map((_key, at) => `expand.${keys.slice(0, at + 1).join('.expand.')}`);
  });
  const related = paths.flatMap((path) =>
    random.some(['', '.*', '.id', '.name', '.title', '.label', '.text'], 2).map((end) => path + end),
  );
  const own = [
    random.pick(PARTS[name].fields),
    ...random.some(PARTS[name].fields, 3),
    ...(random.chance(15) ? ['*'] : []),
  ];
  // The server does not define which of two terms for one field counts.
  return [...new Map(own.map((term) => [term.split(':')[0], term])).values(), ...related].join();
}

/** A read of one record, a page or a whole list. `isOrdered`: the server defines the order of its records. */
export function generateRead(random, ids, isOldServer) {
  const name = random.pick(['wares', ...WRITTEN.slice(0, -1), 'drafts', 'ratings']);
  const { sorts, expands } = PARTS[name];
  const isView = name === 'ratings';
  const options = {};
  if (expands.length && random.chance(40))
    options.expand = [random.pick(expands), ...random.some(expands, 1)].join();
  if (random.chance(40)) options.fields = generateFields(random, name, options.expand);
  if (name !== 'drafts' && random.chance(12))
    return { name, id: random.pick(ids[isView ? 'wares' : name]), options, isOrdered: true };

  if (random.chance(70)) options.filter = generateFilter(random, name, ids, isOldServer);
  const sign = () => random.pick(['', '-']);
  if (random.chance(50))
    options.sort = `${sign()}${random.pick(sorts)},${isView || random.chance(80) ? 'id' : '@rowid'}`;
  else if (!isView && random.chance(30)) options.sort = `${sign()}@rowid`;
  else if (!isView && name !== 'tags' && random.chance(20)) options.sort = '-created,-@rowid';
  const isOrdered = Boolean(options.sort) || (!options.filter && !isView);
  if (!isOrdered || random.chance(50)) return { name, options, isOrdered };
  if (random.chance(15)) options.skipTotal = true;
  return { name, page: random.pick([1, 1, 2, 3]), perPage: random.pick([2, 4, 30]), options, isOrdered };
}

/** A create, update or delete. It changes `ids` to match. Only a client that knows a rule can foresee its effect. */
export function generateWrite(random, ids, knowsRules) {
  const name = random.pick(knowsRules ? [...WRITTEN, 'drafts'] : WRITTEN);
  const action = ids[name].length
    ? random.pick(['create', 'create', 'update', 'update', 'update', 'update', 'delete'])
    : 'create';
  const id = action === 'create' ? random.id() : random.pick(ids[name]);
  if (action === 'delete') {
    ids[name] = ids[name].filter((other) => other !== id);
    return { action, name, id };
  }
  const all = fieldsOf(name);
  const fields =
    action === 'create' ? all.filter(() => random.chance(75)) : [random.pick(all), ...random.some(all, 1)];
  const body = Object.fromEntries(
    [...new Set(fields)].map((field) => {
      const isRelative =
        action === 'update' && (field.type === 'number' || field.maxSelect > 1) && random.chance(30);
      const value = valueFor(random, field, ids);
      return isRelative ? [field.name + random.pick(['+', '-']), value] : [field.name, value];
    }),
  );
  if (action === 'create') ids[name].push(id);
  return { action, name, id, body };
}
