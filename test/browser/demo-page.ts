import { afterAll, afterEach, beforeAll, beforeEach, expect } from 'vitest';
import { seed } from '../../web-demo/seed.js';
import { developer } from '../devtools/devtools-page.js';
import { startProxy, startServer } from '../server/index.js';
import { launchBrowser } from './harness.js';
import { serveGuardedApp } from './harness-pages.js';

export const buildDemo = (serverUrl) =>
  serveGuardedApp(new URL('../../web-demo/', import.meta.url), {
    define: { 'import.meta.env.VITE_POCKETBASE_URL': JSON.stringify(serverUrl) },
  });

/** What a person does and sees in one tab of the demo. */
export function person(page) {
  const row = (title) =>
    page.locator('.task', { has: page.getByRole('button', { name: `Edit ${title}`, exact: true }) });
  const press = (name) => page.getByRole('button', { name, exact: true }).click();
  const sees = (locator) =>
    expect.poll(() => (typeof locator === 'string' ? page.locator(locator) : locator).allTextContents());
  return {
    page,
    row,
    press,
    sees,
    seesTitles: () => sees('.task .title'),
    seesStatus: () => sees('pb-sync-status [role=status]'),
    /** Opens the devtools for some work, and closes them again, since they cover the foot of the page. */
    async inDevtools(work) {
      const devtools = developer(page);
      await devtools.open();
      const result = await work(devtools);
      await devtools.close();
      return result;
    },
    switchNetwork(name) {
      return this.inDevtools((devtools) => devtools.switchTo(name));
    },
    choose: (name) => page.getByRole('radio', { name, exact: true }).click(),
    async add(kind, text) {
      await page.getByLabel(`New ${kind}`).fill(text);
      await page.keyboard.press('Enter');
    },
    async edit(title, change, button = 'Save') {
      await press(`Edit ${title}`);
      await change(page.getByRole('dialog'));
      await press(button);
      await page.getByRole('dialog').waitFor({ state: 'detached' });
    },
  };
}

/** Gives each test a freshly seeded server behind a proxy, and a browser profile that is signed in to the demo. */
export function useDemo() {
  let browser, site, pageErrors;
  const demo: any = {
    async open() {
      const page = await demo.context.newPage();
      await page.goto(site.url);
      return person(page);
    },
    serverTasks: () =>
      demo.server.admin.collection('tasks').getFullList({ sort: 'title', expand: 'project' }),
    serverTitles: async () => (await demo.serverTasks()).map(({ title }) => title),
  };

  beforeAll(async () => {
    [browser, demo.server] = await Promise.all([launchBrowser(), startServer()]);
    demo.proxy = await startProxy(demo.server.url);
    site = await buildDemo(demo.proxy.url);
  });
  afterAll(() => Promise.all([browser?.close(), site?.stop(), demo.proxy?.stop(), demo.server?.stop()]));

  beforeEach(async () => {
    demo.proxy.mode = 'online';
    for (const name of ['tasks', 'projects', 'tags', 'users'])
      await demo.server.admin.collections.truncate(name);
    await seed(demo.server.admin);

    demo.context = await browser.newContext();
    demo.context.setDefaultTimeout(15_000);
    pageErrors = [];
    demo.context.on('weberror', (event) => pageErrors.push(event.error()));
    const user = (demo.user = await demo.open());
    await user.press('Sign in');
    await user.seesTitles().toHaveLength(6);
    await user.inDevtools(async ({ show, rows }) => {
      await show('Collections');
      await expect.poll(rows).toContainEqual(expect.stringMatching(/tasks .*kept up to date .*Files/));
      await user.sees('pb-devtools .status').toEqual(['Synced']);
    });
  });
  afterEach(async () => {
    await demo.context.close();
    expect(pageErrors).toEqual([]);
  });

  return demo;
}
