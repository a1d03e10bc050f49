// `npm run check:api`, and with `--write`, `npm run api`. It reads the declarations in dist, which are what an editor
// shows, of the package in the working directory.
import { execSync } from 'node:child_process';
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join, posix, resolve } from 'node:path';
import { checkComments } from './comments.js';
import { loadReference } from './reference.js';
import { writeReport } from './report.js';

const REPORT = 'docs/api-report';
const REFERENCE = 'docs/reference';
const COMPILER_OPTIONS = {
  target: 'ES2022',
  module: 'NodeNext',
  lib: ['ES2023', 'DOM', 'DOM.Iterable'],
  types: [],
  strict: true,
  skipLibCheck: true,
};

/** The import paths that have types, but for the internal ones. `page` names their generated files. */
function readEntryPoints() {
  const { name, exports } = JSON.parse(readFileSync('package.json', 'utf8'));
  return Object.entries(exports)
    .filter(([path, { types }]) => types && !path.startsWith('./internal/'))
    .map(([path, { types }]) => ({
      importPath: posix.join(name, path),
      page: path === '.' ? name : path.slice('./'.length).replaceAll('/', '-'),
      types: resolve(types).replaceAll('\\', '/'),
    }));
}

function buildIfStale(entryPoints) {
  const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
  const builtAt = Math.min(...entryPoints.map(({ types }) => changedAt(types)));
  const sources = readdirSync('src', { recursive: true }).map((path) => join('src', path));
  if (sources.some((path) => changedAt(path) > builtAt)) execSync('npm run build', { stdio: 'inherit' });
}

/** The files of a checked-in folder that differ from those just generated, are missing, or are left over. */
function staleFiles(folder, generated) {
  const names = [folder, generated].flatMap((one) => (existsSync(one) ? readdirSync(one) : []));
  // Git may check them out with other line ends.
  const read = (path) => existsSync(path) && readFileSync(path, 'utf8').replaceAll('\r\n', '\n');
  return [...new Set(names)]
    .filter((name) => read(join(folder, name)) !== read(join(generated, name)))
    .map((name) => `${folder}/${name}`);
}

function failIfAny(problems, what, remedy) {
  if (!problems.length) return;
  console.error(`${what}:\n${problems.map((problem) => `  ${problem}\n`).join('')}${remedy}\n`);
  process.exitCode = 1;
}

const entryPoints = readEntryPoints();
buildIfStale(entryPoints);

const scratch = mkdtempSync(join(tmpdir(), 'api-'));
try {
  const tsconfig = join(scratch, 'tsconfig.json');
  writeFileSync(
    tsconfig,
    JSON.stringify({ compilerOptions: COMPILER_OPTIONS, files: entryPoints.map(({ types }) => types) }),
  );
  const reference = await loadReference(entryPoints, tsconfig);

  const { count, uncommented, unexported } = checkComments(reference.program, entryPoints);
  console.log(`${count - uncommented.length} of ${count} public names and members have a doc comment.`);
  failIfAny(uncommented, 'These have no doc comment', 'Write one for each, and run `npm run api`.');
  failIfAny(
    unexported,
    'Public signatures mention these, and no import path exports them',
    'Export each, and run `npm run api`.',
  );

  for (const folder of [REPORT, REFERENCE]) mkdirSync(join(scratch, folder), { recursive: true });
  writeReport(entryPoints, COMPILER_OPTIONS, join(scratch, REPORT), scratch);
  if (!(await reference.write(join(scratch, REFERENCE)))) {
    console.error('Correct the comments that TypeDoc warns of above, and run `npm run api`.\n');
    process.exitCode = 1;
  }

  if (process.argv.includes('--write')) {
    for (const folder of [REPORT, REFERENCE]) {
      rmSync(folder, { recursive: true, force: true });
      cpSync(join(scratch, folder), folder, { recursive: true });
    }
  } else {
    const remedy = 'Run `npm run api`, review the difference and commit it.';
    failIfAny(staleFiles(REPORT, join(scratch, REPORT)), 'The API report is out of date', remedy);
    failIfAny(staleFiles(REFERENCE, join(scratch, REFERENCE)), 'The reference is out of date', remedy);
  }
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
