import { afterAll, beforeAll, expect, it } from 'vitest';
import { startProxy } from '../server/index.js';
import { titles, useWorld } from '../support/world.js';
import { describeBrowser, launchBrowser, serveGuardedLibrary } from './harness.js';

describeBrowser('the browser loses and regains its network', () => {
  const world = useWorld();
  let browser, site;
  beforeAll(async () => void ([browser, site] = await Promise.all([launchBrowser(), serveGuardedLibrary()])));
  afterAll(() => Promise.all([browser?.close(), site?.stop()]));

  it('and its events alone tell the client, which then drains', async () => {
    const context = await browser.newContext();
    const page = await context.newPage();
    await page.goto(site.url);
    await page.waitForFunction(() => window.lib);
    await page.evaluate((url) => {
      // No probe is due by itself while the test lasts.
      window.pb = new lib.PocketBase(url, { schema, sync: { retryDelay: 60_000 } });
      return pb.ready;
    }, world.server.url);

    await context.setOffline(true);
    await expect.poll(() => page.evaluate(async () => (await pb.sync.getStatus()).isOnline)).toBe(false);
    await page.evaluate(() => pb.collection('posts').create({ title: 'in a tunnel' }));
    await context.setOffline(false);
    await expect.poll(async () => titles(await world.onServer('posts'))).toEqual(['in a tunnel']);
  });

  it("but nginx's 413, which shows as a network error across origins, parks the upload with a hint", async ({
    onTestFinished,
  }) => {
    const net = await startProxy(world.server.url);
    onTestFinished(() => net.stop());
    net.always(({ headers }) => headers['content-length'] > 1_048_576, 'nginx-413');
    const page = await (await browser.newContext()).newPage();
    await page.goto(site.url);
    await page.waitForFunction(() => window.lib);
    await page.evaluate(async (url) => {
      window.pb = new lib.PocketBase(url, { schema, sync: { retryDelay: 20 } });
      await pb
        .collection('posts')
        .create({ title: 'large', files: new File([new Uint8Array(2_000_000)], 'a.bin') });
      await pb.collection('posts').create({ title: 'later' });
    }, net.url);

    await expect
      .poll(() => page.evaluate(() => pb.sync.list()))
      .toMatchObject([{ state: 'failed', error: { status: 0, message: expect.stringContaining('nginx') } }]);
    expect(titles(await world.onServer('posts'))).toEqual(['later']);
  });
});
