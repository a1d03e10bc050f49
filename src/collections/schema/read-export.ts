import { isObject } from '../../support/values.js';
import type { Collection } from '../types.js';
import { checksum } from './checksum.js';

/** A collection of an export, checked and not yet parsed. */
export interface ExportedCollection extends Pick<Collection, 'id' | 'name' | 'type'> {
  entry: Record<string, unknown>;
  /** Its fields, each with a name and a type. */
  declared: Record<string, unknown>[];
}

/** The collections of an export: an array, its JSON text, a JSON module or a list response. Throws for anything else. */
export function readExport(input: unknown): ExportedCollection[] {
  const collections = unwrap(input).map(readCollection);
  const names = new Set<string>();
  for (const { name } of collections) {
    if (names.has(name.toLowerCase())) throw notAnExport(`it has two collections named "${name}"`);
    names.add(name.toLowerCase());
  }
  return collections;
}

function readCollection(entry: unknown, at: number): ExportedCollection {
  if (!isNamed(entry)) throw notAnExport(`item ${at + 1} is not a collection with a name`);
  const { name, indexes, listRule, viewRule } = entry;
  const listed = Array.isArray(entry.fields) ? entry.fields : entry.schema;
  if (!Array.isArray(listed)) throw notAnExport(`"${name}" has no list of fields`);
  const declared = listed.map((field: unknown, position) => {
    if (isNamed(field) && typeof field.type === 'string') return field;
    throw notAnExport(`field ${position + 1} of "${name}" lacks a name or a type`);
  });
  // A mangled select value or pattern would refuse valid writes. A help text is never used.
  const used = [name, indexes, listRule, viewRule, declared.map(({ help: _help, ...field }) => field)];
  if (JSON.stringify(used).includes('\uFFFD')) throw notAnExport('it has bytes that are not UTF-8');
  const type = entry.type === 'auth' || entry.type === 'view' ? entry.type : 'base';
  const id = typeof entry.id === 'string' && entry.id ? entry.id : `pbc_${checksum(type + name)}`;
  return { id, name, type, entry, declared };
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

function isNamed(value: unknown): value is Record<string, unknown> & { name: string } {
  return isObject(value) && typeof value.name === 'string' && value.name !== '';
}

function notAnExport(cause: string): Error {
  return new Error(
    `The schema is not a PocketBase collections export: ${cause}. ` +
      'To get one, open Settings > Export collections in the PocketBase dashboard.',
  );
}
