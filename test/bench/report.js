import { cpus, totalmem, type } from 'node:os';
import { format } from 'prettier';
import { serverVersion } from '../server/binary.js';

const NAMES = {
  dexie: 'Dexie',
  rxdb: 'RxDB',
  sqljs: 'sql.js',
  lunr: 'lunr',
  sdk: 'SDK',
  json: 'the JSON',
  plain: 'a plain store',
  hundredth: 'the 100th',
  thousand: 'each of 1,000',
};
const COLUMNS = ['ours', 'onPage', 'dexie', 'rxdb', 'sqljs', 'sqljsInWorker'];

const rounded = (value) => Number(value.toPrecision(3)).toLocaleString('en', { maximumFractionDigits: 3 });
const time = (ms) => `${rounded(ms)} ms`;
// See `longestTask`.
const task = (ms) => (ms === 50 ? '≤ 50 ms' : time(ms));
const kilobytes = (bytes) => `${rounded(bytes / 1e3)} kB`;
const megabytes = (bytes) => `${rounded(bytes / 1e6)} MB`;

// Each compares a row's figures, or gives nothing if one of them was not measured.
const ratio = (of, words) => (figures) => {
  const [withWorker, without] = [figures.ours, figures.onPage].map((own) => own && rounded(of(own, figures)));
  return Number.isNaN(of(figures.ours, figures))
    ? ''
    : `${withWorker}×${without ? ` (${without}×)` : ''} ${words}`;
};
const faster = (rival) => ratio((own, figures) => figures[rival] / own, `as fast as ${NAMES[rival]}`);
const within = (rival) => ratio((own, figures) => own / figures[rival], NAMES[rival]);

// A row has a ratio only where both sides do the same work.
const ROWS = {
  script: ['Script before the app can start', kilobytes],
  start: ['From loading the code to a first page', time, within('dexie')],
  encryptedStart: ['The same, encrypted', time, within('plain')],
  getOne: ['`getOne` from the cache', time, faster('dexie')],
  page: ['Indexed page of 30', time, faster('dexie'), faster('rxdb')],
  scan: ['Unindexed filter and sort', time, faster('dexie')],
  repeatedScan: ['The same, once repeated', time],
  all: ['`getFullList` from the cache', time, faster('dexie')],
  pull: ['Storing a first pull', time, faster('dexie')],
  create: ['One queued create', time, within('dexie')],
  update: ['One queued update', time, within('dexie')],
  growth: ['The 10,000th queued write', time, within('hundredth')],
  queuing: ['Queuing each of 10,000 creates', time, within('thousand')],
  draining: ['Draining each of 10,000', time, within('thousand')],
  parking: ['Parking each of 10,000', time, within('thousand')],
  firstSearch: ['A first search', time],
  search: ['An edit, then a search', time],
  onlineRepeated: ['Online `getList`, repeated', time, within('sdk')],
  online: ['Online `getList`, new query', time, within('sdk')],
  onlineUncached: ['Online `getList`, new records', time, within('sdk')],
  drain: ['Draining 1,000 updates', time],
  slowDrain: ['The same, with 100 ms of latency', time],
  memory: ['Memory after a pull', megabytes, within('json')],
  startTask: ['Longest task on the page: the start', task],
  scanTask: ['Longest task on the page: a scan', task],
  allTask: ['Longest task on the page: `getFullList`', task],
  searchTask: ['Longest task on the page: a first search', task],
  pullTask: ['Longest task on the page: a pull', task],
  snapshotTask: ['Longest task on the page: a snapshot', task],
};

function lineOf([label, show, ...comparisons], figures) {
  const others = Object.keys(figures).filter((name) => !COLUMNS.includes(name) && figures[name]);
  const ratios = comparisons.map((compare) => compare(figures)).filter(Boolean);
  return [
    label,
    ...COLUMNS.map((name) => (name in figures ? show(figures[name]) : '')),
    others.map((name) => `${NAMES[name]}: ${show(figures[name])}`).join('; '),
    ratios.join('; '),
  ];
}

function tableOf(figures) {
  const head = [
    'Work',
    'With the worker',
    'Without',
    'Dexie',
    'RxDB',
    'Bare sql.js',
    'The same in a worker',
    'Other',
    'Ratio',
  ];
  const rule = head.map((_title, at) => (at && at <= COLUMNS.length ? '--:' : '--'));
  const lines = Object.entries(ROWS)
    .filter(([row]) => figures[row])
    .map(([row, definition]) => lineOf(definition, figures[row]));
  return [head, rule, ...lines].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

/** Markdown: the machine, then a table for each size, largest first. */
export function reportOf(results, browserVersion) {
  const sizes = [...results.keys()].sort((a, b) => b - a);
  const machine =
    `${cpus()[0].model.trim()}, ${cpus().length} cores, ${Math.round(totalmem() / 2 ** 30)} GB, ${type()}; ` +
    `headless Chromium ${browserVersion}; PocketBase v${serverVersion}. ` +
    `The run took ${Math.ceil(process.uptime() / 60)} min.`;
  const sections = sizes.flatMap((size) => [
    `### ${size.toLocaleString('en')} records`,
    tableOf(results.get(size)),
  ]);
  return format([machine, ...sections].join('\n\n'), { parser: 'markdown' });
}
