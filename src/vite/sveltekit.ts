import { existsSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { type ResolvedConfig, loadEnv } from 'vite';
import { messageOf } from '../support/errors.js';
import type { ServiceWorkerOptions } from './options.js';
import { type Site, listFiles } from './precache-list.js';

/** A page with no route and no data in it, so that it is nobody's and can show any address. */
const SHELL = 'offline-shell.html';

/** The part of SvelteKit's `Builder` that is needed. */
interface Builder {
  generateFallback(path: string): Promise<void>;
}

/** The part of SvelteKit's config that is needed. */
interface KitConfig {
  adapter?: { adapt(builder: Builder): Promise<void> | void } | null;
  appDir: string;
  outDir: string;
  env: { dir: string };
  files: { assets: string; serviceWorker: string };
  paths: { assets: string; base: string };
}

/** What the service worker must know of a SvelteKit app. */
export interface SvelteKit {
  /** The app's path, which ends with a slash. */
  base: string;
  /** The URL of a CDN, or `''`. */
  assets: string;
  hasWorker: boolean;
  /** To be called ahead of SvelteKit's own `closeBundle`. */
  closeBundle?(): Promise<void>;
}

const wrappedAdapters = new WeakSet<object>();

/**
 * Describes the app, if it is a SvelteKit one, and has `finish` called once its pages are prerendered and before its
 * adapter copies them.
 */
export async function findSvelteKit(
  config: ResolvedConfig,
  options: ServiceWorkerOptions,
  finish: (site: Site) => Promise<void>,
): Promise<SvelteKit | undefined> {
  const plugin = config.plugins.find(({ name }) => name === 'vite-plugin-sveltekit-setup');
  if (!plugin) return undefined;
  const shared = plugin.api?.options as (KitConfig & { kit?: KitConfig }) | undefined;
  // Version 3 has no `kit` level, and warns when it is read.
  const kit = shared
    ? 'appDir' in shared
      ? shared
      : (shared as { kit: KitConfig }).kit
    : await loadConfig(config);
  const found: SvelteKit = {
    base: `${kit.paths.base}/`,
    assets: kit.paths.assets,
    hasWorker: ['.js', '.ts', '/index.js', '/index.ts'].some((end) =>
      existsSync(resolve(config.root, kit.files.serviceWorker + end)),
    ),
  };
  if (config.command !== 'build') return found;

  const build = async (builder: Builder): Promise<void> => {
    const output = resolve(config.root, kit.outDir, 'output');
    if (!options.fallback && options.precache !== false) await writeShell(builder, output);
    await finish(await siteIn(output, kit.appDir));
  };
  const { adapter } = kit;
  if (!shared) {
    const isBuilt = (): boolean => existsSync(resolve(config.root, kit.outDir, 'output/server/manifest.js'));
    found.closeBundle = async () =>
      config.build.ssr && isBuilt() ? build(olderBuilder(config, kit)) : undefined;
  } else if (!adapter) {
    throw new Error('serviceWorker needs a SvelteKit adapter, and the app has none.');
  } else if (!wrappedAdapters.has(adapter)) {
    // Only an adapter is handed the means to render an empty page.
    kit.adapter = { ...adapter, adapt: (builder) => build(builder).then(() => adapter.adapt(builder)) };
    wrappedAdapters.add(kit.adapter);
  }
  return found;
}

async function writeShell(builder: Builder, output: string): Promise<void> {
  try {
    await builder.generateFallback(join(output, 'client', SHELL));
  } catch (cause) {
    throw new Error(
      `SvelteKit could not render the empty page that opens offline: ${messageOf(cause)}. ` +
        "Let the server's `handle` hook pass requests on while `building`, or name a page as serviceWorker.fallback.",
      { cause },
    );
  }
}

async function siteIn(output: string, appDir: string): Promise<Site> {
  const folder = join(output, 'client');
  const files = await listFiles(folder);
  // The app asks for this to learn of a new build.
  files.delete(`${appDir}/version.json`);
  for (const [url, path] of await listFiles(join(output, 'prerendered/dependencies'))) files.set(url, path);
  for (const [name, path] of await listFiles(join(output, 'prerendered/pages'))) {
    if (name.endsWith('.html')) files.set(name.replace(/(^|\/)index\.html$|\.html$/, '$1'), path);
  }
  return {
    folder,
    files,
    // The empty page gets `$env/dynamic/public` from here.
    generated: [`${appDir}/env.js`],
    fallback: SHELL,
    isHashed: (url) => url.startsWith(`${appDir}/immutable/`),
  };
}

// Early releases of version 2 show a plugin neither their config nor their adapter. They will not change any more, so
// it is safe to call their own modules.

async function importFromKit<T>({ root }: ResolvedConfig, path: string): Promise<T> {
  const manifest = createRequire(join(root, 'package.json')).resolve('@sveltejs/kit/package.json');
  return (await import(new URL(`src/core/${path}`, pathToFileURL(manifest)).href)) as T;
}

async function loadConfig(config: ResolvedConfig): Promise<KitConfig> {
  const module = await importFromKit<{ load_config(): Promise<{ kit: KitConfig }> }>(
    config,
    'config/index.js',
  );
  return (await module.load_config()).kit;
}

function olderBuilder(config: ResolvedConfig, kit: KitConfig): Builder {
  return {
    async generateFallback(path): Promise<void> {
      const { default: render } = await importFromKit<{ default(input: object): Promise<string> }>(
        config,
        'postbuild/fallback.js',
      );
      const manifest_path = resolve(config.root, kit.outDir, 'output/server/manifest-full.js');
      await writeFile(path, await render({ manifest_path, env: loadEnv(config.mode, kit.env.dir, '') }));
    },
  };
}
