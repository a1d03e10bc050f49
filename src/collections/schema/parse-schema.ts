import { isObject } from '../../support/values.js';
import type { Collection, Field } from '../types.js';
import { checksum } from './checksum.js';
import { upgradeLegacyCollection } from './legacy-export.js';
import { parseField } from './parse-field.js';
import { parseIndex } from './parse-index.js';
import { Schema } from './schema.js';
import { withSystemFields } from './system-fields.js';

/** Reads a collections export: an array, its JSON text, a JSON module or a list response. */
export function parseSchema(input: unknown): Schema {
  if (input instanceof Schema) return input;
  const entries = unwrap(input);
  const collections = entries.map(parseCollection);
  const names = new Set<string>();
  for (const { name } of collections) {
    if (names.has(name.toLowerCase())) throw notAnExport(`it has two collections named "${name}"`);
    names.add(name.toLowerCase());
  }
  collections.forEach((collection, at) => {
    const { viewQuery } = entries[at] as { viewQuery?: unknown };
    if (collection.type === 'view' && typeof viewQuery === 'string')
      collection.sources = [...new Set(viewQuery.toLowerCase().match(/\w+/g))].filter((word) =>
        names.has(word),
      );
  });
  const schema = new Schema(collections);
  // A mangled select value or pattern would refuse valid writes.
  if (JSON.stringify(schema).includes('\uFFFD')) throw notAnExport('it has bytes that are not UTF-8');
  for (const field of collections.flatMap((collection) => collection.fields)) {
    if (field.collectionId)
      Object.defineProperty(field, 'target', { value: schema.find(field.collectionId) });
  }
  return schema;
}

function unwrap(input: unknown): unknown[] {
  const value = typeof input === 'string' ? parseText(input) : input;
  if (Array.isArray(value)) return value;
  if (!isObject(value)) throw notAnExport(`it is ${value === null ? 'null' : typeof value}, not an array`);
  if (typeof value.then === 'function') throw notAnExport('it is a promise, which must be awaited first');
  const inner = value.default ?? value.items ?? value.collections;
  if (inner !== undefined && inner !== value) return unwrap(inner);
  throw notAnExport(
    'fields' in value || 'schema' in value
      ? 'it is one collection, not an array of them'
      : 'it is an object, not an array',
  );
}

function parseText(text: string): unknown {
  // `trim` also removes a byte-order mark.
  const json = text.trim();
  if (!json) throw notAnExport('it is empty');
  if (json.includes('\0')) throw notAnExport('it looks like UTF-16 read as UTF-8; save the file as UTF-8');
  try {
    return JSON.parse(json);
  } catch (error) {
    throw notAnExport(`its text is not JSON (${(error as Error).message})`);
  }
}

function parseCollection(entry: unknown, at: number): Collection {
  if (!isNamed(entry)) throw notAnExport(`item ${at + 1} is not a collection with a name`);
  const { name } = entry;
  const isLegacy = !Array.isArray(entry.fields);
  const listed = isLegacy ? entry.schema : entry.fields;
  if (!Array.isArray(listed)) throw notAnExport(`"${name}" has no list of fields`);
  const declared = listed.map((field: unknown, position) => {
    if (isNamed(field) && typeof field.type === 'string') return field;
    throw notAnExport(`field ${position + 1} of "${name}" lacks a name or a type`);
  });

  const type = entry.type === 'auth' || entry.type === 'view' ? entry.type : 'base';
  const upgraded = isLegacy ? upgradeLegacyCollection(entry, declared) : { fields: declared, indexes: [] };
  const fields = withSystemFields(type, upgraded.fields).map(parseField);
  if (typeof entry.viewQuery === 'string') markAggregates(fields, entry.viewQuery);
  const statements: unknown[] = [...(Array.isArray(entry.indexes) ? entry.indexes : []), ...upgraded.indexes];
  return {
    id: typeof entry.id === 'string' && entry.id ? entry.id : `pbc_${checksum(type + name)}`,
    name,
    type,
    fields,
    indexes: statements.flatMap((sql) => parseIndex(String(sql), fields) ?? []),
    listRule: parseRule(entry.listRule),
    viewRule: parseRule(entry.viewRule),
    ...(/@request\.(body|data)\.id\b/.test(parseRule(entry.createRule) ?? '') && { ruleReadsId: true }),
    known: true,
  };
}

function markAggregates(fields: Field[], viewQuery: string): void {
  for (const [, name] of viewQuery.matchAll(/[\s,](?:count|total)\([^()]*\)\s+(?:as\s+)?[`"[]?(\w+)/gi)) {
    const field = fields.find((candidate) => candidate.name === name && candidate.type === 'number');
    if (field) field.aggregate = true;
  }
}

/** A rule that a trimmed export leaves out is taken as public, so that it refuses nothing. */
function parseRule(rule: unknown): string | null {
  return rule === null || typeof rule === 'string' ? rule : '';
}

function isNamed(value: unknown): value is Record<string, unknown> & { name: string } {
  return isObject(value) && typeof value.name === 'string' && value.name !== '';
}

function notAnExport(cause: string): Error {
  return new Error(
    `The schema is not a PocketBase collections export: ${cause}. ` +
      'To get one, open Settings > Export collections in the PocketBase dashboard.',
  );
}
