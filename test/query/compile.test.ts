import { describe, expect, test } from 'vitest';
import { parseSchema } from '../../src/collections/index.js';
import { compileQuery, type QueryContext } from '../../src/query/index.js';
import { collection } from '../differential/shop-schema.js';
import { contextFor, schema, smallShop } from './shop.js';
import { Table } from './table.js';

const table = smallShop();
const items = contextFor('items');

function ids(filter: string, context: QueryContext = items, assumed?: Map<number, boolean>): unknown[] {
  return table.run(compileQuery(context, { filter }, assumed).select({ columns: 'id' })).flat();
}

describe('a compiled query', () => {
  test('gives and counts a record once, however many related rows match', () => {
    const query = compileQuery(items, { filter: 'tags.label ?!= ""', sort: '-price' });
    expect(table.run(query.select({ columns: 'id' })).flat()).toEqual(['ink', 'pen']);
    expect(table.run(query.select({ columns: 'count' }))).toEqual([[2]]);
  });

  test('breaks ties by position, and pages', () => {
    const query = compileQuery(items, { sort: '-price' });
    expect(table.run(query.select({ columns: 'id', offset: 1 })).flat()).toEqual(['pen', 'cap']);
    expect(table.run(query.select({ columns: 'id', limit: 1, offset: 2 })).flat()).toEqual(['cap']);
  });

  test('can be restricted to some ids', () => {
    const select = compileQuery(items, { filter: 'price = 2' }).select({
      columns: 'id',
      ids: ['cap', 'ink', 'cap'],
    });
    expect(table.run(select).flat()).toEqual(['cap']);
  });

  test('takes root rows from a scratch table, whose keys need not be their ids', () => {
    const shop = smallShop().insert('shops', [{ id: 'corner', name: 'Was' }], 'scratch', 'old-');
    const query = compileQuery(contextFor('shops'), { filter: 'id = "corner" && items_via_shop.price ?= 9' });
    expect(shop.run(query.select({ columns: 'id', table: 'scratch', ids: ['old-corner'] }))).toEqual([
      ['old-corner'],
    ]);
  });

  test('reports the relations that it goes through', () => {
    const query = compileQuery(items, {
      filter: 'shop.id != "" && shop.items_via_shop.price > 1',
      sort: 'title',
    });
    expect(query.paths.map((path) => path.map(({ to, back }) => [to.name, back]))).toEqual([
      [
        ['shops', false],
        ['items', true],
      ],
    ]);
    expect(compileQuery(items, { sort: 'shop.name' }).paths).toHaveLength(1);
  });

  test('can assume the outcome of a comparison, by its place', () => {
    expect(ids('price = 2 && shop.name = "Other"', items, new Map([[13, true]]))).toEqual(['pen', 'cap']);
    expect(ids('price = 9 || shop.name = "Corner"', items, new Map([[13, false]]))).toEqual(['ink']);
  });

  test('drops rows that reach a hidden record only where the collection is mirrored', () => {
    expect(ids('draft.name = ""')).toEqual(['pen', 'ink', 'cap']);
    expect(ids('draft.name = ""', { ...items, isMirrored: () => true })).toEqual(['pen', 'cap']);
  });

  test('lets a superuser use hidden fields and locked collections', () => {
    expect(ids('secret = "x" && vault.name = ""', { ...items, superuser: true })).toEqual(['pen']);
  });

  test('reads macros from the given clock', () => {
    expect(ids('due = @todayEnd && due = @monthEnd && @weekday = 4 && strftime("%H") = "12"')).toEqual([
      'cap',
    ]);
  });
});

describe('names and values', () => {
  test('never reach the SQL text', () => {
    const [first, second] = [
      `title = "a" && meta.k > 1`,
      `title = "'); DROP TABLE services; --" && meta.other > 2`,
    ].map((filter) => compileQuery(items, { filter }).select({ columns: 'data', limit: filter.length }));
    expect(first?.sql).toBe(second?.sql);
  });

  test('are quoted when they come from the schema', () => {
    const odd = parseSchema([
      collection("it's", [{ name: 'constructor', type: 'text' }], {
        indexes: ['CREATE INDEX i ON t (constructor)'],
      }),
    ]);
    const query = compileQuery(
      { ...items, schema: odd, collection: odd.resolve("it's") },
      { filter: 'constructor = "x"' },
    );
    const rows = new Table(odd).insert("it's", [{ id: 'a', constructor: 'x' }]);
    expect(rows.run(query.select({ columns: 'id' }))).toEqual([['a']]);
  });
});

describe('a collection that the schema lacks', () => {
  const loose = new Table(schema).insert('notes', [
    { id: 'a', n: 2, done: true, list: ['x', 'y'], meta: { k: 'v' } },
    { id: 'b', n: 10, done: false, list: [] },
  ]);

  test.each([
    ['n > 9', ['b']],
    ['done = true', ['a']],
    ['meta.k = "v"', ['a']],
    ['list:each ?= "y"', ['a']],
    ['list:length = 0', ['b']],
    ['__proto__ = null', ['b', 'a']],
  ])('answers %s from the JSON values', (filter, expected) => {
    const query = compileQuery(contextFor('notes'), { filter, sort: '-n' });
    expect(loose.run(query.select({ columns: 'id' })).flat()).toEqual(expected);
  });
});
