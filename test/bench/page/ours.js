// The built package, since the worker's script is part of what is measured.
import PocketBase from '../../../dist/index.js';
import { keyOf } from '../../encryption/key.js';
import { COLLECTION, PAGE, bodyOf, recordsUpTo, schema } from '../records.js';
import { settled, sleep } from './measure.js';

const CACHE = { requestPolicy: 'cacheOnly' };
const QUEUE = { requestPolicy: 'cacheFirst' };
// A peer that stores all its records at once can keep IndexedDB from answering a run of maintenance.
const EXPECTED = ['outbox.parked', 'maintenance'];

const contestant = new URLSearchParams(location.search).get('contestant');
const worker = contestant !== 'onPage';
const encryptionKey = contestant === 'encrypted' ? () => keyOf('bench') : undefined;

let pb, tasks, storeName;
const asked = new Set();
let replies = new Map();

async function send(url, init) {
  asked.add(url);
  if (!replies.size) return fetch(url, init);
  if (!replies.has(url)) throw new Error(`No reply was recorded for ${url}`);
  await sleep(0);
  return new Response(replies.get(url), { headers: { 'Content-Type': 'application/json' } });
}

export async function open(name, server, options) {
  const logger = ({ level, event, message }) =>
    ['warn', 'error'].includes(level) && !EXPECTED.includes(event) && reportError(message);
  pb = new PocketBase(server, {
    schema,
    name,
    fetch: send,
    sync: { auto: false },
    logger,
    worker,
    encryptionKey,
    ...options,
  });
  tasks = pb.collection(COLLECTION);
  storeName = name;
  await pb.ready;
}

export const pull = async () => (await pb.sync.pull([COLLECTION]))[0].fetched;

export const askedUrls = () => [...asked];

/** From now on, these requests get the server's replies from memory. */
export async function setNetworkAside(urls) {
  const recorded = new Map();
  for (const url of urls) recorded.set(url, await (await fetch(url)).arrayBuffer());
  replies = recorded;
}

/** Waits until the library, by itself, has replaced its journal with a snapshot. */
export async function untilSnapshot() {
  const database = await settled(indexedDB.open('pocketbase-offline'));
  // What an encrypted store leaves outside looks like a snapshot, and never changes.
  const path = encryptionKey ? `${storeName}/encrypted` : storeName;
  const own = IDBKeyRange.bound(`${path}/`, `${path}0`);
  const keys = () => settled(database.transaction('items').objectStore('items').getAllKeys(own));
  const manifests = (all) => all.filter((key) => key.endsWith('/manifest'));
  const numberOf = (key) => Number(/(?:journal|snapshot)\/(\d+)/.exec(key)?.[1]);
  const before = manifests(await keys());
  for (const deadline = Date.now() + 120_000; Date.now() < deadline; await sleep(200)) {
    const all = await keys();
    const made = manifests(all).find((key) => !before.includes(key));
    if (made && !all.some((key) => numberOf(key) < numberOf(made) || before.includes(key)))
      return database.close();
  }
  throw new Error('No snapshot was made.');
}

export const getOne = (id) => tasks.getOne(id, CACHE);
export const all = () => tasks.getFullList(CACHE);

const list = async (filter, values, sort) =>
  (await tasks.getList(1, PAGE, { ...CACHE, filter: pb.filter(filter, values), sort, skipTotal: true }))
    .items;
export const page = (question) => list('owner = {:owner} && due < {:before}', question, '-due');
export const scan = (question) => list('status = {:status} && points > {:least}', question, '-points');

export const create = (record) => tasks.create(bodyOf(record), QUEUE);
export const update = ({ id, title }) => tasks.update(id, { title }, QUEUE);
export const pending = async () => (await pb.sync.getStatus()).pendingCount;
export const discard = () => pb.sync.discard({ state: 'pending' });

export const search = async (word) => (await tasks.search(word)).map(({ id }) => id);
export const editAndSearch = (edit, word) => update(edit).then(() => search(word));

export const online = (n, tag) => tasks.getList(n, PAGE, { tag });
export const cacheFirst = async (count) => void (await tasks.getList(1, count));
export const queue = async (edits) => void (await Promise.all(edits.map(update)));
export const drain = async () => void (await pb.sync.now());

/** An empty store that leaves validation to the server. */
export async function startAfresh(name) {
  await pb.close();
  await open(name, pb.baseURL, { validate: false });
}

/** The server refuses an id that is too short. */
export async function queueCreates(count, title, areRefused) {
  const body = { ...bodyOf(recordsUpTo(1)[0]), title };
  for (let n = 0; n < count; n++)
    await tasks.create({ ...body, id: areRefused ? `no${n}` : undefined }, QUEUE);
}

export const failed = async () => (await pb.sync.getStatus()).failedCount;
