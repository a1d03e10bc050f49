import { type Collection, type RecordData, type Schema, stampField } from '../../../collections/index.js';
import type { Log } from '../../../support/logger.js';
import { type Connection, readMeta, writeMeta } from '../../store/index.js';
import type { Confirmations } from './confirmations.js';
import type { IndexUsage } from './index-usage.js';

/** One identity's data, for the length of a read or a transaction. */
export interface Local {
  db: Connection;
  schema: Schema;
  now: number;
  superuser: boolean;
  /** The session's token, which must not be stored. */
  token: string;
  /** The signed-in record as the auth store has it, which may be out of date. */
  user(): RecordData | undefined;
  confirmations: Confirmations;
  indexUsage: IndexUsage;
  /** A transaction may run again, so only `warnOnce` is of use in one. */
  log: Pick<Log, 'warnOnce'>;
}

/** Without a schema, each name and id that has been used is noted with the name that its data is stored under. */
export const aliasKey = (nameOrId: string): string => `collection:${nameOrId.toLowerCase()}`;

/** The collection that a call means by a name in any case, or by an id. */
export function collectionOf({ db, schema }: Local, asked: string): Collection {
  return schema.find(asked) ?? schema.spelled(readMeta<string>(db, aliasKey(asked)) ?? asked);
}

/** For whoever stores something under a name: until a reply tells better, its other spellings lead there too. */
export function keepSpelling({ db, schema }: Local, service: string): void {
  if (!schema.find(service) && !readMeta(db, aliasKey(service))) writeMeta(db, aliasKey(service), service);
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
export function currentId({ db }: Pick<Local, 'db'>, id: string): string {
  return readMeta<string>(db, `id:${id}`) ?? id;
}

/** Monotonic time must go on rising after a restart, even if the clock was set back. */
export function latestMonotonicTime(db: Connection): number {
  return (
    db.value<number>(
      `SELECT max(at) FROM (SELECT at FROM record_history
       UNION ALL SELECT CAST(value AS REAL) FROM store_meta WHERE key IN ('responses-invalidated', 'history-start'))`,
    ) ?? 0
  );
}
