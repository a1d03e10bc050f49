import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

const SQLITE = 'sql.js/dist/sql-wasm-inline.js';
const SQLITE_COPY = 'sql-wasm-inline.cjs';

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
  const code = readFileSync(source, 'utf8').replaceAll('require("node:', 'process.getBuiltinModule("node:');

  const importers = readdirSync('dist', { recursive: true })
    .map((file) => join('dist', file))
    .filter((file) => file.endsWith('.js') && readFileSync(file, 'utf8').includes(`'${SQLITE}'`));
  if (importers.length !== 1)
    throw new Error(`Expected one module to import ${SQLITE}, found [${importers}].`);

  const [importer] = importers;
  writeFileSync(join(dirname(importer), SQLITE_COPY), `/* sql.js\n\n${licence}*/\n${code}`);
  writeFileSync(importer, readFileSync(importer, 'utf8').replace(`'${SQLITE}'`, `'./${SQLITE_COPY}'`));
}

compile();
embedSqlite();
