import { toBool } from '../../collections/index.js';
import { isObject, memoizeLast } from '../../support/values.js';
import { refusal } from '../errors.js';
import { excerpt } from './excerpt.js';

/** What a `fields` parameter keeps of one value. */
export interface Selection {
  /** The value itself is named, which keeps all of it whatever else is named inside. */
  isWhole?: boolean;
  modifier?: ((value: unknown) => unknown) | undefined;
  keys: Map<string, Selection>;
}

const EVERYTHING: Selection = { isWhole: true, keys: new Map() };

// A list asks for each of its records.
const parseOnce = memoizeLast(parseFields);

/** Throws what the server would for a bad parameter. */
export function selectionOf(fields: string | undefined): Selection {
  return fields ? parseOnce(fields) : EVERYTHING;
}

/** What is kept under a path of keys, if anything. */
export function selectionAt(selection: Selection | undefined, ...path: string[]): Selection | undefined {
  return path.reduce((outer, key) => {
    if (!outer) return undefined;
    if (outer.isWhole || !outer.keys.size) return EVERYTHING;
    const wildcard = outer.keys.get('*');
    return outer.keys.get(key) ?? (wildcard?.isWhole ? wildcard : undefined);
  }, selection);
}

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
  if (isWhole) return modifier && modifies ? modifier(value) : value;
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

function parseFields(fields: string): Selection {
  const root: Selection = { keys: new Map() };
  // A comma inside a modifier's brackets separates nothing.
  for (const term of fields.match(/(?:\([^)]*\)?|[^,(])+/g) ?? []) {
    if (/\([^)]*$/.test(term)) throw refusal(`Invalid fields: a bracket is never closed in "${term}".`);
    if (!term.trim()) continue;
    const [path = '', modifier] = term.trim().split(/:(.*)/s);
    let selection = root;
    for (const key of path.replace(/\.$/, '').split('.')) {
      const inner = selection.keys.get(key) ?? { keys: new Map() };
      selection.keys.set(key, inner);
      selection = inner;
    }
    selection.isWhole = true;
    selection.modifier = modifier === undefined ? undefined : parseModifier(modifier);
  }
  return root;
}

function parseModifier(modifier: string): (value: unknown) => unknown {
  const [name, length, ellipsis, extra] = modifier.match(/[^(),\s]+/g) ?? [];
  const max = Math.trunc(Number(length));
  if (name !== 'excerpt' || !(max > 0) || extra) {
    throw refusal(`Invalid fields: expected ":excerpt(length, withEllipsis?)", found ":${modifier}".`);
  }
  return (value) => (typeof value === 'string' ? excerpt(value, max, toBool(ellipsis)) : value);
}
