import type { Invalidation } from '../protocol/cache.js';
import type { Parts } from './parts.js';

/**
 * The type of `pb.cache`. It deletes only what can be fetched again, and never queued writes, unsent files,
 * local-only records or your SQL tables.
 */
export class CacheService {
  readonly #parts: Parts;

  /** @internal Only the client creates it. */
  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /**
   * Deletes the cached responses and records that match, and resolves with their number. Watchers that depend
   * on them ask the server again.
   *
   * @throws A `ClientResponseError` with status 400 if none of `path`, `tags` and `collection` is given, or
   * if `match` or `path` is invalid.
   *
   * @example
   * ```ts
   * await pb.cache.invalidate({ path: '/api/reports/*' });
   * await pb.cache.invalidate({ collection: 'posts' });
   * ```
   */
  async invalidate({ path, tags, match, collection }: Invalidation = {}): Promise<number> {
    const { engine, sessions } = this.#parts;
    return engine.invalidate(sessions.current.id, { path, tags, match, collection });
  }

  /** Deletes all of the current user's cached records, responses and downloaded files. */
  async clear(): Promise<void> {
    const { engine, sessions } = this.#parts;
    return engine.clearCache(sessions.current.id);
  }
}
