import { readFile, writeFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { describeBrowser, launchBrowser, serveLibrary } from '../browser/harness.js';
import { startServer } from '../server/index.js';
import { mainJob } from './app/job.js';
import { IN_A_WORKER, watchEngine } from './engine-watch.js';
import { checkout } from './run.js';

const BUILT_PACKAGE = { find: /^.*\/src\/index\.js$/, replacement: join(checkout, 'dist/index.js') };
const EMPTY_MODULE = new Uint8Array([0, 0x61, 0x73, 0x6d, 1, 0, 0, 0]);

describeBrowser('loading SQLite', () => {
  let browser, site, server, policy, engine;

  beforeAll(async () => {
    const sendPolicy = (_request, response, next) => {
      if (policy) response.setHeader('content-security-policy', policy);
      next();
    };
    const plugins = [
      { name: 'policy', configurePreviewServer: ({ middlewares }) => void middlewares.use(sendPolicy) },
    ];
    [browser, server, site] = await Promise.all([
      launchBrowser(),
      startServer(),
      serveLibrary({ appType: 'mpa', plugins, resolve: { alias: [BUILT_PACKAGE] } }),
    ]);

    const wasm = await readFile(createRequire(import.meta.url).resolve('sql.js/dist/sql-wasm-browser.wasm'));
    const files = {
      'sqlite.wasm': wasm,
      'truncated.wasm': wasm.subarray(0, 50_000),
      'other.wasm': EMPTY_MODULE,
    };
    for (const [name, bytes] of Object.entries(files)) await writeFile(join(site.outDir, name), bytes);
  });
  afterAll(() => Promise.all([browser?.close(), site?.stop(), server?.stop()]));

  async function openPage(contentSecurityPolicy?) {
    policy = contentSecurityPolicy;
    const page = await browser.newPage();
    onTestFinished(() => page.close());
    await page.addInitScript(() => {
      window.violations = [];
      addEventListener('securitypolicyviolation', (event) => violations.push(event.violatedDirective));
    });
    engine = await watchEngine(page);
    await page.goto(site.url);
    return page;
  }

  const openingError = (page, options = {}) =>
    page.evaluate(
      ([url, options]) => {
        window.pb = new lib.default(url, { schema, ...options });
        return pb.ready.then(
          () => 'opened',
          (error) => error.message,
        );
      },
      [server.url, options],
    );

  it.each([{}, { wasmUrl: '/sqlite.wasm' }])('works under the documented policy with %o', async (options) => {
    const manual = await readFile(new URL('../../docs/installing.md', import.meta.url), 'utf8');
    const documented = manual.match(/^Content-Security-Policy: (.*)$/m)![1];
    const page = await openPage(documented.replaceAll('https://pb.example.com', server.url));
    const scripts: string[] = [];
    page.on('request', (request) => scripts.push(request.url()));

    const job = JSON.stringify({ url: server.url, title: 'Strict', ...options });
    const outcome = await page.evaluate(`(${mainJob})(lib.default, { schema, ...${job} })`);

    expect(outcome).toEqual({ queried: 1, found: 1, queued: 2, left: 0 });
    expect(await page.evaluate('violations')).toEqual([]);
    expect(scripts.some((url) => url.includes('-inline'))).toBe(!options.wasmUrl);
    expect(await engine()).toEqual(IN_A_WORKER);
  });

  it('runs on the page where workers are forbidden, and says so', async () => {
    const page = await openPage("worker-src 'none'");
    expect(await openingError(page)).toBe('opened');
    expect(await engine()).toEqual({
      thread: 'page',
      warnings: [expect.stringContaining('the engine runs on the page')],
    });
  });

  it('fails to open where WebAssembly is forbidden, and still reads online', async () => {
    await server.admin.collection('tags').create({ label: 'online' });
    const page = await openPage(`default-src 'self'; connect-src ${server.url}`);
    expect(await openingError(page)).toMatch(/Content Security Policy/i);
    expect(await page.evaluate(() => pb.collection('tags').getFullList())).toMatchObject([
      { label: 'online' },
    ]);
  });

  it.each(['/absent.wasm', '/index.html', '/truncated.wasm', '/other.wasm'])(
    'names %s in its error, and leaves stored data alone',
    async (wasmUrl) => {
      const page = await openPage();
      await openingError(page);
      await page.evaluate(() =>
        pb.collection('posts').create({ title: 'Kept' }, { requestPolicy: 'cacheOnly' }),
      );

      await page.reload();
      expect(await openingError(page, { wasmUrl })).toContain(wasmUrl);

      await page.reload();
      expect(await openingError(page, { wasmUrl: '/sqlite.wasm' })).toBe('opened');
      const kept = await page.evaluate(() =>
        pb.collection('posts').getFullList({ requestPolicy: 'cacheOnly' }),
      );
      expect(kept).toMatchObject([{ title: 'Kept' }]);
    },
  );
});
