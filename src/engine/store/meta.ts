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
