import { AUTO_INDEX_PREFIX, type AutoIndex } from '../../../query/index.js';
import { type Connection, type SchemaObject, allObjects, dropObjects } from '../../store/index.js';

// Automatic indexes are each tab's own. The journal does not hold them, though a snapshot may.

/** Asked for each query, since a rollback or another tab's snapshot can take an index away. */
export function hasAutoIndex(db: Connection, { name, sql }: AutoIndex): boolean {
  return db.has('SELECT 1 FROM sqlite_schema WHERE name = ? AND sql = ?', [name, sql]);
}

export function autoIndexes(db: Connection): SchemaObject[] {
  return allObjects(db).filter(({ name }) => name.startsWith(AUTO_INDEX_PREFIX));
}

/** Takes the place of one with the same name, which is only a checksum. */
export function createAutoIndex(db: Connection, { name, sql }: AutoIndex): void {
  db.script(`DROP INDEX IF EXISTS ${name}; ${sql}`);
}

export function dropAutoIndexes(db: Connection): void {
  dropObjects(db, autoIndexes(db));
}
