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
  smallest: 'ours at the smallest size',
};
const COLUMNS = ['ours', 'dexie', 'rxdb', 'sqljs'];
const LONG_TASK = 50;

const rounded = (value) => Number(value.toPrecision(3)).toLocaleString('en', { maximumFractionDigits: 3 });
const time = (ms) => `${rounded(ms)} ms`;
const megabytes = (bytes) => `${rounded(bytes / 1e6)} MB`;
const task = (ms) => (ms ? time(ms) : `under ${time(LONG_TASK)}`);

// A target gives its verdict on a row's figures, or nothing if one of them was not measured.
const faster = (rival, least) => (figures) => {
  const ratio = figures[rival] / figures.ours;
  const text = `${rounded(ratio)}× as fast as ${NAMES[rival]} (≥ ${least})`;
  return figures[rival] && { text, isMet: ratio >= least };
};
const within = (rival, most) => (figures) => {
  const ratio = figures.ours / figures[rival];
  return figures[rival] && { text: `${rounded(ratio)}× ${NAMES[rival]} (≤ ${most})`, isMet: ratio <= most };
};
const short = ({ ours }) => ({ text: `≤ ${time(LONG_TASK)}`, isMet: ours <= LONG_TASK });

const ROWS = {
  getOne: ['`getOne` from the cache', time, faster('dexie', 5)],
  page: ['Indexed page of 30', time, faster('dexie', 3), faster('rxdb', 5)],
  scan: ['Unindexed filter and sort', time, faster('dexie', 8)],
  all: ['`getFullList` from the cache', time, faster('dexie', 3)],
  pull: ['Storing a first pull', time, faster('dexie', 3)],
  create: ['One queued create', time, within('dexie', 1.5), within('smallest', 1.5)],
  update: ['One queued update', time, within('dexie', 1.5), within('smallest', 1.5)],
  growth: ['The 10,000th queued write', time, within('hundredth', 1.25)],
  reopen: ['Reopening', time, within('sqljs', 1.5)],
  firstSearch: ['A first search', time],
  search: ['An edit, then a search', time, faster('lunr', 100)],
  onlineRepeated: ['Online `getList`, repeated', time, within('sdk', 1.25)],
  online: ['Online `getList`, new query', time, within('sdk', 1.25)],
  onlineUncached: ['Online `getList`, new records', time, within('sdk', 1.25)],
  drain: ['Draining 1,000 updates', time, faster('sdk', 1.5)],
  memory: ['Memory after a pull', megabytes, within('json', 5)],
  pullTask: ['Longest task: pull', task, short],
  snapshotTask: ['Longest task: snapshot', task, short],
  searchTask: ['Longest task: first search', task, short],
};

function lineOf([label, show, ...targets], figures, smallest) {
  const others = Object.keys(figures).filter((name) => !COLUMNS.includes(name) && figures[name]);
  const verdicts = targets.map((target) => target({ ...figures, smallest })).filter(Boolean);
  return [
    label,
    ...COLUMNS.map((name) => (name in figures ? show(figures[name]) : '')),
    others.map((name) => `${NAMES[name]}: ${show(figures[name])}`).join('; '),
    verdicts.map(({ text }) => text).join('; '),
    verdicts.map(({ isMet }) => (isMet ? 'met' : '**missed**')).join('; '),
  ];
}

function tableOf(figures, ofSmallest) {
  const head = ['Work', 'This package', 'Dexie', 'RxDB', 'Bare sql.js', 'Other', 'Ratio (target)', 'Result'];
  const rule = head.map((_title, at) => (at && at <= COLUMNS.length ? '--:' : '--'));
  const lines = Object.entries(ROWS)
    .filter(([row]) => figures[row])
    .map(([row, definition]) => lineOf(definition, figures[row], ofSmallest?.[row].ours));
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
