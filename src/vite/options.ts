import { inspect } from 'node:util';
import { type OfflineOptions, resolveOptions } from '../api/options.js';
import { type DevtoolsOptions, checkDevtoolsOptions } from '../devtools/options.js';

/** How the service worker is made. */
export interface ServiceWorkerOptions {
  /**
   * The name of the app's own worker in the build, which the plugin then adds to. `sw.js` and `service-worker.js`
   * are found without it.
   */
  filename?: string;
  /** Whether to keep the app's own files for offline use. The default is `true`, unless vite-plugin-pwa does that. */
  precache?: boolean;
  /** Files not to precache, by their path in the build. */
  exclude?: RegExp[];
  /** The page that opens offline at any address. The default is `index.html`, or an empty SvelteKit page. */
  fallback?: string;
  /** Milliseconds to wait for the server before a precached page or file is used. The default is 5,000. */
  timeout?: number;
}

/** The plugin's own options, and defaults for every client that the app makes. Those must be plain data. */
export interface PluginOptions extends Omit<
  OfflineOptions,
  'schema' | 'authStore' | 'storage' | 'fetch' | 'logger' | 'adapters' | 'encryptionKey'
> {
  /** The path, from Vite's root, of a collections export or of a file that the schema command wrote. */
  schema?: string;
  /** Adds a service worker that opens the app, and shows its images, with no network. The default is `false`. */
  serviceWorker?: boolean | ServiceWorkerOptions;
  /** Adds the devtools panel under the development server, and never to a build. The default is `false`. */
  devtools?: boolean | DevtoolsOptions;
}

/** `PluginOptions`, checked and sorted by who needs them. */
export interface Settings {
  schema: string | undefined;
  /** The source text of an object. */
  clientOptions: string;
  workerOptions: ServiceWorkerOptions | undefined;
  devtools: DevtoolsOptions | undefined;
}

const CLIENT_DEFAULTS = { events: 'all', mirror: 'auto' };

const isText = (value: unknown): boolean => typeof value === 'string' && value !== '';

const isPlainObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' &&
  value !== null &&
  [Object.prototype, null].includes(Object.getPrototypeOf(value));

const WORKER_OPTIONS: Record<string, [expected: string, accepts: (value: unknown) => boolean]> = {
  filename: ["a file's name, with no folder", (value) => isText(value) && !/[/\\]/.test(String(value))],
  precache: ['true or false', (value) => typeof value === 'boolean'],
  exclude: [
    'an array of regular expressions',
    (value) => Array.isArray(value) && value.every((item) => item instanceof RegExp),
  ],
  fallback: ["a page's path", isText],
  timeout: ['a number of milliseconds', (value) => Number.isFinite(value) && Number(value) > 0],
};

function refusal(name: string, expected: string, value: unknown): TypeError {
  return new TypeError(`${name} must be ${expected}, not ${inspect(value, { depth: -1 })}.`);
}

/** Throws for a bad option, so that the build fails and not the page. */
export function readOptions(options: PluginOptions): Settings {
  if (!isPlainObject(options as unknown)) throw refusal("The plugin's options", 'an object', options);
  const { schema, serviceWorker = false, devtools = false, ...given } = options;
  if (schema !== undefined && !isText(schema)) throw refusal('The option schema', "a file's path", schema);
  const client = { ...CLIENT_DEFAULTS, ...given };
  const clientOptions = sourceOf(client, []);
  resolveOptions(client as OfflineOptions);
  return {
    schema,
    clientOptions,
    workerOptions: readWorkerOptions(serviceWorker),
    devtools: readDevtoolsOptions(devtools),
  };
}

function readDevtoolsOptions(given: unknown): DevtoolsOptions | undefined {
  if (typeof given === 'boolean') return given ? {} : undefined;
  if (!isPlainObject(given)) throw refusal('The option devtools', 'true, false or an object', given);
  checkDevtoolsOptions(given);
  return given;
}

function readWorkerOptions(given: unknown): ServiceWorkerOptions | undefined {
  if (typeof given === 'boolean') return given ? {} : undefined;
  if (!isPlainObject(given)) throw refusal('The option serviceWorker', 'true, false or an object', given);
  for (const [name, value] of Object.entries(given)) {
    const rule = WORKER_OPTIONS[name];
    if (!rule) {
      const known = Object.keys(WORKER_OPTIONS).join(', ');
      throw new TypeError(`There is no option serviceWorker.${name}. There are: ${known}.`);
    }
    const [expected, accepts] = rule;
    if (value !== undefined && !accepts(value))
      throw refusal(`The option serviceWorker.${name}`, expected, value);
  }
  return given;
}

/** Unlike JSON, this keeps `Infinity`, and refuses a function instead of dropping it. */
function sourceOf(value: unknown, path: string[]): string {
  if (typeof value === 'string') return JSON.stringify(value);
  if (value == null || typeof value === 'number' || typeof value === 'boolean') return String(value);
  if (Array.isArray(value)) return `[${value.map((item, at) => sourceOf(item, [...path, String(at)]))}]`;
  if (isPlainObject(value)) {
    const entries = Object.entries(value);
    return `{${entries.map(([key, item]) => `${JSON.stringify(key)}:${sourceOf(item, [...path, key])}`)}}`;
  }
  throw new TypeError(
    `The option ${path.join('.')} is ${inspect(value, { depth: -1 })}, and only plain data can go from ` +
      `Vite's config to the browser. Pass it in the app: new PocketBase(url, { ${path[0]} }).`,
  );
}
