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
  hundredth: 'the 100th',
  thousand: 'each of 1,000',
  smallest: 'ours at the smallest size',
};
const COLUMNS = ['ours', 'dexie', 'rxdb', 'sqljs'];
const LONG_TASK = 50;

const rounded = (value) => Number(value.toPrecision(3)).toLocaleString('en', { maximumFractionDigits: 3 });
const time = (ms) => `${rounded(ms)} ms`;
const megabytes = (bytes) => `${rounded(bytes / 1e6)} MB`;
const task = (ms) => (ms ? time(ms) : `under ${time(LONG_TASK)}`);

// Each compares a row's figures, or gives nothing if one of them was not measured.
const faster = (rival) => (figures) =>
  figures[rival] && `${rounded(figures[rival] / figures.ours)}× as fast as ${NAMES[rival]}`;
const within = (rival) => (figures) =>
  figures[rival] && `${rounded(figures.ours / figures[rival])}× ${NAMES[rival]}`;

const ROWS = {
  getOne: ['`getOne` from the cache', time, faster('dexie')],
  page: ['Indexed page of 30', time, faster('dexie'), faster('rxdb')],
  scan: ['Unindexed filter and sort', time, faster('dexie')],
  all: ['`getFullList` from the cache', time, faster('dexie')],
  pull: ['Storing a first pull', time, faster('dexie')],
  create: ['One queued create', time, within('dexie'), within('smallest')],
  update: ['One queued update', time, within('dexie'), within('smallest')],
  growth: ['The 10,000th queued write', time, within('hundredth')],
  queuing: ['Queuing each of 10,000 creates', time, within('thousand')],
  draining: ['Draining each of 10,000', time, within('thousand')],
  parking: ['Parking each of 10,000', time, within('thousand')],
  reopen: ['Reopening', time, within('sqljs')],
  firstSearch: ['A first search', time],
  search: ['An edit, then a search', time, faster('lunr')],
  onlineRepeated: ['Online `getList`, repeated', time, within('sdk')],
  online: ['Online `getList`, new query', time, within('sdk')],
  onlineUncached: ['Online `getList`, new records', time, within('sdk')],
  drain: ['Draining 1,000 updates', time, faster('sdk')],
  memory: ['Memory after a pull', megabytes, within('json')],
  pullTask: ['Longest task: pull', task],
  snapshotTask: ['Longest task: snapshot', task],
  searchTask: ['Longest task: first search', task],
};

function lineOf([label, show, ...comparisons], figures, smallest) {
  const others = Object.keys(figures).filter((name) => !COLUMNS.includes(name) && figures[name]);
  const ratios = comparisons.map((compare) => compare({ ...figures, smallest })).filter(Boolean);
  return [
    label,
    ...COLUMNS.map((name) => (name in figures ? show(figures[name]) : '')),
    others.map((name) => `${NAMES[name]}: ${show(figures[name])}`).join('; '),
    ratios.join('; '),
  ];
}

function tableOf(figures, ofSmallest) {
  const head = ['Work', 'This package', 'Dexie', 'RxDB', 'Bare sql.js', 'Other', 'Ratio'];
  const rule = head.map((_title, at) => (at && at <= COLUMNS.length ? '--:' : '--'));
  const lines = Object.entries(ROWS)
    .filter(([row]) => figures[row])
    .map(([row, definition]) => lineOf(definition, figures[row], ofSmallest?.[row]?.ours));
  return [head, rule, ...lines].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

/** Markdown: the machine, then a table for each size, largest first. */
export function reportOf(results, browserVersion) {
  const sizes = [...results.keys()].sort((a, b) => b - a);
  const smallest = sizes.at(-1);
  const machine =
    `${cpus()[0].model.trim()}, ${cpus().length} cores, ${Math.round(totalmem() / 2 ** 30)} GB, ${type()}; ` +
    `headless Chromium ${browserVersion}; PocketBase v${serverVersion}. ` +
    `The run took ${Math.ceil(process.uptime() / 60)} min.`;
  const sections = sizes.flatMap((size) => [
    `### ${size.toLocaleString('en')} records`,
    tableOf(results.get(size), size === smallest ? undefined : results.get(smallest)),
  ]);
  return format([machine, ...sections].join('\n\n'), { parser: 'markdown' });
}
