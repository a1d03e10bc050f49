import { isDeepStrictEqual } from 'node:util';
import Sdk from 'pocketbase';
import { expect, onTestFinished, test } from 'vitest';
import PocketBase, { BaseAuthStore, memoryStorage } from '../../src/index.js';
import { startServer } from '../server/index.js';
import { generateRead, generateWrite } from './market-generator.js';
import { SIZES, STALENESS, fieldsOf, makeStale, marketSchema, restock } from './market.js';
import { Random, seed } from './random.js';

const count = Number(process.env.DIFFERENTIAL_READS ?? 1000);

/** The most answers that may call themselves incomplete, so that giving up does not pass. */
const MOST_INCOMPLETE = { exact: 0.25, stale: 0.35, none: 0.65 };

/** A missing record is an answer too: `null`. */
function ask(client, { name, id, page, perPage, options }, extra = {}) {
  const service = client.collection(name);
  const all = { ...options, ...extra, requestKey: null };
  if (id)
    return service.getOne(id, all).catch((error) => (error.status === 404 ? null : Promise.reject(error)));
  return page ? service.getList(page, perPage, all) : service.getFullList(all);
}

/** Without what depends on a clock, or on the order of keys, or of records where the server defines none. */
function comparable(answer, { isOrdered }) {
  const tidy = (key, value) => {
    if (key === 'created' || key === 'updated') return 'a time';
    return value?.constructor === Object ? Object.fromEntries(Object.entries(value).sort()) : value;
  };
  const plain = JSON.parse(JSON.stringify(answer, tidy));
  return isOrdered ? plain : plain.map((record) => JSON.stringify(record)).sort();
}

/** Leaves the cache with some records, some pages and some whole collections. */
async function prime(pb, random, ids) {
  const primed = [];
  for (const name of Object.keys(SIZES)) {
    const service = pb.collection(name);
    const how = random.pick(['nothing', 'nothing', 'records', 'records', 'page', 'whole', 'sorted', 'pull']);
    if (how === 'whole') await service.getFullList();
    if (how === 'sorted') await service.getFullList({ sort: '-id' });
    if (how === 'pull') await pb.sync.pull(name);
    if (how === 'page') await service.getList(random.pick([1, 2]), 3, { sort: random.pick(['', 'id']) });
    for (const id of how === 'records' ? random.some(ids[name], 4) : []) await ask(pb, { name, id });
    primed.push(`${name}: ${how}`);
  }
  return primed;
}

function write(pb, { action, name, id, body }) {
  const service = pb.collection(name);
  const options = { requestPolicy: 'cacheFirst' };
  if (action === 'delete') return service.delete(id, options);
  return action === 'create' ? service.create({ ...body, id }, options) : service.update(id, body, options);
}

/** One device: it reads online, writes offline, and reads again. Nothing if the server refuses a write. */
async function playRound(random, server, schema, knowsRules) {
  const ids = await restock(server.admin, random);
  let isOnline = true;
  const pb = new PocketBase(server.url, {
    schema,
    storage: memoryStorage(),
    authStore: new BaseAuthStore(),
    sync: { auto: false },
    logger() {},
    fetch: (url, init) => (isOnline ? fetch(url, init) : Promise.reject(new TypeError('offline'))),
  });
  try {
    const primed = await prime(pb, random, ids);
    const isOldServer = server.version.includes('0.28.');
    const reads = Array.from({ length: 1 + random.below(8) }, () => generateRead(random, ids, isOldServer));
    for (const read of reads) await ask(pb, read);

    pb.sync.pause();
    const writes = Array.from({ length: random.pick([1, 1, 2, 3, 4]) }, () =>
      generateWrite(random, ids, knowsRules),
    );
    // Some writes may have been sent by the time of the second read, which may itself be online.
    const sent = random.chance(30) ? 1 + random.below(writes.length) : 0;
    for (const [at, one] of writes.entries()) {
      isOnline = false;
      const isRefused = await write(pb, one).then(
        () => false,
        (error) => [400, 404].includes(error.status) || Promise.reject(error),
      );
      if (isRefused) return undefined;
      isOnline = true;
      if (at + 1 === sent) await pb.sync.now();
    }
    const repeatsOnline = (isOnline = random.chance(15));
    const answers = [];
    for (const read of reads)
      answers.push(
        await ask(pb, read).catch((error) => (error.status === 0 ? undefined : Promise.reject(error))),
      );
    const seen = (await pb.db.select('SELECT DISTINCT service FROM services WHERE confirmed_at')).map(
      ({ service }) => service,
    );

    isOnline = true;
    await pb.sync.now();
    if ((await pb.sync.list()).length) return undefined;
    return reads.map((read, at) => {
      const answer = answers[at];
      const complete = answer === null || pb.metaOf(answer)?.complete === true;
      return { read, answer, complete, seen, story: { primed, writes, sent, repeatsOnline } };
    });
  } finally {
    await pb.close();
  }
}

/** If no record of a collection has been seen, nothing can show that a new one lacks a field of the server's. */
function withoutUnseenField(value, staleness, seen) {
  const [name, field] = staleness?.lacks?.split('.') ?? [];
  if (!field || seen.includes(name)) return value;
  const drop = (_key, inner) => (inner?.collectionName === name ? { ...inner, [field]: undefined } : inner);
  return JSON.parse(JSON.stringify(value, drop));
}

/** Nor can anything show that a delete cascades through such a field, if it is a relation. */
function mayCascadeUnseen(staleness, seen, writes) {
  const [name, field] = staleness?.lacks?.split('.') ?? [];
  const isRelation = field && fieldsOf(name).some((one) => one.name === field && one.type === 'relation');
  return isRelation && !seen.includes(name) && writes.some(({ action }) => action === 'delete');
}

test(
  `${count} repeated reads give the server's answer after a sync, or say that they may not`,
  { timeout: 60_000 + count * 200 },
  async () => {
    const server = await startServer({ schema: marketSchema });
    onTestFinished(server.stop);
    const exported = await server.admin.collections.getFullList({ filter: 'system = false' });
    const guest = new Sdk(server.url);
    const random = new Random(seed);
    const tally = Object.fromEntries(
      Object.keys(MOST_INCOMPLETE).map((kind) => [kind, { cases: 0, incomplete: 0, incompleteButRight: 0 }]),
    );
    const wrong = [];

    for (let done = 0; done < count;) {
      const kind = random.pick(['exact', 'exact', 'stale', 'none']);
      const staleness = kind === 'stale' ? random.pick(STALENESS) : undefined;
      const schema = { exact: exported, stale: staleness && makeStale(exported, staleness) }[kind];
      const cases = (await playRound(random, server, schema, kind !== 'none')) ?? [];
      for (const { read, answer, complete, seen, story } of cases.slice(0, count - done)) {
        const [ours, theirs] = [answer, await ask(guest, read)].map(
          (value) => value && comparable(withoutUnseenField(value, staleness, seen), read),
        );
        const isRight = isDeepStrictEqual(ours, theirs);
        if (complete && !isRight && !mayCascadeUnseen(staleness, seen, story.writes))
          wrong.push({ kind, staleness, seen, read, ...story, ours, theirs });
        tally[kind].cases += 1;
        tally[kind].incomplete += Number(!complete);
        tally[kind].incompleteButRight += Number(!complete && isRight);
        done += 1;
      }
    }

    console.log(`Seed ${seed}: ${wrong.length} wrong answers marked complete. By schema:`, tally);
    expect(wrong.slice(0, 3)).toEqual([]);
    for (const [kind, { cases, incomplete }] of Object.entries(tally))
      expect(incomplete / cases, kind).toBeLessThan(MOST_INCOMPLETE[kind]);
  },
);
