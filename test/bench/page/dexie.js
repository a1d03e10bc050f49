import Dexie from 'dexie';
import { PAGE, matchesScan, topByPoints } from '../records.js';

let db;

export async function open(name) {
  db = new Dexie(name);
  db.version(1).stores({ tasks: 'id, [owner+due], updated' });
  await db.open();
}

export const store = (records) => db.tasks.bulkPut(records);
export const getOne = (id) => db.tasks.get(id);
export const all = () => db.tasks.toArray();

export const page = ({ owner, before }) =>
  db.tasks.where('[owner+due]').between([owner, ''], [owner, before]).reverse().limit(PAGE).toArray();

// One `getAll` is faster than the cursor that Dexie's own `filter` walks.
export const scan = async (question) =>
  topByPoints((await all()).filter((record) => matchesScan(record, question)));

export const create = (record) => db.tasks.put(record);
export const update = create;
