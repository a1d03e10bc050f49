import initSqlJs from 'sql.js';
import type { RecordData, Schema } from '../../src/collections/index.js';
import { indexStatements, type Sql } from '../../src/query/index.js';

const sqlite = await initSqlJs({ useOldExtensionFunctions: false } as object);

const COLUMNS = `(id TEXT NOT NULL, service TEXT NOT NULL, data TEXT NOT NULL, created TEXT, updated TEXT,
  position INTEGER, local INTEGER, confirmed_at INTEGER, PRIMARY KEY (id, service))`;

/** A bare `services` table, and an empty `scratch` one like it. */
export class Table {
  private readonly database = new sqlite.Database();
  private position = 0;

  constructor(schema: Schema) {
    this.database.run(`CREATE TABLE services ${COLUMNS}; CREATE TABLE scratch ${COLUMNS}`);
    this.database.run('CREATE INDEX services_order ON services (service, position)');
    for (const { sql } of indexStatements(schema)) this.database.run(sql);
  }

  insert(service: string, records: RecordData[], table = 'services', keyPrefix = ''): this {
    for (const record of records) {
      this.run({
        sql: `INSERT INTO ${table} (id, service, data, position) VALUES (?, ?, ?, ?)`,
        params: [keyPrefix + record.id, service, JSON.stringify(record), ++this.position],
      });
    }
    return this;
  }

  run = ({ sql, params }: Sql): unknown[][] => this.database.exec(sql, params)[0]?.values ?? [];

  plan({ sql, params }: Sql): string {
    return this.run({ sql: `EXPLAIN QUERY PLAN ${sql}`, params })
      .map((row) => row[3])
      .join('\n');
  }
}
