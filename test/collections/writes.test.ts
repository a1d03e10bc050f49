import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import {
  applyCreate,
  applyUpdate,
  carriesPassword,
  fieldOf,
  generateValues,
  mergePatches,
  newId,
  parseSchema,
  toPatchValue,
  type Patch,
} from '../../src/collections/index.js';
import { collection, COLOURS } from '../differential/shop-schema.js';
import { writeSchema } from '../differential/write-schema.js';

const schema = parseSchema(writeSchema);
const things = schema.resolve('things');
const loose = schema.resolve('notes');
const NOON = '1970-01-01 12:00:00.000Z';
const noon = Date.parse(NOON);

describe('applying a patch', () => {
  test('changes neither the record nor what the patch leaves out', () => {
    const record = Object.freeze(applyCreate(things, { id: 'a', colours: ['red'] }, 0));
    const updated = applyUpdate(things, record, { 'colours+': 'blue' }, noon);
    expect(updated).toEqual({ ...record, colours: ['red', 'blue'], updated: NOON, touched: NOON });
    expect(record.colours).toEqual(['red']);
  });

  test('does not guess the result of a modifier on a field that a partial record lacks', () => {
    const updated = applyUpdate(things, { id: 'a' }, { 'number+': 1, text: 5 }, noon);
    expect(updated).toEqual({ id: 'a', text: '5', updated: NOON, touched: NOON });
  });

  test('writes a hidden field only in a record that shows it', () => {
    expect(applyUpdate(things, { id: 'a' }, { secret: 'x' }, 0)).not.toHaveProperty('secret');
    expect(applyUpdate(things, { id: 'a', secret: '' }, { secret: 'x' }, 0).secret).toBe('x');
  });

  test('keeps the value of an unknown field type as it comes', () => {
    const posts = parseSchema([collection('posts', [{ name: 'v', type: 'vector' }])]).resolve('posts');
    expect(applyCreate(posts, { id: 'a', v: [1, '2'] }, 0).v).toEqual([1, '2']);
  });

  test('guesses what modifiers mean on a loose collection', () => {
    const record = applyCreate(loose, { id: 'a', 'n+': 2, list: ['x'], any: { b: 1 } }, 0);
    expect(applyUpdate(loose, record, { 'n-': 5, '+list': 'y' }, noon)).toMatchObject({
      n: -3,
      list: ['y', 'x'],
      any: { b: 1 },
      updated: NOON,
    });
  });

  test('treats __proto__ as data', () => {
    const patch: Patch = JSON.parse('{"id":"a","__proto__":{"evil":1},"json":{"__proto__":{"evil":1}}}');
    for (const target of [things, loose]) {
      const record = applyCreate(target, generateValues(target, patch), 0);
      expect(record.evil).toBeUndefined();
      expect(JSON.stringify(record.json)).toBe('{"__proto__":{"evil":1}}');
    }
  });

  test.each(['12', 'true', '"quoted"', 'plain', ''])('can restore the JSON string %j', (json) => {
    const patch = { id: 'a', json: toPatchValue(fieldOf(things, 'json'), json) };
    expect(applyCreate(things, patch, 0).json).toBe(json);
  });
});

describe('merging patches', () => {
  const list = fc.subarray(COLOURS);
  const entry = fc.oneof(
    fc.tuple(fc.constantFrom('number', 'number+', 'number-'), fc.constantFrom(1, -3, '2', 0.5)),
    fc.tuple(fc.constantFrom('colours', 'colours+', '+colours', 'colours-'), list),
    fc.tuple(fc.constantFrom('colour', 'colour+', '+colour', 'colour-'), list),
    fc.tuple(fc.constantFrom('text', 'text+', 'json'), fc.constantFrom('a', '"1"', null)),
  );
  const patch = fc.array(entry, { maxLength: 3 }).map((entries): Patch => Object.fromEntries(entries));

  test('gives one with the effect of both, on any record', () => {
    let merges = 0;
    const property = fc.property(patch, patch, patch, (initial, first, second) => {
      const merged = mergePatches(things, first, second);
      if (!merged) return;
      merges++;
      const base = applyCreate(things, { ...initial, id: 'a' }, 0);
      const inTurn = applyUpdate(things, applyUpdate(things, base, first, 0), second, 0);
      expect(applyUpdate(things, base, merged, 0)).toEqual(inTurn);
    });
    fc.assert(property, { seed: 1, numRuns: 3000 });
    expect(merges).toBeGreaterThan(2000);
  });

  test('keeps increments as increments', () => {
    expect(mergePatches(things, { 'number+': 3 }, { 'number-': 1 })).toEqual({ 'number+': 2 });
  });

  test('gives none that would make a create generate a value which was blanked', () => {
    expect(mergePatches(things, { slug: 'a' }, { slug: '' })).toBeUndefined();
  });

  test('gives none where the order of modifiers matters', () => {
    expect(mergePatches(things, { 'colours-': 'red' }, { 'colours+': 'red' })).toBeUndefined();
  });
});

describe('generated values', () => {
  function withIdPattern(autogeneratePattern: string) {
    return parseSchema([collection('posts', [{ name: 'id', type: 'text', autogeneratePattern }])]).resolve(
      'posts',
    );
  }

  test.each([
    '[a-z0-9]{15}',
    'id_\\d{4,8}',
    '(ab|c[xy]+)-\\w{6}\\.?',
    '[a-f0-9]{8}(?:-[^\\Wa-z]{4}){3}',
    '^.{9}é$',
  ])('ids follow %s', (pattern) => {
    const ids = Array.from({ length: 50 }, () => newId(withIdPattern(pattern)));
    for (const id of ids) expect(id).toMatch(new RegExp(`^${pattern}$`));
    expect(new Set(ids).size).toBeGreaterThan(40);
  });

  test('ids are ordinary where the pattern is unknown or only Go can read it', () => {
    expect(newId(loose)).toMatch(/^[a-z0-9]{15}$/);
    expect(newId(withIdPattern('[[:alpha:]]{4}'))).toMatch(/^[a-z0-9]{15}$/);
  });

  test('fill only blank, visible fields', () => {
    expect(generateValues(things, {})).toEqual({ slug: expect.stringMatching(/^made-[a-f]{8}$/) });
    expect(generateValues(things, { slug: 'mine' })).toEqual({ slug: 'mine' });
    const token = { name: 'tokenKey', type: 'text', hidden: true, autogeneratePattern: '[a-z]{50}' };
    expect(generateValues(parseSchema([collection('users', [token])]).resolve('users'), {})).toEqual({});
  });
});

test('passwords are recognised by type, and by name where no field says otherwise', () => {
  const accounts = parseSchema([
    collection('users', [{ name: 'pin', type: 'password' }], { type: 'auth' }),
    collection('logins', [{ name: 'password', type: 'text' }]),
  ]);
  for (const key of ['password', 'passwordConfirm', 'oldPassword', 'pin']) {
    expect(carriesPassword(accounts.resolve('users'), { [key]: 'x' })).toBe(true);
  }
  expect(carriesPassword(loose, { password: 'x' })).toBe(true);
  expect(carriesPassword(accounts.resolve('users'), { email: 'x' })).toBe(false);
  expect(carriesPassword(accounts.resolve('logins'), { password: 'x' })).toBe(false);
});
