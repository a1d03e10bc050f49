import type { Invalidation } from '../protocol/cache.js';
import { responseError } from '../support/errors.js';
import type { Parts } from './parts.js';

/** `pb.cache`: deletes what can be fetched again, and never the user's own data. */
export class CacheService {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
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
    const { engine, sessions } = this.#parts;
    return engine.invalidate(sessions.current.id, { path, tags, match, collection });
  }

  /** Deletes all that can be fetched again. */
  async clear(): Promise<void> {
    const { engine, sessions } = this.#parts;
    return engine.clearCache(sessions.current.id);
  }
}
