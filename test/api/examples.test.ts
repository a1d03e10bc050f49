// Type-checks the code under each `@example` in src, against the package as an app imports it.
import { readdirSync } from 'node:fs';
import { beforeAll, expect, it } from 'vitest';
import { checkout, readPage } from '../docs/markdown.js';
import { exampleAt, typeCheck } from '../docs/type-check.js';

function examplesOf(source, code) {
  return [...code.matchAll(/^ *\* @example\b(?:(?!\*\/|^ *\* @)[^])*/gm)].flatMap((tag) => {
    const text = tag[0].replace(/^ *\* ?/gm, '');
    const firstLine = code.slice(0, tag.index).split('\n').length;
    if (!/^```\w/m.test(text))
      throw new Error(`${source}:${firstLine} An @example needs a code block with a language.`);
    return [...text.matchAll(/^```(tsx?)\n([^]*?)^```/gm)].map((block) => {
      const line = firstLine + text.slice(0, block.index).split('\n').length - 1;
      return exampleAt(source, line, block[1], block[2]);
    });
  });
}

const examples = readdirSync(`${checkout}/src`, { recursive: true, encoding: 'utf8' })
  .filter((path) => path.endsWith('.ts'))
  .map((path) => `src/${path.replaceAll('\\', '/')}`)
  .flatMap((source) => examplesOf(source, readPage(source)));
const [faulty] = examplesOf(
  'faulty.ts',
  '/**\n * @example\n * ```ts\n * await pb.sync.never();\n * ```\n */',
);

let errorsIn;

beforeAll(() => void (errorsIn = typeCheck([...examples, faulty])));

it('type-checks every example in a doc comment', () => {
  expect(examples.map(({ source }) => source)).toContain('src/api/client.ts');
  expect(examples.flatMap(errorsIn)).toEqual([]);
});

it('finds the mistake in a faulty example', () => {
  expect(errorsIn(faulty)).toEqual([expect.stringMatching(/^faulty\.ts:4 Property 'never' does not exist/)]);
});

it('refuses an example that it could not check for want of a code block', () => {
  expect(() => examplesOf('bare.ts', '/**\n * @example\n * pb.close();\n */')).toThrow('bare.ts:2');
});
