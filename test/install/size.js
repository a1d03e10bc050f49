// Prints what each entry point of dist adds to a minified Vite build, beyond the SDK and the frameworks. Fails if the
// script that a page needs before the app can start is over its budget.
import { readdirSync, readFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { gzipSync } from 'node:zlib';
import { ROOT, chunksOf, exports, sizeOf } from './chunks.js';

const PAGE_BUDGET = 42_000;
const SCRIPTS = join(ROOT, 'dist/prebuilt/scripts');

const print = (bytes, label) => console.log(`${(bytes / 1000).toFixed(1).padStart(7)} kB  ${label}`);

/** A dependency counts as one module. */
function printLargestModules(chunks) {
  const sizes = new Map();
  for (const [id, { renderedLength }] of chunks.flatMap(({ modules }) => Object.entries(modules))) {
    const name = id.match(/.*\/node_modules\/([^/]+)/)?.[1] ?? relative(ROOT, id);
    sizes.set(name, (sizes.get(name) ?? 0) + renderedLength);
  }
  console.log("\nThe largest modules of the page's script, before minifying:");
  for (const [name, bytes] of [...sizes].sort((a, b) => b[1] - a[1]).slice(0, 15)) print(bytes, name);
}

const page = await chunksOf('.', 'used');
console.log('Minified and gzipped:');
print(sizeOf(page.eager), `the page's script, of a budget of ${PAGE_BUDGET / 1000} kB`);
print(sizeOf((await chunksOf('.')).eager), '  with the drizzle tables and all other exports');
for (const name of readdirSync(SCRIPTS).filter((name) => name.endsWith('.js')))
  print(gzipSync(readFileSync(join(SCRIPTS, name))).length, `  in the worker: ${name}`);
for (const chunk of page.lazy) print(sizeOf([chunk]), `  on the page, if needed: ${chunk.name}`);
for (const path of ['./adapters', './devtools', './elements', './react', './vue'])
  print(sizeOf((await chunksOf(path)).eager), path);
print(gzipSync(readFileSync(join(ROOT, exports['./standalone'].default))).length, './standalone');
printLargestModules(page.eager);

if (sizeOf(page.eager) > PAGE_BUDGET) {
  console.error("\nThe page's script is over its budget.");
  process.exitCode = 1;
}
