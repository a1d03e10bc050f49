// Two apps that know only the SDK, and have the plugin in their Vite config.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cp, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { preview } from 'vite';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { describeBrowser } from '../browser/harness.js';
import { startProxy, startServer } from '../server/index.js';
import { installApp } from './installed-app.js';
import { openPhone, photo } from './phone.js';
import { env } from './run.js';

const PASSWORD = 'correct-horse-battery';
const VITE = 'node_modules/vite/bin/vite.js';
const ANY_PORT = ['--host=127.0.0.1', '--port=0'];

describeBrowser('an app with only the plugin', () => {
  let server, api, app;
  let users = 0;

  beforeAll(async () => {
    server = await startServer();
    api = await startProxy(server.url);
  });
  afterAll(() => Promise.all([api?.stop(), server?.stop()]));

  function useApp(folder) {
    beforeAll(async () => {
      app = await installApp('a tarball', folder);
      await writeFile(
        join(app.dir, '.env'),
        `VITE_POCKETBASE_URL=${api.url}\nPUBLIC_POCKETBASE_URL=${api.url}\n`,
      );
    });
    afterAll(() => app?.remove());
  }

  /** Starts a server of the app's, and gives the address that it prints. */
  async function start(...args) {
    const own = { HOST: '127.0.0.1', PORT: '0', PUBLIC_POCKETBASE_URL: api.url };
    const child = spawn(process.execPath, args, { cwd: app.dir, env: { ...env, ...own } });
    const exited = once(child, 'exit');
    onTestFinished(() => (child.kill('SIGKILL'), exited));
    let output = '';
    for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (output += chunk));
    const address = /http:\/\/127\.0\.0\.1:\d+(?=\D)/;
    await expect.poll(() => stripVTControlCharacters(output)).toMatch(address);
    return stripVTControlCharacters(output).match(address)![0];
  }

  /** Signs a new user in, who has two open tasks and a finished one, and waits for the background work. */
  async function visit(origin, base, { hasWorker = true } = {}) {
    const email = `user${++users}@example.com`;
    const { id: owner } = await server.admin
      .collection('users')
      .create({ email, password: PASSWORD, passwordConfirm: PASSWORD });
    const tasks = server.admin.collection('tasks');
    await tasks.create({ owner, title: 'Paint', photos: new File([photo()], 'wall.png') });
    await tasks.create({ owner, title: 'Sweep' });
    await tasks.create({ owner, title: 'Finished', done: true });

    const site = await startProxy(origin);
    onTestFinished(() => site.stop());
    const phone = await openPhone(hasWorker ? [site, api] : [api]);
    const { page } = phone;
    const errors: string[] = [];
    page.on('pageerror', (error) => errors.push(error.message));
    await page.goto((hasWorker ? site.url : origin) + base);
    await phone.untilControlled();

    // No page has asked for the finished task, so only the mirror brings it.
    const mirrored = page.waitForResponse(
      async (response) =>
        response.url().includes('/tasks/records') &&
        (await response.text().catch(() => '')).includes('Finished'),
    );
    await page.getByLabel('Email').fill(email);
    await page.getByLabel('Password').fill(PASSWORD);
    await page.getByText('Sign in').click();
    const shown = () =>
      page.evaluate(() =>
        [...document.querySelectorAll('h2')].map((heading) => {
          const image = heading.parentElement!.querySelector('img');
          return heading.textContent + (image ? ` [${image.complete && image.naturalWidth}]` : '');
        }),
      );
    const expectShown = (...lines) => expect.poll(shown).toEqual(lines);
    await expectShown('Paint [100]', 'Sweep');
    await mirrored;

    const press = (title, button) => page.locator('li', { hasText: title }).getByText(button).click();
    return {
      ...phone,
      errors,
      expectShown,
      open: (path) => page.goto(site.url + base + path),
      onServer: () => tasks.getFullList({ filter: `owner = "${owner}" && done = false`, sort: 'created' }),
      remove: (title) => press(title, 'Delete'),
      async rename(title, next) {
        page.once('dialog', (dialog) => dialog.accept(next));
        await press(title, 'Rename');
      },
      async add(title) {
        await page.getByLabel('Title').fill(title);
        await page
          .getByLabel('Photo')
          .setInputFiles({ name: 'My Tree.png', mimeType: 'image/png', buffer: photo() });
        await page.getByText('Add').click();
      },
    };
  }

  async function flyWith(user) {
    await user.setAirplaneMode(true);
    // Before any reload, because TanStack Query learns of airplane mode only from the browser's event.
    await user.rename('Paint', 'Prime');
    await user.expectShown('Prime [100]', 'Sweep');

    await user.page.reload();
    await user.expectShown('Prime [100]', 'Sweep');
    await user.open('done');
    await user.expectShown('Finished');
    await user.open('');
    await user.expectShown('Prime [100]', 'Sweep');

    await user.add('Plant');
    await user.expectShown('Prime [100]', 'Sweep', 'Plant [100]');
    await user.page.reload();
    await user.expectShown('Prime [100]', 'Sweep', 'Plant [100]');
    await user.rename('Plant', 'Water');
    await user.expectShown('Prime [100]', 'Sweep', 'Water [100]');
    await user.remove('Sweep');
    await user.expectShown('Prime [100]', 'Water [100]');
    expect(await user.onServer()).toMatchObject([{ title: 'Paint' }, { title: 'Sweep' }]);

    await user.setAirplaneMode(false);
    await expect
      .poll(user.onServer)
      .toMatchObject([{ title: 'Prime' }, { title: 'Water', photos: [expect.stringMatching(/^my_tree/)] }]);
    await user.expectShown('Prime [100]', 'Water [100]');
    await user.page.reload();
    await user.expectShown('Prime [100]', 'Water [100]');
    expect((await user.cachedUrls()).filter((url) => url.includes('/api/'))).toEqual([]);
    expect(user.errors).toEqual([]);
    expect((await user.engine()).thread).toBe('worker');
  }

  describe('in React, on TanStack Query and SDK 0.26,', () => {
    useApp('react-app');

    it('works in airplane mode', async () => {
      await app.run('node', VITE, 'build');
      await flyWith(await visit(await start(VITE, 'preview', ...ANY_PORT), '/'));
    });
  });

  describe('in SvelteKit, under a sub-path,', () => {
    useApp('sveltekit-app');

    it('works without PocketBase under the development server', async () => {
      const user = await visit(await start(VITE, ...ANY_PORT), '/tasks/', { hasWorker: false });
      api.mode = 'offline';
      await user.add('Plant');
      await user.expectShown('Paint [100]', 'Sweep', 'Plant [100]');
      expect(user.errors).toEqual([]);
      expect((await user.engine()).thread).toBe('worker');
    });

    it('works in airplane mode, and still renders on the server', async () => {
      await app.run('node', VITE, 'build');
      const origin = await start('build');
      expect(await (await fetch(`${origin}/tasks/`)).text()).toContain(`Connecting to ${api.url}`);
      const user = await visit(origin, '/tasks/');
      await flyWith(user);

      await user.setAirplaneMode(true);
      await user.open('about');
      await user.expectShown('Written at build time');
    });

    it('works in airplane mode as a static site with a service worker of its own', async () => {
      await cp(join(import.meta.dirname, 'greedy-worker.js'), join(app.dir, 'src/service-worker.js'));
      await writeFile(
        join(app.dir, 'svelte.config.js'),
        `import adapter from '@sveltejs/adapter-static';
         export default { kit: { adapter: adapter({ pages: 'site', fallback: 'index.html' }) } };`,
      );
      await app.run('node', VITE, 'build');
      const host = await preview({
        configFile: false,
        root: app.dir,
        build: { outDir: 'site' },
        preview: { host: '127.0.0.1', port: 0 },
      });
      onTestFinished(() => host.close());

      const user = await visit(new URL(host.resolvedUrls!.local[0]).origin, '/');
      expect(await user.page.evaluate(async () => (await fetch('/whose')).text())).toBe("the app's");
      await flyWith(user);
    });
  });
});
