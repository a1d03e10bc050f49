import { appObjects, columnsOf, hasRowid, journaledTables } from './catalog.js';
import { type Connection, quoteName, quoteText } from './connection.js';
import {
  EVERYTHING,
  type Item,
  type Shape,
  type TableRows,
  allRows,
  changedRows,
  emptyItem,
  encodeKey,
} from './item.js';

const LOG = 'offline_changes';
/** Logged in place of a table when the app's objects have to be stored whole. */
const WHOLE_APP = '';

/** The rows that exist nowhere else, by table. The app's own tables come on top. */
const OWN_ROWS: Record<string, string> = {
  services: `rowid IN (SELECT rowid FROM services INDEXED BY services_local WHERE local = 1
    UNION ALL SELECT shown.rowid FROM server_copies CROSS JOIN services AS shown USING (id, service))`,
  server_copies: '1',
  outbox: '1',
  outbox_keys: '1',
  blob_files: "state IN ('unsent', 'local')",
  mirrors: '1',
  store_meta: '1',
};

/** SQL for the rows of a table that the current transaction has changed. */
export function changedRowids(table: string): string {
  return `SELECT row FROM ${LOG} WHERE name = ${quoteText(table)}`;
}

/** SQL for the collections from which the current transaction has removed a record. */
export function servicesThatLostRows(): string {
  return `SELECT DISTINCT service FROM ${LOG} AS log WHERE name = 'services'
    AND NOT EXISTS (SELECT 1 FROM services WHERE services.rowid = log.row AND services.service = log.service)`;
}

/** Notes changed rows with temporary triggers, below the SQL, so that raw statements are durable too. */
export class Capture {
  /** A transaction installs it if need be, so that a read need not wait for that. */
  isInstalled = false;
  readonly #db: Connection;
  readonly #shapes = new Map<string, Shape>();

  constructor(db: Connection) {
    this.#db = db;
    db.script(`CREATE TEMP TABLE ${LOG} (name TEXT, row INTEGER, service TEXT)`);
  }

  forgetShapes(): void {
    this.#shapes.clear();
  }

  uninstall(): void {
    this.isInstalled = false;
    this.forgetShapes();
    for (const name of this.#db.column("SELECT name FROM sqlite_temp_schema WHERE type = 'trigger'")) {
      this.#db.script(`DROP TRIGGER temp.${quoteName(name)}`);
    }
  }

  install(): void {
    const db = this.#db;
    this.uninstall();
    const app = appObjects(db);
    // REPLACE reports the rows that it removes only under this pragma, which would alter the app's triggers.
    db.script(`PRAGMA recursive_triggers = ${Number(!app.some(({ type }) => type === 'trigger'))}`);
    for (const table of journaledTables(db)) {
      const hasService = !app.some(({ name }) => name === table) && columnsOf(db, table).includes('service');
      const entry = (row: string): string =>
        hasRowid(db, table)
          ? `(${quoteText(table)}, ${row}._rowid_, ${hasService ? `${row}.service` : 'NULL'})`
          : `(${quoteText(table)}, ${encodeKey(db, table, row)}, NULL)`;
      const events = {
        insert: entry('new'),
        delete: entry('old'),
        update: `${entry('old')}, ${entry('new')}`,
      };
      for (const [event, values] of Object.entries(events)) {
        db.script(
          `CREATE TEMP TRIGGER ${quoteName(`offline_${event}_${table}`)} AFTER ${event} ON main.${quoteName(table)}
           BEGIN INSERT INTO ${LOG} VALUES ${values}; END`,
        );
      }
    }
    this.isInstalled = true;
  }

  /** For changes that triggers cannot see, such as a new column. */
  includeWholeApp(): void {
    this.#db.run(`INSERT INTO ${LOG} (name) VALUES (?)`, [WHOLE_APP]);
  }

  /** Stores every row, so that other tabs end with just what this one has. */
  includeEverything(): void {
    this.#db.run(`INSERT INTO ${LOG} (name) VALUES (?)`, [EVERYTHING]);
  }

  /** Grows with every change in the transaction. */
  get position(): number {
    return this.#db.value<number>(`SELECT coalesce(max(rowid), 0) FROM ${LOG}`) as number;
  }

  changedTables(sincePosition: number): string[] {
    return this.#db.column(`SELECT DISTINCT name FROM ${LOG} WHERE rowid > ? AND name <> ?`, [
      sincePosition,
      WHOLE_APP,
    ]);
  }

  forget(): void {
    this.#db.run(`DELETE FROM ${LOG}`);
  }

  /** Takes what changed since the last call, if anything did. */
  take(format: number): Item | undefined {
    // A rowid or key stays text, since it may have 64 bits.
    const log = this.#db.value(`SELECT json_group_array(json_array(name, service, '' || row)) FROM ${LOG}`);
    const changes = JSON.parse(log as string) as [name: string, service: string | null, row: string | null][];
    if (!changes.length) return undefined;
    if (changes.some(([name]) => name === EVERYTHING)) {
      this.forget();
      const tables = journaledTables(this.#db).map((name) => this.#all(name, '1'));
      return { format, topics: [EVERYTHING], tables };
    }
    const item = changes.some(([name]) => name === WHOLE_APP) ? this.#wholeApp(format) : emptyItem(format);
    const stored = new Set([WHOLE_APP, ...item.topics]);
    const existing = item.app && journaledTables(this.#db);
    const topics = new Set(item.topics);
    const keys = new Map<string, Set<string | null>>();
    for (const [name, service, row] of changes) {
      if (service !== null) topics.add(`${name}:${service}`);
      if (stored.has(name) || existing?.includes(name) === false) continue;
      keys.set(name, (keys.get(name) ?? new Set<string | null>()).add(row));
    }
    item.topics = [...topics, ...keys.keys()];
    for (const [name, rows] of keys)
      item.tables.push(rows.has(null) ? this.#all(name, '1') : this.#changed(name, `[${[...rows].join()}]`));
    this.forget();
    return item;
  }

  /** All that cannot be fetched again, as an item that applies to an empty store. */
  ownData(format: number): Item {
    const item = this.#wholeApp(format);
    item.tables.unshift(...Object.entries(OWN_ROWS).map(([table, where]) => this.#all(table, where)));
    return item;
  }

  #wholeApp(format: number): Item {
    const app = appObjects(this.#db);
    const names = app.filter(({ type }) => type === 'table').map(({ name }) => name);
    const tables = [...names, 'sqlite_sequence'].map((name) => this.#all(name, '1'));
    return { format, topics: [...names, 'sqlite_schema'], tables, app };
  }

  #shape(name: string): Shape {
    let shape = this.#shapes.get(name);
    if (!shape) {
      const columns = [...(hasRowid(this.#db, name) ? ['_rowid_'] : []), ...columnsOf(this.#db, name)];
      shape = { name, columns, blobs: appObjects(this.#db).some((object) => object.name === name) };
      this.#shapes.set(name, shape);
    }
    return shape;
  }

  #all(name: string, where: string): TableRows {
    return allRows(this.#db, this.#shape(name), where);
  }

  #changed(name: string, keys: string): TableRows {
    return changedRows(this.#db, this.#shape(name), keys);
  }
}
