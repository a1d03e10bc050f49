import type { SqlJsStatic } from 'sql.js';
import { FENCE_FORMAT, missingKey } from '../../storage/encryption/index.js';
import { StoreError, damaged } from '../../storage/store-error.js';
import { messageOf } from '../../support/errors.js';
import { Capture } from './capture.js';
import { Connection } from './connection.js';
import { DatabaseFile } from './database-file.js';
import { type Item, applyItem, decodeItem, formatOf } from './item.js';

// The file is in memory and the journal makes it durable, so SQLite's own safeguards only cost time.
// Deleted content is overwritten so that it does not linger in snapshots.
const PRAGMAS = `
  PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = MEMORY; PRAGMA synchronous = OFF;
  PRAGMA temp_store = MEMORY; PRAGMA secure_delete = ON; PRAGMA cache_size = -8000`;

/** A temporary table like `services`, in which the matcher runs a query over records that are not in that. */
export const MATCHER_TABLE = 'offline_scratch';

/** Throws for a store that a later release has written, or that a client with a key has encrypted. */
export function refuseNewer(format: number, supported: number): void {
  if (format <= supported) return;
  if (format === FENCE_FORMAT) throw missingKey();
  throw new StoreError(
    'newer-format',
    `The offline store has format ${format}, from a newer pocketbase-offline; this one reads up to ${supported}. ` +
      'The store was left untouched. Reload to get the newer app.',
  );
}

/** This tab's copy of the database, and how far along the journal it is. */
export class Replica {
  readonly file: DatabaseFile;
  readonly db: Connection;
  readonly capture: Capture;
  /** The last journal item applied. */
  seq: number;
  /** What the journal has gathered since the snapshot that this copy began from, or last made. */
  backlog = { items: 0, bytes: 0 };
  /** Set when the cache was lost with a damaged snapshot. */
  recovered = false;
  readonly #migrations: readonly string[];

  constructor(
    sqlite: SqlJsStatic,
    migrations: readonly string[],
    seq: number,
    bytes?: Uint8Array<ArrayBuffer>,
  ) {
    this.file = new DatabaseFile(sqlite, bytes);
    this.db = new Connection(this.file.database);
    this.seq = seq;
    this.#migrations = migrations;
    this.db.script(PRAGMAS);
    this.capture = new Capture(this.db);
    this.db.script(`CREATE TEMP TABLE ${MATCHER_TABLE} (id TEXT, service TEXT, data TEXT, position REAL)`);
  }

  get format(): number {
    return this.db.value<number>('SELECT user_version FROM pragma_user_version') as number;
  }

  /** Every tab runs a migration for itself, so it must give the same rows and rowids each time. */
  migrate(format: number): void {
    this.capture.uninstall();
    for (const script of this.#migrations.slice(this.format, format)) this.db.script(script);
    this.db.script(`PRAGMA user_version = ${format}`);
  }

  /** Applies a stored item, all or nothing. */
  apply(text: unknown, what: string): Item {
    try {
      if (typeof text !== 'string') throw new Error('it is not text');
      const format = formatOf(text);
      refuseNewer(format, this.#migrations.length);
      const item = decodeItem(text);
      this.db.atomically(() => {
        if (format > this.format) this.migrate(format);
        // The app's tables may be others afterwards.
        if (item.app) this.capture.uninstall();
        applyItem(this.db, item);
        this.capture.forget();
      });
      return item;
    } catch (error) {
      throw error instanceof StoreError
        ? error
        : damaged(`${what} cannot be read (${messageOf(error)})`, error);
    }
  }

  /** Gives back the room of deleted rows, if there is enough to be worth copying the file. */
  shrink(): void {
    const sql = 'SELECT freelist_count > page_count / 20 FROM pragma_freelist_count, pragma_page_count';
    if (this.db.value<number>(sql)) this.db.script('PRAGMA incremental_vacuum');
  }

  advance(text: string): void {
    this.seq += 1;
    this.backlog.items += 1;
    this.backlog.bytes += text.length;
  }
}
