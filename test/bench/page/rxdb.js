import { createRxDatabase } from 'rxdb';
import { getRxStorageDexie } from 'rxdb/plugins/storage-dexie';
import { PAGE, recordOf } from '../records.js';

const properties = Object.fromEntries(
  Object.entries(recordOf(0)).map(([field, value]) => [field, { type: typeof value }]),
);
for (const field of ['id', 'owner', 'due', 'updated']) properties[field].maxLength = 24;

const schema = {
  version: 0,
  primaryKey: 'id',
  type: 'object',
  properties,
  required: Object.keys(properties),
  indexes: [['owner', 'due'], 'updated'],
};

let tasks;

export async function open(name) {
  const db = await createRxDatabase({ name, storage: getRxStorageDexie() });
  ({ tasks } = await db.addCollections({ tasks: { schema } }));
}

export async function store(records) {
  const { error } = await tasks.bulkInsert(records);
  if (error.length) throw new Error(`RxDB refused ${error.length} records.`);
}

const find = async (query) => (await tasks.find(query).exec()).map((document) => document.toJSON());

export const getOne = async (id) => (await tasks.findOne(id).exec()).toJSON();
// An unchanged query would be answered from RxDB's cache of results.
let calls = 0;
export const all = () => find({ limit: 10_000_000 + calls++ });

export const page = ({ owner, before }) =>
  find({
    selector: { owner, due: { $lt: before } },
    sort: [{ due: 'desc' }],
    index: ['owner', 'due'],
    limit: PAGE,
  });

export const scan = ({ status, least }) =>
  find({ selector: { status, points: { $gt: least } }, sort: [{ points: 'desc' }], limit: PAGE });

export const create = (record) => tasks.insert(record);
export const update = (record) => tasks.upsert(record);
