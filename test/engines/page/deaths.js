import schema from '../../../schema/pb_schema.json';
import { PocketBase } from '../../../src/index.js';
import { startWorker } from '../../browser/harness-page/workers.js';
import { Random } from '../../differential/random.js';

/** A third would move the engine to the page. */
const DEATHS = 2;

/** Runs in the worker. At its nth message or IndexedDB write it falls silent, and asks to be terminated. */
function dieAtStep(nth) {
  const { postMessage } = self;
  let steps = 0;
  const step = () => ++steps === nth && postMessage('terminate me');
  self.postMessage = (message) => {
    if (message.line) step();
    if (steps < nth) postMessage(message);
  };
  for (const method of ['add', 'put']) {
    const real = IDBObjectStore.prototype[method];
    IDBObjectStore.prototype[method] = function (...args) {
      step();
      return real.apply(this, args);
    };
  }
}

/**
 * Makes seeded writes, a few at a time, with a client of its own whose worker dies at seeded moments. Once all have
 * been sent, it tells what they should have done, and what the local-only ones did.
 */
export async function writeThroughDeaths({ url, name, seed, counterId, startsOffline }) {
  const random = new Random(seed);
  const fatalSteps = [20 + random.below(80), 1 + random.below(50)];
  let deaths = 0;
  let isOffline = false;
  const pb = new PocketBase(url, {
    schema,
    name,
    sync: { retryDelay: 50 },
    logger() {},
    fetch: (...args) => (isOffline ? Promise.reject(new TypeError('Failed to fetch')) : fetch(...args)),
    worker() {
      const worker = deaths < DEATHS ? startWorker(dieAtStep, fatalSteps[deaths]) : startWorker();
      worker.addEventListener('message', ({ data }) => {
        if (data !== 'terminate me') return;
        deaths += 1;
        worker.terminate();
      });
      return worker;
    },
  }).autoCancellation(false);
  const posts = pb.collection('posts');
  await posts.getOne(counterId);
  const localCounter = await posts.create({ title: 'local counter', views: 0 }, CACHE);
  isOffline = startsOffline;

  const expected = { titles: [], uploads: [], routes: [], views: 0, local: [], localViews: 0 };
  const fileOf = (text) => new File([text], 'note.txt');
  const writes = {
    create(title, options) {
      expected.titles.push(title);
      return posts.create({ title }, options);
    },
    increment(_title, options) {
      expected.views += 1;
      return posts.update(counterId, { 'views+': 1 }, options);
    },
    upload(title, options) {
      expected.titles.push(title);
      expected.uploads.push(title);
      return posts.create({ title, files: [fileOf(title)] }, options);
    },
    batch(title, options) {
      expected.titles.push(title);
      expected.views += 1;
      const batch = pb.createBatch();
      batch.collection('posts').create({ title });
      batch.collection('posts').update(counterId, { 'views+': 1 });
      return batch.send(options);
    },
    localCreate(title) {
      expected.local.push(title);
      return posts.create({ title, body: 'local', files: [fileOf(title)] }, CACHE);
    },
    localIncrement() {
      expected.localViews += 1;
      return posts.update(localCounter.id, { 'views+': 1 }, CACHE);
    },
    route(_title, options) {
      const views = seed * 1000 + expected.routes.length;
      expected.routes.push(views);
      return pb.send('/api/test/once', { method: 'POST', body: { views }, queue: true, ...options });
    },
  };
  let count = 0;
  const write = () =>
    random.pick(Object.values(writes))(`run ${seed} write ${++count}`, random.chance(30) ? QUEUE : {});
  // oxlint-disable-next-line no-unmodified-loop-condition -- the worker's listener changes it
  while (deaths < DEATHS) await Promise.all(Array.from({ length: 1 + random.below(4) }, write));

  isOffline = false;
  await pb.sync.now();
  for await (const { pendingCount } of pb.sync.status) if (!pendingCount) break;
  const local = await posts.getFullList({ filter: 'body = "local"', ...CACHE });
  const textOf = async (post) => (await pb.files.getFileData(post, post.files[0], CACHE)).text();
  const found = {
    outbox: await pb.sync.list(),
    local: await Promise.all(local.map(textOf)),
    localViews: (await posts.getOne(localCounter.id, CACHE)).views,
  };
  await pb.close();
  return { expected, found };
}
