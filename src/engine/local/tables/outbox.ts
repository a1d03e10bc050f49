import type { Patch, RecordData } from '../../../collections/index.js';
import type { Action, Conflict, EntryError } from '../../../protocol/sync.js';
import { type Dictionary, randomKey } from '../../../support/values.js';
import { type Connection, EACH, type Params } from '../../store/index.js';

/** A file that a mutation sends. */
export interface StoredUpload {
  field: string;
  /** Provisional, until the server names the file. */
  name: string;
  originalName: string;
  /** The storage key of the bytes. */
  blob: string;
}

/** A call to a custom route. A form's files are in the entry's uploads, by their place in `form`. */
export interface QueuedRequest {
  method: string;
  path: string;
  json?: unknown;
  form?: [key: string, text: string | null][];
}

/** A row of the outbox. One with no `parent` is an entry: the unit that is sent, parked and discarded. */
export interface Mutation {
  seq: number;
  parent: number | null;
  service: string;
  recordId: string;
  state: 'pending' | 'failed' | 'conflict';
  priority: number;
  notBefore: number;
  leaseUntil: number;
  /** Was refused while earlier entries were unsent, and gets one more try after them. */
  inOrder: boolean;

  key: string;
  action: Action;
  patch: Patch;
  uploads: StoredUpload[];
  editedAt: number;
  /** When the last edit was folded in. */
  touchedAt?: number;
  /** The record as the user saw it, if it was cached. */
  base?: RecordData;
  /** Fields that the patch sets to the value that the server last gave, as when an app saves a whole form. */
  unchanged?: string[];
  /** Fields of `base` that a hook has changed since, each with the last later write that has yet to learn of it. */
  passOn?: Record<string, number>;
  /** A conflict strategy has rewritten it, with values that the user did not give. */
  rewritten?: boolean;
  /** The unsent edits that a delete took the place of. */
  superseded?: Mutation[];
  /** What the server does by itself for a delete. Never sent. */
  implied?: boolean;
  /** The row of that delete. */
  cause?: number;
  /** We made the id, so a record that has it is ours. */
  ownId?: boolean;
  /** The server refused our id. */
  withoutId?: boolean;
  request?: QueuedRequest;
  headers?: Record<string, string>;
  query?: Dictionary;
  invalidate?: string[];

  /** Who is sending it or has reserved it, until `leaseUntil`. */
  lease?: string;
  /** Its call is not ready to let it go: its files are being stored, or an earlier call is under way. */
  reserved?: boolean;
  /** Its caller is still waiting for the server's answer. */
  direct?: boolean;
  /** May have reached the server. */
  sent?: boolean;
  /** The server's record just before that. */
  sentOn?: RecordData;
  /** Server errors so far. */
  attempts: number;
  /** Tries that failed through no fault of the write. They lengthen the back-off and nothing else. */
  deferrals?: number;
  /** Tries that got no reply while the server answered other requests. */
  stalls?: number;
  /** Tries that timed out. Each gives the next more time. */
  timeouts?: number;
  /** Since when every try has met a rate limit. */
  limitedSince?: number;
  /** The user asked for a retry, and later edits are still to be folded in. */
  retried?: boolean;
  /** Later edits were folded in after a try, which may have arrived without them. */
  mended?: boolean;
  /** Records that were found to look like this create. A retry does not stop at them again. */
  lookalikes?: string[];
  /** It was made for an adapter, and must not go to the server from a client that lacks that. */
  forAdapter?: boolean;
  /** The `key` that an adapter was given for this create, which stays while a try may have arrived. */
  pushKey?: string;
  /** Parked because the server has no collection of this name. A new schema may tell the new one. */
  awaitsSchema?: boolean;
  error?: EntryError;
  /** `write` is the row that it concerns. */
  conflict?: Conflict & { write: number };
}

export type NewMutation = Pick<Mutation, 'action' | 'editedAt'> & Partial<Omit<Mutation, 'seq'>>;

type Columns = [
  number,
  number | null,
  string,
  string,
  Mutation['state'],
  number,
  number,
  number,
  number,
  string,
];

const OF_RECORD = 'record_id = +? AND service = +?';
const COLUMNS = 'parent, service, record_id, state, priority, not_before, lease_until, in_order, detail';

function toColumns(
  write: Omit<Mutation, 'seq'> & { seq?: number; phase?: string },
): (string | number | null)[] {
  const {
    seq: _seq,
    phase: _phase,
    parent,
    service,
    recordId,
    state,
    priority,
    notBefore,
    leaseUntil,
    inOrder,
    ...detail
  } = write;
  return [
    parent,
    service,
    recordId,
    state,
    priority,
    notBefore,
    leaseUntil,
    +inOrder,
    JSON.stringify(detail),
  ];
}

/** For the other tables' own conditions. Callers outside them use a named function. */
export function selectMutations(
  db: Connection,
  where: string,
  params: Params = [],
  order = 'seq',
): Mutation[] {
  return db
    .rows<Columns>(`SELECT seq, ${COLUMNS} FROM outbox WHERE ${where} ORDER BY ${order}`, params)
    .map(([seq, parent, service, recordId, state, priority, notBefore, leaseUntil, inOrder, detail]) => ({
      ...(JSON.parse(detail) as Mutation),
      seq,
      parent,
      service,
      recordId,
      state,
      priority,
      notBefore,
      leaseUntil,
      inOrder: inOrder === 1,
    }));
}

export function insertMutation(db: Connection, given: NewMutation): Mutation {
  const write: Omit<Mutation, 'seq'> = {
    parent: null,
    service: '',
    recordId: '',
    state: 'pending',
    priority: 0,
    notBefore: 0,
    leaseUntil: 0,
    inOrder: false,
    key: randomKey(),
    patch: {},
    uploads: [],
    attempts: 0,
    ...given,
  };
  const sql = `INSERT INTO outbox (${COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?) RETURNING seq`;
  return { ...write, seq: db.value<number>(sql, toColumns(write)) as number };
}

/** Puts a row that was deleted back in its old place. */
export function restoreMutation(db: Connection, write: Mutation): void {
  db.run(`INSERT INTO outbox (seq, ${COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`, [
    write.seq,
    ...toColumns(write),
  ]);
}

export function updateMutation(db: Connection, write: Mutation, change: Partial<Mutation>): Mutation {
  const updated = { ...write, ...change };
  db.run(`UPDATE outbox SET (${COLUMNS}) = (?, ?, ?, ?, ?, ?, ?, ?, ?) WHERE seq = ?`, [
    ...toColumns(updated),
    write.seq,
  ]);
  return updated;
}

/** Deletes a row with its members. For an entry, `removeEntry` also tells those that wait for it. */
export function deleteMutation(db: Connection, { seq }: Mutation): void {
  db.run('DELETE FROM outbox WHERE seq = +?1 OR parent = +?1', [seq]);
  db.run('DELETE FROM outbox_keys WHERE entry = ?', [seq]);
}

export function readMutation(db: Connection, seq: number): Mutation | undefined {
  return selectMutations(db, 'seq = ?', [seq])[0];
}

/** The entry that a mutation belongs to, which may be itself. */
export function entryOf(db: Connection, write: Mutation): Mutation {
  return write.parent === null ? write : (readMutation(db, write.parent) as Mutation);
}

/** Every entry, oldest first. */
export function allEntries(db: Connection): Mutation[] {
  return selectMutations(db, 'parent IS NULL');
}

export function oldestEntries(db: Connection, limit: number): Mutation[] {
  return selectMutations(db, 'parent IS NULL', [], `seq LIMIT ${limit}`);
}

/** The mutations of a collection, or of some of its records. */
export function mutationsIn(db: Connection, service: string, only?: readonly string[]): Mutation[] {
  if (!only) return selectMutations(db, 'service = +?', [service]);
  return selectMutations(db, `service = +? AND record_id IN ${EACH}`, [service, JSON.stringify(only)]);
}

/** All of one record's mutations, oldest first. */
export function mutationsOf(db: Connection, service: string, id: string): Mutation[] {
  return selectMutations(db, OF_RECORD, [id, service]);
}

/** A place among one record's mutations. */
export type MutationPlace = Pick<Mutation, 'service' | 'recordId' | 'seq'>;

/** The same record's next mutation. A record may have thousands, so few callers can afford to read them all. */
export function mutationAfter(
  db: Connection,
  { service, recordId, seq }: MutationPlace,
): Mutation | undefined {
  return selectMutations(db, `${OF_RECORD} AND seq > +?`, [recordId, service, seq], 'seq LIMIT 1')[0];
}

export function mutationBefore(
  db: Connection,
  { service, recordId, seq }: MutationPlace,
): Mutation | undefined {
  return selectMutations(db, `${OF_RECORD} AND seq < +?`, [recordId, service, seq], 'seq DESC LIMIT 1')[0];
}

/** The `seq` of the record's last mutation, or 0. */
export function lastSeqOf(db: Connection, { service, recordId }: MutationPlace): number {
  return db.value<number>(`SELECT max(seq) FROM outbox WHERE ${OF_RECORD}`, [recordId, service]) ?? 0;
}

export function hasMoreMutationsThan(
  db: Connection,
  { service, recordId }: MutationPlace,
  count: number,
): boolean {
  return db.has(`SELECT 1 FROM outbox WHERE ${OF_RECORD} LIMIT 1 OFFSET ${count}`, [recordId, service]);
}

/** The same record's later mutations, each read when it is reached. */
export function* mutationsAfter(db: Connection, place: MutationPlace): Generator<Mutation> {
  for (let next = mutationAfter(db, place); next; next = mutationAfter(db, next)) yield next;
}

/** The entries that some tab is sending or has reserved. */
export function leasedEntries(db: Connection, now: number): Mutation[] {
  const leased = 'seq IN (SELECT seq FROM outbox WHERE lease_until > 0)';
  return selectMutations(db, leased).filter((entry) => isLeased(entry, now));
}

/** Every record write of an entry, implied ones included. */
export function rowsOf(db: Connection, entry: Mutation): Mutation[] {
  if (entry.action === 'request') return [];
  const hasMembers = entry.action === 'batch' || entry.action === 'delete';
  const members = hasMembers ? selectMutations(db, 'parent = +?', [entry.seq]) : [];
  return entry.action === 'batch' ? members : [entry, ...members];
}

/** The record writes that go to the server. */
export function stepsOf(db: Connection, entry: Mutation): Mutation[] {
  return rowsOf(db, entry).filter((write) => !write.implied);
}

/** How long an entry stays with a sender that has gone quiet. */
export const LEASE = 4000;

export function isLeased({ leaseUntil }: Mutation, now: number): boolean {
  // One that reaches further ahead was taken before the clock was set back.
  return leaseUntil > now && leaseUntil <= now + 2 * LEASE;
}

/** Whether an entry can still be rewritten, because the server cannot have seen it. */
export function isUntouched(entry: Mutation, now: number): boolean {
  return entry.parent === null && !entry.sent && !isLeased(entry, now);
}

/** For an untouched entry that is being rewritten: a sender that has gone quiet must not come back with the old body. */
export const withoutLapsedLease = (entry: Mutation, now: number): Partial<Mutation> =>
  isLeased(entry, now) ? {} : { lease: undefined };

/** What the app knows an entry by. The key tells it from a later one with the same `seq`. */
export const publicId = ({ seq, key }: Mutation): string => `${seq}-${key}`;

/** By its `publicId`. */
export function findEntry(db: Connection, id: string): Mutation | undefined {
  const entry = readMutation(db, parseInt(id) || 0);
  return entry && entry.parent === null && publicId(entry) === id ? entry : undefined;
}

export function hasEntries(db: Connection): boolean {
  return db.has('SELECT 1 FROM outbox');
}

/** Whether a record with this id, in any collection, has a mutation. */
export function hasMutationsOfId(db: Connection, id: string): boolean {
  return db.has('SELECT 1 FROM outbox WHERE record_id = ?', [id]);
}

/** Whether some tab is sending, or has reserved, an entry that writes to a collection. */
export function hasLeasedMutations(db: Connection, service: string, now: number): boolean {
  return db.has(
    `SELECT 1 FROM outbox WHERE service = ?1
     AND (lease_until > ?2 OR parent IN (SELECT seq FROM outbox WHERE lease_until > ?2))`,
    [service, now],
  );
}

/** How many entries are in each stored state. */
export function countEntries(db: Connection): Record<Mutation['state'], number> {
  // This runs after every change. SQLite counts a whole table quickly, and the rest are mostly few.
  const count = (where: string): number => db.value<number>(`SELECT count(*) FROM outbox ${where}`) as number;
  const failed = count("WHERE parent IS NULL AND state = 'failed'");
  const conflict = count("WHERE parent IS NULL AND state = 'conflict'");
  return { pending: count('') - count('WHERE parent > 0') - failed - conflict, failed, conflict };
}
