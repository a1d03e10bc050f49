import { type SchemaObject, appObjects, dropObjects, primaryKeyOf } from './catalog.js';
import { type Connection, EACH, EACH_OF_BYTES, asBytes, quoteName } from './connection.js';

/** The topic that stands for all. */
export const EVERYTHING = '*';

/** Rows of one table. SQLite writes and reads the two JSON texts, so that 64-bit integers stay exact. */
export interface TableRows {
  name: string;
  columns: string[];
  /** Values may be blobs, written as `{ "x": hex }`. */
  blobs: boolean;
  /** The rows to delete first: rowids, the primary keys of a table that has none, or `*` for every row. */
  deleted: string;
  rows: string;
}

/** One transaction: what the journal stores. */
export interface Item {
  format: number;
  /** What watchers listen for: table names, and `table:collection` for the tables that have a `service`. */
  topics: string[];
  tables: TableRows[];
  /** When present, replaces all of the app's objects. `tables` then holds all their rows. */
  app?: SchemaObject[];
}

export function emptyItem(format: number): Item {
  return { format, topics: [], tables: [] };
}

/** A line of JSON that describes the item, then two lines for each table. */
export function encodeItem({ tables, ...rest }: Item): string {
  const header = { ...rest, tables: tables.map(({ name, columns, blobs }) => ({ name, columns, blobs })) };
  return [JSON.stringify(header), ...tables.flatMap(({ deleted, rows }) => [deleted, rows])].join('\n');
}

/** Later formats may change everything but this: the first line is JSON with a `format`. */
export function formatOf(text: string): number {
  const { format } = JSON.parse(text.split('\n', 1)[0] ?? '') as { format?: unknown };
  if (typeof format !== 'number') throw new Error('it names no format');
  return format;
}

export function decodeItem(text: string): Item {
  const [header = '', ...lines] = text.split('\n');
  const item = JSON.parse(header) as Item;
  if (lines.length !== item.tables.length * 2) throw new Error('it is cut short');
  item.tables.forEach((table, index) => {
    table.deleted = lines[index * 2] as string;
    table.rows = lines[index * 2 + 1] as string;
  });
  return item;
}

export type Shape = Omit<TableRows, 'deleted' | 'rows'>;

const encodeValue = (column: string): string =>
  `iif(typeof(${column}) = 'blob', json_object('x', hex(${column})), ${column})`;

const decodeValue = (array: string, at: number): string =>
  `iif(json_type(${array}, '$[${at}]') = 'object', unhex(${array} ->> '$[${at}].x'), ${array} ->> ${at})`;

/** Gathers the rows of the table called `kept`. */
function gather({ columns, blobs }: Shape): string {
  const values = columns
    .map((name) => `kept.${quoteName(name)}`)
    .map((column) => (blobs ? encodeValue(column) : column));
  return `json_group_array(json_array(${values.join()}))`;
}

/** SQL for the primary key of `row`, as a JSON array. NULL if it holds a fraction, which JSON may round. */
export function encodeKey(db: Connection, table: string, row: string): string {
  const columns = primaryKeyOf(db, table).map(([name]) => `${row}.${quoteName(name)}`);
  const types = columns.map((column) => `typeof(${column})`);
  return `iif('real' IN (${types.join()}), NULL, json_array(${columns.map(encodeValue).join()}))`;
}

/** SQL that holds for the row of `kept` whose primary key is in `key`. */
function hasKey(db: Connection, table: string, key: string): string {
  return primaryKeyOf(db, table)
    .map(([name, collation], at) => {
      return `kept.${quoteName(name)} = ${decodeValue(key, at)} COLLATE ${quoteName(collation)}`;
    })
    .join(' AND ');
}

/** The rows that match, in place of all that the table has. */
export function allRows(db: Connection, shape: Shape, where: string): TableRows {
  const rows = db.value(`SELECT ${gather(shape)} FROM ${quoteName(shape.name)} AS kept WHERE ${where}`);
  return { ...shape, deleted: '*', rows: rows as string };
}

/** What has become of the rows in a JSON array of rowids, or of primary keys for a table that has none. */
export function changedRows(db: Connection, shape: Shape, keys: string): TableRows {
  const { name, columns } = shape;
  const hasRowid = columns[0] === '_rowid_';
  const isWanted = hasRowid ? 'kept._rowid_ = wanted.value' : hasKey(db, name, 'wanted.value');
  const neverNull = hasRowid ? '_rowid_' : quoteName(primaryKeyOf(db, name)[0]?.[0] as string);
  const [deleted, rows] = db.rows(
    `SELECT json_group_array(wanted.value) FILTER (WHERE kept.${neverNull} IS NULL),
       ${gather(shape)} FILTER (WHERE kept.${neverNull} IS NOT NULL)
     FROM json_each(?) AS wanted LEFT JOIN ${quoteName(name)} AS kept ON ${isWanted}`,
    [keys],
  )[0] as [string, string];
  return { ...shape, deleted, rows };
}

function deleteRows(db: Connection, { name, columns, deleted }: TableRows): void {
  const table = quoteName(name);
  if (deleted === '*') db.run(`DELETE FROM ${table}`);
  else if (columns[0] === '_rowid_') db.run(`DELETE FROM ${table} WHERE _rowid_ IN ${EACH}`, [deleted]);
  else {
    const sql = `DELETE FROM ${table} AS kept WHERE ${hasKey(db, name, '?1')}`;
    for (const key of db.column('SELECT value FROM json_each(?)', [deleted])) db.run(sql, [key]);
  }
}

function applyRows(db: Connection, change: TableRows): void {
  const { name, columns, blobs, deleted, rows } = change;
  if (deleted !== '[]') deleteRows(db, change);
  const values = columns.map((_column, at) => (blobs ? decodeValue('value', at) : `value ->> ${at}`));
  db.run(
    `INSERT OR REPLACE INTO ${quoteName(name)} (${columns.map(quoteName).join()}) SELECT ${values.join()} FROM ${EACH_OF_BYTES}`,
    [asBytes(rows)],
  );
}

export function applyItem(db: Connection, item: Item): void {
  if (!item.tables.length) return;
  const isTable = ({ type }: SchemaObject): boolean => type === 'table';
  const current = appObjects(db);
  // The effects of the app's triggers are in the item already, so they must not fire again.
  const dropped = item.app ? current : current.filter(({ type }) => type === 'trigger');
  const created = item.app ?? dropped;
  dropObjects(db, dropped);
  for (const { sql } of created.filter(isTable)) db.script(sql);
  for (const table of item.tables) applyRows(db, table);
  for (const object of created) if (!isTable(object)) db.script(object.sql);
}
