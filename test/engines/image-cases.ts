import { expect, it } from 'vitest';
import { startServiceWorker } from '../browser/harness-pages.js';
import { photo } from '../files/samples.js';

export function imageCases(stage) {
  const { world } = stage;

  it('shows an unsent photo through getURL: at once, after a reload, and after the rename', async () => {
    const tab = await stage.openTab();
    stage.net.mode = 'offline';
    const atOnce = await tab.evaluate(async () => {
      const post = await posts.create({ title: 'photo', files: [await drawPhoto(30)] });
      return widthAt(pb.files.getURL(post, post.files[0]));
    });
    await stage.reload(tab);
    const reloaded = await tab.evaluate(async () => {
      [window.post] = await posts.getFullList();
      window.url = pb.files.getURL(post, post.files[0]);
      return widthAt(`${url}?thumb=100x100`);
    });
    stage.net.mode = 'online';
    const renamed = await tab.evaluate(async () => {
      await pb.sync.now();
      const now = pb.files.getURL(post, post.files[0]);
      return [await widthAt(url), await widthAt(now), now.startsWith(pb.baseURL)];
    });
    expect([atOnce, reloaded, renamed]).toEqual([30, 30, [30, 30, true]]);
  });

  if (stage.isPrivate) return;

  it('answers file URLs from a service worker', async () => {
    const [post] = await world.seed('posts', [{ title: 'photo', files: [photo()] }]);
    await stage.addServiceWorker();
    const tab = await stage.openTab();
    await tab.evaluate(startServiceWorker);
    try {
      const url = `${stage.net.url}/api/files/posts/${post.id}/${post.files[0]}`;
      expect(await tab.evaluate((url) => widthAt(url), url)).toBe(200);
      await expect.poll(() => tab.evaluate((post) => isKept(post, post.files[0]), post)).toBe(true);

      stage.net.mode = 'offline';
      await stage.reload(tab);
      const offline = await tab.evaluate(async (url) => {
        const unsent = await posts.create({ title: 'unsent', files: [await drawPhoto(30)] });
        const part = await fetch(url, { headers: { Range: 'bytes=1-3' } });
        return [
          await widthAt(`${url}?thumb=100x100`),
          await widthAt(`${pb.baseURL}/api/files/posts/${unsent.id}/${unsent.files[0]}`),
          [part.status, await part.text()],
        ];
      }, url);
      expect(offline).toEqual([200, 30, [206, 'PNG']]);
    } finally {
      await tab.evaluate(async () => (await navigator.serviceWorker.ready).unregister());
    }
  });
}
