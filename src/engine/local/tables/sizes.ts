import type { Connection } from '../../store/index.js';

/** How much the store holds of one collection. */
export type CollectionSizes = Record<
  'records' | 'localOnly' | 'recordBytes' | 'files' | 'fileBytes' | 'queries' | 'unsent',
  number
>;

/** Those of a collection of which nothing is stored. */
export const NO_SIZES: CollectionSizes = {
  records: 0,
  localOnly: 0,
  recordBytes: 0,
  files: 0,
  fileBytes: 0,
  queries: 0,
  unsent: 0,
};

const COUNTS: [sql: string, names: (keyof CollectionSizes)[]][] = [
  ['count(*), sum(local), sum(octet_length(data)) FROM services', ['records', 'localOnly', 'recordBytes']],
  ["count(*), sum(size) FROM blob_files WHERE state <> 'trash'", ['files', 'fileBytes']],
  ['count(*) FROM remembered_queries', ['queries']],
  ["count(*) FROM outbox WHERE service <> '' AND detail ->> 'implied' IS NOT 1", ['unsent']],
];

/** By collection. It reads every record, so it is for the devtools alone. */
export function collectionSizes(db: Connection): Map<string, CollectionSizes> {
  const all = new Map<string, CollectionSizes>();
  for (const [sql, names] of COUNTS) {
    for (const [service, ...counts] of db.rows<[string, ...number[]]>(
      `SELECT service, ${sql} GROUP BY service`,
    )) {
      const found = Object.fromEntries(names.map((name, index) => [name, counts[index]]));
      all.set(service, { ...NO_SIZES, ...all.get(service), ...found });
    }
  }
  return all;
}

export const countResponses = (db: Connection): number =>
  db.value<number>('SELECT count(*) FROM cached_responses') ?? 0;
