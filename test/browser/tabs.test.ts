import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { startProxy } from '../server/index.js';
import { PASSWORD, gate, isWrite, sleep, titles, useWorld } from '../support/world.js';
import { INSECURE_HOST, describeBrowser, launchBrowser, serveGuardedLibrary } from './harness.js';

describeBrowser('tabs', () => {
  const world = useWorld();
  let browser, site, context, net;
  beforeAll(async () => {
    site = await serveGuardedLibrary({ preview: { allowedHosts: [INSECURE_HOST] } });
    browser = await launchBrowser();
  });
  afterAll(() => Promise.all([browser?.close(), site?.stop()]));
  beforeEach(async () => {
    context = await browser.newContext();
    net = await startProxy(world.server.url);
  });
  afterEach(() => Promise.all([context.close(), net.stop()]));

  const writes = () => net.requests.filter((request) => request.method !== 'OPTIONS' && isWrite(request));
  const shownIn = (tab, collection = 'posts') =>
    tab.evaluate(
      async (name) => (await pb.db.query(name, { sort: 'title' })).map(({ title }) => title),
      collection,
    );
  const outboxOf = (tab) => tab.evaluate(() => pb.sync.list());
  const views = async () => (await world.onServer('posts'))[0].views;

  describe.each([
    ['with Web Locks', true, false],
    ['without Web Locks', false, false],
    ["with Web Locks, on the app's own localforage", true, true],
    ["without Web Locks, on the app's own localforage", false, true],
    ['with the engine on the page', true, false, false],
  ])('%s', { timeout: 60_000 }, (_name, hasLocks, ownStorage, worker = true) => {
    async function openTab({ auto = true, sharedAuth = true } = {}) {
      const tab = await context.newPage();
      await tab.goto(hasLocks ? site.url : site.url.replace('127.0.0.1', INSECURE_HOST));
      await tab.waitForFunction(() => window.lib);
      expect(await tab.evaluate(() => 'locks' in navigator)).toBe(hasLocks);
      await tab.evaluate(
        (given) => {
          window.engineMayRunOnPage = !given.worker;
          window.pb = new lib.PocketBase(given.url, {
            schema,
            worker: given.worker,
            storage: given.ownStorage ? localforage.createInstance({ name: 'app' }) : undefined,
            authStore: given.sharedAuth ? undefined : new lib.BaseAuthStore(),
            sync: { auto: given.auto, retryDelay: 50 },
          });
          return pb.ready;
        },
        { url: net.url, ownStorage, worker, auto, sharedAuth },
      );
      return tab;
    }

    /** One tab is sending an increment, and another is ready to take over. */
    async function midPush(fault) {
      const [post] = await world.seed('posts', [{ title: 'counted' }]);
      const sender = await openTab({ auto: false });
      await sender.evaluate(async (id) => {
        await pb.collection('posts').getOne(id);
        await pb.collection('posts').update(id, { 'views+': 1 }, { requestPolicy: 'cacheFirst' });
      }, post.id);
      const other = await openTab({ auto: false });
      net.once(isWrite, fault);
      await sender.evaluate(() => void pb.sync.now());
      await expect.poll(() => writes().length).toBe(1);
      await other.evaluate(() => pb.sync.resume());
      return { sender, other };
    }

    it("write offline at once, see each other's changes, and push each write once", async () => {
      const [post] = await world.seed('posts', [{ title: 'counted' }]);
      const tabs = await Promise.all([openTab(), openTab(), openTab()]);
      await tabs[0].evaluate(() => pb.collection('posts').getFullList());
      for (const tab of tabs) await expect.poll(() => shownIn(tab)).toEqual(['counted']);
      net.mode = 'offline';
      await Promise.all(tabs.map((tab) => tab.evaluate(() => pb.sync.now())));

      const work = async ([id, name]) => {
        for (let n = 0; n < 3; n++) {
          await pb.collection('posts').create({ title: `tab ${name} post ${n}` });
          await pb.collection('posts').update(id, { 'views+': 1 });
        }
      };
      await Promise.all(tabs.map((tab, name) => tab.evaluate(work, [post.id, name])));
      const all = ['counted', ...[0, 1, 2].flatMap((name) => [0, 1, 2].map((n) => `tab ${name} post ${n}`))];
      for (const tab of tabs) await expect.poll(() => shownIn(tab)).toEqual(all);

      net.mode = 'online';
      for (const tab of tabs) await expect.poll(() => outboxOf(tab), { timeout: 40_000 }).toEqual([]);
      expect(titles(await world.onServer('posts', { sort: 'title' }))).toEqual(all);
      expect(await views()).toBe(9);
      expect(
        writes()
          .map(({ method }) => method)
          .sort(),
      ).toEqual(['PATCH', ...Array(9).fill('POST')]);
    });

    it('one closes before its request arrives, and another sends it', async () => {
      const { sender, other } = await midPush('hang');
      await sender.close();
      await expect.poll(() => outboxOf(other)).toEqual([]);
      expect(await views()).toBe(1);
    });

    it('one closes before the reply arrives, and another does not send it again', async () => {
      const { sender, other } = await midPush({ holdReply: gate().opened });
      await expect.poll(views).toBe(1);
      await sender.close();
      await expect.poll(() => outboxOf(other)).toEqual([]);
      expect([await views(), writes().length]).toEqual([1, 1]);
    });

    it('one is slow but alive, and keeps its entry for longer than a claim lasts', async () => {
      const reply = gate();
      const { other } = await midPush({ holdReply: reply.opened });
      await sleep(5000);
      expect(await outboxOf(other)).toMatchObject([{ state: 'syncing' }]);
      reply.open();
      await expect.poll(() => outboxOf(other)).toEqual([]);
      expect([await views(), writes().length]).toEqual([1, 1]);
    });

    it('one freezes mid-push, the other goes on, and the first wakes up to its work', async () => {
      const reply = gate();
      const { sender, other } = await midPush({ holdReply: reply.opened });
      const devtools = await context.newCDPSession(sender);
      await devtools.send('Debugger.enable');
      const paused = new Promise((resolve) => devtools.once('Debugger.paused', resolve));
      // Stops right after a write, as a browser does: it freezes no page that blocks another's IndexedDB.
      await sender.evaluate(() => {
        const stop = pb.db.watch('SELECT max(lease_until) FROM outbox').subscribe(() => {
          if (!window.hasEmitted) return void (window.hasEmitted = true);
          stop();
          // oxlint-disable-next-line no-debugger
          debugger;
        });
      });
      await paused;

      await other.evaluate(async () => {
        const [{ id }] = await pb.db.query('posts');
        await pb.collection('posts').update(id, { 'views+': 10 });
      });
      await expect.poll(views).toBe(11);
      reply.open();
      await devtools.send('Debugger.resume');
      await expect.poll(() => outboxOf(sender)).toEqual([]);
      await expect.poll(() => sender.evaluate(async () => (await pb.db.query('posts'))[0].views)).toBe(11);
      expect([await views(), writes().length]).toEqual([11, 2]);
    });

    it.each([
      ["the SDK's shared auth store", true],
      ['an auth store for each tab', false],
    ])('a sign-out in one reaches the other: %s', async (_store, sharedAuth) => {
      const ann = await world.user('ann');
      await world.seed('tasks', [{ title: 'cached', owner: ann.id }]);
      const tabs = [await openTab({ sharedAuth }), await openTab({ sharedAuth })];
      const signIn = (tab) =>
        tab.evaluate(
          ([email, password]) => pb.collection('users').authWithPassword(email, password),
          [ann.email, PASSWORD],
        );
      for (const tab of tabs) await signIn(tab);
      await tabs[0].evaluate(async () => {
        await pb.collection('tasks').getFullList();
        await pb.collection('tasks').create({ title: 'local' }, { requestPolicy: 'cacheOnly' });
      });
      await expect.poll(() => shownIn(tabs[1], 'tasks')).toEqual(['cached', 'local']);

      await tabs[0].evaluate(() => pb.authStore.clear());
      await expect.poll(() => tabs[1].evaluate(() => pb.authStore.token)).toBe('');
      expect(await shownIn(tabs[1], 'tasks')).toEqual([]);
      await signIn(tabs[1]);
      await expect.poll(() => shownIn(tabs[1], 'tasks')).toEqual(['local']);
    });
  });
});
