import { type Connection, deleteMeta, metaUnder, readMeta, writeMeta } from '../../store/index.js';
import type { FileRow } from './files.js';
import { type Mutation, selectMutations } from './outbox.js';

// Reads and removes all that a store has and the server lacks, to move it to another store.

/** A record's JSON. For one with queued writes it is the server's version, or `null`. */
export type OwnRecord = [service: string, id: string, data: string | null];

/** What exists nowhere else, the app's SQL tables aside. */
export interface OwnRows {
  records: OwnRecord[];
  copies: OwnRecord[];
  mutations: Mutation[];
  files: FileRow[];
  /** The ids and file names that the server has replaced, which the app may still hold. */
  renamed: [key: string, value: string][];
}

/** Files that a handover has taken keep their rows, since bytes with no row are swept away. */
export function readOwnRows(db: Connection, exceptBlobs: readonly string[]): OwnRows {
  const files = db
    .rows<[string, string, string, string, number, string, FileRow['state']]>(
      "SELECT blob, service, record_id, name, size, type, state FROM blob_files WHERE state IN ('unsent', 'local')",
    )
    .map(([blob, service, recordId, name, size, type, state]) => ({
      blob,
      service,
      recordId,
      name,
      thumb: '',
      size,
      type,
      state,
    }));
  return {
    records: db.rows<OwnRecord>(
      'SELECT service, id, data FROM services WHERE local = 1 ORDER BY position, rowid',
    ),
    copies: db.rows<OwnRecord>('SELECT service, id, data FROM server_copies ORDER BY position'),
    mutations: selectMutations(db, 'true'),
    files: files.filter(({ blob }) => !exceptBlobs.includes(blob)),
    renamed: ['id:', 'file:'].flatMap((prefix) =>
      metaUnder<string>(db, prefix).map(([key, value]): [string, string] => [prefix + key, value]),
    ),
  };
}

/** Leaves the server copies, for the caller to `rebase`. */
export function deleteOwnRows(db: Connection): void {
  db.script('DELETE FROM outbox; DELETE FROM outbox_keys; DELETE FROM services WHERE local = 1');
}

/** The highest `seq` that the outbox has ever given. */
export function lastOutboxSeq(db: Connection): number {
  return db.value<number>("SELECT seq FROM sqlite_sequence WHERE name = 'outbox'") ?? 0;
}

const HANDOVER = 'handover:';
const RECEIVED = 'received:';

/** The data that has left a store and has not been confirmed by its new owner's. */
export const handoversIn = <T>(db: Connection): T[] => metaUnder<T>(db, HANDOVER).map(([, value]) => value);
export const writeHandover = (db: Connection, id: string, value: unknown): void =>
  writeMeta(db, HANDOVER + id, value);
export const deleteHandover = (db: Connection, id: string): void => deleteMeta(db, HANDOVER + id);

export const hasReceived = (db: Connection, id: string): boolean => readMeta(db, RECEIVED + id) === true;
export const noteReceived = (db: Connection, id: string): void => writeMeta(db, RECEIVED + id, true);
