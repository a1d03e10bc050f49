// npm run bench -- [--sizes 10000,100000] [--rows getOne,page] [--against dexie,sdk] [--write]
import { execSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { parseArgs } from 'node:util';

const RIVALS = ['onPage', 'dexie', 'rxdb', 'sqljs', 'sqljsInWorker', 'lunr', 'sdk'];
const SMALLEST = 5000;
const PAGE_OF_DOCS = new URL('../../docs/performance.md', import.meta.url);

function installIfMissing() {
  const here = new URL('.', import.meta.url);
  const root = new URL('../..', here);
  const install = (command, cwd) => execSync(command, { cwd, stdio: ['ignore', 2, 2] });
  const read = (url) => (existsSync(url) ? JSON.parse(readFileSync(url, 'utf8')) : {});
  if (!existsSync(new URL('node_modules/vite', root))) install('npm run install-missing', root);
  const isInstalled = ([name, version]) =>
    read(new URL(`node_modules/${name}/package.json`, here)).version === version;
  if (!Object.entries(read(new URL('package.json', here)).dependencies).every(isInstalled))
    install('npm install --no-package-lock --ignore-scripts --no-audit --no-fund --loglevel=error', here);
}

function refuse(message) {
  console.error(message);
  process.exit(2);
}

function chosen(flag, given, known) {
  const names = given?.split(',').filter(Boolean) ?? known;
  const unknown = names.find((name) => !known.includes(name));
  if (unknown) refuse(`--${flag} takes ${known.join(', ')}; not "${unknown}".`);
  return known.filter((name) => names.includes(name));
}

const { values: flags } = parseArgs({
  options: {
    sizes: { type: 'string', default: '10000,100000' },
    rows: { type: 'string' },
    against: { type: 'string' },
    write: { type: 'boolean' },
  },
});
const sizes = flags.sizes.split(',').map(Number);
if (!sizes.every((size) => Number.isInteger(size) && size >= SMALLEST))
  refuse(`--sizes takes whole numbers from ${SMALLEST} up; not "${flags.sizes}".`);
const contestants = ['ours', ...chosen('against', flags.against, RIVALS)];

installIfMissing();
execSync('npm run build', { cwd: new URL('../..', import.meta.url), stdio: ['ignore', 'ignore', 2] });
const { measurements } = await import('./measurements.js');
const { reportOf } = await import('./report.js');
const { Stage, servePage } = await import('./stage.js');
const rows = chosen('rows', flags.rows, Object.keys(measurements));

const site = await servePage();
const results = new Map();
let browserVersion;
try {
  for (const size of sizes) {
    const stage = new Stage(site, size, contestants);
    stage.isSmallest = size === Math.min(...sizes);
    const figures = {};
    try {
      await stage.start();
      browserVersion = stage.browserVersion;
      for (const row of rows) {
        const measured = await measurements[row](stage);
        Object.assign(figures, measured);
        const text = JSON.stringify(measured, (_key, value) => +value?.toPrecision?.(3) || value);
        console.error(`${Math.round(process.uptime())} s, ${size} records: ${text}`);
      }
    } finally {
      await stage.stop();
    }
    results.set(size, figures);
  }
} finally {
  await site.stop();
}

const report = await reportOf(results, browserVersion);
console.log(report);
if (flags.write) {
  const page = readFileSync(PAGE_OF_DOCS, 'utf8');
  const between = /(?<=<!-- results -->\n)[^]*(?=<!-- \/results -->)/;
  writeFileSync(
    PAGE_OF_DOCS,
    page.replace(between, () => `\n${report}\n`),
  );
}
