import { describe, expect, test, vi } from 'vitest';
import type { RecordData } from '../../src/collections/index.js';
import { expandRecords, parseExpand, pickFields, readPaging } from '../../src/query/index.js';
import { contextFor, smallShop } from './shop.js';

describe('expand', () => {
  function expand(name: string, records: RecordData[], paths: string, table = smallShop()) {
    const run = vi.fn(table.run);
    const { missing } = expandRecords(records, parseExpand(contextFor(name), paths), run);
    return { missing, queries: run.mock.calls.length, expands: records.map((record) => record.expand) };
  }

  test('takes one query a level, however many records there are', () => {
    const records = Array.from({ length: 50 }, (_, at) => ({ id: `item${at}`, shop: 'corner' }));
    const { queries, missing, expands } = expand('items', records, 'shop, shop.items_via_shop.tags');
    expect({ queries, missing }).toEqual({ queries: 3, missing: false });
    expect(expands[49]).toMatchObject({
      shop: {
        expand: { items_via_shop: [{ expand: { tags: [{ id: 'new' }, { id: 'sale' }] } }, { id: 'ink' }] },
      },
    });
  });

  test('gives each record its own copy of a shared one', () => {
    const records = ['a', 'b'].map((id) => ({ id, shop: 'corner' }));
    const [first, second] = expand('items', records, 'shop').expands as { shop: object }[];
    expect(first?.shop).toEqual(second?.shop);
    expect(first?.shop).not.toBe(second?.shop);
  });

  test('says when a related record, or the relation itself, is not cached', () => {
    expect(expand('items', [{ id: 'a', tags: ['gone', 'new'] }], 'tags')).toMatchObject({
      missing: true,
      expands: [{ tags: [{ id: 'new' }] }],
    });
    expect(expand('items', [{ id: 'a' }], 'shop').missing).toBe(true);
    expect(expand('items', [{ id: 'a', shop: '' }], 'shop')).toEqual({
      missing: false,
      queries: 0,
      expands: [{}],
    });
  });

  test('stops a back-relation at 1,000 records', () => {
    const reviews = Array.from({ length: 1001 }, (_, at) => ({ id: `review${at}`, item: 'pen' }));
    const { expands } = expand(
      'items',
      [{ id: 'pen' }],
      'reviews(item)',
      smallShop().insert('reviews', reviews),
    );
    expect(expands).toEqual([{ 'reviews(item)': reviews.slice(0, 1000) }]);
  });
});

describe('fields', () => {
  test('leaves the record as it was', () => {
    const record = Object.freeze({
      id: 'a',
      body: '<p>Long text</p>',
      expand: { shop: { id: 'b', name: 'B' } },
    });
    expect(pickFields(record, 'body:excerpt(4, true), expand.*, expand.shop.name')).toEqual({
      body: 'Long...',
      expand: { shop: { name: 'B' } },
    });
    expect(record.expand.shop).toEqual({ id: 'b', name: 'B' });
  });

  test('treats __proto__ as a key like any other', () => {
    const picked = pickFields(
      JSON.parse('{"meta":{"__proto__":{"a":1},"b":2}}'),
      'meta.__proto__.a,constructor',
    );
    expect(JSON.stringify(picked)).toBe('{"meta":{"__proto__":{"a":1}}}');
  });
});

test.each([
  [{}, { page: 1, perPage: 30, skipTotal: false }],
  [
    { page: '3', perPage: 5000, skipTotal: 1 },
    { page: 3, perPage: 1000, skipTotal: true },
  ],
  [
    { page: -2, perPage: 0, skipTotal: null },
    { page: 1, perPage: 30, skipTotal: false },
  ],
])('paging of %j', (query, expected) => {
  expect(readPaging(query)).toEqual(expected);
});
