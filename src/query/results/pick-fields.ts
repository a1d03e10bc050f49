import { toBool } from '../../collections/index.js';
import { isObject } from '../../support/values.js';
import { refusal } from '../errors.js';
import { excerpt } from './excerpt.js';

/** What to keep of one value. */
interface Selection {
  /** Set if the value itself is named, which keeps all of it whatever else is named inside. */
  whole?: (value: unknown) => unknown;
  keys: Map<string, Selection>;
}

let last: { fields: string; selection: Selection } | undefined;

/** The part of a record that a `fields` parameter asks for. The record itself is not changed. */
export function pickFields(record: object, fields: string | undefined): Record<string, unknown> {
  if (!fields) return record as Record<string, unknown>;
  // A list calls this for each of its records.
  if (last?.fields !== fields) last = { fields, selection: parseFields(fields) };
  return pick(record, last.selection) as Record<string, unknown>;
}

function pick(value: unknown, selection: Selection): unknown {
  const { whole, keys } = selection;
  if (whole) return whole(value);
  if (Array.isArray(value)) return isObject(value[0]) ? value.map((item) => pick(item, selection)) : value;
  if (!isObject(value) || !keys.size) return value;
  const wildcard = keys.get('*')?.whole;
  return Object.fromEntries(
    Object.entries(value).flatMap(([key, item]) => {
      const named = keys.get(key);
      return named ? [[key, pick(item, named)]] : wildcard ? [[key, wildcard(item)]] : [];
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
    selection.whole = modifier === undefined ? (value) => value : parseModifier(modifier);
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
