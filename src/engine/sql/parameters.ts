import type { BindParams, SqlValue } from 'sql.js';
import { formatDate } from '../../collections/index.js';
import type { SqlParam, SqlParams } from '../../protocol/sql.js';

// Text, quoted names, comments and words are matched too, so that nothing inside them counts.
const TOKEN =
  /'[^']*'|"[^"]*"|`[^`]*`|\[[^\]]*\]|--[^\n]*|\/\*[^]*?(?:\*\/|$)|(\?\d*|[:@$][\w$\u0080-\uffff]+)|[\w$\u0080-\uffff]+/g;

const placeholdersOf = (sql: string): string[] => [...sql.matchAll(TOKEN)].flatMap((match) => match[1] ?? []);

/** As SQLite numbers them. */
function countOf(placeholders: readonly string[]): number {
  return placeholders.reduce((count, text, index) => {
    if (/^\?\d/.test(text)) return Math.max(count, Number(text.slice(1)));
    return text === '?' || placeholders.indexOf(text) === index ? count + 1 : count;
  }, 0);
}

function toValue(value: SqlParam | undefined, name: string | number): SqlValue {
  if (value instanceof Date) return formatDate(value.getTime());
  if (typeof value === 'boolean') return Number(value);
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  if (value === null || typeof value === 'string' || typeof value === 'number' || value instanceof Uint8Array)
    return value;
  throw new TypeError(
    `The SQL parameter ${name} is ${value === undefined ? 'undefined' : 'an object'}. Pass text, a number, bytes or null.`,
  );
}

/** SQLite would take a parameter that was left out for NULL. */
export function toBindings(sql: string, params: SqlParams): BindParams {
  if (typeof params !== 'object' || params === null)
    throw new TypeError('SQL parameters must be an array or an object.');
  const placeholders = placeholdersOf(sql);
  if (Array.isArray(params)) {
    const count = countOf(placeholders);
    if (count !== params.length)
      throw new TypeError(
        `The statement has ${count} parameter${count === 1 ? '' : 's'}, and got ${params.length}.`,
      );
    return params.map((value: SqlParam, index) => toValue(value, index + 1));
  }
  const named = new Map(Object.entries(params));
  const valueOf = (text: string): SqlValue =>
    toValue(named.get(named.has(text) ? text : text.slice(1)), text);
  return Object.fromEntries(placeholders.map((text) => [text, valueOf(text)]));
}
