import { afterAll, afterEach, beforeAll, beforeEach, expect, it } from 'vitest';
import { storageContract } from '../store/storage-contract.js';
import { describeBrowser, launchBrowser } from './harness.js';
import { serveApp } from './harness-pages.js';

describeBrowser('the IndexedDB storage', () => {
  let browser, site, context;
  beforeAll(async () => {
    site = await serveApp(new URL('../store/page/', import.meta.url));
    browser = await launchBrowser();
  });
  afterAll(() => Promise.all([browser?.close(), site?.stop()]));
  beforeEach(async () => void (context = await browser.newContext()));
  afterEach(() => context.close());

  async function openTab(prepare) {
    const page = await context.newPage();
    if (prepare) await page.addInitScript(prepare);
    await page.goto(site.url);
    await page.waitForFunction(() => window.storage);
    return page;
  }

  it.each(Object.entries(storageContract))('%s', async (_case, { run, expected }) => {
    const page = await openTab();
    expect(await page.evaluate(`({ ${run} }).run(storage)`)).toEqual(expected);
  });

  const withoutLocks = () => delete Navigator.prototype.locks;
  it.each([
    ['as it is', 'storage', undefined],
    ['without appendItem', 'plainStorage', undefined],
    ['without appendItem or Web Locks', 'plainStorage', withoutLocks],
  ])('keeps the writes and snapshots of two tabs that are killed: %s', async (_name, kind, prepare) => {
    const tabs = [await openTab(prepare), await openTab(prepare)];
    const fill = async ([which, prefix]) => {
      const store = openStore(window[which]);
      for (let n = 0; n < 10; n++) {
        await put(store, prefix + n, n === 0 ? 3_000_000 : 10);
        if (n === 4) await store.snapshot();
      }
      void store.snapshot();
    };
    await Promise.all(tabs.map((tab, index) => tab.evaluate(fill, [kind, `tab${index}-`])));
    await Promise.all(tabs.map((tab) => tab.close()));

    const reopened = await openTab(prepare);
    expect(await reopened.evaluate((which) => idsIn(openStore(window[which])), kind)).toHaveLength(20);
  });

  it('rejects a write past the quota, and takes it once there is room', async () => {
    const page = await openTab();
    const devtools = await context.newCDPSession(page);
    await devtools.send('Storage.overrideQuotaForOrigin', { origin: site.url, quotaSize: 1_000_000 });
    await page.evaluate(() => put((window.store = openStore(storage)), 'small', 10));
    const putLarge = () => put(store, 'large', 3_000_000).catch((error) => error.name);
    expect(await page.evaluate(putLarge)).toBe('QuotaExceededError');
    expect(await page.evaluate(() => idsIn(store))).toEqual(['small']);

    await devtools.send('Storage.overrideQuotaForOrigin', { origin: site.url });
    await page.evaluate(putLarge);
    expect(await page.evaluate(() => idsIn(openStore(storage)))).toEqual(['large', 'small']);
  });

  it.each([
    ['granted', true],
    ['denied', false],
  ])('asks for persistent storage, and tells that it was %s', async (setting, expected) => {
    const page = await openTab();
    const devtools = await context.newCDPSession(page);
    const { browserContextId } = (await devtools.send('Target.getTargetInfo')).targetInfo;
    const permission = { name: 'persistent-storage' };
    await devtools.send('Browser.setPermission', { permission, setting, origin: site.url, browserContextId });
    const ask = async () => [await new PocketBase().persistStorage(), await navigator.storage.persisted()];
    expect(await page.evaluate(ask)).toEqual([expected, expected]);
  });

  it('works again after a reconnection that failed', async () => {
    const page = await openTab();
    await page.evaluate(async () => {
      await storage.setItem('key', 'value');
      // The browser has dropped the connections, and refuses new ones for a while.
      window.real = [IDBDatabase.prototype.transaction, IDBFactory.prototype.open];
      IDBDatabase.prototype.transaction = IDBFactory.prototype.open = () => {
        throw new DOMException('The connection was closed.', 'InvalidStateError');
      };
    });
    expect(await page.evaluate(() => storage.getItem('key').catch(({ name }) => name))).toBe(
      'InvalidStateError',
    );
    await page.evaluate(() => void ([IDBDatabase.prototype.transaction, IDBFactory.prototype.open] = real));
    expect(await page.evaluate(() => storage.getItem('key'))).toBe('value');
  });

  it('answers the reads that share a transaction with one that fails', async () => {
    const page = await openTab();
    const outcomes = await page.evaluate(async () => {
      for (const key of ['before', 'after']) await storage.setItem(key, key);
      // No read can be made to fail, so a write that breaks a constraint stands in for one.
      const { transaction: begin } = IDBDatabase.prototype;
      const { get } = IDBObjectStore.prototype;
      IDBDatabase.prototype.transaction = function (store, mode) {
        return Object.defineProperty(begin.call(this, store, 'readwrite'), 'mode', { value: mode });
      };
      IDBObjectStore.prototype.get = function (key) {
        return key === 'lost' ? this.add('', 'before') : get.call(this, key);
      };
      return Promise.all(
        ['before', 'lost', 'after'].map((key) => storage.getItem(key).catch(({ name }) => name)),
      );
    });
    expect(outcomes).toEqual(['before', 'ConstraintError', 'after']);
  });

  it("starts afresh when the site's data is cleared under an open tab", async () => {
    const page = await openTab();
    await page.evaluate(() => put((window.store = openStore(storage)), 'cleared', 10));
    const devtools = await context.newCDPSession(page);
    await devtools.send('Storage.clearDataForOrigin', { origin: site.url, storageTypes: 'indexeddb' });

    // Writes are rejected while the browser is closing the connection.
    await expect.poll(() => page.evaluate(() => put(store, 'new', 10).catch(String))).toBe(1);
    const other = await openTab();
    expect(await other.evaluate(() => idsIn(openStore(storage)))).toEqual(['new']);
  });
});
