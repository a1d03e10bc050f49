import type PocketBase from '../../../index.js';
import type { Conflict, ConflictStrategy, OutboxEntry } from '../../../index.js';
import { type Dictionary, isObject, sameValue } from '../../../support/values.js';
import type { FieldError } from './texts.js';

/** A record whose delete is queued is only among the server's copies. */
const RECORDS = `SELECT coalesce(
    (SELECT data FROM services WHERE service = wanted.value ->> 0 AND id = wanted.value ->> 1),
    (SELECT data FROM server_copies WHERE service = wanted.value ->> 0 AND id = wanted.value ->> 1),
    'null') AS data
  FROM json_each(?) AS wanted ORDER BY wanted.key`;

/** Each entry's record, for naming it. Failing that, what the entry itself holds. */
export async function recordsOf(client: PocketBase, entries: readonly OutboxEntry[]): Promise<Dictionary[]> {
  const keys = JSON.stringify(entries.map(({ collection, recordId }) => [collection, recordId]));
  const rows = await client.db.select<{ data: string }>(RECORDS, [keys]).catch(() => []);
  return entries.map(({ collection, conflict, data }, index) => {
    const stored = JSON.parse(rows[index]?.data ?? 'null') as Dictionary | null;
    return collection ? (stored ?? conflict?.local ?? conflict?.server ?? data) : {};
  });
}

/** The errors in a response's `data`, which nest for a field's items and for a batch's steps. */
export function fieldErrorsOf(data: unknown, path: string[] = [], step: number | null = null): FieldError[] {
  return Object.entries(isObject(data) ? data : {}).flatMap(([key, error]) => {
    if (!isObject(error)) return [];
    if (isObject(error.response)) {
      const inner = fieldErrorsOf(error.response.data, [], Number(key) + 1);
      const whole = { field: '', code: String(error.code), message: String(error.response.message) };
      return inner.length ? inner : { ...whole, step: Number(key) + 1 };
    }
    const { code = '', message } = error;
    if (typeof message !== 'string') return fieldErrorsOf(error, [...path, key], step);
    return { field: [...path, key].join('.'), code: String(code), message, step };
  });
}

/** The fields at odds, and the write's other changes, which the user gives up by choosing the server's side. */
export function fieldsToCompare({ collection, data }: OutboxEntry, conflict: Conflict): string[] {
  const { base, local, server, fields, recordId } = conflict;
  const steps = collection
    ? [{ recordId, data }]
    : (data.requests as Pick<OutboxEntry, 'recordId' | 'data'>[]);
  const changed = steps
    .flatMap((step) => (step.recordId === recordId ? Object.keys(step.data) : []))
    .map((key) => key.replace(/^\+|[+-]$/g, ''))
    .filter((field) => [base, server].every((other) => local && !sameValue(local[field], other?.[field])));
  return [...new Set([...fields, ...changed])];
}

/** `merge` spares the other side's edits of other fields, but it does not bring back a deleted record. */
export const strategyForMine = ({ reason }: Conflict): ConflictStrategy =>
  reason === 'deleted-on-server' ? 'clientWins' : 'merge';
