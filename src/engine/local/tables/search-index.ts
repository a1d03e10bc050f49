import { type Connection, DERIVED_PREFIX, allObjects, dropObjects } from '../../store/index.js';

// The search index belongs to `search/`, which may never be loaded. This is what others must do to it.

/** The search index holds the words of deleted records until the next search. */
export function dropSearchIndex(db: Connection): void {
  const derived = allObjects(db).filter(({ name }) => name.startsWith(DERIVED_PREFIX));
  dropObjects(db, derived);
}

/** Takes the words of changed and deleted records out of the index, without waiting for the next search. */
export function dropStaleWords(db: Connection): void {
  if (!db.has('SELECT 1 FROM sqlite_schema WHERE name = ?', [DERIVED_PREFIX])) return;
  db.run(`DELETE FROM ${DERIVED_PREFIX} WHERE docid IN (SELECT row FROM ${DERIVED_PREFIX}_stale)`);
}
