import { expect, test } from 'vitest';
import {
  applyCreate,
  applyUpdate,
  parseSchema,
  readBody,
  validate,
  type Lookups,
  type RecordData,
} from '../../src/collections/index.js';
import { collection, relation, type ExportedField } from '../differential/shop-schema.js';

const ID = 'a'.repeat(15);

interface Circumstances extends Partial<Lookups> {
  previous?: RecordData;
  indexes?: string[];
}

/** The code that a write to the one field `x` fails with. */
function codeFor(field: Omit<ExportedField, 'name'>, body: object, circumstances: Circumstances = {}) {
  const { previous, indexes, exists = () => undefined, isTaken = () => false } = circumstances;
  const posts = parseSchema([
    collection('posts', [{ type: 'text', ...field, name: 'x' }], { indexes }),
  ]).resolve('posts');
  const { patch, uploads } = readBody(posts, { ...body, id: ID });
  const record = previous ? applyUpdate(posts, previous, patch, 0) : applyCreate(posts, patch, 0);
  return validate(posts, { record, previous, patch, uploads }, { exists, isTaken })?.x?.code;
}

test('a reference is refused only when it is new and known to be missing', () => {
  const field = relation('x', 'posts');
  expect(codeFor(field, { x: 'b' }, { exists: () => false })).toBe('validation_missing_rel_records');
  expect(codeFor(field, { x: 'b' })).toBeUndefined();
  expect(codeFor(field, {}, { exists: () => false, previous: { id: ID, x: 'b' } })).toBeUndefined();
});

test.each([
  ['^\\p{L}+$', 'é', '1'],
  ['(?i)^abc$', 'ABC', 'abd'],
  ['\\A[\\w-.]+\\z', 'a-b.c', 'a b'],
  ['^(?P<n>\\d)\\:\\_$', '1:_', '1:-'],
])("Go's pattern %s is followed", (pattern, good, bad) => {
  expect(codeFor({ pattern }, { x: good })).toBeUndefined();
  expect(codeFor({ pattern }, { x: bad })).toBe('validation_invalid_format');
});

test.each(['^[[:digit:]]+$', '^\\Qa.b\\E$', '^\\pN$', '(?U)a'])('%s is left to the server', (pattern) => {
  expect(codeFor({ pattern }, { x: 'xyz' })).toBeUndefined();
});

test('a pattern that JavaScript could take hours over is left to the server, and a slug pattern is not', () => {
  const x = `${'a'.repeat(60)}!`;
  expect(codeFor({ pattern: '^(\\w+\\s?)+$' }, { x })).toBeUndefined();
  expect(codeFor({ pattern: '^[a-z]+(?:-[a-z]+)*$' }, { x })).toBe('validation_invalid_format');
});

test('a required field is not missed where it is hidden, or absent from a partial record', () => {
  expect(codeFor({ required: true }, {})).toBe('validation_required');
  expect(codeFor({ required: true, hidden: true }, {})).toBeUndefined();
  expect(codeFor({ required: true }, {}, { previous: { id: ID } })).toBeUndefined();
});

test.each([
  ['', 'a', 'validation_not_unique'],
  ["WHERE `x` != ''", 'a', 'validation_not_unique'],
  ["WHERE `x` != ''", '', undefined],
  ['WHERE length(x) > 5', 'a', undefined],
])('a unique index %s judges %j only if it surely covers it', (where, x, code) => {
  const indexes = [`CREATE UNIQUE INDEX \`i\` ON \`posts\` (\n  \`x\` COLLATE NOCASE\n) ${where}`];
  expect(codeFor({}, { x }, { indexes, isTaken: (_, values) => values.x === x })).toBe(code);
});

test.each([
  ['image/png', undefined],
  ['image/jpeg', 'validation_invalid_mime_type'],
  ['text/plain', 'validation_invalid_mime_type'],
  ['image/x-png', undefined],
  ['', undefined],
])('a file declared as %j is refused only if its bytes cannot be a PNG', (type, code) => {
  expect(codeFor({ type: 'file', mimeTypes: ['image/png'] }, { x: new File(['x'], 'x', { type }) })).toBe(
    code,
  );
});
