import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build, preview } from 'vite';

/** Builds the Vite app in the folder at the URL `root` and serves it on loopback. `config` is Vite's. */
export async function serveApp(root, config = {}) {
  const outDir = await mkdtemp(join(tmpdir(), 'pocketbase-offline-page-'));
  const options = {
    root: fileURLToPath(root),
    logLevel: 'error',
    ...config,
    build: { outDir, emptyOutDir: true, reportCompressedSize: false, ...config.build },
    preview: { host: '127.0.0.1', port: 0, ...config.preview },
  };
  await build(options);
  const server = await preview(options);
  return {
    url: `http://127.0.0.1:${server.httpServer.address().port}`,
    outDir,
    async stop() {
      await server.close();
      await rm(outDir, { recursive: true, force: true });
    },
  };
}

const REPORT = '/engine-on-page';

/** Runs first in each page. The engine cannot do without SQLite, and nothing else uses WebAssembly. */
function refuseEngineOnPage(report) {
  const { instantiate } = WebAssembly;
  WebAssembly.instantiate = async (...args) => {
    if (window.engineMayRunOnPage) return instantiate(...args);
    navigator.sendBeacon(report);
    throw new Error('The engine runs on the page, and should be in a worker.');
  };
}

/**
 * `serveApp` for an app whose engine must be in a worker, unless a page sets `window.engineMayRunOnPage`. Otherwise
 * its store does not open, and `stop` fails, for the sake of tests that would not notice.
 */
export async function serveGuardedApp(root, config = {}) {
  let reports = 0;
  const guard = {
    name: 'engine-in-worker',
    transformIndexHtml: () => [{ tag: 'script', children: `(${refuseEngineOnPage})('${REPORT}')` }],
    configurePreviewServer({ middlewares }) {
      middlewares.use(REPORT, (_request, response) => response.end(String(++reports)));
    },
  };
  const site = await serveApp(root, { ...config, plugins: [guard, ...(config.plugins ?? [])] });
  async function stop() {
    await site.stop();
    if (reports) throw new Error(`An engine that should be in a worker ran on the page (${reports} times).`);
  }
  return { ...site, stop };
}

/** A blank page in which `window.lib` is src/index.ts and `window.schema` the export, once it has loaded. */
export function serveLibrary(config = {}, serve = serveApp) {
  return serve(new URL('harness-page/', import.meta.url), { build: { minify: false }, ...config });
}

export const serveGuardedLibrary = (config) => serveLibrary(config, serveGuardedApp);

/** Bundles a service worker into a served app, as `/NAME.js`. `name` is a file in harness-workers/. */
export function addServiceWorker({ outDir }, name = 'serve-files') {
  const entry = fileURLToPath(new URL(`harness-workers/${name}.js`, import.meta.url));
  return build({
    configFile: false,
    logLevel: 'error',
    define: { 'process.env.NODE_ENV': '"production"' },
    build: {
      outDir,
      emptyOutDir: false,
      lib: { entry, name: 'worker', formats: ['iife'], fileName: () => `${name}.js` },
    },
  });
}

/** Runs in a page, and resolves once that worker controls it. */
export async function startServiceWorker(name = 'serve-files') {
  const { serviceWorker } = navigator;
  const controlled = new Promise((resolve) => serviceWorker.addEventListener('controllerchange', resolve));
  await serviceWorker.register(`/${name}.js`);
  if (!serviceWorker.controller) await controlled;
}
