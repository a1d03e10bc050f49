import { toBool } from '../../collections/index.js';
import { memoizeLast } from '../../support/values.js';
import { refusal } from '../errors.js';

/** The most relations that the server follows in one path. */
export const MAX_HOPS = 6;

/** What a `fields` parameter keeps of one value. */
export interface Selection {
  /** The value itself is named, which keeps all of it whatever else is named inside. */
  isWhole?: boolean;
  /** The arguments of `:excerpt`, the only modifier. */
  modifier?: { max: number; withEllipsis: boolean } | undefined;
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

/** The keys of each path in an `expand` parameter. */
export function expandPaths(expand: string | undefined): string[][] {
  const paths = expand ? expand.replaceAll(' ', '').split(',') : [];
  return paths.map((path) => path.replace(/^\.+|\.+$/g, '').split('.', MAX_HOPS));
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

function parseModifier(modifier: string): Selection['modifier'] {
  const [name, length, ellipsis, extra] = modifier.match(/[^(),\s]+/g) ?? [];
  const max = Math.trunc(Number(length));
  if (name !== 'excerpt' || !(max > 0) || extra) {
    throw refusal(`Invalid fields: expected ":excerpt(length, withEllipsis?)", found ":${modifier}".`);
  }
  return { max, withEllipsis: toBool(ellipsis) };
}
