import type { Collection, Field } from '../types.js';
import { upgradeLegacyCollection } from './legacy-export.js';
import { parseField } from './parse-field.js';
import { parseIndex } from './parse-index.js';
import { type ExportedCollection, readExport } from './read-export.js';
import { Schema } from './schema.js';
import { withSystemFields } from './system-fields.js';

/** Reads a collections export. It throws only where `readExport` does. */
export function parseSchema(input: unknown): Schema {
  if (input instanceof Schema) return input;
  const entries = readExport(input);
  const collections = entries.map(parseCollection);
  const names = new Set(collections.map(({ name }) => name.toLowerCase()));
  collections.forEach((collection, at) => {
    const { viewQuery } = (entries[at] as ExportedCollection).entry;
    if (collection.type === 'view' && typeof viewQuery === 'string')
      collection.sources = [...new Set(viewQuery.toLowerCase().match(/\w+/g))].filter((word) =>
        names.has(word),
      );
  });
  const schema = new Schema(collections);
  for (const field of collections.flatMap((collection) => collection.fields)) {
    if (field.collectionId)
      Object.defineProperty(field, 'target', { value: schema.find(field.collectionId) });
  }
  return schema;
}

function parseCollection({ id, name, type, entry, declared }: ExportedCollection): Collection {
  const isLegacy = !Array.isArray(entry.fields);
  const upgraded = isLegacy ? upgradeLegacyCollection(entry, declared) : { fields: declared, indexes: [] };
  const fields = withSystemFields(type, upgraded.fields).map(parseField);
  if (typeof entry.viewQuery === 'string') markAggregates(fields, entry.viewQuery);
  const statements: unknown[] = [...(Array.isArray(entry.indexes) ? entry.indexes : []), ...upgraded.indexes];
  return {
    id,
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
