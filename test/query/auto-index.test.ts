import { expect, test } from 'vitest';
import { compileQuery } from '../../src/query/index.js';
import { Random, seed } from '../differential/random.js';
import { NUMBERS, TEXTS } from '../differential/rows.js';
import { contextFor, schema, smallShop } from './shop.js';
import { Table } from './table.js';

const compile = (filter: string, sort = '', name = 'items') =>
  compileQuery(contextFor(name), { filter, sort });
const run = (table: Table, sql: string) => table.run({ sql, params: [] });

test.each([
  [
    'an equality, a range and a sort',
    'title = "a" && due > "b"',
    '-due',
    /^SEARCH .*\(<expr>=\? AND <expr>>\?\)$/,
  ],
  ['an equality alone', 'title = "a"', '', /^SEARCH .*\(<expr>=\?\)$/],
  ['a relation and a sort', 'shop = "a"', '-title,due', /^SEARCH .*\(<expr>=\?\)$/],
  ['a sort alone', '', '-title', /^SCAN [^\n]*$/],
  ['the newest first', 'title = "a"', '-@rowid', /^SEARCH .*\n.*FOR LAST 2 TERMS OF ORDER BY$/],
  ['a range of another field', 'due > "a"', 'title', /^SCAN .*\n.*FOR LAST TERM OF ORDER BY$/],
])('an automatic index serves %s, and the count reads no record', (_, filter, sort, plan) => {
  const table = smallShop();
  const { autoIndex, select } = compile(filter, sort);
  run(table, autoIndex!.sql);
  expect(table.plan(select({ columns: 'rowid', limit: 30, usesAutoIndex: true }))).toMatch(plan);
  const { sql, params } = select({ columns: 'count', usesAutoIndex: true });
  const opcodes = table.run({ sql: `EXPLAIN ${sql}`, params }).map(([, opcode]) => opcode);
  expect(opcodes).not.toContain('Function');
  expect(opcodes).not.toContain('PureFunc');
});

test('queries of one shape share an index', () => {
  const nameOf = (filter: string, sort: string) => compile(filter, sort).autoIndex?.name;
  const name = nameOf('title = "a" && sold = true && due > "b"', '-due');
  expect(nameOf('due <= @now && (false = sold && title = "z")', '-due')).toBe(name);
  expect(nameOf('title = "a" && sold = true && due > "b"', 'due')).not.toBe(name);
});

test.each([
  ['', ''],
  ['', '-@rowid'],
  ['', '-price'],
  ['shop = "a"', ''],
  ['sold = true', '-due'],
  ['price > 5', 'title'],
  ['id = "a" || id = "b"', 'title'],
  ['"a" = id', 'title'],
  ['shop.name = "a"', 'title'],
  ['tags:length > 1', ''],
  ['title = "a"', '@random'],
  ['price ~ 2', ''],
])('the filter %j with the sort %j gets none', (filter, sort) => {
  expect(compile(filter, sort).autoIndex).toBeUndefined();
});

test.each(['items', 'unknown'])(`an automatic index changes no result in %s (seed ${seed})`, (name) => {
  const random = new Random(seed);
  const values = {
    title: TEXTS,
    due: TEXTS.slice(0, 4),
    shop: ['', 'a', 'b'],
    price: NUMBERS,
    sold: [true, false],
    tags: [[], ['a'], ['a', 'b']],
  };
  const fields = Object.keys(values);
  const records = Array.from({ length: 80 }, () => ({
    id: random.id(),
    ...Object.fromEntries(
      fields.filter(() => random.chance(90)).map((field) => [field, random.pick<unknown>(values[field])]),
    ),
  }));
  const table = new Table(schema).insert(name, records).insert('shops', records);
  // Ties in the default order too, as among rows that raw SQL has inserted.
  run(table, 'UPDATE services SET position = position * 7 % 5');

  const constant = () => random.pick(['""', '"a"', '"10"', '10', '0', '1.5', 'true', 'false', 'null']);
  const comparison = () =>
    `${random.pick([...fields, 'title:lower'])} ${random.pick(['=', '=', '=', '?=', '!=', '<', '>=', '~'])} ${random.chance(90) ? constant() : random.pick(fields)}`;
  const term = () => (random.chance(80) ? comparison() : `(${comparison()} || ${comparison()})`);
  const sortTerm = (field: string) => random.pick(['', '-']) + field;

  let indexed = 0;
  for (let round = 0; round < 150; round++) {
    const filter = Array.from({ length: random.pick([0, 1, 1, 2, 3]) }, term).join(' && ');
    const sort = random
      .some([...fields, 'id', '@rowid'], 2)
      .map(sortTerm)
      .join();
    const { autoIndex, select } = compile(filter, sort, name);
    if (!autoIndex) continue;
    indexed++;
    const statements = (usesAutoIndex: boolean) => [
      select({ columns: 'id', usesAutoIndex }),
      select({ columns: 'id', limit: 7, offset: 2, usesAutoIndex }),
      select({ columns: 'count', usesAutoIndex }),
    ];
    const results = statements(false).map(table.run);
    const plans = statements(false).map((statement) => table.plan(statement));
    run(table, autoIndex.sql);
    expect(statements(true).map(table.run), `${filter} by ${sort}`).toEqual(results);
    // A statement that does not ask for it cannot tell that it is there.
    expect(statements(false).map((statement) => table.plan(statement))).toEqual(plans);
    run(table, `DROP INDEX ${autoIndex.name}`);
  }
  expect(indexed).toBeGreaterThan(50);
});

test.each([
  ['shop = "a" && title ~ "b"', ''],
  ['sold = true && title ~ "b"', 'due'],
  ['title ~ "b"', 'price'],
])("until it is built, %j by %j goes through the schema's index", (filter, sort) => {
  expect(smallShop().plan(compile(filter, sort).select({ columns: 'rowid', limit: 30 }))).toContain(
    'INDEX ix_items',
  );
});
