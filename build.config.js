import { spawnSync } from 'node:child_process';
import { chmodSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, posix, relative } from 'node:path';
import { build, normalizePath } from 'vite';

const SQLITE = 'sql.js/dist/sql-wasm-inline.js';
const SQLITE_COPY = 'dist/engine/store/sql-wasm-inline.cjs';
// sql.js sets `module` to undefined to skip this line, but webpack has by then decided that `typeof module` is "object".
const INNER_EXPORT = /typeof module!=="undefined"&&\(module\.exports=\w+\);/;
const DEFAULT_WORKER = 'dist/api/default-worker.js';
const LIBRARIES = 'dist/engine/libraries/index.js';
const DEVTOOLS = 'dist/devtools';
const SCRIPTS = 'dist/prebuilt/scripts';

const { resolve } = createRequire(import.meta.url);

const specifier = (from, to) => `./${posix.relative(posix.dirname(from), to)}`;

function compile() {
  rmSync('dist', { recursive: true, force: true });
  const { status } = spawnSync(process.execPath, [resolve('typescript/bin/tsc')], { stdio: 'inherit' });
  if (status !== 0) process.exit(1);
}

// sql.js has `require("node:fs")` on a path that browsers never take. webpack fails on it and Vite warns,
// so the package carries a copy that asks Node for its modules in a way that bundlers leave alone.
function embedSqlite() {
  const source = resolve(SQLITE);
  const licence = readFileSync(join(dirname(source), '..', 'LICENSE'), 'utf8');
  const original = readFileSync(source, 'utf8');
  if (!INNER_EXPORT.test(original))
    throw new Error(`${SQLITE} has changed: check that webpack can run it in Node.`);
  const code = original
    .replace(INNER_EXPORT, '')
    .replaceAll('require("node:', 'process.getBuiltinModule("node:');

  writeFileSync(SQLITE_COPY, `/* sql.js\n\n${licence}*/\n${code}`);
  for (const importer of [LIBRARIES, `${SCRIPTS}/sqlite-inline.js`]) {
    const compiled = readFileSync(importer, 'utf8');
    if (!compiled.includes(`'${SQLITE}'`)) throw new Error(`Expected ${importer} to import ${SQLITE}.`);
    writeFileSync(importer, compiled.replace(`'${SQLITE}'`, `'${specifier(importer, SQLITE_COPY)}'`));
  }
}

/** The name and the licence of each package that a bundle has code from. */
function licencesOf(moduleIds) {
  const folders = new Set(
    moduleIds.flatMap((id) => id.match(/^[^\0].*\/node_modules\/(@[^/]+\/)?[^/]+/)?.[0] ?? []),
  );
  if (moduleIds.some((id) => id.endsWith(SQLITE_COPY))) folders.add(join(dirname(resolve(SQLITE)), '..'));
  return [...folders].sort().map((folder) => {
    const { name, license } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
    const file = readdirSync(folder).find((file) => /^licen[cs]e/i.test(file));
    return { title: `${name} (${license})`, text: file ? readFileSync(join(folder, file), 'utf8') : '' };
  });
}

const inFull = (licences) => licences.map(({ title, text }) => `${title}\n\n${text}`).join('\n');
const comment = (text) => (text ? `/*! ${text.replaceAll('*/', '* /')}*/\n` : '');

/** A module of dist that passes on the exports of another. */
const forward = (from, to) => `export * from '${specifier(from, to)}';\n`;

/** One script of a compiled module and all that it imports. `sources` has other code for some of those. */
async function bundle(entry, format, sources = {}, conditions = undefined) {
  const [{ output }] = await build({
    configFile: false,
    logLevel: 'error',
    resolve: { conditions },
    define: { 'process.env.NODE_ENV': '"production"' },
    plugins: [{ name: 'sources', enforce: 'pre', load: (id) => sources[normalizePath(relative('.', id))] }],
    build: {
      write: false,
      // With Safari 15.4 as the target, private fields would become WeakMaps, which it does not need and which are slow.
      target: 'es2022',
      lib: { entry, formats: [format], name: 'worker' },
      rolldownOptions: { output: { codeSplitting: false, minify: true, comments: false } },
    },
  });
  if (output.length !== 1) throw new Error(`Expected one file from ${entry}, got ${output.length}.`);
  return { code: output[0].code, licences: licencesOf(output[0].moduleIds) };
}

async function bundleInPlace(entry, ...options) {
  const { code, licences } = await bundle(entry, ...options);
  writeFileSync(entry, comment(inFull(licences)) + code);
}

/** See src/prebuilt/index.ts. */
async function prebuildEngine() {
  const sources = { [LIBRARIES]: forward(LIBRARIES, 'dist/prebuilt/libraries.js') };
  for (const name of readdirSync(SCRIPTS).filter((name) => name.endsWith('.js'))) {
    const entry = `${SCRIPTS}/${name}`;
    const { code, licences } = await bundle(entry, 'es', sources);
    // Visitors download these files as they are, so the long texts go beside them.
    const titles = licences.map(({ title }) => title).join(', ');
    writeFileSync(entry, comment(`${titles}. See ${entry}.LICENSE.txt in pocketbase-offline. `) + code);
    writeFileSync(`${entry}.LICENSE.txt`, inFull(licences));
  }
  writeFileSync(DEFAULT_WORKER, forward(DEFAULT_WORKER, 'dist/prebuilt/default-worker.js'));
}

/** One file that imports nothing, so that it also works with no bundler, and apps need not install lit-html. */
async function bundleDevtools() {
  // lit-html's build for Node works in a browser too, and can be imported where there is no document.
  await bundleInPlace(`${DEVTOOLS}/index.js`, 'es', {}, ['node']);
  const kept = ['index.js', 'index.d.ts', 'options.js', 'options.d.ts'];
  for (const name of readdirSync(DEVTOOLS))
    if (!kept.includes(name)) rmSync(`${DEVTOOLS}/${name}`, { recursive: true });
}

compile();
embedSqlite();
await bundleDevtools();
await bundleInPlace('dist/standalone.js', 'es', {
  [DEFAULT_WORKER]: 'export const hasDefaultWorker = false, defaultWorker = undefined;',
});
await prebuildEngine();
// The plugin pastes these into the app's service worker, so that an app need not install Workbox.
await bundleInPlace('dist/vite/worker/api.js', 'iife');
await bundleInPlace('dist/vite/worker/app.js', 'iife');
chmodSync('dist/cli/main.js', 0o755);
