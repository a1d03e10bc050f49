import { isListType } from '../fields.js';
import type { Field } from '../types.js';
import { checksum } from './checksum.js';

const FLAGS = ['cascadeDelete', 'protected', 'onCreate', 'onUpdate', 'onlyInt', 'aggregate'] as const;
const TEXTS = ['collectionId', 'pattern', 'autogeneratePattern'] as const;
const COUNTS = ['minSelect', 'maxSelect', 'maxSize'] as const;
const BOUNDS = ['min', 'max'] as const;
const LISTS = ['values', 'mimeTypes', 'onlyDomains', 'exceptDomains'] as const;

/** Keeps the options that matter offline, each only if it has the type that it should. */
export function parseField(exported: Record<string, unknown>): Field {
  const name = String(exported.name);
  const type = String(exported.type);
  const field: Field = {
    id: typeof exported.id === 'string' && exported.id ? exported.id : type + checksum(name),
    name,
    type,
    required: exported.required === true,
    hidden: exported.hidden === true || type === 'password',
    multiple: isListType(type) && Number(exported.maxSelect) > 1,
  };
  for (const key of FLAGS) if (exported[key] === true) field[key] = true;
  for (const key of [...TEXTS, ...BOUNDS]) {
    const value = exported[key];
    if (typeof value === 'string' && value) field[key] = value;
  }
  for (const key of COUNTS) if (Number(exported[key]) > 0) field[key] = Number(exported[key]);
  for (const key of BOUNDS) {
    const value = exported[key];
    if (typeof value === 'number') field[key] = value;
  }
  for (const key of LISTS) {
    const value = exported[key];
    if (Array.isArray(value) && value.length) field[key] = value.map(String);
  }
  return field;
}
