import { spawnSync } from 'node:child_process';
import { chmodSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { build } from 'vite';

const SQLITE = 'sql.js/dist/sql-wasm-inline.js';
const SQLITE_COPY = 'sql-wasm-inline.cjs';
// sql.js sets `module` to undefined to skip this line, but webpack has by then decided that `typeof module` is "object".
const INNER_EXPORT = /typeof module!=="undefined"&&\(module\.exports=\w+\);/;

const { resolve } = createRequire(import.meta.url);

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

  const importers = readdirSync('dist', { recursive: true })
    .map((file) => join('dist', file))
    .filter((file) => file.endsWith('.js') && readFileSync(file, 'utf8').includes(`'${SQLITE}'`));
  if (importers.length !== 1)
    throw new Error(`Expected one module to import ${SQLITE}, found [${importers}].`);

  const [importer] = importers;
  writeFileSync(join(dirname(importer), SQLITE_COPY), `/* sql.js\n\n${licence}*/\n${code}`);
  writeFileSync(importer, readFileSync(importer, 'utf8').replace(`'${SQLITE}'`, `'./${SQLITE_COPY}'`));
}

/** The licences of the packages that a bundle has code from, as a comment. */
function licencesOf(moduleIds) {
  const folders = new Set(
    moduleIds.flatMap((id) => id.match(/^[^\0].*\/node_modules\/(@[^/]+\/)?[^/]+/)?.[0] ?? []),
  );
  if (moduleIds.some((id) => id.endsWith(SQLITE_COPY))) folders.add(join(dirname(resolve(SQLITE)), '..'));
  const notices = [...folders].sort().map((folder) => {
    const { name, license } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
    const file = readdirSync(folder).find((file) => /^licen[cs]e/i.test(file));
    return `${name} (${license})\n\n${file ? readFileSync(join(folder, file), 'utf8') : ''}`;
  });
  return notices.length ? `/*! ${notices.join('\n').replaceAll('*/', '* /')}*/\n` : '';
}

/** Replaces a compiled module with one file that holds all that it imports. */
async function bundle(entry, format) {
  const [{ output }] = await build({
    configFile: false,
    logLevel: 'error',
    define: { 'process.env.NODE_ENV': '"production"' },
    build: {
      write: false,
      target: ['chrome98', 'firefox115', 'safari15.4'],
      lib: { entry, formats: [format], name: 'worker' },
      rolldownOptions: { output: { codeSplitting: false, minify: true } },
    },
  });
  if (output.length !== 1) throw new Error(`Expected one file from ${entry}, got ${output.length}.`);
  writeFileSync(entry, licencesOf(output[0].moduleIds) + output[0].code);
}

compile();
embedSqlite();
await bundle('dist/standalone.js', 'es');
// The plugin pastes these into the app's service worker, so that an app need not install Workbox.
await bundle('dist/vite/worker/api.js', 'iife');
await bundle('dist/vite/worker/app.js', 'iife');
chmodSync('dist/cli/main.js', 0o755);
