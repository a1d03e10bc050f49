import { isObject, tryParseJson } from '../../support/values.js';
import { fieldOf } from '../fields.js';
import type { Collection, Patch, Upload } from '../types.js';
import { toList } from '../values/coerce.js';
import { UNNAMED, provisionalName } from './file-names.js';
import { JSON_PAYLOAD, type Part, readFormValue, toParts } from './form-parts.js';
import { resolveAutogenerateKeys } from './generate.js';
import { parseKey } from './keys.js';

/** What the server would understand of a body once the SDK had serialised it. */
export function readBody(
  collection: Collection,
  body: object | FormData | undefined,
): { patch: Patch; uploads: Upload[] } {
  const parts = toParts(body);
  const { patch, uploads } = parts ? readParts(collection, parts) : { patch: throughJson(body), uploads: [] };
  return { patch: resolveAutogenerateKeys(collection, patch), uploads };
}

function throughJson(body: object | undefined): Patch {
  const value: unknown = JSON.parse(JSON.stringify(body ?? {}) ?? '{}');
  return isObject(value) ? value : {};
}

function readParts(collection: Collection, parts: Part[]): { patch: Patch; uploads: Upload[] } {
  const texts = new Map<string, unknown[]>();
  const files: [key: string, upload: Upload][] = [];
  let payload: Patch = {};
  for (const [key, value] of parts) {
    const originalName = typeof value === 'string' ? '' : ((value as Partial<File>).name ?? UNNAMED);
    if (typeof value === 'string' && key === JSON_PAYLOAD) {
      const parsed = tryParseJson(value);
      if (isObject(parsed)) payload = { ...payload, ...parsed };
    } else if (typeof value === 'string' || !originalName) {
      // A file input that was left empty has no name, and arrives as empty text.
      texts.set(key, [...(texts.get(key) ?? []), typeof value === 'string' ? readFormText(value) : '']);
    } else if (acceptsFiles(collection, key)) {
      const name = provisionalName(originalName, value.type);
      files.push([key, { field: parseKey(key).field, name, originalName, blob: value }]);
    }
  }

  const plain = [...texts].map(([key, values]) => [key, values.length > 1 ? values : values[0]] as const);
  const values = new Map([...plain, ...Object.entries(payload)]);
  // An upload under a field's plain key replaces the field, and the server then ignores its modifiers' names.
  for (const [key] of files)
    for (const modified of [`+${key}`, `${key}+`, `${key}-`]) values.delete(modified);
  for (const key of new Set(files.map(([fileKey]) => fileKey))) {
    const { modifier } = parseKey(key);
    const kept = toList(values.get(key));
    const added = files.filter(([fileKey]) => fileKey === key).map(([, upload]) => upload.name);
    // Whatever their order in the form, the server takes the names first and the uploads second.
    const names = modifier === 'prepend' ? [...added, ...kept] : [...kept, ...added];
    values.set(key, !collection.known && !modifier && names.length === 1 ? names[0] : names);
  }
  return { patch: Object.fromEntries(values), uploads: files.map(([, upload]) => upload) };
}

function acceptsFiles(collection: Collection, key: string): boolean {
  const { field, modifier } = parseKey(key);
  // The server may have a field that the schema lacks, or a hook that reads it.
  return modifier !== 'remove' && (fieldOf(collection, field)?.type ?? 'file') === 'file';
}

/** A multipart form sends line breaks as CRLF. */
function readFormText(text: string): unknown {
  return readFormValue(text.replace(/\r\n?|\n/g, '\r\n'));
}
