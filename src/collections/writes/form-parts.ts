import { isObject, tryParseJson } from '../../support/values.js';
import type { Patch } from '../types.js';

/** The form key under which the server reads JSON. */
export const JSON_PAYLOAD = '@jsonPayload';

export type Part = [key: string, value: string | Blob];

/** The parts of a body that travels as a form: a `FormData`, or an object with a file in it. */
export function toParts(body: unknown): Part[] | undefined {
  if (body instanceof FormData) return [...body];
  if (typeof body !== 'object' || body === null || !Object.values(body).some(holdsFile)) return undefined;
  return Object.entries(body).flatMap(([key, value]: [string, unknown]): Part[] => {
    if (value === undefined) return [];
    if (typeof value === 'object' && !holdsFile(value))
      return [[JSON_PAYLOAD, JSON.stringify({ [key]: value })]];
    return [value].flat().map((item) => [key, item instanceof Blob ? item : String(item)]);
  });
}

export function holdsFile(value: unknown): boolean {
  return value instanceof Blob || (Array.isArray(value) && value.some((item) => item instanceof Blob));
}

/** A URL-encoded form, as the JSON body that means the same to the server. */
export function readUrlEncoded(form: URLSearchParams): Patch {
  const values = new Map<string, unknown>();
  for (const key of new Set(form.keys())) {
    const given = form.getAll(key).map(readFormValue);
    if (key !== JSON_PAYLOAD) values.set(key, given.length > 1 ? given : given[0]);
  }
  const payloads = form.getAll(JSON_PAYLOAD).map(tryParseJson).filter(isObject);
  return Object.fromEntries([...values, ...payloads.flatMap((payload) => Object.entries(payload))]);
}

/** The server reads a form's booleans and plainly written numbers as such. */
export function readFormValue(text: string): unknown {
  if (text === 'true' || text === 'false') return text === 'true';
  return /^-?[\d.]+$/.test(text) && String(Number(text)) === text ? Number(text) : text;
}
