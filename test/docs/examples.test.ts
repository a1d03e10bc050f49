import { readdirSync } from 'node:fs';
import { beforeAll, expect, it } from 'vitest';
import { checkout, readPage } from './markdown.js';
import { exampleAt, typeCheck } from './type-check.js';

const pages = [
  ...readdirSync(checkout).filter((name) => name === 'README.md'),
  ...readdirSync(`${checkout}/docs`)
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

function examplesOf(page, markdown) {
  return [...markdown.matchAll(/^ *```(tsx?|typescript)\b.*\n([^]*?)^ *```/gm)].map((match) => {
    const line = markdown.slice(0, match.index).split('\n').length;
    return exampleAt(page, line, match[1], match[2]);
  });
}

const examples = pages.flatMap((page) => examplesOf(page, readPage(page)));
const [faulty] = examplesOf('faulty.md', '# Title\n```ts\nawait pb.sync.never();\n```');

let errorsIn;

beforeAll(() => void (errorsIn = typeCheck([...examples, faulty], { withSource: true })));

it.each([...new Set(examples.map(({ source }) => source))])('the examples in %s type-check', (page) => {
  expect(examples.filter((example) => example.source === page).flatMap(errorsIn)).toEqual([]);
});

it('finds the mistake in a faulty example', () => {
  expect(errorsIn(faulty)).toEqual([expect.stringMatching(/^faulty\.md:3 Property 'never' does not exist/)]);
});
