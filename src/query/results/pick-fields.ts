import { isObject } from '../../support/values.js';
import { type Selection, selectionAt, selectionOf } from '../parser/parse-selection.js';
import { excerpt } from './excerpt.js';

/** Whether a field comes through as the server holds it, rather than cut down or not at all. */
export function keepsIntact(selection: Selection, field: string): boolean {
  const kept = selectionAt(selection, field);
  return kept?.isWhole === true && !kept.modifier;
}

/** The part of a record that a `fields` parameter asks for. The record itself is not changed. */
export function pickFields(record: object, fields: string | undefined): Record<string, unknown> {
  return pick(record, selectionOf(fields)) as Record<string, unknown>;
}

/** `modifies` is off for a value that has been through the modifiers already. */
export function pick(value: unknown, selection: Selection, modifies = true): unknown {
  const { isWhole, modifier, keys } = selection;
  if (isWhole)
    return modifier && modifies && typeof value === 'string'
      ? excerpt(value, modifier.max, modifier.withEllipsis)
      : value;
  if (Array.isArray(value))
    return isObject(value[0]) ? value.map((item) => pick(item, selection, modifies)) : value;
  if (!isObject(value) || !keys.size) return value;
  return Object.fromEntries(
    Object.entries(value).flatMap(([key, item]) => {
      const kept = selectionAt(selection, key);
      return kept ? [[key, pick(item, kept, modifies)]] : [];
    }),
  );
}
