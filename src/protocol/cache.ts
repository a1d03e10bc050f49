/** What `pb.cache.invalidate` deletes: everything that matches `path`, `tags` or `collection`. */
export interface Invalidation {
  /**
   * Deletes cached responses by their path, without the query. `*` matches any characters, and `?` any one.
   */
  path?: string;
  /** Deletes the cached responses that were given these `tags`. */
  tags?: string | string[];
  /** Whether a response must have `'any'` of the tags, which is the default, or `'all'` of them. */
  match?: 'any' | 'all';
  /**
   * Deletes a collection's cached records, files and query results, and the responses that are under its API
   * path or tagged with its name. Its next pull starts over.
   */
  collection?: string;
}

/** What `pb.runMaintenance` deleted. */
export interface MaintenanceResult {
  /** The number of cached records that had expired. */
  deletedRecords: number;
  /** The number of cached route responses that had expired. */
  deletedResponses: number;
  /** The number of cached files that had expired or were over `fileCacheSize`. */
  deletedFiles: number;
  /** The sum of the three counts. */
  totalDeleted: number;
}
