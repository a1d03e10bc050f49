import { expect, it } from 'vitest';
import offline from '../../src/vite/index.js';
import { readOptions } from '../../src/vite/options.js';

const clientOptions = (options) => new Function(`return ${readOptions(options).clientOptions}`)();

it('turns on events and the mirror, and passes other options on as they are', () => {
  const given = {
    fileCacheSize: Infinity,
    cacheTtl: null,
    name: 'a "b"',
    search: { posts: { fields: ['title'] } },
  };
  expect(clientOptions({ schema: 'a.json', serviceWorker: true, ...given })).toEqual({
    events: 'all',
    mirror: 'auto',
    ...given,
  });
  expect(clientOptions({ events: 'server', mirror: ['posts'] })).toEqual({
    events: 'server',
    mirror: ['posts'],
  });
});

it.each([
  ['pb_schema.json', "The plugin's options must be an object"],
  [{ schema: [] }, "schema must be a file's path"],
  [
    { conflicts: { posts: () => ({}) } },
    /conflicts\.posts is \[Function.*new PocketBase\(url, \{ conflicts \}\)/,
  ],
  [{ storage: new Map() }, 'only plain data'],
  [{ timeout: -1 }, 'timeout must be a number'],
  [{ policies: { posts: 'never' } }, 'Unknown requestPolicy'],
  [{ logLevel: 'all' }, 'logLevel must be'],
  [{ devtools: 'yes' }, 'devtools must be true, false or an object'],
  [{ devtools: { corner: 'left' } }, 'no option corner. There are: open'],
  [{ serviceWorker: 'sw.js' }, 'serviceWorker must be true, false or an object'],
  [{ serviceWorker: { file: 'sw.js' } }, 'no option serviceWorker.file. There are: filename'],
  [{ serviceWorker: { filename: 'public/sw.js' } }, 'with no folder'],
  [{ serviceWorker: { exclude: ['*.png'] } }, 'an array of regular expressions'],
])('refuses %o', (options, message) => {
  expect(() => offline(options)).toThrow(message);
});
