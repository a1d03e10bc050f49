import { type Collection, type Field, checksum } from '../../collections/index.js';
import { type Sql, joinSql, quoted, raw, sql } from '../sql.js';
import { belongsTo, column } from './columns.js';
import { indexedColumns, leadsAnIndex } from './indexes.js';
import { ROOT } from './joins.js';
import type { QueryShape } from './query-shape.js';

/** Raw SQL cannot take a name that begins so. */
export const AUTO_INDEX_PREFIX = 'offline_index_';

const MOST_COLUMNS = 8;
const SAMPLE_SIZE = 200;

/** An index that answers every query of one shape, and its count, without reading a record. */
export interface AutoIndex {
  /** Changes with its definition. */
  name: string;
  sql: string;
  /** Gives a row if the query has more than so many records to go through without the index. */
  visitsMoreThan(count: number): Sql;
  /** Gives the average size of an entry's values in bytes, by a sample. */
  entrySize(): Sql;
}

/**
 * The condition of an automatic index. SQLite uses a partial index only for a statement that spells its condition, and
 * no other spells this one. So an automatic index changes no plan but that of a query which asks for it.
 */
export function belongsToAutoIndex(alias: string, { name }: Collection): Sql {
  return sql`+${raw(alias && `${alias}.`)}service IS ${quoted(name)}`;
}

const namesOf = (fields: readonly Field[]): string[] => [...new Set(fields.map(({ name }) => name))].sort();

/** Whether an index of the schema has the equal fields first, then the sorted one, and all that the filter reads. */
function isServed(collection: Collection, { equal, filtered, sorted }: QueryShape): boolean {
  const equalNames = namesOf(equal.map(({ field }) => field));
  return indexedColumns(collection).some((columns) => {
    const fields = columns.map(({ field }) => field);
    return (
      namesOf(fields.slice(0, equalNames.length)).join() === equalNames.join() &&
      (!sorted[0] || sorted[0].field === fields[equalNames.length]) &&
      filtered.every((field) => fields.includes(field))
    );
  });
}

/** Whether another index can skip records that the automatic one would have to pass over. */
function isOutdone(collection: Collection, { searched, sorted }: QueryShape): boolean {
  const isIndexed = (field: Field): boolean => field.name === 'id' || leadsAnIndex(collection, field);
  return searched.some((field) => field !== sorted[0]?.field && isIndexed(field));
}

/** The equal fields, then the order of the results, then the rest of what the filter reads. */
function columnsFor({ equal, filtered, sorted }: QueryShape): { value: Sql; descending: boolean }[] {
  const byName = (fields: Field[]): QueryShape['sorted'] =>
    [...fields].sort((a, b) => (a.name < b.name ? -1 : 1)).map((field) => ({ field, descending: false }));
  const terms = [
    ...byName(equal.map(({ field }) => field)),
    ...sorted,
    { field: undefined, descending: false },
    ...byName(filtered),
  ];
  return terms
    .filter((term, at) => terms.findIndex(({ field }) => field?.name === term.field?.name) === at)
    .map(({ field, descending }) => ({ value: field ? column('', field) : raw('position'), descending }));
}

/** Nothing if the indexes that always exist do as well. */
export function autoIndexFor(collection: Collection, shape: QueryShape): AutoIndex | undefined {
  const isDefaultOrder = !shape.filtered.length && !shape.sorted[0]?.field;
  const looksUpId = shape.equal.some(({ field }) => field.name === 'id');
  if (isDefaultOrder || looksUpId || isServed(collection, shape) || isOutdone(collection, shape))
    return undefined;
  const columns = columnsFor(shape);
  if (columns.length > MOST_COLUMNS || columns.some(({ value }) => value.params.length)) return undefined;

  const spelled = columns.map(({ value, descending }) => value.sql + (descending ? ' DESC' : ''));
  const definition = `ON services (${spelled.join(', ')}) WHERE ${belongsToAutoIndex('', collection).sql}`;
  const name = AUTO_INDEX_PREFIX + checksum(definition).toString(36);
  const all = sql`FROM services ${raw(ROOT)} WHERE ${belongsTo(ROOT, collection)}`;
  return {
    name,
    sql: `CREATE INDEX ${name} ${definition}`,
    visitsMoreThan(count) {
      const lookUp = shape.equal.find(({ field }) => leadsAnIndex(collection, field));
      const visited = lookUp ? sql`${all} AND ${lookUp.condition}` : all;
      return sql`SELECT 1 ${visited} LIMIT 1 OFFSET ${count} + 0`;
    },
    entrySize() {
      const sizes = columns.map(({ value }) => sql`total(octet_length(${value}))`);
      return sql`SELECT (${joinSql(sizes, ' + ')}) / count(*) FROM (SELECT * ${all} LIMIT ${SAMPLE_SIZE})`;
    },
  };
}
