import fc from 'fast-check';
import { ClientResponseError } from 'pocketbase';
import { describe, expect, test } from 'vitest';
import { compileQuery, parseExpand, pickFields, readPaging } from '../../src/query/index.js';
import { contextFor, refusalOf, smallShop } from './shop.js';

const items = contextFor('items');
const table = smallShop();

describe('a refused query names the cause and the position', () => {
  test.each([
    ['price == 1', 'position 7: unknown operator "=="'],
    ['title = "open', 'position 9: this quote is never closed'],
    ['price > 1 && nope = 1', 'position 14: "items" has no field "nope"'],
    ['(price > 1', 'position 11: expected &&, || or ")", found the end'],
    ['sold', 'position 5: expected an operator, found the end'],
    ['()', 'position 2: expected a field or a value, found ")"'],
    ['secret = ""', 'position 1: the field "secret" is hidden'],
    ['1 = title.size', 'position 5: "title" is not a relation of "items"'],
    ['vault.name = ""', 'position 1: only superusers can list "vaults"'],
    ['title:upper = ""', 'position 1: unknown modifier'],
    ['geoDistance(1, 2) < 3', 'position 1: geoDistance takes four'],
  ])('%s', (filter, message) => {
    const error = refusalOf(() => compileQuery(items, { filter }));
    expect(error.status).toBe(400);
    expect(error.message).toContain(`Invalid filter at ${message}`);
  });

  test('in a sort', () => {
    expect(refusalOf(() => compileQuery(items, { sort: 'price, -nope' })).message).toContain(
      'sort at position 8',
    );
  });

  test('with 403 for what only a superuser may use', () => {
    expect(refusalOf(() => compileQuery(items, { filter: 'id = @request.auth.id' })).status).toBe(403);
  });

  test('in paging and fields', () => {
    expect(refusalOf(() => readPaging({ page: 1.5 })).message).toBe(
      'Invalid page: "1.5" is not a whole number.',
    );
    expect(refusalOf(() => readPaging({ skipTotal: 'yes' })).status).toBe(400);
    expect(refusalOf(() => pickFields({}, 'title:shorten(5)')).message).toContain(':shorten(5)');
  });
});

describe("the server's limits hold exactly", () => {
  const repeat = (text: string, times: number, separator: string): string =>
    Array(times).fill(text).join(separator);

  test.each([
    ['bytes', (n: number) => ({ filter: `title = "${'é'.repeat(n)}"` }), 1745],
    ['comparisons', (n: number) => ({ filter: repeat('tags.id=1', n, '||') }), 200],
    ['brackets', (n: number) => ({ filter: `${'('.repeat(n)}id=1${')'.repeat(n)}` }), 1748],
    ['hops', (n: number) => ({ filter: `tags.${repeat('parent', n - 1, '.')}.label = ""` }), 6],
    ['sort terms', (n: number) => ({ sort: repeat('price', n, ',') }), 8],
  ])('%s', (_, queryOf, limit) => {
    expect(table.run(compileQuery(items, queryOf(limit)).select({ columns: 'count' }))).toHaveLength(1);
    expect(refusalOf(() => compileQuery(items, queryOf(limit + 1))).status).toBe(400);
  });
});

describe('any text gives an answer or a refusal', () => {
  const valid = fc.constantFrom(
    `title ~ 'a\\'b%' && (price >= -1.5 || sold = true) // why`,
    'tags.parent.label:lower ?!= shop.tags.label || tags:length > 0',
    'reviews_via_item.stars = meta.list.0 && colours:each ?~ "e"',
    `strftime('%Y', due, '+1 day') < @year && geoDistance(place.lon, place.lat, 1, 2) != null`,
    '-shop.name,+meta.k,@rowid',
    'id,expand.shop.*,body:excerpt(10,true)',
  );
  const piece = fc.oneof(
    fc.constantFrom(
      ...'()"\'\\.:,@#?!=~<>&|/-%_*$[]{}\n\0 09',
      '',
      '__proto__',
      'constructor',
      '.99999999999999999999',
    ),
    fc.string({ unit: 'binary', maxLength: 3 }),
  );
  const mutated = fc
    .tuple(valid, fc.array(fc.tuple(fc.nat(), fc.nat(3), piece), { maxLength: 3 }))
    .map(([text, edits]) =>
      edits.reduce<string>(
        (now, [at, cut, added]) => now.slice(0, at % now.length) + added + now.slice((at % now.length) + cut),
        text,
      ),
    );
  const text = fc.oneof(
    { arbitrary: mutated, weight: 4 },
    fc.string({ unit: 'binary' }),
    fc.string({ unit: piece, size: 'large' }),
  );

  test.each([
    ['filter', (filter: string) => table.run(compileQuery(items, { filter }).select({ columns: 'id' }))],
    [
      'filter with no schema',
      (filter: string) => table.run(compileQuery(contextFor('x'), { filter }).select({ columns: 'id' })),
    ],
    ['sort', (sort: string) => table.run(compileQuery(items, { sort }).select({ columns: 'id' }))],
    ['expand and fields', (names: string) => [parseExpand(items, names), pickFields({ body: names }, names)]],
  ])('as a %s', (_, run) => {
    const outcomes = new Set<unknown>();
    const property = fc.property(text, (input) => {
      try {
        run(input);
        outcomes.add('answer');
      } catch (error) {
        if (!(error instanceof ClientResponseError)) throw error;
        outcomes.add(error.status);
      }
    });
    fc.assert(property, { seed: 4, numRuns: 3000 });
    expect(outcomes).toEqual(new Set(['answer', 400]));
  });
});
