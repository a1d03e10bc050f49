import { clearCache, clearCollection } from '../engine/local/upkeep/clearing.js';
import { collectionOf } from '../engine/local/tables/local.js';
import { deleteByPath, deleteTagged } from '../engine/local/tables/responses.js';
import { emptyTrash } from '../engine/session/file-bytes.js';
import type { Sessions } from '../engine/session/sessions.js';
import { responseError } from '../support/errors.js';
import { stringsOf } from '../support/values.js';

/** Whatever matches any of the three is deleted. */
export interface Invalidation {
  /** Responses by path, without the query. `*` is any run of characters, `?` any one. */
  path?: string;
  tags?: string | string[];
  /** Whether a response needs any of the tags, the default, or all of them. */
  match?: 'any' | 'all';
  /** Its cached records, files and answers, and the responses under its path or tagged with its name. */
  collection?: string;
}

/** `pb.cache`: deletes what can be fetched again, and never the user's own data. */
export class CacheService {
  readonly #sessions: Sessions;

  constructor(sessions: Sessions) {
    this.#sessions = sessions;
  }

  /** Returns how many responses and records were deleted. */
  async invalidate({ path, tags, match, collection }: Invalidation = {}): Promise<number> {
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
    const session = this.#sessions.current;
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

  async clear(): Promise<void> {
    const session = this.#sessions.current;
    await session.write(clearCache);
    await emptyTrash(session);
    await session.store
      .snapshot()
      .catch(session.log.failure('store.snapshot', 'A snapshot could not be stored'));
  }
}
