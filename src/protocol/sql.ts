import type { SqlValue } from 'sql.js';

/**
 * A value for an SQL placeholder. A boolean is bound as 1 or 0, a `Date` as text in PocketBase's format, and
 * a bigint beyond 2^53 as text.
 */
export type SqlParam = string | number | bigint | boolean | Uint8Array | Date | null;
/**
 * The values of a statement's placeholders: an array for `?`, or an object for `:name`, `@name` and `$name`,
 * whose keys need no prefix.
 */
export type SqlParams = readonly SqlParam[] | Readonly<Record<string, SqlParam>>;

/** A result row, by column name. A value is a string, a number, a `Uint8Array` or `null`. */
export type SqlRow = Record<string, SqlValue>;

/** What `pb.db.execute` did. */
export interface ExecuteResult {
  /** The number of rows that were inserted, updated or deleted, by all the statements together. */
  changes: number;
  /** The rowid of the last inserted row. It has no meaning if the call inserted none. */
  lastInsertRowid: number;
  /** The rows that the last statement returned, as with a `RETURNING` clause. */
  rows: SqlRow[];
}

/** The options of `pb.db.query`. */
export interface QueryOptions {
  /** A PocketBase filter. By default every cached record matches. */
  filter?: string;
  /** The order, in PocketBase's syntax, such as `-created,title`. */
  sort?: string;
  /** The relations to expand from the cache, in PocketBase's syntax. */
  expand?: string;
  /** The fields to return, in PocketBase's syntax. The default is all of them. */
  fields?: string;
  /** The most records to return. By default there is no limit. */
  limit?: number;
  /** How many records to skip. The default is 0. */
  offset?: number;
}

/** A step of a transaction. `drizzle` gives rows as arrays, and may bracket a nested transaction. */
export type TransactionStep =
  | { kind: 'select' | 'execute' | 'drizzle'; sql: string; params: SqlParams }
  | { kind: 'read-version' }
  | { kind: 'write-version'; version: number };

/** Runs a step in the open transaction. */
export type RunStep = (step: TransactionStep) => Promise<unknown>;

/** The error of a step that comes too late. */
export const transactionOver = (): Error => new Error('The transaction is over.');
