/** Where the result of a read came from, as `pb.metaOf` reports it. */
export interface ResultMeta {
  /** Whether the server or the local cache answered. Queued writes may be applied to either. */
  source: 'network' | 'cache';
  /**
   * When the server last confirmed the result, in milliseconds since 1970. It is `null` if the server never
   * confirmed it as a whole, or if it was not cached.
   */
  cachedAt: number | null;
  /**
   * Whether the server would give the same result once it has the user's writes. If `false`, the result is
   * the best that the cache can give, and records may be missing.
   */
  complete: boolean;
}

// Beside the results and not in them, so that records carry no extra keys.
const metas = new WeakMap<object, ResultMeta>();

export function withMeta<T>(result: T, meta: ResultMeta): T {
  if (typeof result === 'object' && result !== null) metas.set(result, meta);
  return result;
}

export function metaOf(result: unknown): ResultMeta | undefined {
  return typeof result === 'object' && result !== null ? metas.get(result) : undefined;
}

export function fromNetwork(cachedAt: number | null = Date.now()): ResultMeta {
  return { source: 'network', cachedAt, complete: true };
}

export function fromCache({ cachedAt, complete }: Omit<ResultMeta, 'source'>): ResultMeta {
  return { source: 'cache', cachedAt, complete };
}
