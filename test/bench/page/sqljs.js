// Bare sql.js, with the least that makes it durable: each write's JSON in IndexedDB, and the file saved whole.
import initSqlJs from 'sql.js/dist/sql-wasm-inline.js';
import { PAGE } from '../records.js';
import { settled } from './measure.js';

const TABLE = `
  CREATE TABLE tasks (id TEXT PRIMARY KEY, data TEXT);
  CREATE INDEX tasks_owner_due ON tasks (data ->> 'owner', data ->> 'due');
  CREATE INDEX tasks_updated ON tasks (data ->> 'updated')`;
const BULK = 1000;

let db, disk;
let written = 0;
const statements = new Map();

function put(key, value) {
  const transaction = disk.transaction('items', 'readwrite');
  transaction.objectStore('items').put(value, key);
  transaction.commit();
  return settled(transaction);
}

export async function open(name) {
  const SQL = await initSqlJs();
  const opening = indexedDB.open(name);
  opening.onupgradeneeded = () => opening.result.createObjectStore('items');
  disk = await settled(opening);
  const file = await settled(disk.transaction('items').objectStore('items').get('file'));
  db = new SQL.Database(file);
  db.run('PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = MEMORY; PRAGMA synchronous = OFF');
  if (!file) db.run(TABLE);
}

export const save = () => put('file', db.export());

function run(sql, params) {
  if (!statements.has(sql)) statements.set(sql, db.prepare(sql));
  const statement = statements.get(sql);
  statement.bind(params);
  const records = [];
  while (statement.step()) records.push(JSON.parse(statement.get()[0]));
  return records;
}

function write(records) {
  const texts = records.map((record) => JSON.stringify(record));
  run('BEGIN');
  records.forEach(({ id }, at) => run('INSERT OR REPLACE INTO tasks VALUES (?, ?)', [id, texts[at]]));
  run('COMMIT');
  return put(written++, texts.join('\n'));
}

export async function store(records) {
  for (let start = 0; start < records.length; start += BULK) await write(records.slice(start, start + BULK));
}

export const getOne = (id) => run('SELECT data FROM tasks WHERE id = ?', [id])[0];
export const all = () => run('SELECT data FROM tasks');

export const page = ({ owner, before }) =>
  run(
    `SELECT data FROM tasks WHERE data ->> 'owner' = ? AND data ->> 'due' < ?
     ORDER BY data ->> 'due' DESC LIMIT ${PAGE}`,
    [owner, before],
  );

export const scan = ({ status, least }) =>
  run(
    `SELECT data FROM tasks WHERE data ->> 'status' = ? AND data ->> 'points' > ?
     ORDER BY data ->> 'points' DESC LIMIT ${PAGE}`,
    [status, least],
  );

export const create = (record) => write([record]);
export const update = create;
