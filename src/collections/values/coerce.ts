import { isObject, tryParseJson } from '../../support/values.js';
import type { Field } from '../types.js';
import { normalizeDate } from './dates.js';
import { toBool, toNumber, toText } from './scalars.js';

/** What the server stores when a field is sent this value. `null` gives the field's zero value. */
export function coerce(field: Field, value: unknown): unknown {
  switch (field.type) {
    case 'text':
    case 'editor':
    case 'email':
    case 'url':
      return toText(value);
    case 'number':
      return toNumber(value);
    case 'bool':
      return toBool(value);
    case 'date':
    case 'autodate':
      return normalizeDate(toText(value));
    case 'select':
    case 'relation':
    case 'file':
      return field.multiple ? toList(value) : (toList(value).at(-1) ?? '');
    case 'json':
      return typeof value === 'string' ? fromJsonText(value) : sortKeys(value);
    case 'geoPoint':
      return toGeoPoint(typeof value === 'string' ? tryParseJson(value) : value);
    default:
      return value;
  }
}

/**
 * `coerce` for a field whose type is only a guess. The app may save a preview again, so a value that the guess would
 * make less of, such as an object for text, stays as it came.
 */
export function coerceWithoutLoss(field: Field, value: unknown): unknown {
  const coerced = coerce(field, value);
  if (value === null || value === '' || field.type === 'json') return coerced;
  const mayBeJson = typeof value === 'string' && (field.multiple || field.type === 'geoPoint');
  const parsed = mayBeJson ? tryParseJson(value) : undefined;
  // A JSON field that holds a list of texts looks like a select, and keeps its repeats and blanks.
  if (field.multiple) return Array.isArray(parsed) ? parsed : typeof value === 'string' ? [value] : value;
  if (field.type === 'geoPoint') return isObject(parsed) ? parsed : value;
  // Uploads are named in a list, whether or not their field holds one.
  if (field.type === 'text' && Array.isArray(value))
    return value.length === 1 && typeof value[0] === 'string' ? value[0] : value;
  if (typeof value === 'object') return value;
  if (field.type === 'date') return coerced || value;
  if (field.type === 'number') return Number(value) === coerced ? coerced : value;
  return field.type !== 'bool' || /^(true|false|[01])$/.test(String(value)) ? coerced : value;
}

/** What to send so that a field ends up holding `stored`: a JSON field would parse the bare text `"12"`. */
export function toPatchValue(field: Field | undefined, stored: unknown): unknown {
  const wouldBeParsed =
    field?.type === 'json' && typeof stored === 'string' && fromJsonText(stored) !== stored;
  return wouldBeParsed ? JSON.stringify(stored) : stored;
}

/** One value, a list or a list's JSON text, as distinct, non-empty strings. */
export function toList(value: unknown): string[] {
  if (typeof value === 'string' && value.includes('[')) {
    const parsed = tryParseJson(value);
    if (Array.isArray(parsed) && parsed.every((item) => item === null || typeof item === 'string')) {
      return toList(parsed);
    }
  }
  const items: unknown[] = Array.isArray(value) ? value : [value];
  if (items.some((item) => typeof item === 'object' && item !== null)) return [];
  return [...new Set(items.map(toText))].filter(Boolean);
}

function fromJsonText(text: string): unknown {
  const parsed = /^(?:[-\d"[{]|(?:null|true|false)$)/.test(text) ? tryParseJson(text) : undefined;
  return parsed === undefined ? text : parsed;
}

function sortKeys(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(sortKeys);
  if (!isObject(value)) return value;
  const keys = Object.keys(value).sort();
  return Object.fromEntries(keys.map((key) => [key, sortKeys(value[key])]));
}

function toGeoPoint(value: unknown): { lon: number; lat: number } {
  const { lon, lat } = isObject(value) ? value : { lon: 0, lat: 0 };
  return { lon: typeof lon === 'number' ? lon : 0, lat: typeof lat === 'number' ? lat : 0 };
}
