import { type Connection, EACH } from '../../store/index.js';
import { adaptedJson, backendOfService } from './adapted.js';
import type { Local } from './local.js';
import { keysOf } from './outbox-keys.js';
import { LEASE, type Mutation, deleteMutation } from './outbox.js';

// Which entry goes next, at a cost that does not grow with the queue. Each entry notes the nearest one that it
// waits for, and is looked at again only when that one changes. With three creates, 3 waits for 2 and 2 for 1.
// When 1 is parked it becomes stuck and lets go of the order, so 2 is looked at and found ready; 3 is not touched.
//
// `waits_for` may be 0 for an entry that has to wait, so `readyEntries` checks. It never names one that has gone.

/** No entry waits longer between two tries. */
export const LONGEST_BACKOFF = 5 * 60_000;

const LAST = Number.MAX_SAFE_INTEGER;

const nearestHolder = (key: string, before: string): string =>
  `(SELECT max(entry) FROM outbox_keys WHERE key = ${key} AND holds = 1 AND entry < ${before})`;

/** The nearest earlier entry for the same backend that is not stuck, or 0. */
function movingBefore(db: Connection, seq: number): number {
  const sql = `SELECT seq FROM outbox INDEXED BY outbox_moving WHERE parent IS NULL AND stuck = 0 AND seq < +?1
    AND (?2 = '[]' OR ${backendOfService('service', '?2')} =
      (SELECT ${backendOfService('own.service', '?2')} FROM outbox AS own WHERE own.seq = +?1))
    ORDER BY seq DESC LIMIT 1`;
  return db.value<number>(sql, [seq, adaptedJson(db)]) ?? 0;
}

/** The nearest earlier entry that this one has to wait for, or 0. */
export function blockerOf(db: Connection, { seq, inOrder }: Pick<Mutation, 'seq' | 'inOrder'>): number {
  const sql = `SELECT max(${nearestHolder('needed.key', '+?1')}) FROM outbox_keys AS needed
    WHERE needed.entry = +?1 AND needed.holds = 0`;
  return Math.max(db.value<number>(sql, [seq]) ?? 0, inOrder ? movingBefore(db, seq) : 0);
}

/** Whether earlier entries are still on their way. */
export const overtakes = (db: Connection, { seq }: Mutation): boolean => movingBefore(db, seq) > 0;

/** Whether an entry is parked, or depends on one that is. */
export const isStuck = (db: Connection, seq: number): boolean =>
  db.value<number>('SELECT stuck FROM outbox WHERE seq = ?', [seq]) === 1;

// A record's writes form a chain, in which the nearest speaks for the rest.
const NEEDS_STUCK = `SELECT 1 FROM outbox_keys AS needed
  CROSS JOIN outbox_keys AS held ON held.key = needed.key AND held.holds = 1 AND held.entry < +?1
    AND held.entry >= iif(needed.key GLOB 'write:*', ${nearestHolder('needed.key', '+?1')}, 0)
  CROSS JOIN outbox ON outbox.seq = held.entry AND outbox.stuck = 1
  WHERE needed.entry = +?1 AND needed.holds = 0 AND needed.key NOT GLOB 'order:*'`;

const DEPENDENTS = `SELECT needed.entry FROM outbox_keys AS held
  CROSS JOIN outbox_keys AS needed ON needed.key = held.key AND needed.holds = 0 AND needed.entry > +?1
    AND needed.entry <= coalesce(iif(held.key GLOB 'write:*',
      (SELECT min(entry) FROM outbox_keys WHERE key = held.key AND holds = 1 AND entry > +?1), NULL), ${LAST})
  WHERE held.entry = +?1 AND held.holds = 1 AND held.key NOT GLOB 'order:*'`;

/** The entries whose turn may change with this one's. */
function followersOf(db: Connection, seq: number, withDependents: boolean): number[] {
  const waiting = db.column<number>('SELECT seq FROM outbox WHERE waits_for = +? AND waits_for > 0', [seq]);
  return withDependents ? [...waiting, ...db.column<number>(DEPENDENTS, [seq])] : waiting;
}

/** Works out again what entries wait for, and whether they are stuck. Call it when one is parked or revived. */
export function reschedule(db: Connection, seqs: readonly number[]): void {
  const due = new Set(seqs);
  for (const seq of due) {
    due.delete(seq);
    const sql = 'SELECT state, in_order, waits_for, stuck FROM outbox WHERE seq = ?';
    const [row] = db.rows<[string, number, number, number]>(sql, [seq]);
    if (!row) continue;
    const [state, inOrder, waitedFor, wasStuck] = row;
    const isParked = state !== 'pending';
    const waitsFor = isParked ? 0 : blockerOf(db, { seq, inOrder: inOrder === 1 });
    const stuck = Number(isParked || (waitsFor > 0 && db.has(NEEDS_STUCK, [seq])));
    if (waitsFor === waitedFor && stuck === wasStuck) continue;
    db.run('UPDATE outbox SET waits_for = ?, stuck = ? WHERE seq = ?', [waitsFor, stuck, seq]);
    if (stuck === wasStuck) continue;
    db.run(
      "UPDATE outbox_keys INDEXED BY outbox_keys_entry SET holds = ? WHERE entry = ? AND holds > 0 AND key GLOB 'order:*'",
      [1 + stuck, seq],
    );
    for (const follower of followersOf(db, seq, true)) due.add(follower);
  }
}

/** `ahead` holds the entries in ?1, and all that they wait for. The nearest holder of a key leads to the rest. */
const allAhead = (condition: string): string => `WITH RECURSIVE ahead (seq) AS (
  SELECT value FROM json_each(?1) UNION
  SELECT held.entry FROM ahead
  CROSS JOIN outbox_keys AS needed ON needed.entry = ahead.seq AND needed.holds = 0
  CROSS JOIN outbox_keys AS held ON held.key = needed.key AND held.holds = 1 AND held.entry < ahead.seq
    AND held.entry >= iif(needed.key GLOB '*refer:*', 0, ${nearestHolder('needed.key', 'ahead.seq')})
  CROSS JOIN outbox ON outbox.seq = held.entry AND ${condition})`;

/** These entries, and all that must go before them. */
export function withDependencies(db: Connection, seqs: readonly number[]): number[] {
  return db.column<number>(`${allAhead('true')} SELECT seq FROM ahead`, [JSON.stringify(seqs)]);
}

/** Records what an entry waits for. Call it whenever the entry's content has changed. */
export function placeInOrder(local: Local, entry: Mutation): void {
  const { db } = local;
  const { seq, priority } = entry;
  const { holds, needs } = keysOf(local, entry);
  const stuck = isStuck(db, seq);
  const followers = followersOf(db, seq, stuck);
  db.run('DELETE FROM outbox_keys WHERE entry = ?', [seq]);
  db.run(
    `INSERT INTO outbox_keys (entry, holds, key)
     SELECT ?1, iif(?2 AND value GLOB 'order:*', 2, 1), value FROM json_each(?3)
     UNION ALL SELECT ?1, 0, value FROM json_each(?4)`,
    [seq, Number(stuck), JSON.stringify([...holds]), JSON.stringify([...needs])],
  );
  reschedule(db, [seq, ...followers, ...(stuck ? followersOf(db, seq, true) : [])]);
  if (!priority) return;
  // What an urgent entry waits for becomes urgent.
  db.run(
    `${allAhead('outbox.priority < ?2')} UPDATE outbox SET priority = ?2 WHERE seq IN ahead AND priority < ?2`,
    [JSON.stringify([seq]), priority],
  );
}

/** Deletes an entry, and lets those go on that waited for it. */
export function removeEntry(db: Connection, entry: Mutation): void {
  const followers = followersOf(db, entry.seq, isStuck(db, entry.seq));
  deleteMutation(db, entry);
  reschedule(db, followers);
}

/** Ends every backoff that is over by `dueBy`. One that reaches too far was set before the clock was put back. */
export function endBackoffs({ db, now }: Local, dueBy: number): void {
  const end = 'UPDATE outbox INDEXED BY outbox_backoff SET not_before = 0 WHERE not_before > 0 AND';
  db.run(`${end} not_before <= ?`, [dueBy]);
  db.run(`${end} not_before > ?`, [now + LONGEST_BACKOFF]);
}

/** Which entries a sender wants. */
export interface Wanted {
  limit: number;
  except: readonly number[];
  only?: readonly number[];
  /** The collections that have adapters, and the one whose entries are wanted. With none named, the server's are. */
  adapters?: readonly string[];
  adapter?: string | undefined;
}

/** The entries that can be sent now, side by side, most urgent first. */
export function readyEntries({ db, now }: Local, wanted: Wanted): number[] {
  const { limit, except, only, adapters = [], adapter = '' } = wanted;
  const sql = `SELECT seq, in_order FROM outbox INDEXED BY outbox_next
    WHERE parent IS NULL AND state = 'pending' AND waits_for = 0 AND not_before = 0
    AND lease_until NOT BETWEEN ?1 + 1 AND ?1 + ${2 * LEASE} AND seq NOT IN ${EACH}
    AND (?3 IS NULL OR seq IN (SELECT value FROM json_each(?3)))
    AND (?5 = '[]' OR ${backendOfService('service', '?5')} = lower(?6))
    ORDER BY priority DESC, seq LIMIT ?4 + 0`;
  const params = [
    now,
    JSON.stringify(except),
    only ? JSON.stringify(only) : null,
    limit,
    JSON.stringify(adapters),
    adapter,
  ];
  for (;;) {
    const candidates = db.rows<[number, number]>(sql, params);
    const blocked = candidates.filter(([seq, inOrder]) => blockerOf(db, { seq, inOrder: inOrder === 1 }));
    if (!blocked.length) return candidates.map(([seq]) => seq);
    reschedule(
      db,
      blocked.map(([seq]) => seq),
    );
  }
}

/** When the next backoff or lease ends. */
export function nextTurn({ db, now }: Local): number | undefined {
  const sql = `SELECT min(at) FROM (
    SELECT min(not_before) AS at FROM outbox INDEXED BY outbox_backoff WHERE not_before > 0 UNION ALL
    SELECT min(lease_until) FROM outbox INDEXED BY outbox_leased WHERE lease_until > 0 AND lease_until > ?)`;
  return db.value<number>(sql, [now]) ?? undefined;
}
