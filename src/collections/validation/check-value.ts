import { byteLength, isObject } from '../../support/values.js';
import type { Field } from '../types.js';
import { toList } from '../values/coerce.js';
import { normalizeDate } from '../values/dates.js';
import { matchesPattern } from '../values/patterns.js';
import { toText } from '../values/scalars.js';
import { checkEmail, checkUrl } from './check-address.js';
import { type FieldError, invalid } from './field-error.js';

const DEFAULT_TEXT_LENGTH = 5000;
const DEFAULT_EDITOR_SIZE = 5 * 2 ** 20;
const DEFAULT_JSON_SIZE = 2 ** 20;

/** The checks that need nothing but the value. A zero value passes all of them but `required`. */
export function checkValue(field: Field, value: unknown): FieldError | undefined {
  if (isZero(field, value)) return field.required ? invalid('required', 'Cannot be blank.') : undefined;
  switch (field.type) {
    case 'text':
      return checkText(field, toText(value));
    case 'number':
      return checkNumber(field, Number(value));
    case 'date':
      return checkDate(field, toText(value));
    case 'email':
      return checkEmail(field, toText(value));
    case 'url':
      return checkUrl(field, toText(value));
    case 'editor':
      return checkSize('content', toText(value), field.maxSize || DEFAULT_EDITOR_SIZE);
    case 'json':
      if (value === Infinity || value === -Infinity)
        return invalid('invalid_json', 'Must be a valid json value.');
      return checkSize('JSON', JSON.stringify(value), field.maxSize || DEFAULT_JSON_SIZE);
    case 'select':
    case 'relation':
      return checkChoices(field, toList(value));
    case 'geoPoint':
      return isObject(value) ? checkGeoPoint(Number(value.lon), Number(value.lat)) : undefined;
    default:
      return undefined;
  }
}

function isZero({ type }: Field, value: unknown): boolean {
  if (type === 'geoPoint' && isObject(value)) return !value.lon && !value.lat;
  if (typeof value === 'object') return !value || Object.keys(value).length === 0;
  return value === '' || (type === 'number' && value === 0) || (type === 'bool' && value === false);
}

function checkText(field: Field, text: string): FieldError | undefined {
  const min = Number(field.min) || 0;
  const max = Number(field.max) || DEFAULT_TEXT_LENGTH;
  const length = [...text].length;
  if (length < min) return invalid('min_text_constraint', `Must be at least ${min} character(s).`, { min });
  if (length > max)
    return invalid('max_text_constraint', `Must be no more than ${max} character(s).`, { max });
  if (field.pattern && matchesPattern(field.pattern, text) === false) {
    return invalid('invalid_format', 'Invalid value format.');
  }
  return undefined;
}

function checkNumber({ min, max, onlyInt }: Field, number: number): FieldError | undefined {
  if (!Number.isFinite(number))
    return invalid('not_a_number', 'The submitted number is not properly formatted.');
  if (onlyInt && (!Number.isInteger(number) || Math.abs(number) > 2 ** 63)) {
    return invalid('only_int_constraint', 'Decimal numbers are not allowed.');
  }
  if (number < Number(min))
    return invalid('min_number_constraint', `Must be greater or equal than ${min}.`, { min });
  if (number > Number(max))
    return invalid('max_number_constraint', `Must be less or equal than ${max}.`, { max });
  return undefined;
}

function checkDate(field: Field, date: string): FieldError | undefined {
  const min = normalizeDate(toText(field.min));
  const max = normalizeDate(toText(field.max));
  if (date < min) return outOfRange('min_greater_equal_than_required', 'less', min);
  if (max && date > max) return outOfRange('max_less_equal_than_required', 'greater', max);
  return undefined;
}

function outOfRange(code: string, direction: string, bound: string): FieldError {
  const time = bound.replace(/\.?0*Z$/, '');
  return invalid(code, `Must be no ${direction} than ${time} +0000 UTC.`, {
    threshold: `${time.replace(' ', 'T')}Z`,
  });
}

function checkSize(kind: string, text: string, maxSize: number): FieldError | undefined {
  if (byteLength(text) <= maxSize) return undefined;
  const message = `The maximum allowed ${kind} size is ${maxSize} bytes.`;
  return invalid(`${kind.toLowerCase()}_size_limit`, message, { maxSize });
}

function checkChoices(field: Field, chosen: string[]): FieldError | undefined {
  const { minSelect = 0, values } = field;
  const maxSelect = field.maxSelect || 1;
  if (chosen.length < minSelect)
    return invalid('not_enough_values', `Select at least ${minSelect}.`, { minSelect });
  if (chosen.length > maxSelect)
    return invalid('too_many_values', `Select no more than ${maxSelect}.`, { maxSelect });
  const value = values && chosen.find((item) => !values.includes(item));
  return value
    ? invalid('invalid_value', `Invalid value ${value}`.trim().replace(/[^.?!]$/, '$&.'), { value })
    : undefined;
}

function checkGeoPoint(lon: number, lat: number): FieldError | undefined {
  if (Math.abs(lat) > 90) return invalid('invalid_latitude', 'Latitude must be between -90 and 90 degrees.');
  if (Math.abs(lon) > 180)
    return invalid('invalid_longitude', 'Longitude must be between -180 and 180 degrees.');
  return undefined;
}
