import { type Collection, type Schema, stampField } from '../collections/index.js';
import type { Connection } from '../store/connection.js';
import { readMeta, writeMeta } from '../store/meta.js';
import type { Confirmations } from './confirmations.js';

/** One identity's data, for the length of a read or a transaction. */
export interface Local {
  db: Connection;
  schema: Schema;
  now: number;
  superuser: boolean;
  /** The session's token, which must not be stored. */
  token: string;
  confirmations: Confirmations;
}

/** The collection that a call means by a name in any case, or by an id. */
export function collectionOf({ db, schema }: Local, asked: string): Collection {
  return (
    schema.find(asked) ?? schema.resolve(readMeta<string>(db, `collection:${asked.toLowerCase()}`) ?? asked)
  );
}

/** Without a schema, only replies tell which names mean the same collection. */
export function learnCollection(
  local: Local,
  asked: string,
  sample: Record<string, unknown> | undefined,
): Collection {
  const { collectionName, collectionId } = sample ?? {};
  if (!local.schema.find(asked) && typeof collectionName === 'string') {
    for (const alias of [asked, collectionName, String(collectionId)]) {
      writeMeta(local.db, `collection:${alias.toLowerCase()}`, collectionName);
    }
  }
  return collectionOf(local, asked);
}

/** When the server last wrote a record, as text that sorts; empty if the collection does not say. */
export function stampOf(collection: Collection, record: Record<string, unknown>): string {
  const field = collection.known ? stampField(collection) : 'updated';
  const stamp = field && record[field];
  return typeof stamp === 'string' ? stamp : '';
}

/** `stampOf` in milliseconds, or NaN. */
export function stampTimeOf(collection: Collection, record: Record<string, unknown>): number {
  return Date.parse(stampOf(collection, record).replace(' ', 'T'));
}

/** The id that a record has now, if the server replaced the one that we gave it. */
export function currentId({ db }: Local, id: string): string {
  return readMeta<string>(db, `id:${id}`) ?? id;
}

/** Moments must go on rising after a restart, even if the clock was set back. */
export function latestMoment(db: Connection): number {
  return (
    db.value<number>(
      `SELECT max(at) FROM (SELECT at FROM record_history
       UNION ALL SELECT CAST(value AS REAL) FROM store_meta WHERE key IN ('responses-invalidated', 'history-start'))`,
    ) ?? 0
  );
}
