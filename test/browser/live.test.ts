import { afterAll, afterEach, beforeAll, beforeEach, expect, it } from 'vitest';
import { startProxy } from '../server/index.js';
import { useWorld } from '../support/world.js';
import { describeBrowser, launchBrowser, serveGuardedLibrary } from './harness.js';

describeBrowser('live values in Chromium', () => {
  const world = useWorld();
  let browser, site, context, net;
  beforeAll(async () => {
    site = await serveGuardedLibrary();
    browser = await launchBrowser();
  });
  afterAll(() => Promise.all([browser?.close(), site?.stop()]));
  beforeEach(async () => {
    net = await startProxy(world.server.url);
    context = await browser.newContext();
  });
  afterEach(() => Promise.all([context.close(), net.stop()]));

  async function openTab() {
    const page = await context.newPage();
    await page.goto(site.url);
    await page.waitForFunction(() => window.lib);
    await page.evaluate(
      (url) => (window.pb = new lib.default(url, { schema, sync: { retryDelay: 50 } })).ready,
      net.url,
    );
    return page;
  }

  async function watchPosts() {
    const page = await openTab();
    await page.evaluate(() => {
      window.seen = [];
      const posts = pb.collection('posts').watchRecords({ sort: 'title' });
      posts.subscribe((records) => seen.push(records.map(({ title }) => title).join()));
    });
    const shows = (expected) => expect.poll(() => page.evaluate(() => seen.at(-1))).toBe(expected);
    return { page, shows };
  }

  it("a watcher and a search follow another tab's writes, offline", async () => {
    const [{ id }] = await world.seed('posts', [{ title: 'apple' }]);
    const { page, shows } = await watchPosts();
    await shows('apple');
    const writer = await openTab();
    const found = (text) => page.evaluate(async (words) => (await pb.search(words)).length, text);
    expect(await found('banana')).toBe(0);
    net.mode = 'offline';

    await writer.evaluate(() => pb.collection('posts').create({ title: 'bananas' }));
    await shows('apple,bananas');
    expect(await found('banana')).toBe(1);
    await writer.evaluate((post) => pb.collection('posts').update(post, { title: 'cherry' }), id);
    await shows('bananas,cherry');
    await writer.evaluate((post) => pb.collection('posts').delete(post), id);
    await shows('bananas');

    await writer.close();
    net.mode = 'online';
    await expect
      .poll(() => world.onServer('posts'), { timeout: 25_000 })
      .toMatchObject([{ title: 'bananas' }]);
    await shows('bananas');
  });

  it("a watcher follows the server through the browser's own EventSource, across a cut", async () => {
    const { shows } = await watchPosts();
    await world.seed('posts', [{ title: 'a' }]);
    await shows('a');
    net.mode = 'offline';
    await world.seed('posts', [{ title: 'b' }]);
    net.mode = 'online';
    await shows('a,b');
    await world.seed('posts', [{ title: 'c' }]);
    await shows('a,b,c');
  });

  it("an SQL watcher follows another tab's table", async () => {
    const [reader, writer] = [await openTab(), await openTab()];
    await writer.evaluate(() => pb.db.migrate(['CREATE TABLE notes (text)']));
    await reader.evaluate(
      () => void pb.db.watch('SELECT * FROM notes').subscribe((rows) => (window.rows = rows)),
    );
    await writer.evaluate(() => pb.db.execute("INSERT INTO notes VALUES ('hello')"));
    await expect.poll(() => reader.evaluate(() => window.rows)).toEqual([{ text: 'hello' }]);
  });
});
