import { parseRecord } from '../local/index.js';
import { type Connection, DERIVED_PREFIX as INDEX } from '../store/index.js';
import type { Analyzer } from './analyzer.js';
import { COLUMNS, type Content } from './content.js';
import { STEM_MARK, type Term, phrasesOf } from './terms.js';

/** Stands between two values, so that no phrase spans them. */
const BREAK = ' ¶ ';
const COLUMN_NAMES = Array.from({ length: COLUMNS }, (_unused, index) => `c${index}`);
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

/** Makes sure that a collection is indexed, or noted as yet to be. */
export function enrol(db: Connection, { service, signature }: Indexed): void {
  if (!db.has('SELECT 1 FROM sqlite_schema WHERE name = ?', [INDEX])) db.script(CREATE);
  if (db.value(`SELECT signature FROM ${INDEX}_state WHERE service = ?`, [service]) === signature) return;
  db.run(`INSERT OR REPLACE INTO ${INDEX}_state VALUES (?, ?)`, [service, signature]);
  db.run(`INSERT OR IGNORE INTO ${INDEX}_stale SELECT rowid FROM services WHERE service = ?`, [service]);
}

function columnText(analyzer: Analyzer, texts: readonly string[]): string {
  const stems: string[] = [];
  const written = texts.map((text) => {
    const words = analyzer.words(text);
    for (const { plain, stem } of words) if (stem !== plain) stems.push(STEM_MARK + stem);
    return words.map(({ plain }) => plain).join(' ');
  });
  return [...written, stems.join(' ')].filter(Boolean).join(BREAK);
}

/** Indexes up to `limit` of the collection's changed rows, and returns how many it did. */
export function indexStale(db: Connection, { service, content, analyzer }: Indexed, limit: number): number {
  const rows = db.rows<[number, string | null]>(
    `SELECT row, data FROM ${INDEX}_stale LEFT JOIN services ON services.rowid = row
     WHERE coalesce(service, ?1) = ?1 LIMIT ?2 + 0`,
    [service, limit],
  );
  if (!rows.length) return 0;
  const rowids = JSON.stringify(rows.map(([row]) => row));
  for (const [table, key] of [
    [INDEX, 'docid'],
    [`${INDEX}_stale`, 'row'],
  ]) {
    db.run(`DELETE FROM ${table} WHERE ${key} IN (SELECT value FROM json_each(?))`, [rowids]);
  }
  // In one statement, because FTS writes a segment at the end of each.
  const documents = rows.flatMap(([row, data]) =>
    data === null
      ? []
      : [[row, ...content.of(parseRecord(data)).map((texts) => columnText(analyzer, texts))]],
  );
  const values = ['docid', ...COLUMN_NAMES].map((_name, index) => `value ->> ${index}`);
  db.run(`INSERT INTO ${INDEX} (docid, ${COLUMN_NAMES.join()}) SELECT ${values.join()} FROM jsonb_each(?)`, [
    JSON.stringify(documents),
  ]);
  return rows.length;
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
