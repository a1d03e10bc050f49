import type { Collection } from '../../collections/index.js';
import { type Sql, joinSql, raw, sql } from '../sql.js';
import { type AutoIndex, belongsToAutoIndex } from './auto-index.js';
import { belongsTo } from './columns.js';
import { belongsToUnindexed } from './indexes.js';
import { type Joins, ROOT } from './joins.js';

export interface SelectOptions {
  columns: 'id' | 'rowid' | 'data' | 'count';
  limit?: number | undefined;
  offset?: number | undefined;
  /** Considers only the rows with these ids. */
  ids?: readonly string[] | undefined;
  /** A table like `services` to take the root rows from. Its `id` column need not be the id in `data`. */
  table?: string | undefined;
  /** Goes through the query's `autoIndex`, which must exist. Not with `ids` or `table`. */
  usesAutoIndex?: boolean | undefined;
}

export interface Clauses {
  collection: Collection;
  joins: Joins;
  where: Sql[];
  order: Sql[];
  isOrderIndexed: boolean;
  autoIndex: AutoIndex | undefined;
}

const root = raw(ROOT);

export function buildSelect(clauses: Clauses, options: SelectOptions): Sql {
  const { collection, joins, where, order, isOrderIndexed, autoIndex } = clauses;
  const { columns, limit, offset, ids, table } = options;
  const key = raw(`${ROOT}.${table ? 'key' : 'id'}`);
  const forced = options.usesAutoIndex ? autoIndex : undefined;
  const indexedBy = raw(forced ? ` INDEXED BY ${forced.name}` : '');
  const rows = sql`${table ? scratchRows(table) : raw('services')} ${root}${indexedBy}`;
  // `CROSS JOIN` fixes the order of the loops, so that each id is one look-up in the primary key.
  const source = ids
    ? sql`json_each(${JSON.stringify([...new Set(ids)])}) wanted CROSS JOIN ${rows} ON ${key} = wanted.value`
    : rows;
  const walksIndex = isOrderIndexed && columns !== 'count' && !ids && !table && !joins.multipliesRows;
  const planned = walksIndex ? belongsToUnindexed(root, collection) : belongsTo(ROOT, collection);
  const membership = forced ? belongsToAutoIndex(ROOT, collection) : planned;
  const body = sql`FROM ${source}${joins.toSql()} WHERE ${joinSql([membership, ...where], ' AND ')}`;
  if (columns === 'count') {
    return sql`SELECT count(${joins.multipliesRows ? sql`DISTINCT ${root}.rowid` : raw('*')}) ${body}`;
  }

  // Rows may share a position. The rowid keeps their order the same with an automatic index and without it.
  const defaultOrder =
    joins.multipliesRows || autoIndex ? sql`${root}.position, ${root}.rowid` : sql`${root}.position`;
  // Grouping by the default order, rather than by id, lets a page end without reading the rest.
  const grouping = joins.multipliesRows ? sql` GROUP BY ${defaultOrder}` : raw('');
  // SQLite compiles a statement again whenever a bare parameter in its `LIMIT` is bound.
  const paging =
    limit === undefined && !offset ? raw('') : sql` LIMIT ${limit ?? -1} + 0 OFFSET ${offset ?? 0}`;
  const result = columns === 'id' ? key : sql`${root}.${raw(columns)} AS ${raw(columns)}`;
  return sql`SELECT ${result} ${body}${grouping} ORDER BY ${joinSql([...order, defaultOrder], ', ')}${paging}`;
}

function scratchRows(table: string): Sql {
  const name = table
    .split('.')
    .map((part) => `"${part.replaceAll('"', '""')}"`)
    .join('.');
  return raw(
    `(SELECT rowid AS rowid, id AS key, CAST(json_extract(data, '$.id') AS TEXT) AS id, service, data, position FROM ${name})`,
  );
}
