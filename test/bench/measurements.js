// Each measurement checks the answers that it times, and gives figures as { row: { contestant: value } }.
import { deepStrictEqual, strictEqual } from 'node:assert';
import { COLLECTION, PAGE, answersFrom, digestOf, questions, wordOf } from './records.js';

const STORES = ['ours', 'dexie', 'rxdb', 'sqljs'];
const DRAINED = 1000;
const QUEUED = 10_000;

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
  if (name === 'ours') {
    await tab.call('pull');
    await tab.call('untilSnapshot');
  } else tab.storingTime = await tab.bench('store', stage.size);
  if (name === 'sqljs') await tab.call('save');
  stage.tabs.set(name, tab);
  return tab;
}

async function pull(stage) {
  const { value: urls } = await (await filled(stage, 'ours')).call('askedUrls');
  const tab = await stage.newTab('ours', 'replayed');
  await tab.call('setNetworkAside', urls);
  const pulled = await tab.call('pull');
  strictEqual(pulled.value, stage.size);
  const snapshot = await tab.call('untilSnapshot');
  await tab.close();
  const times = { ours: pulled.ms };
  for (const name of stage.among(...STORES.slice(1))) times[name] = (await filled(stage, name)).storingTime;
  return { pull: times, pullTask: { ours: pulled.longest }, snapshotTask: { ours: snapshot.longest } };
}

async function memory(stage) {
  const ours = await (await filled(stage, 'ours')).bytesHeld();
  return { memory: { ours, json: Buffer.byteLength(JSON.stringify(stage.records)) } };
}

async function reopen(stage) {
  const times = await inTurns(stage.among(...STORES), 5, async (name, round) => {
    await (await filled(stage, name)).close();
    const tab = await stage.newTab(name);
    stage.tabs.set(name, tab);
    const record = stage.records[round];
    const { ms, digest } = await tab.bench('reopen', name, record.id);
    strictEqual(digest, digestOf([record]), `${name} reopened with another record`);
    return ms;
  });
  return { reopen: times };
}

const read = (work, rounds, calls) => async (stage) => {
  const answer = answersFrom(stage.records)[work];
  const expected = range(0, rounds * calls).map((n) =>
    digestOf(answer(questions[work](n, stage.size)), work === 'all'),
  );
  const times = await inTurns(stage.among(...STORES), rounds, async (name, round) => {
    const results = await (await filled(stage, name)).bench('read', work, stage.size, round * calls, calls);
    for (const [at, { digest }] of results.entries())
      strictEqual(digest, expected[round * calls + at], `${name} gave other rows for ${work}`);
    return results.map(({ ms }) => ms);
  });
  return { [work]: times };
};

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

async function drain(stage) {
  const tabs = { ours: await filled(stage, 'ours') };
  for (const name of stage.among('sdk')) tabs[name] = await stage.newTab(name, name);
  const names = Object.keys(tabs);
  const times = await inTurns(names, 3, async (name, round) => {
    const title = `drained by ${name} in round ${round}`;
    const first = names.indexOf(name) * DRAINED;
    const edits = stage.records.slice(first, first + DRAINED).map(({ id }) => ({ id, title }));
    await tabs[name].call('queue', edits);
    const { ms } = await tabs[name].call('drain');
    const arrived = await stage.server.admin
      .collection(COLLECTION)
      .getList(1, 1, { filter: `title="${title}"` });
    strictEqual(arrived.totalItems, DRAINED, `${name} did not send every update`);
    return ms;
  });
  await tabs.sdk?.close();
  return { drain: times };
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
  await stage.tabs.get('ours').call('discard');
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
  const tabs = { ours: await filled(stage, 'ours') };
  const first = await tabs.ours.call('search', wordOf(5000));
  await tabs.ours.call('untilSnapshot');
  for (const name of stage.among('lunr')) {
    tabs[name] = await stage.newTab(name);
    await tabs[name].call('load', stage.size);
  }
  const calls = { ours: 21, lunr: 1 };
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
  return { search: times, firstSearch: { ours: first.ms }, searchTask: { ours: first.longest } };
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
  pull,
  memory,
  reopen,
  getOne: read('getOne', 5, 200),
  page: read('page', 5, 20),
  scan: read('scan', 3, 1),
  all: read('all', 3, 1),
  online,
  drain,
  write,
  growth,
  search,
  outbox,
};
