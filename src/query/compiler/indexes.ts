import { type Collection, type Field, type Index, type Schema, checksum } from '../../collections/index.js';
import { type Sql, quoted, sql } from '../sql.js';
import { column } from './columns.js';

/** An index for each single relation and each index of the schema. A name changes with its definition. */
export function indexStatements(schema: Schema): { name: string; sql: string }[] {
  return schema.collections.flatMap((collection) => {
    const service = quoted(collection.name).sql;
    return [...new Set(indexedColumns(collection).map(spell))].map((columns) => {
      // `position` gives rows of equal value their order, and `service` lets a count skip the table.
      // The condition has two spellings: that of `belongsTo`, and that of `belongsToUnindexed`.
      const definition = `ON services (${columns}, position, service) WHERE service = ${service} OR +service = ${service}`;
      const name = `ix_${collection.name.replace(/\W/g, '')}_${checksum(definition).toString(36)}`;
      return { name, sql: `CREATE INDEX IF NOT EXISTS ${name} ${definition}` };
    });
  });
}

/** Whether one of a collection's indexes is ordered by a field. */
export function leadsAnIndex(collection: Collection, field: Field): boolean {
  return indexedColumns(collection).some((columns) => columns[0]?.field === field);
}

/**
 * Like `belongsTo`, but the plus sign hides it from the index on `service`. SQLite prefers any equality to
 * walking an index in order, and would sort a whole collection to find its first page.
 */
export function belongsToUnindexed(alias: Sql, collection: Collection): Sql {
  return sql`+${alias}.service = ${quoted(collection.name)}`;
}

/** The columns of each index that `indexStatements` gives a collection. */
export function indexedColumns({ fields, indexes }: Collection): Index['columns'][] {
  const relations = fields
    .filter((field) => field.type === 'relation' && !field.multiple)
    .map((field) => [{ field, descending: false }]);
  return [...relations, ...indexes.map((index) => index.columns)].filter(
    ([first]) => first?.field.name !== 'id' && !first?.field.hidden,
  );
}

function spell(columns: Index['columns']): string {
  return columns
    .map(({ field, descending }) => column('', field).sql + (descending ? ' DESC' : ''))
    .join(', ');
}
