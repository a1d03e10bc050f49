import {
  type Capture,
  type Connection,
  type SchemaObject,
  type TableRows,
  allObjects,
  applyItem,
  appObjects,
  deleteMeta,
  dropObjects,
  readMeta,
  setAppObjects,
  writeMeta,
} from '../../store/index.js';

/** Where `pb.db.migrate` keeps the number of migrations that have run. */
export const APP_VERSION = 'app-version';

/** The app's own SQL objects, with their rows. */
export interface AppTables {
  version: number;
  objects: SchemaObject[];
  /** Those that have rows. */
  tables: TableRows[];
  /** The last value of each AUTOINCREMENT column. */
  sequences: [table: string, last: string][];
}

const sameName = (a: { name: string }, b: { name: string }): boolean =>
  a.name.toLowerCase() === b.name.toLowerCase();

export function readAppTables(db: Connection, capture: Capture): AppTables {
  const objects = appObjects(db);
  const isOwn = (name: string): boolean => objects.some((object) => object.name === name);
  const all = objects.length ? capture.ownData(0).tables : [];
  return {
    version: readMeta<number>(db, APP_VERSION) ?? 0,
    objects,
    tables: all.filter(({ name, rows }) => isOwn(name) && rows !== '[]'),
    sequences: db
      .rows<[string, string]>("SELECT name, '' || seq FROM sqlite_sequence")
      .filter(([name]) => isOwn(name)),
  };
}

export function dropAppTables(db: Connection, capture: Capture): void {
  dropObjects(db, appObjects(db));
  setAppObjects(db, []);
  deleteMeta(db, APP_VERSION);
  capture.includeWholeApp();
  capture.install();
}

/** Why another store's tables cannot join these, if they cannot. Rows are never merged, since their keys may mean anything. */
export function clashOfTables(db: Connection, capture: Capture, theirs: AppTables): string | undefined {
  const ours = readAppTables(db, capture);
  if (ours.version && theirs.version > ours.version)
    return `the guest's SQL tables are at version ${theirs.version} and the user's at ${ours.version}. Migrate first`;
  const existing = allObjects(db);
  for (const object of theirs.objects) {
    const namesake = existing.find((one) => sameName(one, object));
    const rows = theirs.tables.find(({ name }) => name === object.name)?.rows;
    if (rows && !namesake && theirs.version && theirs.version < ours.version)
      return `the guest has rows in the SQL table "${object.name}", which the user's later migrations have left out`;
    if (!namesake || !rows) continue;
    if (namesake.sql !== object.sql)
      return `the user has another definition of the SQL table "${object.name}"`;
    // A migration may have put the same first rows into both.
    const held = ours.tables.find((one) => sameName(one, object))?.rows ?? rows;
    if (held !== rows) return `both have rows in the SQL table "${object.name}"`;
  }
  return undefined;
}

/** For tables in which `clashOfTables` finds none. */
export function addAppTables(
  db: Connection,
  capture: Capture,
  { version, objects, tables, sequences }: AppTables,
): void {
  if (!objects.length) return;
  const existing = allObjects(db);
  // An index or a trigger is for its own table's definition, which an empty namesake need not have.
  const isOfAnother = ({ table }: SchemaObject): boolean =>
    objects.some(
      (one) => one.name === table && existing.some((held) => sameName(held, one) && held.sql !== one.sql),
    );
  // What a later migration has dropped must not come back.
  const isBehind = version > 0 && version < (readMeta<number>(db, APP_VERSION) ?? 0);
  const added = (isBehind ? [] : objects).filter(
    (object) => !existing.some((one) => sameName(one, object)) && !isOfAnother(object),
  );
  const kept = appObjects(db);
  for (const { type, sql } of added) if (type === 'table') db.script(sql);
  applyItem(db, { format: 0, topics: [], tables });
  for (const { type, sql } of added) if (type !== 'table') db.script(sql);
  for (const [name, last] of sequences)
    db.run('UPDATE sqlite_sequence SET seq = max(seq, CAST(? AS INTEGER)) WHERE name = ?', [last, name]);
  setAppObjects(db, [...kept, ...added]);
  if (version && !readMeta(db, APP_VERSION)) writeMeta(db, APP_VERSION, version);
  capture.includeWholeApp();
  capture.install();
}
