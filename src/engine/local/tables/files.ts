import { type Connection, EACH, readMeta, writeMeta } from '../../store/index.js';

export interface FileRow {
  /** The storage key of the bytes. */
  blob: string;
  service: string;
  recordId: string;
  name: string;
  thumb: string;
  size: number;
  type: string;
  state: 'cached' | 'unsent' | 'local';
}

export function insertFile(db: Connection, file: FileRow, now: number): void {
  const { blob, service, recordId, name, thumb, size, type, state } = file;
  db.run(
    `INSERT INTO blob_files (blob, service, record_id, name, thumb, size, type, state, confirmed_at, used_at)
     VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?9, ?9)`,
    [blob, service, recordId, name, thumb, size, type, state, now],
  );
}

export function findFile(
  db: Connection,
  { service, recordId, name, thumb }: Pick<FileRow, 'service' | 'recordId' | 'name' | 'thumb'>,
): (Pick<FileRow, 'blob' | 'state'> & { confirmedAt: number }) | undefined {
  const [row] = db.rows<[string, FileRow['state'], number]>(
    `SELECT blob, state, confirmed_at FROM blob_files
     WHERE record_id = ? AND name = ? AND service = ? AND thumb = ? AND state <> 'trash'`,
    [recordId, name, service, thumb],
  );
  return row && { blob: row[0], state: row[1], confirmedAt: row[2] };
}

/** The collection that holds a file, for an address that does not say. */
export function serviceOfFile(db: Connection, recordId: string, name: string): string | undefined {
  return db.value<string>(
    "SELECT service FROM blob_files WHERE record_id = ? AND name = ? AND +state <> 'trash'",
    [recordId, name],
  );
}

/** A file that the server does not have. */
export interface OwnFile extends Pick<FileRow, 'blob' | 'name' | 'size'> {
  addedAt: number;
}

/** The unsent uploads, and the files of local-only records. */
export function ownFiles(db: Connection): OwnFile[] {
  return db
    .rows<[string, string, number, number]>(
      "SELECT blob, name, size, confirmed_at FROM blob_files WHERE state IN ('unsent', 'local')",
    )
    .map(([blob, name, size, addedAt]) => ({ blob, name, size, addedAt }));
}

/** How many bytes belong under a storage key. */
export function sizeOfFile(db: Connection, blob: string): number | undefined {
  return db.value<number>('SELECT size FROM blob_files WHERE blob = ?', [blob]);
}

/** Gives files up. Their bytes are outside the database, and are removed after the transaction. */
export function trashFiles(db: Connection, blobs: readonly string[]): void {
  if (blobs.length)
    db.run(`UPDATE blob_files SET state = 'trash' WHERE blob IN ${EACH}`, [JSON.stringify(blobs)]);
}

/** Gives up a record's files in one state, but for those with the names in `except`. */
export function trashFilesOf(
  db: Connection,
  service: string,
  recordId: string,
  state: FileRow['state'],
  except: readonly string[] = [],
): void {
  db.run(
    `UPDATE blob_files INDEXED BY blob_files_name SET state = 'trash'
     WHERE record_id = ? AND service = ? AND state = ? AND name NOT IN ${EACH}`,
    [recordId, service, state, JSON.stringify(except)],
  );
}

/** An upload has arrived, and its bytes become the cached copy of the file under the server's name. */
export function markUploaded(
  db: Connection,
  blob: string,
  provisional: string,
  name: string,
  now: number,
): void {
  db.run("UPDATE blob_files SET state = 'cached', name = ?, confirmed_at = ? WHERE blob = ?", [
    name,
    now,
    blob,
  ]);
  writeMeta(db, `file:${provisional}`, name);
}

/** The server's name for a file that the app may still know by its provisional one. */
export function currentFileName(db: Connection, name: string): string {
  return readMeta<string>(db, `file:${name}`) ?? name;
}

/** Forgets the downloads that a record's JSON named before a change, and no longer does. */
export function trashDroppedFiles(
  db: Connection,
  service: string,
  recordId: string,
  before: string,
  after: string,
): void {
  const rows = db.rows<[string, string]>(
    `SELECT blob, json_quote(name) FROM blob_files INDEXED BY blob_files_name
     WHERE record_id = ? AND service = ? AND state = 'cached'`,
    [recordId, service],
  );
  trashFiles(
    db,
    rows.flatMap(([blob, name]) => (before.includes(name) && !after.includes(name) ? blob : [])),
  );
}

export function cachedBytes(db: Connection): number {
  return db.value<number>("SELECT total(size) FROM blob_files WHERE state = 'cached'") as number;
}

/** Drops the least recently used downloads until the rest fit. One that could never fit pushes out no other. */
export function evictFiles(db: Connection, limit: number): void {
  db.run(
    `UPDATE blob_files SET state = 'trash' WHERE blob IN (
       SELECT blob FROM (
         SELECT blob, sum(size) OVER (ORDER BY size > ?1, used_at DESC, rowid DESC) AS held
         FROM blob_files WHERE state = 'cached')
       WHERE held > ?1)`,
    [Math.min(limit, Number.MAX_SAFE_INTEGER)],
  );
}

export function insertUploads(
  db: Connection,
  service: string,
  recordId: string,
  uploads: readonly { name: string; blob: Blob; key: string }[],
  state: 'unsent' | 'local',
  now: number,
): void {
  for (const { name, blob, key } of uploads) {
    const { size, type } = blob;
    insertFile(db, { blob: key, service, recordId, name, thumb: '', size, type, state }, now);
  }
}

/**
 * Gives up the downloads that were not confirmed since `cutoff`. A name's bytes never change, so one stays while a
 * cached record names it, if it has been used since or its collection is `prefetched`.
 */
export function trashExpiredFiles(db: Connection, cutoff: number, prefetched: readonly string[]): void {
  db.run(
    `UPDATE blob_files AS file SET state = 'trash' WHERE state = 'cached' AND confirmed_at <= ?1 AND NOT (
       (CAST(used_at AS INTEGER) > ?1 OR service IN (SELECT value FROM json_each(?2)))
       AND EXISTS (SELECT 1 FROM services WHERE id = file.record_id AND service = file.service
         AND instr(data, json_quote(file.name))))`,
    [cutoff, JSON.stringify(prefetched)],
  );
}

export function trashCachedFilesIn(db: Connection, service: string): void {
  db.run("UPDATE blob_files SET state = 'trash' WHERE state = 'cached' AND service = ?", [service]);
}

/** Gives up a download with all its thumbnails. */
export function trashCachedFile(
  db: Connection,
  { service, recordId, name }: Pick<FileRow, 'service' | 'recordId' | 'name'>,
): void {
  db.run(
    "UPDATE blob_files SET state = 'trash' WHERE record_id = ? AND name = ? AND service = ? AND +state = 'cached'",
    [recordId, name, service],
  );
}

export function countTrashedFiles(db: Connection): number {
  return db.value<number>("SELECT count(*) FROM blob_files WHERE state = 'trash'") as number;
}

/** The storage keys whose bytes are to be removed. */
export function trashedBlobs(db: Connection): string[] {
  return db.column("SELECT blob FROM blob_files WHERE state = 'trash'");
}

/** Every storage key that has a row. Bytes under any other are orphans. */
export function allBlobs(db: Connection): string[] {
  return db.column('SELECT blob FROM blob_files');
}

/** For files whose bytes have been removed. */
export function deleteFiles(db: Connection, blobs: readonly string[]): void {
  db.run(`DELETE FROM blob_files WHERE blob IN ${EACH}`, [JSON.stringify(blobs)]);
}

/** Puts a download last in line for `evictFiles`. */
export function markFileUsed(db: Connection, blob: string, usedAt: number): void {
  db.run('UPDATE blob_files SET used_at = ? WHERE blob = ?', [usedAt, blob]);
}

export function moveFileToRecord(db: Connection, blob: string, recordId: string): void {
  db.run('UPDATE blob_files SET record_id = ? WHERE blob = ?', [recordId, blob]);
}

export function totalSizeOf(db: Connection, blobs: readonly string[]): number {
  const sql = `SELECT total(size) FROM blob_files WHERE blob IN ${EACH}`;
  return blobs.length ? (db.value<number>(sql, [JSON.stringify(blobs)]) as number) : 0;
}

/** Drops what `currentFileName` knows of the files that are gone. */
export function deleteUnusedFileNames(db: Connection): void {
  db.run(
    "DELETE FROM store_meta WHERE key GLOB 'file:*' AND value ->> '$' NOT IN (SELECT name FROM blob_files WHERE state <> 'trash')",
  );
}
