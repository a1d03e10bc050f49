import type { Invalidation } from '../protocol/cache.js';
import type { Parts } from './parts.js';

/** `pb.cache`: deletes what can be fetched again, and never the user's own data. */
export class CacheService {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Returns how many responses and records were deleted. */
  async invalidate({ path, tags, match, collection }: Invalidation = {}): Promise<number> {
    const { engine, sessions } = this.#parts;
    return engine.invalidate(sessions.current.id, { path, tags, match, collection });
  }

  /** Deletes all that can be fetched again. */
  async clear(): Promise<void> {
    const { engine, sessions } = this.#parts;
    return engine.clearCache(sessions.current.id);
  }
}
