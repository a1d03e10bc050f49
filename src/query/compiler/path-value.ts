import { isSingle } from '../relations.js';
import { type Sql, raw, sql } from '../sql.js';
import { column, jsonPath } from './columns.js';
import type { FieldPath } from './field-path.js';
import type { Joins } from './joins.js';

/** The value at the end of a path, adding the joins that lead to it. */
export function pathValue({ steps, collection, field, inside, modifier }: FieldPath, joins: Joins): Sql {
  const alias = joins.follow(steps);
  if (inside) return sql`json_extract(${raw(alias)}.data, ${jsonPath(field, inside)})`;
  switch (modifier) {
    case 'each':
      return joins.itemOf(alias, field);
    case 'length':
      return field.multiple || !collection.known
        ? sql`coalesce(json_array_length(${raw(alias)}.data, ${jsonPath(field)}), 0)`
        : sql`(coalesce(${column(alias, field)}, '') != '')`;
    case 'lower':
      return sql`lower(${column(alias, field)})`;
    default:
      return column(alias, field);
  }
}

/** Whether a path can have several values for one record. */
export function hasManyValues({ steps, collection, field, modifier }: FieldPath): boolean {
  return (
    steps.some((step) => step.field.multiple || !isSingle(step)) ||
    (modifier === 'each' && (field.multiple || !collection.known))
  );
}
