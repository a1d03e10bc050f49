import { type Collection, type Field, fieldOf } from '../../../collections/index.js';
import { belongsTo, column } from '../../../query/index.js';
import type { Dictionary } from '../../../support/values.js';
import { type Connection, EACH } from '../../store/index.js';

// Finds cached records by what their fields hold.

/** Whether another record that the server has, or will have, holds all of these values. */
export function hasRecordWith(
  db: Connection,
  collection: Collection,
  values: Dictionary,
  exceptId: string,
): boolean {
  const terms = [belongsTo('r', collection), { sql: 'r.id <> ? AND +r.local = 0', params: [exceptId] }];
  for (const [name, value] of Object.entries(values)) {
    const field = fieldOf(collection, name);
    if (!field) return false;
    const { sql, params } = column('r', field);
    terms.push({ sql: `${sql} = (? ->> '$')`, params: [...params, JSON.stringify(value)] });
  }
  const where = terms.map(({ sql }) => sql).join(' AND ');
  return db.has(
    `SELECT 1 FROM services r WHERE ${where}`,
    terms.flatMap(({ params }) => params),
  );
}

/** The cached records that point at any of the ids through a field. */
export function referrers(
  db: Connection,
  collection: Collection,
  field: Field,
  ids: readonly string[],
  amongLocal: boolean,
): string[] {
  if (!ids.length) return [];
  const inCollection = belongsTo('r', collection);
  const value = column('r', field);
  const refers = field.multiple
    ? `EXISTS (SELECT 1 FROM json_each(${value.sql}) WHERE value IN ${EACH})`
    : `${value.sql} IN ${EACH}`;
  const sql = `SELECT id FROM services r WHERE ${inCollection.sql} AND ${refers} AND +local = ?`;
  return db.column(sql, [...inCollection.params, ...value.params, JSON.stringify(ids), +amongLocal]);
}
