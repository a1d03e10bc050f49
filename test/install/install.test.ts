import { existsSync } from 'node:fs';
import { cp } from 'node:fs/promises';
import { join } from 'node:path';
import { createServer, preview } from 'vite';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { describeBrowser, launchBrowser } from '../browser/harness.js';
import { startProxy, startServer } from '../server/index.js';
import { copiesSentBy, IN_A_WORKER, watchEngine } from './engine-watch.js';
import { installApp, SOURCES } from './installed-app.js';

describe.each(Object.keys(SOURCES))('installed from %s', (source) => {
  let app, server;

  beforeAll(async () => {
    server = await startServer();
    app = await installApp(source);
  });
  afterAll(() => Promise.all([app?.remove(), server?.stop()]));

  async function expectJobDone(title, outcome) {
    expect(outcome).toEqual({ queried: 1, found: 1, queued: 2, left: 0 });
    const filter = server.admin.filter('title = {:title}', { title });
    expect(await server.admin.collection('posts').getFullList({ filter })).toHaveLength(2);
  }

  it.each(['node-import.js', 'node-require.cjs'])('runs in %s', async (script) => {
    const { stdout } = await app.run('node', script, server.url, script);
    await expectJobDone(script, JSON.parse(stdout));
  });

  it('shares nothing between clients on a server, and lets the process end', async () => {
    await server.admin.collection('posts').create({ title: 'Rendered' });
    const { totalItems } = await server.admin.collection('posts').getList();
    const { stdout } = await app.run('node', 'server-rendering.js', server.url);
    expect(JSON.parse(stdout)).toEqual({ fetched: totalItems, next: 0 });
  });

  it('brings its command', async () => {
    const { stdout } = await app.run('npx', '--no', 'pocketbase-offline', 'schema', 'pb_schema.json');
    expect(JSON.parse(stdout).map(({ name }) => name)).toContain('posts');
  });

  it('brings no framework', () => {
    expect(
      ['sql.js', 'react', 'vue', 'workbox-core'].filter((name) =>
        existsSync(join(app.dir, 'node_modules', name)),
      ),
    ).toEqual(['sql.js']);
  });

  // Both sources install the same files, so the compiler and the bundlers need to see only one.
  if (source !== 'a tarball') return;

  it("brings types that are sound, and that fit an app's types for the SDK", async () => {
    const flags = '--noEmit --strict --target es2022 --module nodenext --resolveJsonModule';
    const files = ['types.ts', 'sdk-types.ts', 'entry-points.ts'];
    const report = await app.run('npx', 'tsc', ...flags.split(' '), ...files).then(
      ({ stdout }) => stdout,
      ({ message }) => message,
    );
    // drizzle-orm's declarations name drivers that are not installed.
    const errors = report.split('\n').filter((line) => /error TS\d+/.test(line));
    expect(errors.filter((line) => !line.startsWith('node_modules/drizzle-orm/'))).toEqual([]);
    expect(report === '' || errors.length > 0, report).toBe(true);
  });

  // As Next.js does for its server.
  it('runs in a webpack build for Node', async () => {
    await app.run('node', 'webpack-build.js', 'node');
    const { stdout } = await app.run('node', 'server/main.cjs', server.url, 'webpack for Node');
    await expectJobDone('webpack for Node', JSON.parse(stdout));
  });

  describeBrowser('in a browser', () => {
    const local = { host: '127.0.0.1', port: 0 };

    /** Gives where the engine ran, and how often it was downloaded. `ownWorker` is the URL of the app's own. */
    async function runJobAt(host, path, ownWorker?) {
      onTestFinished(() => host.close());
      const site = await startProxy(new URL(host.resolvedUrls.local[0]).origin);
      onTestFinished(() => site.stop());
      const browser = await launchBrowser();
      onTestFinished(() => browser.close());
      const page = await browser.newPage();
      const engine = await watchEngine(page);
      await page.goto(site.url + path);
      const title = path + (ownWorker ?? '');
      const outcome = await page.evaluate(
        ([options, script]) => {
          const worker = () => new Worker(script, { type: 'module', name: 'pocketbase-offline' });
          return window.run({ ...options, ...(script && { worker }) });
        },
        [{ url: server.url, title }, ownWorker],
      );
      await expectJobDone(title, outcome);
      return { ...(await engine()), copies: await copiesSentBy(site) };
    }

    const copies = { engine: 1, sqlite: 1 };

    const serveBuilds = () =>
      preview({ root: app.dir, appType: 'mpa', build: { outDir: 'site' }, preview: local });

    it('runs in a Vite build under a sub-path', async () => {
      const { stderr } = await app.run(
        'npx',
        'vite',
        'build',
        '--base=/some/path/',
        '--outDir=site/some/path',
      );
      expect(stderr).not.toContain('externalized');
      expect(await runJobAt(await serveBuilds(), '/some/path/')).toEqual({ ...IN_A_WORKER, copies });
    });

    it("runs under Vite's development server", async () => {
      const site = await createServer({
        root: app.dir,
        server: local,
        optimizeDeps: { entries: 'index.html' },
      });
      expect(await runJobAt(await site.listen(), '/')).toEqual({ ...IN_A_WORKER, copies });
    });

    it('runs from one file, with no bundler', async () => {
      const folder = join(app.dir, 'site/plain');
      await cp(
        join(app.dir, 'node_modules/pocketbase-offline/dist/standalone.js'),
        join(folder, 'standalone.js'),
      );
      for (const name of ['no-bundler.html', 'job.js']) await cp(join(app.dir, name), join(folder, name));
      const run = async (ownWorker?) => runJobAt(await serveBuilds(), '/plain/no-bundler.html', ownWorker);
      expect(await run()).toEqual({ thread: 'page', warnings: [], copies });
      expect(await run('standalone.js')).toMatchObject(IN_A_WORKER);
    });

    it('runs in a webpack build', async () => {
      await app.run('node', 'webpack-build.js');
      expect(await runJobAt(await serveBuilds(), '/webpack/')).toEqual({ ...IN_A_WORKER, copies });
    });

    it("runs on the page in an esbuild bundle and says why, or in the app's own worker", async () => {
      const flags = '--bundle --splitting --format=esm --outdir=site/esbuild';
      await app.run('npx', 'esbuild', 'browser.js', 'own-worker.js', ...flags.split(' '));
      await cp(join(app.dir, 'index.html'), join(app.dir, 'site/esbuild/index.html'));
      const run = async (ownWorker?) => runJobAt(await serveBuilds(), '/esbuild/', ownWorker);
      expect(await run()).toEqual({
        thread: 'page',
        warnings: expect.arrayContaining([expect.stringContaining('its script could not be loaded')]),
        copies,
      });
      expect(await run('own-worker.js')).toEqual({ ...IN_A_WORKER, copies });
    });
  });
});
