import type { Collection } from '../../../collections/index.js';
import { readMeta, writeMeta } from '../../store/index.js';
import {
  type Local,
  aliasKey,
  collectionOf,
  copiedIds,
  dropSearchIndex,
  entryOf,
  hasLeasedMutations,
  keepSpelling,
  moveHistoryAndResults,
  moveService,
  mutationsIn,
  placeInOrder,
  rebase,
  storedServices,
} from '../tables/index.js';

// The server takes a collection's name in any case, and its id. All of them must lead to the same stored data.

/** `moveService` between two names of one collection, whose query results therefore still hold. */
function respell(local: Local, from: string, to: Collection): void {
  const { db } = local;
  if (from === to.name) return;
  moveHistoryAndResults(db, from, to.name);
  if (!moveService(db, from, to.name)) return;
  for (const write of mutationsIn(db, to.name)) placeInOrder(local, entryOf(db, write));
  for (const id of copiedIds(db, to.name)) rebase(local, to, id);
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
  if (others.some((name) => hasLeasedMutations(db, name, now))) return current;
  for (const alias of [...aliases, ...others]) writeMeta(db, aliasKey(alias), collection.name);
  for (const name of others) respell(local, name, collection);
  return collection;
}

/** Gathers what is stored under an id, or under several spellings of one name. */
export function unifyNames(local: Local): void {
  for (const service of storedServices(local.db)) {
    keepSpelling(local, service);
    respell(local, service, collectionOf(local, service));
  }
}

/** Whether `unifyNames` has nothing to do. */
export function areNamesUnified(local: Local): boolean {
  const { db, schema } = local;
  return storedServices(db).every(
    (service) => (schema.find(service)?.name ?? readMeta(db, aliasKey(service))) === service,
  );
}
