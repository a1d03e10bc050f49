import { type Collection, type Patch, fieldOf, parseKey } from '../collections/index.js';
import { type Connection, EACH } from '../store/connection.js';
import { stringsOf } from '../support/values.js';
import { type Local, collectionOf } from './local.js';
import { LEASE, type Mutation, rowsOf, selectMutations } from './outbox.js';
import { fieldsOf } from './overlay.js';

// An entry that needs a key goes after every earlier entry that holds it.
//   write:<service>/<id>  held and needed by each write of a record
//   create:<id>           held by a create; needed by what refers to the record
//   refer:<id>            held by what sets or unsets a reference; needed by the record's delete
//   order:<service>       held and needed by creates, by writes that take or free a unique value, and by
//                         custom requests. A parked entry lets go of it.

export const LONGEST_BACK_OFF = 5 * 60_000;

const idsIn = (text: string): string[] => text.match(/(?<![a-z0-9])[a-z0-9]{15}(?![a-z0-9])/g) ?? [];

/** The ids in the relation fields of a patch or record. Without a schema, whatever looks like an id. */
export function referencesIn(collection: Collection, values: Patch): string[] {
  return Object.entries(values).flatMap(([key, value]) => {
    if (key === 'id') return [];
    if (!collection.known) return idsIn(JSON.stringify(value) ?? '');
    if (fieldOf(collection, parseKey(key).field)?.type !== 'relation') return [];
    return stringsOf(value).flatMap((text) => (text.startsWith('[') ? text.split('"') : text));
  });
}

function movesUniqueValue(
  { indexes }: Collection,
  { action, patch }: Pick<Mutation, 'action' | 'patch'>,
): boolean {
  const unique = indexes.flatMap((index) =>
    index.unique ? index.columns.map(({ field }) => field.name) : [],
  );
  return action === 'delete' ? unique.length > 0 : fieldsOf(patch).some((field) => unique.includes(field));
}

/** Whether an entry between two places in the queue may count on a unique value that this write moves. */
export function mattersBetween(
  local: Local,
  write: Mutation,
  after: number,
  before = Number.MAX_SAFE_INTEGER,
): boolean {
  const sql = 'SELECT 1 FROM outbox_keys WHERE key = ? AND holds = 1 AND entry > ? AND entry < ?';
  return (
    movesUniqueValue(collectionOf(local, write.service), write) &&
    local.db.has(sql, [`order:${write.service}`, after, before])
  );
}

function keysOf(local: Local, entry: Mutation): { holds: Set<string>; needs: Set<string> } {
  const holds = new Set<string>();
  const needs = new Set<string>();
  const refer = (id: string): void => {
    holds.add(`refer:${id}`);
    needs.add(`create:${id}`);
  };
  const keepOrder = (key: string): void => {
    needs.add(key);
    // Calls that the app makes side by side go out side by side, as with the SDK.
    if (!entry.direct) holds.add(key);
  };
  if (entry.request) {
    keepOrder('order:');
    for (const id of idsIn(JSON.stringify([entry.request, entry.query]))) {
      refer(id);
      const services = local.db.column('SELECT service FROM outbox WHERE record_id = ?', [id]);
      for (const service of services) needs.add(`write:${service}/${id}`);
    }
  }
  for (const { action, service, recordId, patch, base, implied } of rowsOf(local.db, entry)) {
    const collection = collectionOf(local, service);
    holds.add(`write:${service}/${recordId}`);
    needs.add(`write:${service}/${recordId}`);
    if (action === 'delete') needs.add(`refer:${recordId}`);
    if (action === 'create' || action === 'upsert') {
      holds.add(`create:${recordId}`);
      keepOrder(`order:${service}`);
    }
    if (movesUniqueValue(collection, { action, patch })) keepOrder(`order:${service}`);
    if (implied) continue;
    referencesIn(collection, patch).forEach(refer);
    // Moving a child away must come before its old parent's delete, which would take it along.
    const fields = new Set(fieldsOf(patch));
    const replaced = Object.entries(base ?? {}).filter(([field]) => action === 'delete' || fields.has(field));
    for (const id of referencesIn(collection, Object.fromEntries(replaced))) holds.add(`refer:${id}`);
  }
  return { holds, needs };
}

/** Records what an entry waits for. Call it whenever the entry's content has changed. */
export function placeInOrder(local: Local, entry: Mutation): void {
  const { db } = local;
  const { holds, needs } = keysOf(local, entry);
  db.run('DELETE FROM outbox_keys WHERE entry = ?', [entry.seq]);
  const insert = 'INSERT INTO outbox_keys (entry, holds, key) SELECT ?, ?, value FROM json_each(?)';
  db.run(insert, [entry.seq, 1, JSON.stringify([...holds])]);
  db.run(insert, [entry.seq, 0, JSON.stringify([...needs])]);
  if (!entry.priority) return;
  // What an urgent entry waits for becomes urgent. The nearest holder of each key leads to the rest.
  db.run(
    `WITH RECURSIVE ahead (seq) AS (
       SELECT ?1 UNION
       SELECT held.entry FROM ahead
       CROSS JOIN outbox_keys AS needed ON needed.entry = ahead.seq AND needed.holds = 0
       CROSS JOIN outbox_keys AS held ON held.key = needed.key AND held.holds = 1 AND held.entry < ahead.seq
         AND held.entry >= iif(needed.key GLOB 'refer:*', 0, (
           SELECT max(entry) FROM outbox_keys WHERE key = needed.key AND holds = 1 AND entry < ahead.seq))
       CROSS JOIN outbox ON outbox.seq = held.entry AND outbox.priority < ?2)
     UPDATE outbox SET priority = ?2 WHERE seq IN ahead AND priority < ?2`,
    [entry.seq, entry.priority],
  );
}

/** Parked entries, and all that depend on them. */
const STUCK = `WITH RECURSIVE stuck (seq) AS (
  SELECT seq FROM outbox WHERE parent IS NULL AND state IN ('failed', 'conflict') UNION
  SELECT needed.entry FROM stuck
  CROSS JOIN outbox_keys AS held ON held.entry = stuck.seq AND held.holds = 1 AND held.key NOT GLOB 'order:*'
  CROSS JOIN outbox_keys AS needed ON needed.key = held.key AND needed.holds = 0 AND needed.entry > stuck.seq)`;

const WAITS = `EXISTS (
  SELECT 1 FROM outbox_keys AS needed
  CROSS JOIN outbox_keys AS held ON held.key = needed.key AND held.holds = 1 AND held.entry < needed.entry
  WHERE needed.entry = this.seq AND needed.holds = 0 AND (needed.key NOT GLOB 'order:*' OR held.entry NOT IN stuck))`;

const HAS_EARLIER = `EXISTS (
  SELECT 1 FROM outbox AS earlier NOT INDEXED
  WHERE earlier.seq < this.seq AND earlier.parent IS NULL AND earlier.seq NOT IN stuck)`;

export function mustWait(db: Connection, { seq }: Mutation): boolean {
  return db.value<number>(`${STUCK} SELECT ${WAITS} FROM outbox AS this WHERE seq = ?`, [seq]) === 1;
}

export function overtakes(db: Connection, { seq }: Mutation): boolean {
  return db.value<number>(`${STUCK} SELECT ${HAS_EARLIER} FROM outbox AS this WHERE seq = ?`, [seq]) === 1;
}

/** The entries that can be sent now, side by side, most urgent first. */
export function readyEntries({ db, now }: Local, limit: number, except: Iterable<number>): number[] {
  return db.column<number>(
    `${STUCK} SELECT seq FROM outbox AS this WHERE parent IS NULL AND state = 'pending'
     AND lease_until NOT BETWEEN ?1 + 1 AND ?1 + ${2 * LEASE}
     AND not_before NOT BETWEEN ?1 + 1 AND ?1 + ${LONGEST_BACK_OFF}
     AND NOT ${WAITS} AND NOT (in_order AND ${HAS_EARLIER}) AND seq NOT IN ${EACH}
     ORDER BY priority DESC, seq LIMIT ? + 0`,
    [now, JSON.stringify([...except]), limit],
  );
}

/** When the next back-off or lease ends. */
export function nextTurn({ db, now }: Local): number | undefined {
  const sql = `SELECT min(max(not_before, lease_until)) FROM outbox
    WHERE parent IS NULL AND state = 'pending' AND max(not_before, lease_until) > ?`;
  return db.value<number>(sql, [now]) ?? undefined;
}

/** The entries that hold a key. */
export function holdersOf(db: Connection, key: string): Mutation[] {
  return selectMutations(db, 'seq IN (SELECT entry FROM outbox_keys WHERE key = ? AND holds = 1)', [key]);
}
