import { type RecordData, creationField } from '../../../collections/index.js';
import type { LocalQuery } from '../queries/local-query.js';
import { readMirror } from '../tables/mirrors.js';

// A mirror has to hold its records in the server's default order, which a sorted list does not show.

/** A whole list's records in the default order, if the sort or their stamps tell it. */
export function inDefaultOrder(
  { sort, collection, shapes }: LocalQuery,
  records: RecordData[],
): RecordData[] | undefined {
  if (records.length < 2 || /^\s*(\+?@rowid|$)/.test(sort)) return records;
  if (/^\s*-@rowid/.test(sort)) return [...records].reverse();
  const field = collection.known && shapes.mayBeView(collection) ? undefined : creationField(collection);
  const stampOf = (record: RecordData): string => String((field && record[field]) ?? '');
  const stamps = new Set(records.map(stampOf));
  if (stamps.has('') || stamps.size < records.length) return undefined;
  return [...records].sort((a, b) => (stampOf(a) < stampOf(b) ? -1 : 1));
}

/** Whether the mirror was in order, and at most one record has been put at its end by a read since. */
export function isStillInOrder({ local: { db }, service }: LocalQuery): boolean {
  const { complete, unordered, askedAt = 0 } = readMirror(db, service) ?? {};
  const added =
    'SELECT count(*) FROM record_history WHERE service = ? AND at > ? AND previous IS NULL AND NOT gone AND sent_at IS NULL';
  return complete === true && !unordered && (db.value<number>(added, [service, askedAt]) as number) <= 1;
}
