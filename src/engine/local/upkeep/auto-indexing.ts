import { dropObjects } from '../../store/index.js';
import { type Local, type WantedIndex, autoIndexes, createAutoIndex, hasAutoIndex } from '../tables/index.js';

/** In a store. Each makes the writes to its collection a little slower. */
const MOST_INDEXES = 6;
/** In bytes. An index over long texts would be a second copy of the collection. */
const LARGEST_ENTRY = 128;

/** Builds an automatic index if it is small enough, in place of the least recently used if there is no room. */
export function buildAutoIndex({ db, indexUsage }: Local, { index, since }: WantedIndex): void {
  if (hasAutoIndex(db, index)) return;
  const { sql, params } = index.entrySize();
  const entrySize = db.value<number | null>(sql, params);
  // It is null if the records have been cleared since.
  if (typeof entrySize !== 'number' || entrySize > LARGEST_ENTRY) return;

  const evicted = autoIndexes(db)
    .sort((a, b) => indexUsage.lastUseOf(b.name) - indexUsage.lastUseOf(a.name))
    .slice(MOST_INDEXES - 1);
  // More shapes in turn than there is room for would otherwise evict each other for ever.
  if (evicted.some(({ name }) => indexUsage.lastUseOf(name) > since)) return;
  dropObjects(db, evicted);
  createAutoIndex(db, index);
  indexUsage.noteUse(index);
}
