import { expect, test } from 'vitest';
import { parseSchema } from '../../src/collections/index.js';
import { compileQuery, expandRecords, indexStatements, parseExpand } from '../../src/query/index.js';
import { collection } from '../differential/shop-schema.js';
import { contextFor, schema, smallShop } from './shop.js';

const table = smallShop();
const BY_PRIMARY_KEY = 'USING INDEX sqlite_autoindex_services_1 (id=? AND service=?)';

function indexOn(field: string): string {
  const index = indexStatements(schema).find(
    ({ name, sql }) => name.startsWith('ix_items') && sql.includes(`$.${field}'`),
  );
  return `INDEX ${index?.name}`;
}

function planOf(name: string, filter: string, sort = ''): string {
  return table.plan(compileQuery(contextFor(name), { filter, sort }).select({ columns: 'data', limit: 30 }));
}

test.each([
  ['an id', 'items', 'id = "a"', '', `r ${BY_PRIMARY_KEY}`],
  ['several ids', 'items', 'id = "a" || id = "b"', '', `r ${BY_PRIMARY_KEY}`],
  ['an id, sorted', 'items', 'id = "a" && sold = true', 'price', `r ${BY_PRIMARY_KEY}`],
  ['a relation', 'items', 'shop = "a"', '', `${indexOn('shop')} (<expr>=?)`],
  ["a relation's id", 'items', 'shop.id = "a" || shop.id = "b"', 'title', `${indexOn('shop')} (<expr>=?)`],
  ['a related record', 'items', 'shop.name = "a"', '', `j0 ${BY_PRIMARY_KEY}`],
  ['a back-relation', 'shops', 'items_via_shop.title ?= "a"', '', `${indexOn('shop')} (<expr>=?)`],
  [
    'a back-relation from a list',
    'tags',
    'items_via_tags.title ?= "a"',
    '',
    'AUTOMATIC COVERING INDEX (target=?)',
  ],
  ['an indexed field', 'items', 'price = 5', '', `${indexOn('price')} (<expr>=?)`],
  ['a range of an indexed field', 'items', 'price > 5', '-price', `${indexOn('price')} (<expr>>?)`],
  ['an indexed sort alone', 'items', '', '-price', indexOn('price')],
])('a read by %s uses an index', (_, name, filter, sort, expected) => {
  expect(planOf(name, filter, sort)).toContain(expected);
});

test('a page in the default order, or in the order of an index, needs no sort', () => {
  expect(planOf('items', '')).not.toContain('TEMP B-TREE');
  expect(planOf('items', 'sold = true', '-due')).toBe(`SEARCH r USING ${indexOn('sold')} (<expr>=?)`);
});

test('a count by an indexed field reads no record', () => {
  const count = compileQuery(contextFor('items'), { filter: 'price > 5' }).select({ columns: 'count' });
  expect(table.plan(count)).toContain(`COVERING ${indexOn('price')}`);
});

test('a read restricted to ids uses the primary key', () => {
  const select = compileQuery(contextFor('items'), { filter: 'price = 5' }).select({
    columns: 'id',
    ids: ['a'],
  });
  expect(table.plan(select)).toContain(`r ${BY_PRIMARY_KEY}`);
});

test('expand uses an index in both directions', () => {
  const plans: string[] = [];
  expandRecords([{ id: 'corner' }], parseExpand(contextFor('shops'), 'items_via_shop.tags'), (statement) => {
    plans.push(table.plan(statement));
    return table.run(statement);
  });
  expect(plans).toEqual([expect.stringContaining(indexOn('shop')), expect.stringContaining(BY_PRIMARY_KEY)]);
});

test("an index's name follows its definition", () => {
  const names = ['a', 'a', 'a DESC'].map((columns, at) => {
    const indexes = [`CREATE INDEX name${at} ON posts (${columns})`];
    return indexStatements(parseSchema([collection('posts', [{ name: 'a', type: 'text' }], { indexes })]))[0]
      ?.name;
  });
  expect(names[0]).toMatch(/^ix_/);
  expect(names[1]).toBe(names[0]);
  expect(names[2]).not.toBe(names[0]);
});
