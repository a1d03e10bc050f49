import type { Patch, Upload } from '../types.js';
import { JSON_PAYLOAD } from './form-parts.js';
import { parseKey } from './keys.js';

/** The inverse of `readBody`: a body for the SDK, with each upload in the place of its provisional name. */
export function writeBody(patch: Patch, uploads: readonly Upload[]): Patch | FormData {
  if (!uploads.length) return patch;
  const files: [key: string, upload: Upload][] = [];
  const payload = Object.entries(patch).flatMap(([key, value]): [string, unknown][] => {
    const { field, modifier } = parseKey(key);
    if (modifier === 'remove') return [[key, value]];
    const items: unknown[] = [value].flat();
    const kept = items.filter((item) => {
      const upload = uploads.find((candidate) => candidate.field === field && candidate.name === item);
      if (upload) files.push([key, upload]);
      return !upload;
    });
    if (kept.length === items.length) return [[key, value]];
    return kept.length ? [[key, kept]] : [];
  });
  if (!files.length) return patch;

  // Everything but the files goes as JSON, which a form's text would reinterpret.
  const form = new FormData();
  form.append(JSON_PAYLOAD, JSON.stringify(Object.fromEntries(payload)));
  for (const [key, { blob, originalName }] of files) form.append(key, blob, originalName);
  return form;
}
