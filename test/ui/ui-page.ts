import { readFileSync } from 'node:fs';
import { compile } from 'svelte/compiler';
import { afterAll, afterEach, beforeAll, beforeEach, expect } from 'vitest';
import { launchBrowser } from '../browser/harness.js';
import { serveGuardedApp } from '../browser/harness-pages.js';
import { startProxy, startServer } from '../server/index.js';

const svelte = {
  name: 'svelte',
  transform: (source, filename) => (filename.endsWith('.svelte') ? compile(source, { filename }).js : null),
};

export const photo = () =>
  new File([readFileSync(new URL('../../web-demo/photos/ridge.png', import.meta.url))], 'ridge.png');

/** Gives each test a fresh page with a client, and a server with no posts behind a proxy. */
export function useUiPage() {
  let browser, site, server, pageErrors;
  const ui = {
    page: undefined as any,
    proxy: undefined as any,
    get serverPosts() {
      return server.admin.collection('posts');
    },
    texts: (selector) => expect.poll(() => ui.page.locator(selector).allTextContents()),
    createInPage: (title) => ui.page.evaluate((title) => pb.collection('posts').create({ title }), title),
  };

  beforeAll(async () => {
    site = await serveGuardedApp(new URL('page/', import.meta.url), {
      plugins: [svelte],
      build: { minify: false },
    });
    [browser, server] = await Promise.all([launchBrowser(), startServer()]);
  });
  afterAll(() => Promise.all([browser?.close(), site?.stop(), server?.stop()]));

  beforeEach(async () => {
    await server.admin.collections.truncate('posts');
    ui.proxy = await startProxy(server.url);
    ui.page = await browser.newPage();
    pageErrors = [];
    ui.page.on('pageerror', (error) => pageErrors.push(error));
    await ui.page.goto(`${site.url}/?${new URLSearchParams({ server: ui.proxy.url })}`);
  });
  afterEach(async () => {
    await ui.page.close();
    await ui.proxy.stop();
    expect(pageErrors).toEqual([]);
  });

  return ui;
}
