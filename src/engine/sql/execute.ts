import type { SqlParams } from '../../protocol/sql.js';
import { type Local, markIncomplete } from '../local/index.js';
import {
  type Capture,
  type Connection,
  type SchemaObject,
  allObjects,
  appObjects,
  changedRowids,
  servicesThatLostRows,
  setAppObjects,
} from '../store/index.js';
import { type Result, eachStatement, keywordOf, runStatement } from './statements.js';

/** The library's tables that raw SQL may write. */
const WRITABLE = ['services', 'cached_responses'];

export interface Execution extends Result {
  changes: number;
  lastInsertRowid: number;
}

function refuseObject({ type, name, table, sql }: SchemaObject, libraryTables: readonly string[]): void {
  if (name.toLowerCase().startsWith('offline_'))
    throw new Error('Names that begin with offline_ are reserved.');
  if (/^create\s+virtual/i.test(sql)) throw new Error('Virtual tables cannot be stored.');
  const isPlainIndex = type === 'index' && table === 'services' && !/^create\s+unique/i.test(sql);
  if (libraryTables.includes(table.toLowerCase()) && !isPlainIndex)
    throw new Error(`"${name}" could make the library's writes to ${table} fail.`);
}

/** Runs a CREATE, ALTER or DROP, and notes what now belongs to the app. */
function changeSchema(db: Connection, capture: Capture, run: () => void): void {
  const countTemporary = (): unknown =>
    db.value("SELECT count(*) FROM sqlite_temp_schema WHERE name NOT GLOB 'offline_*' OR type = 'table'");
  const appNames = appObjects(db).map(({ name }) => name);
  const library = allObjects(db).filter(({ name }) => !appNames.includes(name));
  const temporary = countTemporary();
  run();
  const after = allObjects(db);
  const harmed = library.find(
    (object) => !after.some(({ name, sql }) => name === object.name && sql === object.sql),
  );
  if (harmed)
    throw new Error(`"${harmed.table}" belongs to the library, and its definition cannot be changed.`);
  if (countTemporary() !== temporary)
    throw new Error('Temporary objects would not reach other tabs or survive a restart.');
  const app = after.filter((object) => !library.some(({ name }) => name === object.name));
  const libraryTables = library.filter(({ type }) => type === 'table').map(({ name }) => name);
  for (const object of app) refuseObject(object, libraryTables);
  setAppObjects(db, app);
  capture.includeWholeApp();
  capture.install();
}

function checkRows(db: Connection, capture: Capture, since: number, sql: string): void {
  const app = appObjects(db);
  const changed = capture.changedTables(since);
  const forbidden = changed.find(
    (table) => !WRITABLE.includes(table) && !app.some(({ name }) => name === table),
  );
  if (forbidden)
    throw new Error(
      `"${forbidden}" belongs to the library, and raw SQL cannot write to it. See pb.sync and pb.cache.`,
    );
  // While the app has triggers, rows that REPLACE removes go unseen.
  const mayReplace = [sql, ...app.map((object) => object.sql)].some((text) => /\breplace\b/i.test(text));
  if (mayReplace && app.some(({ type }) => type === 'trigger')) capture.includeWholeApp();
  if (!changed.includes('services')) return;

  const isRecord = "iif(json_valid(data), json_type(data) = 'object', 0)";
  if (db.has(`SELECT 1 FROM services WHERE rowid IN (${changedRowids('services')}) AND NOT ${isRecord}`)) {
    throw new Error('services.data must be a JSON object.');
  }
  db.run(
    `UPDATE services SET data = json_set(data, '$.id', id) WHERE rowid IN (${changedRowids('services')}) AND data ->> 'id' IS NOT id`,
  );
  for (const service of db.column(servicesThatLostRows())) markIncomplete(db, service);
}

/** Runs a script, all or nothing. The result is its last statement's, with the changes of all. */
export function execute({ db }: Local, capture: Capture, script: string, params: SqlParams): Execution {
  return db.atomically(() => {
    const execution: Execution = { columns: [], rows: [], changes: 0, lastInsertRowid: 0 };
    let isFirst = true;
    eachStatement(db, script, (statement, isLast) => {
      if (isFirst && !isLast && Array.isArray(params) && params.length)
        throw new Error('Parameters by position need a single statement.');
      isFirst = false;
      const sql = statement.getSQL();
      const since = capture.position;
      const run = (): void => {
        Object.assign(execution, runStatement(statement, params));
        if (capture.position === since) return;
        execution.changes += db.database.getRowsModified();
        execution.lastInsertRowid = db.value<number>('SELECT last_insert_rowid()') as number;
        checkRows(db, capture, since, sql);
      };
      if (['CREATE', 'ALTER', 'DROP'].includes(keywordOf(sql))) changeSchema(db, capture, run);
      else run();
    });
    return execution;
  });
}
