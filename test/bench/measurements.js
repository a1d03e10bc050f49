// Each measurement checks the answers that it times, and gives figures as { row: { contestant: value } }.
import { deepStrictEqual, strictEqual } from 'node:assert';
import { setTimeout as sleep } from 'node:timers/promises';
import { chunksOf, sizeOf } from '../install/chunks.js';
import { startProxy } from '../server/proxy.js';
import { COLLECTION, PAGE, answersFrom, digestOf, questions, wordOf } from './records.js';

/** This package with its worker, and without. */
const OURS = ['ours', 'onPage'];
const PEERS = ['dexie', 'rxdb', 'sqljs', 'sqljsInWorker'];
const STORES = [...OURS, ...PEERS];
const DRAINED = 1000;
const QUEUED = 10_000;
const LATENCY = 100;
/** The SDK takes the same time for each update, so with latency only so many are timed. */
const SAMPLED = 50;

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
const range = (from, count) => Array.from({ length: count }, (_, n) => from + n);

/** Contestants take turns, so that a busy moment of the machine falls on all. `turn` gives times. */
async function inTurns(names, rounds, turn) {
  const times = names.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (const [at, name] of names.entries()) times[at].push(await turn(name, round));
  }
  return Object.fromEntries(names.map((name, at) => [name, median(times[at].flat())]));
}

/** Fills a contestant's store, the first time that it is needed. */
async function filled(stage, name) {
  if (stage.tabs.has(name)) return stage.tabs.get(name);
  const tab = await stage.newTab(name, name);
  if (!PEERS.includes(name)) {
    await tab.call('pull');
    await tab.call('untilSnapshot');
  } else tab.storingTime = await tab.bench('store', stage.size);
  if (name.startsWith('sqljs')) await tab.call('save');
  stage.tabs.set(name, tab);
  return tab;
}

/** Measures each of the names in turn, and gives the figures by row and then by name. */
async function forEach(names, measure) {
  const rows = {};
  for (const name of names) {
    for (const [row, figure] of Object.entries(await measure(name)))
      rows[row] = { ...rows[row], [name]: figure };
  }
  return rows;
}

/** It is the same with and without the worker, since the engine loads later either way. */
async function script(stage) {
  if (!stage.isSmallest) return {};
  const { eager } = await chunksOf('.', 'used');
  return forEach(stage.among(...OURS), () => ({ script: sizeOf(eager) }));
}

const pull = (stage) =>
  forEach(stage.among(...STORES), async (name) => {
    if (PEERS.includes(name)) return { pull: (await filled(stage, name)).storingTime };
    const { value: urls } = await (await filled(stage, name)).call('askedUrls');
    const tab = await stage.newTab(name, `replayed-${name}`);
    await tab.call('setNetworkAside', urls);
    const pulled = await tab.call('pull');
    strictEqual(pulled.value, stage.size);
    const snapshot = await tab.call('untilSnapshot');
    await tab.close();
    return { pull: pulled.ms, pullTask: pulled.longest, snapshotTask: snapshot.longest };
  });

async function memory(stage) {
  const held = await forEach(stage.among(...OURS), async (name) => ({
    memory: await (await filled(stage, name)).bench('bytesHeld'),
  }));
  return { memory: { ...held.memory, json: Buffer.byteLength(JSON.stringify(stage.records)) } };
}

/** `inTurns` for a `turn` that gives `{ ms, longest }` of each call. Adds the row of this package's longest tasks. */
async function withTasks(row, names, rounds, turn) {
  const tasks = {};
  const times = await inTurns(names, rounds, async (name, round) => {
    const results = await turn(name, round);
    if (OURS.includes(name))
      tasks[name] = Math.max(tasks[name] ?? 0, ...results.map(({ longest = 0 }) => longest));
    return results.map(({ ms }) => ms);
  });
  return { [row]: times, [`${row}Task`]: tasks };
}

/** A `turn` that opens a contestant's store in a new page. */
function restart(stage) {
  const answer = answersFrom(stage.records).page;
  return async (name, round) => {
    await (await filled(stage, name)).close();
    const tab = await stage.newTab(name);
    stage.tabs.set(name, tab);
    // Opening a window keeps both cores busy for a moment.
    await sleep(500);
    const result = await tab.bench('start', name, round);
    strictEqual(result.digest, digestOf(answer(questions.page(round))), `${name} started with other rows`);
    return [result];
  };
}

const start = (stage) => withTasks('start', stage.among(...STORES), 5, restart(stage));

async function encryption(stage) {
  const { start: times } = await withTasks('start', ['ours', 'encrypted'], 11, restart(stage));
  await stage.tabs.get('encrypted').close();
  return { encryptedStart: { ours: times.encrypted, plain: times.ours } };
}

/** `first` is the number of the first question. */
const read =
  (work, rounds, calls, { row = work, first = 0, names = STORES } = {}) =>
  (stage) => {
    const answer = answersFrom(stage.records)[work];
    return withTasks(row, stage.among(...names), rounds, async (name, round) => {
      const from = first + round * calls;
      const results = await (await filled(stage, name)).bench('read', work, stage.size, from, calls);
      for (const [at, { digest }] of results.entries()) {
        const expected = digestOf(answer(questions[work](from + at, stage.size)), work === 'all');
        strictEqual(digest, expected, `${name} gave other rows for ${work}`);
      }
      return results;
    });
  };

/** The first two calls come before any automatic index, and the last five after it. */
async function scan(stage) {
  const unindexed = await read('scan', 2, 1)(stage);
  await read('scan', 2, 1, { first: 2, names: OURS })(stage);
  await sleep(3000);
  const names = STORES.filter((name) => name !== 'rxdb');
  const { repeatedScan } = await read('scan', 5, 1, { row: 'repeatedScan', first: 4, names })(stage);
  return { ...unindexed, repeatedScan };
}

async function online(stage) {
  const [rounds, calls] = [8, 20];
  const tabs = { ours: await filled(stage, 'ours'), empty: await stage.newTab('ours', 'empty') };
  for (const name of stage.among('sdk')) tabs[name] = await stage.newTab(name, name);
  const ask = async (name, round) => {
    const first = 1 + round * calls;
    // The browser remembers the preflight of an address, and each contestant should pay for its own.
    const results = await tabs[name].bench('online', first, calls, name);
    for (const [at, { digest }] of results.entries()) {
      const end = (first + at) * PAGE;
      strictEqual(digest, digestOf(stage.records.slice(end - PAGE, end)), `${name} gave another page`);
    }
    return results.map(({ ms }) => ms);
  };
  const { ours, empty, sdk } = await inTurns(Object.keys(tabs), rounds, ask);
  const repeated = await inTurns(stage.among('ours', 'sdk'), rounds, ask);
  await Promise.all([tabs.empty.close(), tabs.sdk?.close()]);
  return { onlineRepeated: repeated, online: { ours, sdk }, onlineUncached: { ours: empty, sdk } };
}

/** The time to send updates to the first `count` records. */
async function timeToDrain(stage, tab, title, count) {
  const edits = stage.records.slice(0, count).map(({ id }) => ({ id, title }));
  await tab.call('queue', edits);
  const { ms } = await tab.call('drain');
  const arrived = await stage.server.admin
    .collection(COLLECTION)
    .getList(1, 1, { filter: `title="${title}"` });
  strictEqual(arrived.totalItems, count, `Not every update was sent: ${title}`);
  return ms;
}

/** It begins with a store that holds only the edited records, so it runs at one size only. */
async function drain(stage) {
  if (!stage.isSmallest) return {};
  const proxy = await startProxy(stage.server.url);
  const timeOf = async (name, server, count) => {
    const tab = await stage.newTab(name, `drain-${name}-${server.split(':').at(-1)}`, server);
    if (name !== 'sdk') await tab.call('cacheFirst', DRAINED);
    const ms = await timeToDrain(stage, tab, `drained by ${name} through ${server}`, count);
    await tab.close();
    return (ms * DRAINED) / count;
  };
  proxy.link.latency = LATENCY;
  try {
    return await forEach(stage.among(...OURS, 'sdk'), async (name) => ({
      drain: await timeOf(name, stage.server.url, DRAINED),
      slowDrain: await timeOf(name, proxy.url, name === 'sdk' ? SAMPLED : DRAINED),
    }));
  } finally {
    await proxy.stop();
  }
}

async function writeSome(tab, work, from, count) {
  const { times, titles } = await tab.bench('write', work, from, count);
  deepStrictEqual(
    titles,
    range(from, count).map((n) => `${work} ${n}`),
  );
  return times;
}

async function write(stage) {
  const [rounds, calls] = [10, 25];
  const figures = {};
  for (const [work, first] of Object.entries({ create: stage.size, update: 2 * DRAINED })) {
    figures[work] = await inTurns(stage.among(...STORES), rounds, async (name, round) =>
      writeSome(await filled(stage, name), work, first + round * calls, calls),
    );
  }
  for (const name of stage.among(...OURS)) await stage.tabs.get(name).call('discard');
  return figures;
}

async function growth(stage) {
  const tab = await filled(stage, 'ours');
  const times = await writeSome(tab, 'create', 2 * stage.size, QUEUED + 50);
  strictEqual((await tab.call('pending')).value, times.length);
  await tab.call('discard');
  const around = (n) => median(times.slice(n - 50, n + 50));
  return { growth: { ours: around(QUEUED), hundredth: around(100) } };
}

async function search(stage) {
  const tabs = {};
  const first = await forEach(stage.among(...OURS), async (name) => {
    tabs[name] = await filled(stage, name);
    const { ms, longest } = await tabs[name].call('search', wordOf(5000));
    await tabs[name].call('untilSnapshot');
    return { firstSearch: ms, searchTask: longest };
  });
  for (const name of stage.among('lunr')) {
    tabs[name] = await stage.newTab(name);
    await tabs[name].call('load', stage.size);
  }
  const calls = { ours: 21, onPage: 21, lunr: 1 };
  const times = await inTurns(Object.keys(tabs), 1, async (name) => {
    const taken = [];
    for (const n of range(0, calls[name])) {
      // A word of middling frequency. Titles are left out of the count where other rows have changed them.
      const word = wordOf(1000 + n);
      const { id } = stage.records.at(-1 - n);
      const { ms, value } = await tabs[name].call('editAndSearch', { id, title: word }, word);
      const isEdited = (at) => at < 3 * DRAINED || at >= stage.size - calls.ours;
      const sure = stage.records.filter((_record, at) => !isEdited(at));
      const holders = sure.filter(({ title, body }) => ` ${title} ${body} `.includes(` ${word} `));
      const judged = new Set([id, ...sure.map((record) => record.id)]);
      deepStrictEqual(
        value.filter((found) => judged.has(found)).sort(),
        [id, ...holders.map((record) => record.id)].sort(),
      );
      taken.push(ms);
    }
    return taken;
  });
  await tabs.lunr?.close();
  return { search: times, ...first };
}

/** The time for each entry to be queued, to be sent, and to be refused and parked, in a queue of some length. */
async function costsPerEntry(stage, tab, count, title) {
  await tab.call('startAfresh', title);
  const queuing = await tab.call('queueCreates', count, title, false);
  const draining = await tab.call('drain');
  const arrived = await stage.server.admin
    .collection(COLLECTION)
    .getList(1, 1, { filter: `title="${title}"` });
  strictEqual(arrived.totalItems, count);
  await tab.call('queueCreates', count, title, true);
  const parking = await tab.call('drain');
  strictEqual((await tab.call('failed')).value, count);
  return { queuing: queuing.ms / count, draining: draining.ms / count, parking: parking.ms / count };
}

/** It begins with an empty store, so it runs at one size only. */
async function outbox(stage) {
  if (!stage.isSmallest) return {};
  const tab = await stage.newTab('ours', 'outbox');
  await costsPerEntry(stage, tab, DRAINED, 'warming up');
  const long = await costsPerEntry(stage, tab, QUEUED, 'long queue');
  const short = await costsPerEntry(stage, tab, DRAINED, 'short queue');
  await tab.close();
  return Object.fromEntries(
    Object.keys(long).map((work) => [work, { ours: long[work], thousand: short[work] }]),
  );
}

/** In the order that they run: those that change records go last. */
export const measurements = {
  script,
  pull,
  memory,
  start,
  encryption,
  getOne: read('getOne', 5, 200),
  page: read('page', 5, 20),
  scan,
  all: read('all', 3, 1),
  online,
  drain,
  write,
  growth,
  search,
  outbox,
};
