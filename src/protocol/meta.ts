export interface ResultMeta {
  source: 'network' | 'cache';
  /** When the server last confirmed it; `null` if it never did as a whole, or it was not cached. */
  cachedAt: number | null;
  /** False if the server might give more, or something else. */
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
