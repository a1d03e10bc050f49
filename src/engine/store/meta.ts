import type { Connection } from './connection.js';

/** A JSON value from `store_meta`. */
export function readMeta<T>(db: Connection, key: string): T | undefined {
  const text = db.value('SELECT value FROM store_meta WHERE key = ?', [key]);
  return text === undefined ? undefined : (JSON.parse(text) as T);
}

export function writeMeta(db: Connection, key: string, value: unknown): void {
  db.run(
    `INSERT INTO store_meta (key, value) VALUES (?, ?)
     ON CONFLICT DO UPDATE SET value = excluded.value WHERE value <> excluded.value`,
    [key, JSON.stringify(value)],
  );
}

export function deleteMeta(db: Connection, key: string): void {
  db.run('DELETE FROM store_meta WHERE key = ?', [key]);
}

/** The entries whose keys begin with a prefix, without it. */
export function metaUnder<T>(db: Connection, prefix: string): [key: string, value: T][] {
  return db
    .rows<[string, string]>("SELECT key, value FROM store_meta WHERE key > ?1 AND key < ?1 || x'ff'", [
      prefix,
    ])
    .map(([key, value]) => [key.slice(prefix.length), JSON.parse(value) as T]);
}
