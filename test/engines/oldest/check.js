// Checks dist, with the dependencies that it brings into a bundle, against the oldest supported browsers.
import { readFileSync } from 'node:fs';
import { build } from 'vite';
import { problemsInScripts, problemsInWasm } from './problems.js';

const FOLDER = '.cache/oldest-browsers';
const { exports, peerDependenciesMeta } = JSON.parse(readFileSync('package.json', 'utf8'));
// The standalone file is the main entry again, already bundled. The main entry brings the prebuilt engine with it.
const LEFT_OUT = ['./node', './vite', './standalone', './internal/engine', './package.json'];
const forBrowsers = Object.keys(exports).filter((path) => !LEFT_OUT.includes(path));

await build({
  configFile: false,
  logLevel: 'error',
  build: {
    outDir: FOLDER,
    assetsDir: '',
    // Nothing is rewritten, since an app's bundler may not do so either.
    target: 'esnext',
    minify: false,
    rolldownOptions: {
      input: [...forBrowsers.map((path) => exports[path].default), 'dist/vite/worker/app.js'],
      external: Object.keys(peerDependenciesMeta),
      preserveEntrySignatures: 'strict',
    },
  },
});

// The inline build holds the same module.
const sqlite = readFileSync('node_modules/sql.js/dist/sql-wasm-browser.wasm');
const problems = [...problemsInScripts(FOLDER), ...(await problemsInWasm(sqlite))];
console.log(problems.join('\n') || 'The build uses nothing that the oldest supported browsers lack.');
process.exitCode = problems.length ? 1 : 0;
