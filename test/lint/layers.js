// An oxlint plug-in that holds the imports in src/ to the layers.
import { dirname, relative, resolve, sep } from 'node:path';

/**
 * Each folder of src/, with the folders right below it. A file may import its own folder, and whatever lies below
 * that. It belongs to the longest of these paths that it is in, so `engine` is the files directly in that folder.
 */
const BELOW = {
  entries: ['api', 'engine'],
  api: ['http'],
  http: ['protocol'],

  engine: ['engine/inspection'],
  'engine/inspection': ['engine/routes'],
  'engine/routes': ['engine/live'],
  'engine/live': ['engine/reads', 'engine/writes'],
  'engine/reads': ['engine/sync'],
  'engine/writes': ['engine/sync'],
  'engine/sync': ['engine/sync/push', 'engine/sync/pull'],
  'engine/sync/push': ['engine/sync/conflicts'],
  'engine/sync/pull': ['engine/sync/conflicts'],
  'engine/sync/conflicts': ['engine/files', 'engine/adapters'],
  'engine/adapters': ['engine/session'],
  'engine/files': ['engine/search', 'engine/sql'],
  'engine/search': ['engine/session'],
  'engine/sql': ['engine/session'],
  'engine/session': ['engine/local'],
  'engine/local': ['engine/local/upkeep'],
  'engine/local/upkeep': ['engine/local/mutations'],
  'engine/local/mutations': ['engine/local/cache'],
  'engine/local/cache': ['engine/local/queries'],
  'engine/local/queries': ['engine/local/tables'],
  'engine/local/tables': ['engine/remote'],
  'engine/remote': ['engine/store'],
  'engine/store': ['engine/libraries'],
  'engine/libraries': ['protocol'],

  protocol: ['storage', 'query'],
  storage: ['support'],
  query: ['collections'],
  collections: ['support'],
  support: [],
};

/** These and the files directly in src/ are the `entries`, which may import each other. */
const ENTRY_FOLDERS = ['ui', 'vite', 'cli', 'service-worker', 'prebuilt', 'adapters', 'devtools'];

const isWithin = (folder, parent) => folder === parent || folder.startsWith(`${parent}/`);

/** Nothing for a new folder beside the listed ones, which must be given its place. */
function layerOf(folder) {
  if (!folder || ENTRY_FOLDERS.some((entry) => isWithin(folder, entry))) return 'entries';
  const layers = Object.keys(BELOW);
  const [layer] = layers.filter((one) => isWithin(folder, one)).sort((a, b) => b.length - a.length);
  const isDivided = layers.some((one) => one.startsWith(`${layer}/`));
  return isDivided && folder !== layer ? undefined : layer;
}

const reaches = (from, to) => from === to || BELOW[from].some((next) => reaches(next, to));

/** What is wrong with an import between two folders of src/, if anything. */
function objectionTo(fromFolder, toFolder, isDynamic) {
  const from = layerOf(fromFolder);
  const to = layerOf(toFolder);
  if (!from || !to)
    return `src/${from ? toFolder : fromFolder} is in no layer. Add it to test/lint/layers.js.`;
  if (reaches(from, to)) return undefined;
  // The page must load without the engine, which may be in a worker.
  if ((from === 'api' || from === 'http') && isWithin(to, 'engine'))
    return isDynamic
      ? undefined
      : `${from} may reach the engine only through protocol, or by a dynamic import().`;
  return `${from} may not import ${to}, which is not below it.`;
}

const downward = {
  create({ cwd, filename, report }) {
    const folderOf = (file) => relative(resolve(cwd, 'src'), dirname(file)).replaceAll(sep, '/');
    const check = (node) => {
      const path = node.source?.value;
      if (typeof path !== 'string' || !path.startsWith('.')) return;
      const target = folderOf(resolve(dirname(filename), path));
      const message = objectionTo(folderOf(filename), target, node.type === 'ImportExpression');
      if (message) report({ node, message });
    };
    return {
      ImportDeclaration: check,
      ImportExpression: check,
      ExportAllDeclaration: check,
      ExportNamedDeclaration: check,
      TSImportType: check,
    };
  },
};

export default { meta: { name: 'layers' }, rules: { downward } };
