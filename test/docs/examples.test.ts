import { readdirSync, readFileSync } from 'node:fs';
import { posix } from 'node:path';
import ts from 'typescript';
import { beforeAll, expect, it } from 'vitest';

const root = ts.sys.resolvePath(`${import.meta.dirname}/../..`).replaceAll('\\', '/');
const read = (path) => readFileSync(`${root}/${path}`, 'utf8');

const pages = [
  ...readdirSync(root).filter((name) => name === 'README.md'),
  ...readdirSync(`${root}/docs`)
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

/** Each block keeps its line numbers, so that an error points into the page. */
function examplesOf(page, markdown) {
  return [...markdown.matchAll(/^ *```(tsx?|typescript)\b.*\n([^]*?)^ *```/gm)].map((match) => {
    const line = markdown.slice(0, match.index).split('\n').length;
    // In schema/, where `./pb_schema.json` is the real export.
    const path = `${root}/schema/${posix.basename(page)}-${line}.${match[1] === 'tsx' ? 'tsx' : 'ts'}`;
    return { page, path, text: '\n'.repeat(line) + match[2] };
  });
}

const examples = pages.flatMap((page) => examplesOf(page, read(page)));
const [faulty] = examplesOf('faulty.md', '# Title\n```ts\nawait pb.sync.never();\n```');

/** The package's import paths, led to the source in place of the build. */
function importPaths() {
  const { name, exports } = JSON.parse(read('package.json'));
  return Object.fromEntries(
    Object.entries<any>(exports)
      .filter(([, target]) => target.default)
      .map(([path, target]) => [
        posix.join(name, path),
        [posix.join(root, target.default.replace('dist', 'src'))],
      ]),
  );
}

let program: ts.Program;

beforeAll(() => {
  const { config } = ts.readConfigFile(`${root}/tsconfig.json`, ts.sys.readFile);
  const project = ts.parseJsonConfigFileContent(config, ts.sys, root);
  const options = {
    ...project.options,
    module: ts.ModuleKind.ESNext,
    moduleResolution: ts.ModuleResolutionKind.Bundler,
    moduleDetection: ts.ModuleDetectionKind.Force,
    jsx: ts.JsxEmit.ReactJSX,
    noUnusedLocals: false,
    types: ['node', 'vite/client'],
    paths: importPaths(),
  };
  const texts = new Map([...examples, faulty].map(({ path, text }) => [path, text]));
  const host = ts.createCompilerHost(options);
  host.readFile = (path) => texts.get(path) ?? ts.sys.readFile(path);
  host.getCurrentDirectory = () => root;
  program = ts.createProgram(
    [...project.fileNames, `${root}/test/docs/ambient.d.ts`, ...texts.keys()],
    options,
    host,
  );
});

function errorsIn({ page, path }) {
  const file = program.getSourceFile(path)!;
  return [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)].map(
    ({ start, messageText }) =>
      `${page}:${file.getLineAndCharacterOfPosition(start!).line + 1} ${ts.flattenDiagnosticMessageText(messageText, '\n')}`,
  );
}

it.each([...new Set(examples.map(({ page }) => page))])('the examples in %s type-check', (page) => {
  expect(examples.filter((example) => example.page === page).flatMap(errorsIn)).toEqual([]);
});

it('finds the mistake in a faulty example', () => {
  expect(errorsIn(faulty)).toEqual([expect.stringMatching(/^faulty\.md:3 Property 'never' does not exist/)]);
});
