import { type Patch, RESERVED, checksum } from '../../../collections/index.js';
import { canonicalJson, filterKeys, omit, sameValue } from '../../../support/values.js';
import { type Connection, writeMeta } from '../../store/index.js';
import { type Local, keepSpelling } from './local.js';
import type { Mutation } from './outbox.js';

// What the store keeps for the collections that have an adapter. Which backend is called is never decided from here,
// but from the client's own options.

const KEY = 'adapters';
/** An id that is shorter may be a number that many collections use, or a word of ordinary text. */
const UNIQUE_ID_LENGTH = 15;

/** Their names, as a JSON array. */
export const adaptedJson = (db: Connection): string =>
  db.memoizedRows<[string]>(`SELECT value FROM store_meta WHERE key = '${KEY}'`, [])[0]?.[0] ?? '[]';

export const isAdapted = (db: Connection, service: string): boolean =>
  (JSON.parse(adaptedJson(db)) as string[]).some((name) => name.toLowerCase() === service.toLowerCase());

export const areAdaptersNoted = (db: Connection, names: readonly string[]): boolean =>
  sameValue(JSON.parse(adaptedJson(db)), names);

/** Gives the collections that have moved to or from an adapter. */
export function noteAdapters(local: Local, names: readonly string[]): string[] {
  const before = JSON.parse(adaptedJson(local.db)) as string[];
  writeMeta(local.db, KEY, names);
  for (const name of names) keepSpelling(local, name);
  return [...before, ...names].filter((name) => before.includes(name) !== names.includes(name));
}

/** Whether an id, wherever it appears, stands for this collection's record. */
export const isUniqueId = (db: Connection, service: string, id: string): boolean =>
  id.length >= UNIQUE_ID_LENGTH || !isAdapted(db, service);

/** SQL for the backend that a `service` goes to: its own name if it is in a JSON array of adapters, and else `''`. */
export const backendOfService = (service: string, adapters: string): string =>
  `iif(${service} COLLATE NOCASE IN (SELECT value FROM json_each(${adapters})), lower(${service}), '')`;

/** A write that has been rewritten is another write, which a backend must not take for a repeat. */
const keyOfContent = ({ key, action, patch }: Mutation): string =>
  `${key}-${checksum(canonicalJson([action, patch])).toString(36)}`;

/** What an adapter is given as a write's `key`. */
export const pushKeyOf = (write: Mutation): string =>
  (write.action === 'create' && write.pushKey) || keyOfContent(write);

/** What a create is recognised by. Zeros and blanks tell little, and are what someone else is likeliest to change. */
export function tellingValues(patch: Patch): Patch {
  const values = omit(patch, [...RESERVED]);
  const telling = filterKeys(values, (name) => [values[name]].flat().some(Boolean));
  return Object.keys(telling).length ? telling : values;
}

/** The records of the backend's that hold a create's telling values, or lack those fields. */
function cachedLookalikes(db: Connection, { service, patch }: Mutation): string[] {
  return db.column(
    `SELECT id FROM services WHERE service = ?1 AND local = 0 AND NOT EXISTS (
       SELECT 1 FROM json_each(?2) AS given JOIN json_each(data) AS held ON held.key = given.key
       WHERE given.atom IS NOT NULL AND CAST(held.atom AS TEXT) IS NOT CAST(given.atom AS TEXT))
     AND id NOT IN (SELECT id FROM server_copies WHERE service = ?1 AND data IS NULL)`,
    [service, JSON.stringify(tellingValues(patch))],
  );
}

/** What a create notes before a try, unless an earlier try may have arrived. */
export function beforeFirstPush(db: Connection, write: Mutation): Partial<Mutation> {
  if (write.action !== 'create' || write.sent || !(write.forAdapter || isAdapted(db, write.service)))
    return {};
  return { pushKey: keyOfContent(write), lookalikes: cachedLookalikes(db, write) };
}
