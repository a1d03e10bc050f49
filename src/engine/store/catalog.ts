import { type Connection, EACH, quoteName } from './connection.js';
import { readMeta, writeMeta } from './meta.js';

export interface SchemaObject {
  type: 'table' | 'index' | 'view' | 'trigger';
  name: string;
  table: string;
  sql: string;
}

/** Tables with this prefix can be rebuilt from the others. Each tab keeps its own, outside the journal. */
export const DERIVED_PREFIX = 'offline_search';

const APP_OBJECTS = 'app-objects';
const OBJECTS = `SELECT type, name, tbl_name, sql FROM sqlite_schema
  WHERE sql IS NOT NULL AND name NOT GLOB 'sqlite_*'`;

const toObject = ([type, name, table, sql]: string[]): SchemaObject =>
  ({ type, name, table, sql }) as SchemaObject;

export function allObjects(db: Connection): SchemaObject[] {
  return db.rows<string[]>(OBJECTS).map(toObject);
}

/** The tables, indexes, views and triggers that the app made with raw SQL, oldest first. */
export function appObjects(db: Connection): SchemaObject[] {
  const names = readMeta<string[]>(db, APP_OBJECTS) ?? [];
  if (!names.length) return [];
  return db.rows<string[]>(`${OBJECTS} AND name IN ${EACH}`, [JSON.stringify(names)]).map(toObject);
}

export function setAppObjects(db: Connection, objects: readonly SchemaObject[]): void {
  const names = objects.map(({ name }) => name);
  writeMeta(db, APP_OBJECTS, names);
}

export function dropObjects(db: Connection, objects: readonly SchemaObject[]): void {
  for (const { type, name } of objects) db.script(`DROP ${type} IF EXISTS ${quoteName(name)}`);
}

export function journaledTables(db: Connection): string[] {
  return allObjects(db)
    .filter(({ type, name }) => type === 'table' && !name.startsWith(DERIVED_PREFIX))
    .map(({ name }) => name);
}

export function hasRowid(db: Connection, table: string): boolean {
  return db.value<number>("SELECT wr FROM pragma_table_list(?) WHERE schema = 'main'", [table]) === 0;
}

/** The columns that can be written, which leaves out generated ones. */
export function columnsOf(db: Connection, table: string): string[] {
  return db.column('SELECT name FROM pragma_table_info(?)', [table]);
}

/** The primary key of a `WITHOUT ROWID` table, each column with the collation under which it is unique. */
export function primaryKeyOf(db: Connection, table: string): [column: string, collation: string][] {
  return db.rows('SELECT name, coll FROM pragma_index_xinfo(?) WHERE key ORDER BY seqno', [table]);
}
