import type { SqlValue } from 'sql.js';

export type SqlParam = string | number | bigint | boolean | Uint8Array | Date | null;
/** By position, or by name with or without the `:`. */
export type SqlParams = readonly SqlParam[] | Readonly<Record<string, SqlParam>>;

/** A row, by the names of its columns. */
export type SqlRow = Record<string, SqlValue>;

/** What a statement did. */
export interface ExecuteResult {
  changes: number;
  lastInsertRowid: number;
  /** What a `RETURNING` clause gave. */
  rows: SqlRow[];
}

/** The options of `pb.db.query`. */
export interface QueryOptions {
  filter?: string;
  sort?: string;
  expand?: string;
  fields?: string;
  limit?: number;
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
