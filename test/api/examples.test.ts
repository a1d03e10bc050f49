// Type-checks the code under each `@example` in src, against the package as an app imports it.
import { readdirSync, readFileSync } from 'node:fs';
import { posix } from 'node:path';
import ts from 'typescript';
import { beforeAll, expect, it } from 'vitest';

const root = ts.sys.resolvePath(`${import.meta.dirname}/../..`).replaceAll('\\', '/');
const read = (path) => readFileSync(`${root}/${path}`, 'utf8');

/** Each example keeps its line numbers, so that an error points into its comment. */
function examplesOf(source, code) {
  return [...code.matchAll(/^ *\* @example\b(?:(?!\*\/|^ *\* @)[^])*/gm)].flatMap((tag) => {
    const text = tag[0].replace(/^ *\* ?/gm, '');
    const firstLine = code.slice(0, tag.index).split('\n').length;
    if (!/^```\w/m.test(text))
      throw new Error(`${source}:${firstLine} An @example needs a code block with a language.`);
    return [...text.matchAll(/^```(tsx?)\n([^]*?)^```/gm)].map((block) => {
      const line = firstLine + text.slice(0, block.index).split('\n').length - 1;
      // In schema/, where `./pb_schema.json` is the real export.
      const path = `${root}/schema/${source.replaceAll('/', '-')}-${line}.${block[1]}`;
      return { source, path, text: '\n'.repeat(line) + block[2] };
    });
  });
}

const examples = readdirSync(`${root}/src`, { recursive: true, encoding: 'utf8' })
  .filter((path) => path.endsWith('.ts'))
  .map((path) => `src/${path.replaceAll('\\', '/')}`)
  .flatMap((source) => examplesOf(source, read(source)));
const [faulty] = examplesOf(
  'faulty.ts',
  '/**\n * @example\n * ```ts\n * await pb.sync.never();\n * ```\n */',
);

let program: ts.Program;

beforeAll(() => {
  const { name, exports } = JSON.parse(read('package.json'));
  const paths = Object.entries<any>(exports)
    .filter(([, target]) => target.default)
    .map(([path, target]) => [
      posix.join(name, path),
      [posix.join(root, target.default.replace('dist', 'src'))],
    ]);
  const { config } = ts.readConfigFile(`${root}/tsconfig.json`, ts.sys.readFile);
  const options = {
    ...ts.parseJsonConfigFileContent(config, ts.sys, root).options,
    module: ts.ModuleKind.ESNext,
    moduleResolution: ts.ModuleResolutionKind.Bundler,
    moduleDetection: ts.ModuleDetectionKind.Force,
    jsx: ts.JsxEmit.ReactJSX,
    noUnusedLocals: false,
    types: ['node', 'vite/client'],
    paths: Object.fromEntries(paths),
  };
  const texts = new Map([...examples, faulty].map(({ path, text }) => [path, text]));
  const host = ts.createCompilerHost(options);
  host.readFile = (path) => texts.get(path) ?? ts.sys.readFile(path);
  host.getCurrentDirectory = () => root;
  program = ts.createProgram([`${root}/test/docs/ambient.d.ts`, ...texts.keys()], options, host);
});

function errorsIn({ source, path }) {
  const file = program.getSourceFile(path)!;
  return [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)].map(
    ({ start, messageText }) =>
      `${source}:${file.getLineAndCharacterOfPosition(start!).line + 1} ${ts.flattenDiagnosticMessageText(messageText, '\n')}`,
  );
}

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
