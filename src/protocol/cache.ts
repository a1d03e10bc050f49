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

/** What one run of maintenance has deleted. */
export interface MaintenanceResult {
  deletedRecords: number;
  deletedResponses: number;
  deletedFiles: number;
  totalDeleted: number;
}
