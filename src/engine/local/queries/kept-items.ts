import type { Collection, RecordData } from '../../../collections/index.js';
import { type ExpandNode, type Selection, keepsIntact, pick, selectionOf } from '../../../query/index.js';
import { nestsTooDeep } from '../../../support/depth.js';
import { type Dictionary, filterKeys, isObject } from '../../../support/values.js';
import { type Items, idsOf } from '../tables/index.js';
import type { LocalQuery } from './local-query.js';

/*
 * The three forms in which a query result's items are kept:
 *
 * - ids, where the cache holds the records whole;
 * - outlines, `{ id, expand }` with more outlines inside, which also tell what the server expanded, and in which order;
 * - projected items, as the server gave them, where the cached records could not give the result again.
 */

/** Undoes `withIdFields` in an item, given the app's own `fields`. */
export function withoutAddedFields(item: Dictionary, fields: string): Dictionary {
  return pick(item, selectionOf(fields), false) as Dictionary;
}

/** The records under one key of an `expand`. */
export function expandedAt({ expand }: Dictionary, key: string): RecordData[] {
  return isObject(expand) && Object.hasOwn(expand, key)
    ? ([expand[key]].flat().filter(isObject) as RecordData[])
    : [];
}

export const repeatsIds = (items: Items): boolean => new Set(idsOf(items)).size < items.length;

/** Nothing if the record expands to something that the nodes do not explain. */
function outlineOf(
  { id, expand }: RecordData,
  nodes: readonly ExpandNode[],
  localQuery: LocalQuery,
): RecordData | undefined {
  if (!isObject(expand)) return { id };
  const outlines: Dictionary = {};
  for (const [key, value] of Object.entries(expand)) {
    const node = nodes.find((candidate) => candidate.key === key);
    if (!node?.step.to.known || localQuery.isApart(node.step.to)) return undefined;
    const related = expandedAt({ expand }, key).map((record) => outlineOf(record, node.children, localQuery));
    if (related.includes(undefined)) return undefined;
    outlines[key] = Array.isArray(value) ? related : related[0];
  }
  return { id, expand: outlines };
}

/** The smallest form from which a reply can be given again. `areCached`: the cache took all of its records. */
export function toItems(localQuery: LocalQuery, records: RecordData[], areCached: boolean): Items {
  if (!areCached || localQuery.fields || localQuery.isApart(localQuery.collection) || repeatsIds(records))
    return records;
  if (!localQuery.expand && !records.some((record) => 'expand' in record)) return idsOf(records);
  const outlines = records.map((record) => outlineOf(record, localQuery.nodes, localQuery));
  return outlines.includes(undefined) ? records : (outlines as RecordData[]);
}

/** Whether an item holds only ids, so that its values come from the cache. */
export function isOutline({ fields }: LocalQuery, item: RecordData): boolean {
  return !fields && Object.keys(item).every((key) => key === 'id' || key === 'expand');
}

/** Adds the ids in an outline to those of their collections. */
export function collectIds(
  collection: Collection,
  outlines: readonly RecordData[],
  nodes: readonly ExpandNode[],
  into: (collection: Collection) => Set<string>,
): void {
  for (const { id } of outlines) into(collection).add(id);
  for (const { key, step, children } of nodes)
    collectIds(
      step.to,
      outlines.flatMap((outline) => expandedAt(outline, key)),
      children,
      into,
    );
}

/** The fields of a projected item that are the record's own values, and that SQLite can read. */
export function knownPart(item: RecordData, selection: Selection): RecordData {
  const isKnown = (key: string): boolean =>
    key !== 'expand' &&
    keepsIntact(selection, key) &&
    !(typeof item[key] === 'object' && nestsTooDeep([item[key]]));
  return { ...filterKeys(item, isKnown), id: item.id };
}
