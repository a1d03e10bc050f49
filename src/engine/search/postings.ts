import type { RecordData } from '../../collections/index.js';
import { type Connection, DERIVED_PREFIX as INDEX, EACH, EACH_OF_BYTES, asBytes } from '../store/index.js';
import type { Analyzer } from './analyzer.js';
import { COLUMNS, type Content } from './content.js';
import { STEM_MARK, type Term, phrasesOf } from './terms.js';

/** Stands between two values, so that no phrase spans them. */
const BREAK = ' ¶ ';
const COLUMN_NAMES = Array.from({ length: COLUMNS }, (_unused, index) => `c${index}`);
/** In bytes. A shorter record costs about as much to index as one of this size. */
const SMALLEST_RECORD = 400;
const FIRST_ROW: number = -Number.MAX_VALUE;
// BM25's usual constants.
const K1 = 1.2;
const B = 0.75;
/** A word that only begins with what was typed counts for less than the word itself. */
const PREFIX_WORTH = 0.4;

const noteStale = (row: string): string =>
  `INSERT INTO ${INDEX}_stale SELECT ${row}.rowid WHERE ${row}.service IN (SELECT service FROM ${INDEX}_state)
   AND NOT EXISTS (SELECT 1 FROM ${INDEX}_stale WHERE row = ${row}.rowid);`;

// The triggers only note which rows changed, so a write costs no analysis; the next search does that.
// `automerge` spreads the merging of segments, which would otherwise come in a few long steps.
const CREATE = `
  CREATE VIRTUAL TABLE ${INDEX} USING fts4(${COLUMN_NAMES.join()});
  INSERT INTO ${INDEX} (${INDEX}) VALUES ('automerge=8');
  CREATE TABLE ${INDEX}_stale (row INTEGER PRIMARY KEY);
  CREATE TABLE ${INDEX}_state (service TEXT PRIMARY KEY, signature TEXT);
  CREATE TRIGGER ${INDEX}_insert AFTER INSERT ON services BEGIN ${noteStale('new')} END;
  CREATE TRIGGER ${INDEX}_delete AFTER DELETE ON services BEGIN ${noteStale('old')} END;
  CREATE TRIGGER ${INDEX}_update AFTER UPDATE OF data, service ON services BEGIN ${noteStale('new')} END`;

/** A collection with how it is indexed. Its postings are built again when `signature` changes. */
export interface Indexed {
  service: string;
  content: Content;
  analyzer: Analyzer;
  signature: string;
}

const hasIndex = (db: Connection): boolean => db.has('SELECT 1 FROM sqlite_schema WHERE name = ?', [INDEX]);

/** Makes sure that a collection is indexed, or noted as yet to be. */
export function enrol(db: Connection, { service, signature }: Indexed): void {
  if (!hasIndex(db)) db.script(CREATE);
  if (db.value(`SELECT signature FROM ${INDEX}_state WHERE service = ?`, [service]) === signature) return;
  db.run(`INSERT OR REPLACE INTO ${INDEX}_state VALUES (?, ?)`, [service, signature]);
  db.run(`INSERT OR IGNORE INTO ${INDEX}_stale SELECT rowid FROM services WHERE service = ?`, [service]);
}

function columnText(analyzer: Analyzer, texts: readonly string[]): string {
  const stems: string[] = [];
  const parts = texts.map((text) => analyzer.plainText(text, stems)).filter(Boolean);
  if (stems.length) parts.push(STEM_MARK + stems.join(` ${STEM_MARK}`));
  return parts.join(BREAK);
}

/** How many records of the collections have yet to be indexed. */
export function countStale(db: Connection, services: readonly string[]): number {
  // The cache may have been cleared since they were enrolled.
  if (!hasIndex(db)) return 0;
  const sql = `SELECT count(*) FROM services WHERE service IN ${EACH}
    AND EXISTS (SELECT 1 FROM ${INDEX}_stale WHERE row = +services.rowid)`;
  return db.value<number>(sql, [JSON.stringify(services)]) as number;
}

/** What one call of `indexStale` did. */
export interface Batch {
  /** Of records. Deleted ones do not count. */
  count: number;
  bytes: number;
  /** The row to go on from. Absent if the collection is up to date. */
  next: number | undefined;
}

/** The changed rows from a rowid on, deleted ones included, that fit into a budget. There is room for one at least. */
function staleRows(
  db: Connection,
  service: string,
  budget: number,
  from: number,
): Omit<Batch, 'count'> & { rows: number[] } {
  const found = db.value(
    `SELECT json_group_array(json_array(row, size)) FROM (
       SELECT row, coalesce(octet_length(data), 0) AS size FROM ${INDEX}_stale LEFT JOIN services ON services.rowid = row
       WHERE row >= ?2 AND coalesce(service, ?1) = ?1 ORDER BY row LIMIT ?3 + 0)`,
    [service, from, Math.ceil(Math.max(budget, 1) / SMALLEST_RECORD) + 1],
  );
  const rows: number[] = [];
  let bytes = 0;
  for (const [row, size] of JSON.parse(found as string) as [number, number][]) {
    if (rows.length && bytes >= budget) return { rows, bytes, next: row };
    rows.push(row);
    bytes += Math.max(size, SMALLEST_RECORD);
  }
  return { rows, bytes, next: undefined };
}

/** Takes rowids in rising order. Returns how many of the rows hold a record. */
function indexRows(db: Connection, { content, analyzer }: Indexed, rows: readonly number[]): number {
  const rowids = [JSON.stringify(rows)];
  const last = db.value<number | null>(`SELECT max(docid) FROM ${INDEX}_docsize`) ?? -Infinity;
  // FTS is slow to find that it lacks a row, and its table of sizes is not.
  const held = `SELECT docid FROM ${INDEX}_docsize WHERE docid IN ${EACH}`;
  if ((rows[0] as number) <= last) db.run(`DELETE FROM ${INDEX} WHERE docid IN (${held})`, rowids);
  db.run(`DELETE FROM ${INDEX}_stale WHERE row IN ${EACH}`, rowids);
  const records = db.value(
    `SELECT '[' || coalesce(group_concat('[' || services.rowid || ',' || data || ']'), '') || ']'
     FROM json_each(?) AS wanted CROSS JOIN services ON services.rowid = wanted.value`,
    rowids,
  );
  const documents = (JSON.parse(records as string) as [number, RecordData][]).map(([row, record]) => [
    row,
    ...content.of(record).map((texts) => columnText(analyzer, texts)),
  ]);
  const columns = ['docid', ...COLUMN_NAMES.slice(0, content.weights.length)];
  const values = columns.map((_name, index) => `value ->> ${index}`);
  // In one statement, because FTS writes a segment at the end of each.
  db.run(`INSERT INTO ${INDEX} (${columns.join()}) SELECT ${values.join()} FROM ${EACH_OF_BYTES}`, [
    asBytes(JSON.stringify(documents)),
  ]);
  return documents.length;
}

/**
 * Indexes about `budget` bytes of the collection's changed records. `cursor`, the `next` of the batch before, spares
 * passing over the changed rows of other collections again.
 */
export function indexStale(db: Connection, indexed: Indexed, budget: number, cursor = FIRST_ROW): Batch {
  const { rows, bytes, next } = staleRows(db, indexed.service, budget, cursor);
  const count = rows.length && indexRows(db, indexed, rows);
  // Rows behind the cursor may have changed meanwhile.
  return { count, bytes, next: next ?? (cursor === FIRST_ROW ? undefined : FIRST_ROW) };
}

export interface Hit {
  service: string;
  id: string;
  score: number;
}

/** BM25 over FTS4's `matchinfo('nalx')`. A term's alternatives count as one word. */
function score(info: Uint32Array, weights: readonly number[], terms: readonly string[][]): number {
  const documents = info[0] as number;
  let phrase = 0;
  let total = 0;
  for (const phrases of terms) {
    let frequency = 0;
    let holders = 0;
    for (const [column, weight] of weights.entries()) {
      let whole = 0;
      let begun = 0;
      for (const [offset, text] of phrases.entries()) {
        const at = 1 + 2 * COLUMNS + 3 * ((phrase + offset) * COLUMNS + column);
        if (text.endsWith('*"')) begun = info[at] as number;
        else whole += info[at] as number;
        holders = Math.max(holders, info[at + 2] as number);
      }
      const relativeLength = (info[1 + COLUMNS + column] as number) / Math.max(info[1 + column] as number, 1);
      const hits = Math.max(whole, begun * PREFIX_WORTH);
      frequency += (weight * hits * (K1 + 1)) / (hits + K1 * (1 - B + B * relativeLength));
    }
    total += frequency * Math.log(1 + (documents - holders + 0.5) / (holders + 0.5));
    phrase += phrases.length;
  }
  return total;
}

/** The records that have every wanted term and no excluded one, scored and in no order. */
export function findHits(db: Connection, { service, content }: Indexed, terms: readonly Term[]): Hit[] {
  const group = (phrases: string[]): string => `(${phrases.join(' OR ')})`;
  const wanted = terms.filter(({ isExcluded }) => !isExcluded).map(phrasesOf);
  const unwanted = terms.filter(({ isExcluded }) => isExcluded).flatMap(phrasesOf);
  if (!wanted.length) return [];
  const excluded = new Set(
    unwanted.length
      ? db.column<number>(`SELECT docid FROM ${INDEX} WHERE ${INDEX} MATCH ?`, [group(unwanted)])
      : [],
  );
  const rows = db.rows<[number, string, Uint8Array]>(
    `SELECT docid, services.id, matchinfo(${INDEX}, 'nalx') FROM ${INDEX} CROSS JOIN services ON services.rowid = docid
     WHERE ${INDEX} MATCH ? AND +service = ?`,
    [wanted.map(group).join(' AND '), service],
  );
  return rows
    .filter(([docid]) => !excluded.has(docid))
    .map(([, id, info]) => ({
      service,
      id,
      score: score(new Uint32Array(info.buffer, info.byteOffset, info.length / 4), content.weights, wanted),
    }));
}
