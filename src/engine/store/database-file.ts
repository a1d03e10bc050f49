/// <reference lib="es2024.arraybuffer" />
import type { Database, SqlJsStatic } from 'sql.js';
import { nextTask } from '../../support/time.js';
import type { Connection } from './connection.js';

/** Only address space is set aside for this. */
const LARGEST = 2 ** 30;
const HEADROOM = 2 ** 20;
/** Where SQLite's header keeps `application_id`. */
const PROBE_OFFSET = 68;

/** Room for a database file, which can grow in place if the engine allows. */
export function allocateFile(size: number): Uint8Array<ArrayBuffer> {
  try {
    return new Uint8Array(new ArrayBuffer(size, { maxByteLength: LARGEST }));
  } catch {
    return new Uint8Array(size);
  }
}

function emptyFile(sqlite: SqlJsStatic): Uint8Array<ArrayBuffer> {
  const database = new sqlite.Database();
  database.run('PRAGMA auto_vacuum = INCREMENTAL');
  const bytes = database.export();
  database.close();
  const file = allocateFile(bytes.length);
  file.set(bytes);
  return file;
}

/**
 * The bytes under a database. Left alone, sql.js copies the whole file to open it, to export it, and each time
 * that it has grown by an eighth, and every copy holds up all calls. So it is lent an array that grows in place.
 * It does not promise to keep that array, and drops it when the file shrinks; then only the speed is lost.
 */
export class DatabaseFile {
  readonly database: Database;
  readonly #lent: WeakRef<Uint8Array<ArrayBuffer>>;

  constructor(sqlite: SqlJsStatic, bytes = emptyFile(sqlite)) {
    const { buffer } = bytes;
    const lent = new Uint8Array(buffer);
    if (buffer.resizable) {
      lent.set = (written, at = 0) => {
        Uint8Array.prototype.set.call(lent, written, at);
        const end = at + written.length;
        if (end + HEADROOM > buffer.byteLength) buffer.resize(Math.min(end + 2 * HEADROOM, LARGEST));
      };
    }
    this.#lent = new WeakRef(lent);
    // sql.js keeps what `slice` gives it, as it does with Node's `Buffer`.
    const given = Object.assign(new Uint8Array(buffer, 0, bytes.length), { slice: () => lent });
    this.database = new sqlite.Database(given);
    if (buffer.resizable) buffer.resize(Math.min(bytes.length + HEADROOM, LARGEST));
  }

  /** Nothing may write to the database until this has resolved. */
  async copy(db: Connection, partSize: number): Promise<Uint8Array[]> {
    const { size } = db;
    const lent = this.#lent.deref();
    const file = lent && isInUse(lent, db) ? lent : this.database.export();
    const parts: Uint8Array[] = [];
    for (let start = 0; start < size; start += partSize) {
      if (start) await nextTask();
      parts.push(file.slice(start, Math.min(start + partSize, size)));
    }
    return parts;
  }
}

/** Writes to the database, and sees whether that shows in the array. */
function isInUse(bytes: Uint8Array, db: Connection): boolean {
  const header = new DataView(bytes.buffer, 0, PROBE_OFFSET + 4);
  const shows = (value: number): boolean => {
    db.script(`PRAGMA application_id = ${value}`);
    return header.getInt32(PROBE_OFFSET) === value;
  };
  return [1, 0].map(shows).every(Boolean) && bytes.length >= db.size;
}
