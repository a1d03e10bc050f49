import { existsSync } from 'node:fs';
import { readFile, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import type { Plugin, ResolvedConfig } from 'vite';
import type { ServiceWorkerOptions } from './options.js';
import { type Site, listFiles, precacheOf } from './precache-list.js';
import { type SvelteKit, findSvelteKit } from './sveltekit.js';

const NAME = 'pocketbase-offline:service-worker';
const FILENAME = 'sw.js';
const USUAL_NAMES = ['service-worker.js', FILENAME];
/** Opens a worker that has our code in it. */
const MARK = '/* pocketbase-offline */\n';

/** The build has bundled each of these into a script that needs no imports. */
const script = (name: 'api' | 'app'): Promise<string> =>
  readFile(new URL(`./worker/${name}.js`, import.meta.url), 'utf8');

/** What makes the service worker. */
export interface WorkerParts {
  plugins: Plugin[];
  /** The page's code that registers the worker, unless the app has one of its own. */
  registration(): string;
}

/** A scope has room for one worker, so where the app has its own, ours goes into the same file. */
export function serviceWorker(options: ServiceWorkerOptions): WorkerParts {
  const names = options.filename ? [options.filename] : USUAL_NAMES;
  let config: ResolvedConfig;
  let kit: SvelteKit | undefined;

  const base = (): string => kit?.base ?? config.base;
  const workerIn = (folder: string): string | undefined =>
    folder ? names.find((name) => existsSync(join(folder, name))) : undefined;
  const usesVitePwa = (): boolean =>
    config.plugins.some(({ name, api }) => name === 'vite-plugin-pwa' && !api?.disabled);
  const hasOwnWorker = (): boolean =>
    Boolean(options.filename || usesVitePwa() || kit?.hasWorker || workerIn(config.publicDir));

  async function write(site: Site): Promise<void> {
    const found = workerIn(site.folder);
    if (!found && hasOwnWorker()) {
      throw new Error(
        `The app has a service worker of its own, but the build has no ${names.join(' or ')}. ` +
          'Give its name as serviceWorker.filename.',
      );
    }
    const name = found ?? FILENAME;
    const path = join(site.folder, name);
    const existing = found && (await readFile(path, 'utf8'));
    // With our mark, it is left from an earlier build into the same folder.
    const own = existing?.startsWith(MARK) ? undefined : existing;
    if (own === undefined && hasOwnWorker()) return;

    // The first listener to answer wins: PocketBase's files are ours, and the app's files are the app's worker's.
    const parts = [await script('api'), own ?? ''];
    if (options.precache ?? !usesVitePwa()) {
      const warn = (message: string): void => config.logger.warn(`[${NAME}] ${message}`);
      const precache = await precacheOf(site, name, options, warn);
      const start = `worker.serveApp(${JSON.stringify(precache)}, ${own !== undefined});`;
      parts.push(`(() => {\n${await script('app')}\n${start}\n})();`);
    }
    if (own === undefined) parts.push(TAKE_OVER);
    await writeFile(path, MARK + parts.join('\n;\n'));
  }

  const early: Plugin = {
    name: NAME,
    enforce: 'pre',
    async configResolved(resolved): Promise<void> {
      config = resolved;
      kit = await findSvelteKit(config, options, write);
      const elsewhere = [base(), kit?.assets].find((url) => /^(https?:)?\/\//.test(url ?? ''));
      if (elsewhere && config.command === 'build') {
        throw new Error(
          `serviceWorker needs the app's files at a path of its own site, not at ${elsewhere}.`,
        );
      }
    },
    // Nothing is precached in development, where the files change all the time.
    configureServer({ middlewares }): void {
      middlewares.use((request, response, next) => {
        const own = workerIn(config.publicDir);
        if (request.url !== base() + (own ?? FILENAME) || (!own && hasOwnWorker())) return next();
        Promise.all([script('api'), own ? readFile(join(config.publicDir, own), 'utf8') : TAKE_OVER]).then(
          (parts) => response.setHeader('Content-Type', 'text/javascript').end(parts.join('\n;\n')),
          next,
        );
      });
    },
    closeBundle: { sequential: true, handler: (error?: Error) => (error ? undefined : kit?.closeBundle?.()) },
  };

  let written: string | undefined;
  const late: Plugin = {
    name: `${NAME}:write`,
    apply: 'build',
    enforce: 'post',
    writeBundle({ dir }): void {
      // Vite 5 has no environments.
      const isServer = this.environment ? this.environment.config.consumer === 'server' : config.build.ssr;
      if (!kit && !isServer) written = resolve(config.root, dir ?? config.build.outDir);
    },
    // After vite-plugin-pwa has written its worker.
    closeBundle: {
      order: 'post',
      sequential: true,
      async handler(): Promise<void> {
        const folder = written;
        written = undefined;
        if (!folder) return;
        const files = await listFiles(folder);
        const immutable = /[-.][\w-]{8}\.\w+$/;
        const isHashed = (url: string): boolean =>
          url.startsWith(config.build.assetsDir) && immutable.test(url);
        await write({
          folder,
          files,
          isHashed,
          fallback: files.has('index.html') ? 'index.html' : undefined,
        });
      },
    },
  };

  return { plugins: [early, late], registration: () => (hasOwnWorker() ? '' : registration(base())) };
}

/** Online, pages come from the network, so the page that finds a new worker already runs the new build. */
const TAKE_OVER = `
addEventListener('install', () => skipWaiting());
addEventListener('activate', (event) => event.waitUntil(clients.claim()));
`;

/** In the client's module and not in the HTML, which a framework may not let a plugin change. */
function registration(base: string): string {
  return `
async function registerWorker() {
  const url = new URL(${JSON.stringify(base + FILENAME)}, location.href).href;
  const found = await navigator.serviceWorker.getRegistration(url);
  const worker = found?.scope === new URL('.', url).href && (found.installing ?? found.waiting ?? found.active);
  if (worker && worker.scriptURL !== url) {
    throw new Error(worker.scriptURL + ' is there already. Give its name as serviceWorker.filename.');
  }
  await navigator.serviceWorker.register(url);
}
if (typeof document !== 'undefined' && 'serviceWorker' in navigator) {
  registerWorker().catch((error) => console.warn('pocketbase-offline has no service worker:', error));
}
`;
}
