// Type-checks examples against the package as an app imports it.
import { posix } from 'node:path';
import ts from 'typescript';
import { checkout, readPage } from './markdown.js';

const root = checkout.replaceAll('\\', '/');

/** Code that follows this line of a file. It keeps its line numbers, so that an error points into the file. */
export function exampleAt(source: string, line: number, language: string, code: string) {
  // In schema/, where `./pb_schema.json` is the real export.
  const path = `${root}/schema/${source.replaceAll('/', '-')}-${line}.${language === 'tsx' ? 'tsx' : 'ts'}`;
  return { source, path, text: '\n'.repeat(line) + code };
}

/** The package's import paths, led to the source in place of the build. */
function importPaths() {
  const { name, exports } = JSON.parse(readPage('package.json'));
  return Object.fromEntries(
    Object.entries<any>(exports)
      .filter(([, target]) => target.default)
      .map(([path, target]) => [
        posix.join(name, path),
        [posix.join(root, target.default.replace('dist', 'src'))],
      ]),
  );
}

/** Gives a function that lists the errors in one of these examples. `withSource` adds all of src to what they import. */
export function typeCheck(examples, { withSource = false } = {}) {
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
  const texts = new Map<string, string>(examples.map(({ path, text }) => [path, text]));
  const host = ts.createCompilerHost(options);
  host.readFile = (path) => texts.get(path) ?? ts.sys.readFile(path);
  host.getCurrentDirectory = () => root;
  const program = ts.createProgram(
    [...(withSource ? project.fileNames : []), `${root}/test/docs/ambient.d.ts`, ...texts.keys()],
    options,
    host,
  );

  return ({ source, path }) => {
    const file = program.getSourceFile(path)!;
    return [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)].map(
      ({ start, messageText }) =>
        `${source}:${file.getLineAndCharacterOfPosition(start!).line + 1} ${ts.flattenDiagnosticMessageText(messageText, '\n')}`,
    );
  };
}
