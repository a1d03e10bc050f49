import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import initSqlJs from 'sql.js';
import { provideBinary } from '../server/binary.js';
import { startServer } from '../server/server.js';
import { COLLECTION, schema } from './records.js';

/** The records are put straight into the server's database: its API is slower, and would set their stamps. */
export async function startSeededServer(dir, records) {
  await (await startServer({ schema, dir })).stop();
  const data = join(dir, 'pb_data');
  // A command that ends cleanly moves the write-ahead log into the file.
  execFileSync(await provideBinary(), ['migrate', 'up', `--dir=${data}`]);

  const file = join(data, 'data.db');
  const db = new (await initSqlJs()).Database(readFileSync(file));
  const fields = ['id', ...schema[0].fields.map(({ name }) => name)];
  db.run('PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = MEMORY; BEGIN');
  const insert = db.prepare(`INSERT INTO ${COLLECTION} (${fields}) VALUES (${fields.map(() => '?')})`);
  for (const record of records) insert.run(fields.map((field) => record[field]));
  db.run('COMMIT');
  writeFileSync(file, db.export());
  db.close();
  return startServer({ schema: [], dir });
}
