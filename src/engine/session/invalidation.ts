import type { Invalidation } from '../../protocol/cache.js';
import { responseError } from '../../support/errors.js';
import { stringsOf } from '../../support/values.js';
import { clearCache, clearCollection, collectionOf, deleteByPath, deleteTagged } from '../local/index.js';
import { emptyTrash } from './file-bytes.js';
import type { Session } from './session.js';

/** Deletes what matches, and returns how many responses and records that was. */
export async function invalidateCache(
  session: Session,
  { path, tags, match, collection }: Invalidation,
): Promise<number> {
  if (path === undefined && tags === undefined && collection === undefined) {
    throw responseError(
      400,
      'Name a path, tags or a collection to invalidate. To delete everything, use cache.clear().',
    );
  }
  if (match !== undefined && match !== 'any' && match !== 'all')
    throw responseError(400, `match must be 'any' or 'all', not "${String(match)}".`);
  if (path !== undefined && typeof path !== 'string')
    throw responseError(400, 'path must be text, in which * and ? are the wildcards.');
  const deleted = await session.write((local) => {
    const { db } = local;
    let count = deleteTagged(db, stringsOf(tags), match);
    if (path) count += deleteByPath(db, /^[/*]/.test(path) ? path : `/${path}`);
    if (!collection) return count;
    const { name, id } = collectionOf(local, collection);
    for (const alias of new Set(stringsOf([collection, name, id])))
      count += deleteByPath(db, `/api/collections/${encodeURIComponent(alias)}/*`);
    return count + deleteTagged(db, [name]) + clearCollection(local, name);
  });
  await emptyTrash(session);
  return deleted;
}

/** Deletes all that can be fetched again, from the storage too. */
export async function emptyCache(session: Session): Promise<void> {
  await session.write(clearCache);
  await emptyTrash(session);
  await session.store.trySnapshot();
}

/** After a write that has succeeded, so it never fails. */
export async function invalidateTags(session: Session, tags: readonly string[]): Promise<void> {
  if (tags.length) await session.cache(({ db }) => deleteTagged(db, tags));
}
