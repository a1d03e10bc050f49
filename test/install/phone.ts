import { crc32, deflateSync } from 'node:zlib';
import { expect, onTestFinished } from 'vitest';
import { launchBrowser } from '../browser/harness.js';
import { watchEngine } from './engine-watch.js';

/** A page in a new browser. `links` are the proxies through which it reaches the app and PocketBase. */
export async function openPhone(links) {
  const browser = await launchBrowser();
  onTestFinished(async () => {
    await browser.close();
    for (const link of links) link.mode = 'online';
  });
  const context = await browser.newContext();
  const page = await context.newPage();
  const devtools = await context.newCDPSession(page);
  return {
    page,
    engine: await watchEngine(page),
    /** The browser's own switch does not reach a service worker, and its HTTP cache would stand in for one. */
    async setAirplaneMode(isOn) {
      for (const link of links) link.mode = isOn ? 'offline' : 'online';
      await devtools.send('Network.clearBrowserCache');
      await context.setOffline(isOn);
    },
    untilControlled: () =>
      expect.poll(() => page.evaluate(() => navigator.serviceWorker.controller?.state)).toBe('activated'),
    /** The URL of everything in Cache Storage. */
    cachedUrls: () =>
      page.evaluate(async () => {
        const opened = await Promise.all((await caches.keys()).map((name) => caches.open(name)));
        return (await Promise.all(opened.map((cache) => cache.keys()))).flat().map(({ url }) => url);
      }),
  };
}

/** A black square, as a PNG. */
export function photo(size = 100) {
  const number = (value) => Buffer.from(Uint32Array.of(value).buffer).reverse();
  const chunk = (type, data) => {
    const body = Buffer.concat([Buffer.from(type), data]);
    return Buffer.concat([number(data.length), body, number(crc32(body))]);
  };
  return Buffer.concat([
    Buffer.from('\x89PNG\r\n\x1a\n', 'latin1'),
    chunk('IHDR', Buffer.concat([number(size), number(size), Buffer.of(8, 0, 0, 0, 0)])),
    chunk('IDAT', deflateSync(Buffer.alloc(size * (size + 1)))),
    chunk('IEND', Buffer.alloc(0)),
  ]);
}
