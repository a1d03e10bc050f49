// Loads the one contestant that the address names, and times its calls.
import { digestOf, questions, recordOf, recordsUpTo } from '../records.js';
import { longestTask, timed } from './measure.js';

const contestants = {
  ours: () => import('./ours.js'),
  onPage: () => import('./ours.js'),
  encrypted: () => import('./ours.js'),
  dexie: () => import('./dexie.js'),
  rxdb: () => import('./rxdb.js'),
  sqljs: () => import('./sqljs.js'),
  sqljsInWorker: () => import('./sqljs-in-worker.js'),
  lunr: () => import('./lunr.js'),
  sdk: () => import('./sdk.js'),
};

window.errors = [];
addEventListener('error', ({ message }) => window.errors.push(message));
addEventListener('unhandledrejection', ({ reason }) => window.errors.push(String(reason)));

const { contestant, server } = Object.fromEntries(new URLSearchParams(location.search));
let subject;
const load = async () => (subject ??= await contestants[contestant]());
const range = (from, count) => Array.from({ length: count }, (_, n) => from + n);

window.bench = {
  /** The page's and its worker's, after garbage collection. */
  bytesHeld: async () => (await performance.measureUserAgentSpecificMemory()).bytes,

  /** Calls one of the contestant's own functions. */
  call: (name, ...args) => load().then(() => longestTask(() => timed(() => subject[name](...args)))),

  open: async (name) => void (await (await load()).open(name, server)),

  /** From loading the library's code to its first page of rows. */
  async start(name, n) {
    const { value, ...times } = await longestTask(() =>
      timed(async () => {
        await (await load()).open(name, server);
        return subject.page(questions.page(n));
      }),
    );
    return { ...times, digest: digestOf(value) };
  },

  async store(size) {
    const records = recordsUpTo(size);
    return (await timed(() => subject.store(records))).ms;
  },

  async read(work, size, from, count) {
    const results = [];
    for (const n of range(from, count)) {
      const question = questions[work](n, size);
      const ask = () => timed(() => subject[work](question));
      // Watching for tasks leaves a pause between calls, which would slow the short ones.
      results.push(await (count === 1 ? longestTask(ask) : ask()));
    }
    return results.map(({ value, ...times }) => ({
      ...times,
      digest: digestOf([value].flat(), work === 'all'),
    }));
  },

  /** Returns the times, and the titles that the records have afterwards. */
  async write(work, from, count) {
    const records = range(from, count).map((n) => ({ ...recordOf(n), title: `${work} ${n}` }));
    const times = [];
    for (const record of records) times.push((await timed(() => subject[work](record))).ms);
    const titles = [];
    for (const { id } of records) titles.push((await subject.getOne(id)).title);
    return { times, titles };
  },

  async online(from, count, tag) {
    const results = [];
    for (const n of range(from, count)) results.push(await timed(() => subject.online(n, tag)));
    return results.map(({ ms, value }) => ({ ms, digest: digestOf(value.items) }));
  },
};
