// Runs the code of docs/recipes.md, taken from the page, against the real server.
import { join } from 'node:path';
import ts from 'typescript';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import * as library from '../../src/index.js';
import { launchBrowser, describeBrowser } from '../browser/harness.js';
import { serveGuardedApp } from '../browser/harness-pages.js';
import { schema, startProxy } from '../server/index.js';
import { PASSWORD, titles, useWorld } from '../support/world.js';
import { blocksOf, readPage, sectionsOf } from './markdown.js';

const world = useWorld();
const sections = sectionsOf(readPage('docs/recipes.md'));

function compile(heading, module) {
  const { code, language } = blocksOf(sections[heading])[0];
  return ts.transpileModule(code.replaceAll('http://127.0.0.1:8090', world.server.url), {
    fileName: `recipe.${language}`,
    compilerOptions: { module, target: 'es2022', jsx: 'react-jsx' },
  }).outputText;
}

/** Runs a recipe with these globals and modules, and gives its exports. */
function run(heading, globals, modules = {}) {
  const imports = { 'pocketbase-offline': { __esModule: true, ...library }, ...modules };
  const scope = { ...globals, exports: {} as any, require: (name) => imports[name] };
  new Function(...Object.keys(scope), compile(heading, 'commonjs'))(...Object.values(scope));
  return scope.exports;
}

describe('Showing and mending a failed write', () => {
  async function offlineApp() {
    const device = await world.device();
    const recipe = run('Showing and mending a failed write', { pb: device.pb });
    const show = vi.fn();
    onTestFinished(recipe.watchFailures(show));
    await device.goOffline();
    const failures = () => show.mock.lastCall?.[0];
    return { device, recipe, failures, shown: () => expect.poll(() => failures()?.map(recipe.reasons)) };
  }

  it('names the refused field, and sends the mended value', async () => {
    await world.seed('tags', [{ label: 'taken' }]);
    const { device, recipe, failures, shown } = await offlineApp();
    const { id } = await device.pb.collection('tags').create({ label: 'taken' });
    await device.sync();
    await shown().toEqual([['label: Value must be unique.']]);

    await recipe.mend(failures()[0], { label: 'free' });
    await device.sync();
    await shown().toEqual([]);
    expect(await world.admin.collection('tags').getOne(id)).toMatchObject({ label: 'free' });
  });

  it("shows the server's message for a rule's refusal", async () => {
    const { device, shown } = await offlineApp();
    await device.pb.collection('tasks').create({ title: "A guest's" });
    await device.sync();
    await shown().toEqual([['Failed to create record.']]);
  });
});

describe('Signing out with unsent writes', () => {
  async function withUnsentTask(answer, fields = {}) {
    const [device, user] = [await world.device(), await world.user()];
    const { pb } = device;
    await world.signIn(pb, user);
    await device.goOffline();
    await pb.collection('tasks').create({ title: 'Unsent', owner: user.id, ...fields });
    const confirm = vi.fn(() => answer);
    return { device, pb, user, confirm, ...run('Signing out with unsent writes', { pb, confirm }) };
  }

  it('sends them first, and then does not ask', async () => {
    const { device, pb, confirm, signOut } = await withUnsentTask(false);
    device.net.mode = 'online';
    await signOut();
    expect(confirm).not.toHaveBeenCalled();
    expect(pb.authStore.record).toBeNull();
    expect(titles(await world.onServer('tasks'))).toEqual(['Unsent']);
  });

  it('asks about a refused write, and stays signed in on a no', async () => {
    const { device, pb, user, confirm, signOut } = await withUnsentTask(false, { owner: '' });
    device.net.mode = 'online';
    await signOut();
    expect(await pb.sync.list()).toMatchObject([{ state: 'failed' }]);
    expect(confirm.mock.calls).toEqual([[expect.stringContaining('Unsent changes: 1.')]]);
    expect(pb.authStore.record.id).toBe(user.id);
  });

  it('asks offline, and keeps them for the next sign-in', async () => {
    const { device, pb, user, confirm, signOut } = await withUnsentTask(true);
    await signOut();
    expect(confirm).toHaveBeenCalledOnce();
    expect(pb.authStore.record).toBeNull();
    await device.sync();
    expect(await world.onServer('tasks')).toEqual([]);

    await world.signIn(pb, user);
    await device.sync();
    expect(titles(await world.onServer('tasks'))).toEqual(['Unsent']);
  });
});

it('Typed collections', async () => {
  await world.seed('posts', [
    { title: 'By train', views: 3 },
    { title: 'On foot', views: 5 },
  ]);
  const { pb, viewsOf } = run('Typed collections', { schema });
  onTestFinished(() => pb.close());
  await pb.collection('posts').getFullList();
  expect(await viewsOf('train')).toEqual([3]);
});

it('Testing an offline app', async () => {
  const test = vi.fn();
  run('Testing an offline app', { schema }, { vitest: { expect, onTestFinished, test } });
  for (const [, body] of test.mock.calls) await body();
  expect(titles(await world.onServer('posts'))).toEqual(['Written offline']);
});

describeBrowser('in a browser,', () => {
  let browser, site;

  beforeAll(async () => {
    const folder = join(import.meta.dirname, 'page');
    const recipes = {
      name: 'recipes',
      // In the page's folder, from where their imports can be found.
      resolveId: (id) => (id.startsWith('recipe:') ? join(folder, id) : undefined),
      load: (id) => (id.includes('recipe:') ? compile(id.split('recipe:')[1], 'esnext') : undefined),
    };
    const config = { plugins: [recipes], build: { minify: false } };
    site = await serveGuardedApp(new URL('page/', import.meta.url), config);
    browser = await launchBrowser();
  });
  afterAll(() => Promise.all([browser?.close(), site?.stop()]));

  async function open(recipe, options) {
    const [page, net] = [await browser.newPage(), await startProxy(world.server.url)];
    const errors: Error[] = [];
    page.on('pageerror', (error) => errors.push(error));
    onTestFinished(async () => {
      await page.close();
      await net.stop();
      expect(errors).toEqual([]);
    });
    await page.goto(
      `${site.url}/?${new URLSearchParams({ server: net.url, recipe, options: JSON.stringify(options) })}`,
    );
    return {
      page,
      texts: (selector) => expect.poll(() => page.locator(selector).allTextContents()),
      /** Also lets the client find out. */
      async setNetwork(mode) {
        net.mode = mode;
        await page.evaluate(() => pb.sync.now());
      },
    };
  }

  it('A conflict dialog settles one conflict after another, also after a reload', async () => {
    const posts = world.admin.collection('posts');
    const seeded = await world.seed(
      'posts',
      ['A', 'B', 'C', 'D'].map((title) => ({ title })),
    );
    const [a, b, c, d] = seeded.map(({ id }) => id);
    const { page, texts, setNetwork } = await open('A conflict dialog', { conflicts: 'manual' });
    await page.evaluate(() => pb.collection('posts').getFullList());
    await setNetwork('offline');
    for (const id of [a, b, c])
      await page.evaluate((id) => pb.collection('posts').update(id, { title: 'Mine' }), id);
    await page.evaluate((id) => pb.collection('posts').delete(id), d);
    for (const id of [a, b, d]) await posts.update(id, { title: `Theirs ${id}`, views: 7 });
    await posts.delete(c);
    await setNetwork('online');

    const asksAbout = (id) =>
      texts('dialog[open] p').toEqual([`title: yours is "Mine", and theirs is "Theirs ${id}"`]);
    await asksAbout(a);
    await page.getByText('Keep mine').click();
    await asksAbout(b);
    await expect.poll(() => posts.getOne(a)).toMatchObject({ title: 'Mine', views: 7 });
    await page.reload();
    await asksAbout(b);
    for (const label of ['Keep theirs', 'Restore it', 'Delete it anyway'])
      await page.getByText(label, { exact: true }).click();

    await texts('dialog[open]').toEqual([]);
    await expect
      .poll(async () => Object.fromEntries((await posts.getFullList()).map(({ id, title }) => [id, title])))
      .toEqual({ [a]: 'Mine', [b]: `Theirs ${b}`, [c]: 'Mine' });
  });

  it('TanStack Query stores a write offline, and follows the outbox and the user', async () => {
    const user = await world.user();
    await world.seed('tasks', [{ title: 'Seeded', owner: user.id }]);
    const { page, texts, setNetwork } = await open('TanStack Query', { events: 'all' });
    await page.getByText('Add').waitFor();
    await page.evaluate((args) => pb.collection('users').authWithPassword(...args), [user.email, PASSWORD]);
    await texts('li').toEqual(['Seeded']);

    await setNetwork('offline');
    await page.context().setOffline(true);
    await page.getByText('Add').click();
    await texts('li').toEqual(['Seeded', 'A new task']);
    await page.getByText('Add').click();
    await texts('li').toEqual(['Seeded', 'A new task', 'A new task']);
    await page.evaluate(async () => pb.sync.discard((await pb.sync.list())[0].id));
    await texts('li').toEqual(['Seeded', 'A new task']);

    // The page's own files come back, and the server does not.
    await page.context().setOffline(false);
    await page.reload();
    await texts('li').toEqual(['Seeded', 'A new task']);
    await setNetwork('online');
    expect(titles(await world.onServer('tasks', { sort: 'created' }))).toEqual(['Seeded', 'A new task']);

    await page.evaluate(() => pb.authStore.clear());
    await texts('li').toEqual([]);
  });
});
