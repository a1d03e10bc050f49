import { getOwn } from '../../support/values.js';
import type { Collection, Index, RecordData } from '../types.js';

const NOT_EMPTY = /^[`"[]?(\w+)[`"\]]?\s*(?:!=|<>)\s*(?:''|"")$/;

/** The fields of the first unique index that a record would break, if the cache can tell. */
export function duplicatedFields(
  collection: Collection,
  record: RecordData,
  previous: RecordData | undefined,
  isTaken: (values: Record<string, unknown>) => boolean,
): string[] | undefined {
  // SQLite checks the newest index first.
  for (const index of [...collection.indexes].reverse()) {
    if (!index.unique || !surelyCovers(index, record)) continue;
    const entries = index.columns.map(({ field }) => [field.name, getOwn(record, field.name)] as const);
    const isComparable = entries.every(([, value]) => value !== undefined && typeof value !== 'object');
    const hasChanged = !previous || entries.some(([name, value]) => getOwn(previous, name) !== value);
    if (isComparable && hasChanged && isTaken(Object.fromEntries(entries)))
      return entries.map(([name]) => name);
  }
  return undefined;
}

/** Of a partial index's conditions, only "this indexed column is not empty" is understood. */
function surelyCovers({ where, columns }: Index, record: RecordData): boolean {
  if (!where) return true;
  return where.split(/\s+and\s+/i).every((condition) => {
    const name = NOT_EMPTY.exec(condition)?.[1];
    return columns.some(({ field }) => field.name === name && getOwn(record, field.name) !== '');
  });
}
