export interface ExportedField {
  name: string;
  type: string;
  collectionId?: string;
  maxSelect?: number;
  [option: string]: unknown;
}

export interface ExportedCollection {
  id: string;
  name: string;
  type: string;
  fields: ExportedField[];
  [option: string]: unknown;
}

export const COLOURS = ['red', 'Green', 'blue', '10'];

const PUBLIC = { listRule: '', viewRule: '', createRule: '', updateRule: '', deleteRule: '' };

export function collection(name: string, fields: ExportedField[], options: object = {}): ExportedCollection {
  return { id: `${name}_id`, name, type: 'base', fields, ...PUBLIC, ...options };
}

export function relation(name: string, target: string, maxSelect = 1): ExportedField {
  return { name, type: 'relation', collectionId: `${target}_id`, maxSelect };
}

export const TIMESTAMPS: ExportedField[] = [
  { name: 'created', type: 'autodate', onCreate: true },
  { name: 'updated', type: 'autodate', onCreate: true, onUpdate: true },
];

/** Every field type, and every kind of relation, in an order in which the collections can be filled. */
export const shopSchema: ExportedCollection[] = [
  collection('members', [{ name: 'name', type: 'text' }], { type: 'auth' }),
  collection('vaults', [{ name: 'name', type: 'text' }], { listRule: null, viewRule: null }),
  collection(
    'drafts',
    [
      { name: 'name', type: 'text' },
      { name: 'shared', type: 'bool' },
    ],
    { listRule: 'shared = true', viewRule: 'shared = true' },
  ),
  collection('tags', [
    { name: 'label', type: 'text' },
    { name: 'weight', type: 'number' },
    { name: 'meta', type: 'json' },
    relation('parent', 'tags'),
  ]),
  collection('shops', [
    { name: 'name', type: 'text' },
    { name: 'open', type: 'bool' },
    { name: 'since', type: 'date' },
    { name: 'place', type: 'geoPoint' },
    { name: 'colours', type: 'select', values: COLOURS, maxSelect: 3 },
    relation('owner', 'members'),
    relation('tags', 'tags', 3),
  ]),
  collection('profiles', [{ name: 'motto', type: 'text' }, relation('shop', 'shops')], {
    indexes: ["CREATE UNIQUE INDEX one_profile ON profiles (shop) WHERE shop != ''"],
  }),
  collection(
    'items',
    [
      { name: 'title', type: 'text' },
      { name: 'body', type: 'editor' },
      { name: 'price', type: 'number' },
      { name: 'sold', type: 'bool' },
      { name: 'due', type: 'date' },
      { name: 'contact', type: 'email' },
      { name: 'site', type: 'url' },
      { name: 'colour', type: 'select', values: COLOURS, maxSelect: 1 },
      { name: 'colours', type: 'select', values: COLOURS, maxSelect: 3 },
      { name: 'photos', type: 'file', maxSelect: 3 },
      { name: 'meta', type: 'json' },
      { name: 'place', type: 'geoPoint' },
      { name: 'secret', type: 'text', hidden: true },
      relation('shop', 'shops'),
      relation('tags', 'tags', 3),
      relation('draft', 'drafts'),
      relation('vault', 'vaults'),
      ...TIMESTAMPS,
    ],
    { indexes: ['CREATE INDEX by_price ON items (price)', 'CREATE INDEX by_sale ON items (sold, due DESC)'] },
  ),
  collection('reviews', [
    { name: 'text', type: 'text' },
    { name: 'stars', type: 'number' },
    { name: 'written', type: 'date' },
    relation('item', 'items'),
    relation('author', 'members'),
  ]),
  {
    id: 'ratings_id',
    name: 'ratings',
    type: 'view',
    fields: [],
    listRule: '',
    viewRule: '',
    viewQuery:
      'SELECT items.id, items.title, items.shop, count(reviews.id) AS votes, max(reviews.stars) AS best ' +
      'FROM items LEFT JOIN reviews ON reviews.item = items.id GROUP BY items.id',
  },
];
