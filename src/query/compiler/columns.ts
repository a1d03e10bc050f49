import { type Collection, type Field, holdsText } from '../../collections/index.js';
import { type Sql, quoted, raw, sql } from '../sql.js';

/** Where a field is in a record's JSON. A plain word or a name from the schema is spelled out, for indexes; the rest are bound. */
export function jsonPath(field: Field, inside = ''): Sql {
  const isWord = /^\w+$/.test(field.name);
  const path = `$.${isWord ? field.name : JSON.stringify(field.name)}${inside}`;
  return (field.id || isWord) && !inside ? quoted(path) : sql`${path}`;
}

/**
 * A field of the row called `alias` (none, in an index). The cast gives it the type affinity of the server's
 * column, so that SQLite itself compares `price = "10"` as numbers and `title = 10` as text.
 */
export function column(alias: string, field: Field): Sql {
  const prefix = alias && `${alias}.`;
  if (field.name === 'id') return raw(`${prefix}id`);
  const value = sql`json_extract(${raw(prefix)}data, ${jsonPath(field)})`;
  if (field.aggregate) return value;
  if (field.type === 'number' || field.type === 'bool') return sql`CAST(${value} AS NUMERIC)`;
  return holdsText(field) ? sql`CAST(${value} AS TEXT)` : value;
}

/**
 * Whether the row called `alias` is in a collection. Without statistics, SQLite takes any equality to select
 * about ten rows, and would prefer the index on `service` to every better one; the hint corrects that.
 */
export function belongsTo(alias: string, { name, known }: Collection): Sql {
  return sql`likelihood(${raw(alias)}.service = ${known ? quoted(name) : name}, 0.25)`;
}
