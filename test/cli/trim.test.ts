import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { readSchemaFile } from '../../src/cli/schema-file.js';
import { trimSchema } from '../../src/cli/trim-schema.js';
import { parseSchema } from '../../src/collections/index.js';
import { schema } from '../server/index.js';

const LEGACY = [
  {
    id: 'people',
    name: 'people',
    type: 'auth',
    listRule: null,
    schema: [],
    options: { minPasswordLength: 8 },
  },
  {
    id: 'cafes',
    name: 'cafes',
    type: 'base',
    createRule: '@request.data.id:isset = false',
    schema: [
      { name: 'kind', type: 'select', unique: true, options: { maxSelect: 2, values: ['café', 'bar'] } },
      { name: 'staff', type: 'relation', options: { collectionId: 'people', maxSelect: null } },
      { name: 'seats', type: 'number', required: true, options: { min: 0, noDecimal: true } },
    ],
  },
];

const names = (collections) => collections.map(({ name }) => name);

/** All that the client knows of each collection. */
function parsed(input) {
  const collections = parseSchema(input).collections.map((collection) => ({
    ...collection,
    fields: collection.fields.map((field) => ({
      ...field,
      id: collection.type === 'view' ? undefined : field.id,
      target: field.target?.name,
    })),
  }));
  return Object.fromEntries(collections.map((collection) => [collection.name, collection]));
}

it.each([
  ['a current export', schema],
  ['an export from before v0.23', LEGACY],
])('gives the client the same collections as %s', (_, exported) => {
  const { _authOrigins, _externalAuths, _mfas, _otps, ...needed } = parsed(exported);
  const trimmed = trimSchema(exported);
  expect(parsed(JSON.stringify(trimmed))).toEqual(needed);
  expect(JSON.stringify(trimSchema(trimmed))).toBe(JSON.stringify(trimmed));
});

it('leaves out mail templates, sign-in settings, the rules for writing and the text of views', () => {
  const rule = 'title = "confidential"';
  const exported = schema.map((collection) => ({
    ...collection,
    ...Object.fromEntries(['create', 'update', 'delete', 'auth', 'manage'].map((to) => [`${to}Rule`, rule])),
    ...(collection.type === 'view' && { viewQuery: `${collection.viewQuery} -- confidential` }),
    oauth2: { providers: [{ clientSecret: 'confidential' }] },
    verificationTemplate: { body: 'confidential' },
  }));
  expect(JSON.stringify(trimSchema(exported))).not.toMatch(/confidential|Template|oauth2|duration|SELECT /);
});

it("keeps one of the server's auth tables only if a collection refers to it", () => {
  const table = (name, rest = {}) => ({ id: `id${name}`, name, fields: [], ...rest });
  const tables = ['_authOrigins', '_externalAuths', '_mfas', '_otps'].map((name) => table(name));
  const notes = table('notes', {
    listRule: '@collection._externalAuths.provider ?= "github"',
    fields: [{ name: 'origin', type: 'relation', collectionId: 'id_authOrigins' }],
  });
  expect(names(trimSchema([notes, ...tables]))).toEqual(['_authOrigins', '_externalAuths', 'notes']);
});

const text = JSON.stringify(LEGACY, null, 2).replaceAll('\n', '\r\n');

it.each([
  ['UTF-8 with a byte-order mark', Buffer.from(`\uFEFF${text}`)],
  ['UTF-16LE', Buffer.from(`\uFEFF${text}`, 'utf16le')],
  ['UTF-16BE', Buffer.from(`\uFEFF${text}`, 'utf16le').swap16()],
  ['UTF-16LE with no mark', Buffer.from(text, 'utf16le')],
  ['a list response', JSON.stringify({ page: 1, totalPages: 1, items: LEGACY })],
])('reads a file in %s', async (_, bytes) => {
  expect(await readSchemaFile(await saved(bytes))).toEqual(trimSchema(LEGACY));
});

it('refuses a file in a code page, whose letters it could only guess', async () => {
  await expect(readSchemaFile(await saved(Buffer.from(text, 'latin1')))).rejects.toThrow('not UTF-8');
});

async function saved(bytes) {
  const dir = await mkdtemp(join(tmpdir(), 'pocketbase-offline-schema-'));
  onTestFinished(() => rm(dir, { recursive: true }));
  await writeFile(join(dir, 'export.json'), bytes);
  return join(dir, 'export.json');
}
