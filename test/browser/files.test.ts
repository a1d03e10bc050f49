import { afterAll, afterEach, beforeAll, beforeEach, expect, it } from 'vitest';
import { digest, isDownload, noiseFile, photo, served } from '../files/samples.js';
import { startProxy } from '../server/index.js';
import { useWorld } from '../support/world.js';
import { describeBrowser, launchBrowser, serveGuardedLibrary } from './harness.js';

/** Runs in the worker before the engine, to get hold of SQLite's memory. */
function spyOnWasm() {
  const { instantiate } = WebAssembly;
  WebAssembly.instantiate = async (...args) => {
    const result = await instantiate(...args);
    const { exports } = result.instance ?? result;
    self.heap = Object.values(exports).find((value) => value instanceof WebAssembly.Memory);
    return result;
  };
}

describeBrowser('files in Chromium', () => {
  const world = useWorld();
  let browser, site, page, net;
  beforeAll(async () => {
    site = await serveGuardedLibrary();
    browser = await launchBrowser();
  });
  afterAll(() => Promise.all([browser?.close(), site?.stop()]));
  beforeEach(async () => {
    net = await startProxy(world.server.url);
    page = await browser.newPage();
    await load();
  });
  afterEach(() => Promise.all([page.close(), net.stop()]));

  async function load() {
    await page.goto(site.url);
    await page.waitForFunction(() => window.lib);
    await page.evaluate(
      ([url, patch]) => {
        const worker = () => startWorker(patch);
        return (window.pb = new lib.default(url, { schema, worker, sync: { retryDelay: 50 } })).ready;
      },
      [net.url, String(spyOnWasm)],
    );
  }

  const drained = () =>
    expect
      .poll(() => page.evaluate(() => pb.sync.getStatus()), { timeout: 120_000 })
      .toMatchObject({ pendingCount: 0, failedCount: 0, conflictCount: 0 });

  const shownWidth = () =>
    page.evaluate(async () => {
      const [post] = await pb.collection('posts').getFullList();
      const image = new Image();
      image.src = await pb.files.getObjectURL(post, post.files[0]);
      await image.decode();
      return image.naturalWidth;
    });

  it('a photo attached offline shows after a reload, syncs, and is identical on the server', async () => {
    const file = photo();
    net.mode = 'offline';
    await page.setContent('<form><input name="title" value="photo"><input name="files" type="file"></form>');
    const buffer = Buffer.from(await file.arrayBuffer());
    await page.setInputFiles('[type=file]', { name: file.name, mimeType: file.type, buffer });
    await page.evaluate(() => pb.collection('posts').create(new FormData(document.forms[0])));
    await load();
    expect(await shownWidth()).toBe(200);

    net.mode = 'online';
    await drained();
    const [post, ...others] = await world.onServer('posts');
    expect([post.files.length, others]).toEqual([1, []]);
    expect(await digest(await served(world, post, post.files[0]))).toBe(await digest(file));
    await load();
    expect(await shownWidth()).toBe(200);
    expect(net.requests.filter(isDownload)).toEqual([]);
  });

  it(
    '200 MB go down, and up through the outbox, without growing the WASM heap',
    { timeout: 240_000 },
    async () => {
      const file = new File(Array(20).fill(noiseFile(10 * 1024 * 1024)), 'large.bin');
      const [source] = await world.seed('posts', [{ title: 'source', files: [file] }]);
      const heapSize = () => page.evaluate(() => inWorker(() => heap.buffer.byteLength));
      const before = await heapSize();
      expect(before).toBeLessThan(file.size / 4);
      await page.evaluate((post) => pb.files.getFileData(post, post.files[0]).then(() => undefined), source);

      net.mode = 'offline';
      const { id } = await page.evaluate(async (post) => {
        const blob = await pb.files.getFileData(post, post.files[0]);
        return pb.collection('posts').create({ title: 'copy', files: [new File([blob], 'copy.bin')] });
      }, source);
      net.mode = 'online';
      await drained();
      const copy = await world.admin.collection('posts').getOne(id);
      expect(await digest(await served(world, copy, copy.files[0]))).toBe(await digest(file));
      expect(await heapSize()).toBe(before);
    },
  );
});
