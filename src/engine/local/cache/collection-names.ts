import type { Collection } from '../../../collections/index.js';
import type { Connection } from '../../store/connection.js';
import { writeMeta } from '../../store/meta.js';
import { dropSearchIndex } from './clearing.js';
import { type Local, aliasKey, collectionOf, keepSpelling } from '../tables/local.js';
import { placeInOrder } from '../mutations/outbox-order.js';
import { entryOf, selectMutations } from '../tables/outbox.js';
import { rebase } from '../tables/server-copies.js';

// The server takes a collection's name in any case, and its id. All of them must lead to the same stored data.

const BY_SERVICE = ['services', 'server_copies', 'outbox', 'blob_files', 'mirrors'];

/** One step along an index for each collection, however many records it has. */
const STORED_NAMES = `WITH RECURSIVE cached(service) AS (
    SELECT min(service) FROM services UNION ALL
    SELECT (SELECT min(service) FROM services WHERE service > cached.service) FROM cached WHERE service IS NOT NULL)
  SELECT service FROM cached WHERE service IS NOT NULL UNION SELECT service FROM server_copies
  UNION SELECT service FROM mirrors UNION SELECT service FROM remembered_queries`;

/** Puts a collection's records, writes and files under another name. Returns the number of rows. */
export function moveService(db: Connection, from: string, to: string): number {
  if (from === to) return 0;
  // Rows may be under the new name already, cached while the schema lacked it.
  return BY_SERVICE.reduce(
    (moved, table) =>
      moved + db.run(`UPDATE OR REPLACE ${table} SET service = ? WHERE service = ?`, [to, from]),
    0,
  );
}

/** `moveService` between two names of one collection, whose past answers therefore still hold. */
function respell(local: Local, from: string, to: Collection): void {
  const { db } = local;
  if (from === to.name) return;
  db.run('UPDATE record_history SET service = ? WHERE service = ?', [to.name, from]);
  db.run(
    `UPDATE OR REPLACE remembered_queries SET service = ?1, family = json_set(family, '$[0]', ?1) WHERE service = ?2`,
    [to.name, from],
  );
  if (!moveService(db, from, to.name)) return;
  for (const write of selectMutations(db, 'service = ?', [to.name])) placeInOrder(local, entryOf(db, write));
  for (const id of db.column('SELECT id FROM server_copies WHERE service = ?', [to.name]))
    rebase(local, to, id);
  dropSearchIndex(db);
}

/** Without a schema, only replies tell a collection's own name, and which other names mean it. */
export function learnCollection(
  local: Local,
  asked: string,
  sample: Record<string, unknown> | undefined,
): Collection {
  const { db, schema, now } = local;
  const { collectionName, collectionId } = sample ?? {};
  const current = collectionOf(local, asked);
  if (schema.find(asked)) return current;
  keepSpelling(local, current.name);
  if (typeof collectionName !== 'string') return current;

  const collection = schema.spelled(collectionName);
  const aliases = [asked, collectionName, String(collectionId)];
  const others = aliases
    .map((alias) => collectionOf(local, alias).name)
    .filter((name) => name !== collection.name);
  // A write that is on its way goes by the name that it has. A later reply will do.
  const isInUse = (name: string): boolean =>
    db.has(
      `SELECT 1 FROM outbox WHERE service = ?1
       AND (lease_until > ?2 OR parent IN (SELECT seq FROM outbox WHERE lease_until > ?2))`,
      [name, now],
    );
  if (others.some(isInUse)) return current;
  for (const alias of [...aliases, ...others]) writeMeta(db, aliasKey(alias), collection.name);
  for (const name of others) respell(local, name, collection);
  return collection;
}

/** Gathers what is stored under an id, or under several spellings of one name. */
export function unifyNames(local: Local): void {
  for (const service of local.db.column(STORED_NAMES)) {
    keepSpelling(local, service);
    respell(local, service, collectionOf(local, service));
  }
}
