import { afterAll, afterEach, beforeAll, beforeEach, expect, it } from 'vitest';
import { serveGuardedApp } from '../browser/harness-pages.js';
import { INSECURE_HOST, describeBrowser, launchBrowser } from '../browser/harness.js';
import { keysWithSecrets } from '../engines/encryption-case.js';
import { startProxy } from '../server/index.js';
import { useWorld } from '../support/world.js';

describeBrowser('encryption through the worker', () => {
  const world = useWorld();
  let browser, site, context, net;
  beforeAll(async () => {
    const config = { preview: { allowedHosts: [INSECURE_HOST] } };
    site = await serveGuardedApp(new URL('../engines/page/', import.meta.url), config);
    browser = await launchBrowser();
  });
  afterAll(() => Promise.all([browser?.close(), site?.stop()]));
  beforeEach(async () => {
    context = await browser.newContext();
    net = await startProxy(world.server.url);
  });
  afterEach(() => Promise.all([context.close(), net.stop()]));

  async function openTab(options, url = site.url) {
    const tab = await context.newPage();
    await tab.goto(url);
    await tab.evaluate((given) => connect(given), { url: net.url, name: 'shop', ...options });
    return tab;
  }
  const create = (title) => posts.create({ title, files: [new File([title], 'a.txt')] }, QUEUE);

  it.each(['IndexedDB', 'localforage'])(
    'converts %s in two tabs beside a plain one, and sends every write after they are killed',
    async (storage) => {
      net.mode = 'offline';
      const plain = await openTab({ storage });
      await plain.evaluate(create, 'secret 0');
      expect(await plain.evaluate(keysWithSecrets, 'shop')).not.toEqual([]);

      const keyed = { storage, keyWord: 'right' };
      const tabs = await Promise.all([openTab(keyed), openTab(keyed)]);
      await Promise.all(tabs.map((tab, n) => tab.evaluate(create, `secret ${n + 1}`)));
      expect(await plain.evaluate(() => failureOf(posts.create({ title: 'secret' }, QUEUE)))).toBe(
        'missing-key',
      );
      expect(await plain.evaluate(keysWithSecrets, 'shop')).toEqual([]);
      await Promise.all([plain, ...tabs].map((tab) => tab.close()));

      net.mode = 'online';
      await (await openTab(keyed)).evaluate(() => pb.sync.now());
      const sent = await world.onServer('posts', { sort: 'title' });
      const download = async (one) => (await fetch(world.admin.files.getURL(one, one.files[0]))).text();
      expect(await Promise.all(sent.map(download))).toEqual(['secret 0', 'secret 1', 'secret 2']);
    },
  );

  it('stores nothing on a plain-HTTP page, says why, and works online', async () => {
    await world.seed('posts', [{ title: 'secret' }]);
    const tab = await openTab({ keyWord: 'right' }, site.url.replace('127.0.0.1', INSECURE_HOST));
    expect(await tab.evaluate(() => failureOf(pb.ready))).toBe('no-webcrypto');
    expect(await tab.evaluate(() => postTitles())).toEqual(['secret']);
    expect(await tab.evaluate(() => storage.keys())).toEqual([]);
  });
});
