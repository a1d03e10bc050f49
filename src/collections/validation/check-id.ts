import { DEFAULT_ID_PATTERN } from '../schema/system-fields.js';
import type { Field } from '../types.js';
import { checkValue } from './check-value.js';
import { type FieldError, invalid } from './field-error.js';

/** Checks a new record's id. An id names a folder on the server, so a custom pattern cannot allow everything. */
export function checkNewId(field: Field, id: string, isTaken: boolean): FieldError | undefined {
  if (field.pattern === DEFAULT_ID_PATTERN) return checkValue(field, id);
  if (isTaken) return invalid('pk_invalid', 'The record primary key is invalid or already exists.');
  const error = checkValue(field, id);
  if (error) return error;
  const ch = [...'./\\|"\'`<>:?*%$\0\t\n\r '].find((character) => id.includes(character));
  if (ch) return invalid('forbidden_pk_character', `'${ch}' is not a valid primary key character.`, { ch });
  const reserved = id.toUpperCase();
  return /^(?:CON|PRN|AUX|NUL|(?:COM|LPT)[1-9])$/.test(reserved)
    ? invalid('reserved_pk', `The primary key '${reserved}' is reserved and cannot be used.`, { reserved })
    : undefined;
}
