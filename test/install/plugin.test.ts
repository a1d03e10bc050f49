import { cp, mkdir, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { VitePWA } from 'vite-plugin-pwa';
import { afterAll, afterEach, beforeAll, expect, it, onTestFinished } from 'vitest';
import { describeBrowser } from '../browser/harness.js';
import { developer } from '../devtools/devtools-page.js';
import { schema, startProxy, startServer } from '../server/index.js';
import { copiesIn, IN_A_WORKER } from './engine-watch.js';
import { installApp } from './installed-app.js';
import { openPhone, photo } from './phone.js';

const LOOPBACK = { host: '127.0.0.1', port: 0 };

describeBrowser('the Vite plugin', () => {
  let app, server, api, vite, offline, post, warnings;

  beforeAll(async () => {
    [app, server] = await Promise.all([installApp('a tarball', 'plain-app'), startServer()]);
    api = await startProxy(server.url);
    const installed = (path) => import(pathToFileURL(join(app.dir, 'node_modules', path)).href);
    vite = await installed('vite/dist/node/index.js');
    ({ default: offline } = await installed('pocketbase-offline/dist/vite/index.js'));
    post = await server.admin
      .collection('posts')
      .create({ title: 'Harbour', files: new File([photo()], 'a.png') });
  });
  afterEach(() => rm(join(app.dir, 'public'), { recursive: true, force: true }));
  afterAll(() => Promise.all([app?.remove(), api?.stop(), server?.stop()]));

  async function put(path, content) {
    await mkdir(dirname(join(app.dir, path)), { recursive: true });
    await writeFile(join(app.dir, path), content);
  }

  function configWith(options, { plugins = [], ...rest } = {}) {
    warnings = [];
    return {
      root: app.dir,
      configFile: false,
      customLogger: { ...vite.createLogger('error'), warn: (message) => warnings.push(message) },
      plugins: [offline({ schema: 'pb_schema.json', ...options }), ...plugins],
      build: { minify: false, reportCompressedSize: false, chunkSizeWarningLimit: Infinity },
      server: LOOPBACK,
      preview: LOOPBACK,
      ...rest,
    };
  }

  async function openBuild(config, prepare = (_site) => {}) {
    await vite.build(config);
    const host = await vite.preview(config);
    onTestFinished(() => host.close());
    const site = await startProxy(new URL(host.resolvedUrls.local[0]).origin);
    onTestFinished(() => site.stop());
    prepare(site);
    const phone = await openPhone([site, api]);
    const home = site.url + (config.base?.replace(/^\./, '') ?? '/');
    await phone.page.goto(home);
    return { ...phone, site, home };
  }

  const textAt = (page, url) => page.evaluate(async (url) => (await fetch(url)).text(), url);

  /** Reads the post and shows its image. Gives its title and the image's width. */
  const showPost = (page) =>
    page.evaluate(
      async ([url, id]) => {
        window.pb ??= new PocketBase(url);
        const record = await pb.collection('posts').getOne(id);
        const image = Object.assign(new Image(), { src: pb.files.getURL(record, record.files[0]) });
        await image.decode();
        // Resolves once the file is stored.
        await pb.files.getFileData(record, record.files[0]);
        return [record.title, image.naturalWidth];
      },
      [api.url, post.id],
    );

  async function expectToWorkOffline(phone, path = 'never/visited', thread = 'worker') {
    await phone.untilControlled();
    expect(await showPost(phone.page)).toEqual(['Harbour', 100]);
    await phone.page.evaluate(() => pb.close());
    await phone.setAirplaneMode(true);
    await phone.page.goto(phone.home + path);
    expect(await showPost(phone.page)).toEqual(['Harbour', 100]);
    expect((await phone.engine()).thread).toBe(thread);
    expect((await phone.cachedUrls()).filter((url) => url.includes('/api/'))).toEqual([]);
  }

  it('gives the app this client under the development server, and follows the schema file', async () => {
    const dev = await (await vite.createServer(configWith({ requestPolicy: 'cacheOnly' }))).listen();
    onTestFinished(() => dev.close());
    onTestFinished(() => put('pb_schema.json', JSON.stringify(schema)));
    const { page, engine } = await openPhone([]);
    await page.goto(dev.resolvedUrls.local[0]);

    const seen = await page.evaluate(async (url) => {
      const store = new sdk.BaseAuthStore();
      class Own extends PocketBase {}
      const pb = new Own(url, store, 'fr');
      const refusal = await pb
        .collection('posts')
        .create({})
        .catch((error) => error);
      return {
        isOneClass: PocketBase === Offline,
        constructed: [pb instanceof Own, pb.authStore === store, pb.lang, pb.requestPolicy],
        overridden: new PocketBase(url, { requestPolicy: 'networkFirst' }).requestPolicy,
        refusal: [refusal instanceof sdk.ClientResponseError, refusal.response.data.title.code],
        workers: (await navigator.serviceWorker.getRegistrations()).length,
        names: Object.keys(sdk),
      };
    }, api.url);
    expect(seen).toEqual({
      isOneClass: true,
      constructed: [true, true, 'fr', 'cacheOnly'],
      overridden: 'networkFirst',
      refusal: [true, 'validation_required'],
      workers: 0,
      names: expect.arrayContaining(Object.keys(await import('pocketbase-0.22'))),
    });
    expect(await engine()).toEqual(IN_A_WORKER);

    const reloaded = page.waitForEvent('load');
    await put(
      'pb_schema.json',
      JSON.stringify([{ name: 'posts', fields: [{ name: 'added', type: 'bool' }] }]),
    );
    await reloaded;
    const created = await page.evaluate((url) => new PocketBase(url).collection('posts').create({}), api.url);
    expect(created.added).toBe(false);
  });

  it('adds the devtools under the development server, and not to a build', async () => {
    const config = configWith({ devtools: { open: true } });
    const host = await (await vite.createServer(config)).listen();
    onTestFinished(() => host.close());
    const { page } = await openPhone([]);
    await page.goto(host.resolvedUrls.local[0]);
    await page.evaluate((url) => new PocketBase(url).collection('posts').getList(), api.url);
    await expect.poll(developer(page).rows).toContainEqual(expect.stringMatching(/getList posts .*network/));
    expect(await page.locator('pb-devtools').count()).toBe(1);

    const { output } = await vite.build(configWith({ devtools: true }));
    expect(output.filter(({ code }) => code?.includes('requestPolicy'))).not.toEqual([]);
    expect(output.filter(({ code }) => code?.includes('pb-devtools'))).toEqual([]);
  });

  it('precaches a build under a sub-path, and leaves the server in charge while it answers', async () => {
    await put('public/logo é@2x.svg', '<svg>1</svg>');
    await put('public/host-settings.json', '{}');
    await put('public/api/report.json', '{}');
    await put('public/gallery/one.png', photo());
    await put('public/huge.png', Buffer.alloc(3_000_000));
    const config = configWith(
      { serviceWorker: { exclude: [/^gallery\//], timeout: 3000 }, search: { '*': { language: 'de' } } },
      { base: '/a/b/' },
    );
    const phone = await openBuild(config, (site) =>
      site.always(({ url }) => url.endsWith('host-settings.json'), { status: 403 }),
    );
    const { page, site, home } = phone;
    expect(warnings).toEqual([expect.stringContaining('huge.png is larger than 2 MB')]);
    await expectToWorkOffline(phone);

    const logo = `${home}logo é@2x.svg`;
    expect(await textAt(page, logo)).toBe('<svg>1</svg>');
    expect((await phone.cachedUrls()).join()).not.toMatch(/gallery|huge|host-settings/);
    // The stemmers are a script that no page has loaded yet.
    expect(await page.evaluate(() => pb.search('harbour'))).toHaveLength(1);
    const scripts = await Promise.all((await phone.cachedUrls()).map((url) => textAt(page, url)));
    expect(copiesIn(scripts)).toEqual({ engine: 1, sqlite: 1 });
    expect(scripts.join()).toContain('idx_posts_views');
    expect(scripts.join()).not.toContain('verificationTemplate');

    await phone.setAirplaneMode(false);
    site.once(({ url }) => url.endsWith('/rendered'), {
      reply: { status: 200, type: 'text/html', body: '<title>Server</title>' },
    });
    await page.goto(`${home}rendered`);
    expect(await page.title()).toBe('Server');
    for (const fault of ['hang', { gateway: 502 }]) {
      site.once(({ url }) => url.endsWith('/rendered'), fault);
      await page.goto(`${home}rendered`);
      expect(await page.title()).toBe('Plain');
    }

    await put('public/next.svg', '<svg>2</svg>');
    await rm(join(app.dir, 'public/logo é@2x.svg'));
    await vite.build(configWith({ serviceWorker: true }, { base: '/a/b/' }));
    await page.evaluate(async () => void (await (await navigator.serviceWorker.ready).update()));
    await expect.poll(async () => (await phone.cachedUrls()).join()).not.toContain('logo');
    await phone.setAirplaneMode(true);
    expect(await textAt(page, `${home}next.svg`)).toBe('<svg>2</svg>');
    await expect(page.goto(`${home}api/health`)).rejects.toThrow('net::');
  });

  it('works with a relative base, and with the engine on the page', async () => {
    const phone = await openBuild(configWith({ serviceWorker: true, worker: false }, { base: './' }));
    await expectToWorkOffline(phone, '?from=home#/route', 'page');
    // The worker's script has a copy of the SDK's error class.
    const isTheApps = await phone.page.evaluate(() =>
      pb
        .collection('posts')
        .create({})
        .catch((error) => error instanceof sdk.ClientResponseError),
    );
    expect(isTheApps).toBe(true);
  });

  it("adds to vite-plugin-pwa's worker", async () => {
    const pwa = VitePWA({ registerType: 'autoUpdate', manifest: false });
    const phone = await openBuild(configWith({ serviceWorker: true }, { plugins: [pwa] }));
    await expectToWorkOffline(phone);
    expect(await phone.page.evaluate(() => caches.keys())).toEqual([
      expect.stringMatching(/^workbox-precache/),
    ]);
  });

  it('adds to a hand-written worker that takes every request', async () => {
    await cp(join(import.meta.dirname, 'greedy-worker.js'), join(app.dir, 'public/mine.js'));
    const phone = await openBuild(configWith({ serviceWorker: { filename: 'mine.js' } }));
    await phone.page.evaluate(async () => void (await navigator.serviceWorker.register('/mine.js')));
    await expectToWorkOffline(phone);
    expect(await textAt(phone.page, '/whose')).toBe("the app's");
  });

  it('does not displace a worker that it was not told of, and says so', async () => {
    await cp(join(import.meta.dirname, 'greedy-worker.js'), join(app.dir, 'public/mine.js'));
    const first = "<script>navigator.serviceWorker.register('/mine.js')</script>";
    const { page, untilControlled } = await openBuild(configWith({ serviceWorker: true }), (site) =>
      site.once(({ url }) => url === '/', { reply: { status: 200, type: 'text/html', body: first } }),
    );
    await untilControlled();
    const warned = page.waitForEvent('console', (message) => message.type() === 'warning');
    await page.reload();
    expect((await warned).text()).toMatch(/mine\.js is there already.*serviceWorker\.filename/);
    expect(await textAt(page, '/whose')).toBe("the app's");
  });

  it.each([
    [{ schema: 'absent.json' }, {}, /Cannot read .*absent\.json\. There is no such file/],
    [{ serviceWorker: { filename: 'absent.js' } }, {}, 'the build has no absent.js'],
    [{ serviceWorker: true }, { base: 'http://127.0.0.1:1/' }, 'at a path of its own site'],
  ])('fails the build for %j %j', async (options, config, message) => {
    await expect(vite.build(configWith(options, config))).rejects.toThrow(message);
  });
});
