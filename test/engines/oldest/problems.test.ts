import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import loadWabt from 'wabt';
import { problemsInScripts, problemsInWasm } from './problems.js';

/** Inside the project, where the tools find its `browserslist`. */
function problemsIn(script) {
  mkdirSync('.cache', { recursive: true });
  const folder = mkdtempSync(join('.cache', 'sample-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, 'sample.js'), script);
  return problemsInScripts(folder).join('\n');
}

it('passes what Safari 15.4 has', () => {
  expect(problemsIn('export const last = (list) => structuredClone(list.at(-1));')).toBe('');
});

it('finds newer syntax, built-ins and web APIs', () => {
  const problems = problemsIn(`
    export class Newer { static {} }
    export function newer(list) {
      if (list.length) return [/(?<!a)b/, list.toSorted(), new CompressionStream('gzip'), AbortSignal.timeout(1)];
    }`);
  for (const name of ['ClassStaticBlocks', 'Lookbehind', 'ArrayToSorted', 'CompressionStream', 'AbortSignal'])
    expect(problems).toContain(name);
});

it('finds SIMD in WebAssembly', async () => {
  const text = '(module (func (result v128) v128.const i32x4 0 0 0 0))';
  const { buffer } = (await loadWabt()).parseWat('simd.wat', text, { simd: true }).toBinary({});
  expect(await problemsInWasm(buffer)).toHaveLength(1);
});
