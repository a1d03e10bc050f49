import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, afterEach } from 'vitest';
import { useWorld } from '../support/world.js';

export const OLD_STAMP = '2025-01-01 00:00:00.000Z';
export const idOf = (n) => `r${String(n).padStart(14, '0')}`;

/** A world whose server can be filled in an instant, through the `sqlite3` shell. */
export function useBulkWorld() {
  const dir = mkdtempSync(join(tmpdir(), 'pocketbase-bulk-'));
  afterAll(() => rmSync(dir, { recursive: true, force: true }));
  const world = useWorld({ dir });
  const sql = (text) =>
    execFileSync('sqlite3', ['-cmd', '.timeout 10000', join(dir, 'pb_data', 'data.db'), text]);
  // The server would delete them one by one.
  afterEach(() => void sql('DELETE FROM posts; DELETE FROM tasks'));
  /** `columns` maps each name to SQL over the row's number, `n`. */
  const insert = (table, count, columns) =>
    sql(`WITH RECURSIVE numbers(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < ${count})
      INSERT INTO ${table} (id, ${Object.keys(columns)})
      SELECT printf('r%014d', n), ${Object.values(columns)} FROM numbers`);
  /** All with one stamp. */
  const insertPosts = (count) =>
    insert('posts', count, {
      title: "'post ' || n",
      body: 'hex(randomblob(100))',
      views: 'n % 10',
      created: `'${OLD_STAMP}'`,
      updated: `'${OLD_STAMP}'`,
    });
  return Object.assign(world, { sql, insert, insertPosts });
}
