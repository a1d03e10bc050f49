import type { Field, Index } from '../types.js';

const STATEMENT = /^\s*create\s+(unique\s+)?index\s[^(]*\(([^()]*)\)\s*(?:where\b(.*))?$/is;
const COLUMN = /^[`"'[]?(\w+)[`"'\]]?(?:\s+collate\s+\S+)?(?:\s+(asc|desc))?$/i;

/** Reads a `CREATE INDEX` statement, or gives `undefined` unless all of its columns are plain fields. */
export function parseIndex(sql: string, fields: Field[]): Index | undefined {
  const [, unique, list, where = ''] = STATEMENT.exec(sql.replace(/;\s*$/, '')) ?? [];
  if (!list) return undefined;
  const columns: Index['columns'] = [];
  for (const column of list.split(',')) {
    const [, name, order] = COLUMN.exec(column.trim()) ?? [];
    const field = fields.find((candidate) => candidate.name.toLowerCase() === name?.toLowerCase());
    if (!field) return undefined;
    columns.push({ field, descending: order?.toLowerCase() === 'desc' });
  }
  return { sql, unique: Boolean(unique), columns, where: where.trim() };
}
