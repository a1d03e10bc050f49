import { describe, expect, test } from 'vitest';
import { fieldOf, parseSchema, Schema, stampField } from '../../src/collections/index.js';
import { shopSchema } from '../differential/shop-schema.js';

const schema = parseSchema(shopSchema);
const text = JSON.stringify(shopSchema, null, 2);

test.each([
  ['its text', text],
  ['text from Windows', `\uFEFF${text.replaceAll('\n', '\r\n')}\r\n`],
  ['a JSON module', { default: shopSchema }],
  ['a list response', { page: 1, items: shopSchema }],
  ["a list response's text", JSON.stringify({ items: shopSchema })],
  ['what toJSON stored', JSON.stringify(schema)],
])('an export reads the same as %s', (_, input) => {
  expect(parseSchema(input).collections).toEqual(schema.collections);
});

test.each([
  [undefined, 'it is undefined'],
  ['', 'it is empty'],
  ['./pb_schema.json', 'its text is not JSON'],
  ['[\0{\0', 'UTF-16'],
  ['[{"name":"caf\uFFFD","fields":[]}]', 'not UTF-8'],
  [Promise.resolve([]), 'must be awaited'],
  [shopSchema[0], 'one collection, not an array'],
  [{ name: 'app', version: '1' }, 'an object, not an array'],
  [[{ id: 'record', title: 'x' }], 'item 1 is not a collection'],
  [[{ name: 'posts' }], '"posts" has no list of fields'],
  [[{ name: 'posts', fields: [{ name: 'title' }] }], 'field 1 of "posts" lacks a name or a type'],
  [[shopSchema[0], shopSchema[0]], 'two collections named "members"'],
])('%j is refused with the cause and the way to export', (input, cause) => {
  expect(() => parseSchema(input)).toThrow(cause);
  expect(() => parseSchema(input)).toThrow('Settings > Export collections');
});

test('a collection is found by its id, or by its name in any case', () => {
  expect(schema.find('ITEMS')?.name).toBe('items');
  expect(schema.find('items_id')).toBe(schema.find('items'));
  expect(schema.find('__proto__')).toBeUndefined();
});

test('an unknown collection resolves to the same loose one each time', () => {
  expect(Schema.empty.resolve('notes')).toMatchObject({ known: false, id: '', name: 'notes', fields: [] });
  expect(Schema.empty.resolve('Notes')).toBe(Schema.empty.resolve('notes'));
});

test('the stored form holds no secrets', () => {
  const oauth2 = { providers: [{ name: 'google', clientSecret: 'hunter2' }] };
  const stored = JSON.stringify(
    parseSchema([{ ...shopSchema[0], oauth2, authToken: { secret: 'hunter2' } }]),
  );
  expect(stored).toContain('members');
  expect(stored).not.toContain('hunter2');
});

test('the stamp is an autodate that moves on every write', () => {
  expect(stampField(schema.resolve('items'))).toBe('updated');
  expect(stampField(schema.resolve('tags'))).toBeUndefined();
});

describe('an export from before v0.23', () => {
  const legacy = parseSchema([
    { id: 'u', name: 'users', type: 'auth', schema: [], options: { requireEmail: true } },
    {
      id: 'p',
      name: 'posts',
      type: 'base',
      schema: [
        { id: 'a', name: 'slug', type: 'text', unique: true, options: { min: null, max: 9, pattern: '' } },
        { id: 'b', name: 'likes', type: 'number', options: { noDecimal: true } },
        { id: 'c', name: 'readers', type: 'relation', options: { collectionId: 'u', maxSelect: null } },
      ],
    },
    {
      id: 'v',
      name: 'recent',
      type: 'view',
      schema: [],
      options: { query: 'SELECT id, created FROM posts' },
    },
  ]);
  const namesIn = (name: string): string[] => legacy.resolve(name).fields.map((field) => field.name);

  test('gains the fields that were implied', () => {
    expect(namesIn('posts')).toEqual(['id', 'slug', 'likes', 'readers', 'created', 'updated']);
    expect(namesIn('users')).toEqual(expect.arrayContaining(['username', 'email', 'verified', 'password']));
    expect(namesIn('recent')).toEqual(['id', 'created']);
  });

  test('gives them the ids that the upgraded server does', () => {
    expect(fieldOf(legacy.resolve('posts'), 'created')?.id).toBe('autodate2990389176');
  });

  test('keeps the meaning of its options', () => {
    const posts = legacy.resolve('posts');
    expect(posts.fields.slice(1, 4)).toMatchObject([{ max: 9 }, { onlyInt: true }, { multiple: true }]);
    expect(fieldOf(posts, 'readers')?.target).toBe(legacy.find('users'));
    expect(posts.indexes).toMatchObject([{ unique: true, columns: [{ field: { name: 'slug' } }] }]);
  });
});
