import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startProxy, startServer } from '../server/index.js';
import { PASSWORD, eventually, gate, isWrite, titles } from '../support/world.js';
import { INSECURE_HOST, describeBrowser, launchBrowser, serveGuardedLibrary } from './harness.js';

const DIED = expect.stringContaining('may or may not have taken effect');
const soon = (check) => eventually(check, 40_000);

// test/engines/worker-cases.ts has the cases for all three engines.
describeBrowser('the worker in Chromium', () => {
  let browser, site, server;
  let devices = 0;
  beforeAll(async () => {
    site = await serveGuardedLibrary({ preview: { allowedHosts: [INSECURE_HOST] } });
    [browser, server] = await Promise.all([launchBrowser(), startServer()]);
  });
  afterAll(() => Promise.all([browser?.close(), site?.stop(), server?.stop()]));

  /** Runs in the page. The posts of one test have the same `body`. */
  function prepare([url, body]) {
    Object.assign(window, {
      QUEUE: { requestPolicy: 'cacheFirst' },
      CACHE: { requestPolicy: 'cacheOnly' },
      OWN: { filter: `body = "${body}"`, sort: 'title' },
      BODY: body,
      logged: [],
      connect(options) {
        const logger = ({ event }) => logged.push(event);
        const defaults = { schema, logger, worker: startWorker, sync: { auto: false, retryDelay: 50 } };
        window.pb = new lib.PocketBase(url, { ...defaults, ...options });
        window.posts = pb.collection('posts');
        return pb.ready;
      },
      create: (title, options) => posts.create({ title, body }, options),
      shown: async (options = CACHE) =>
        (await posts.getFullList({ ...OWN, ...options })).map(({ title }) => title),
      failureOf: (call) => call.then(() => 'none', String),
    });
  }

  /** A browser profile with a proxy and posts of its own, so that the tests can run side by side. */
  const it = test.extend<{ device: any }>({
    // oxlint-disable-next-line no-empty-pattern -- Vitest reads the pattern
    async device({}, use) {
      const body = `device ${++devices}`;
      const [context, net] = await Promise.all([browser.newContext(), startProxy(server.url)]);
      const posts = server.admin.autoCancellation(false).collection('posts');
      const errors = [];
      context.on('weberror', (event) => errors.push(event.error()));
      await use({
        context,
        net,
        posts,
        seed: (title) => posts.create({ title, body }),
        onServer: () => posts.getFullList({ filter: `body = "${body}"`, sort: 'title' }),
        writes: () => net.requests.filter((request) => request.method !== 'OPTIONS' && isWrite(request)),
        async openTab(url = site.url) {
          const tab = await context.newPage();
          await tab.goto(url);
          await tab.evaluate(prepare, [net.url, body]);
          return tab;
        },
      });
      await Promise.all([context.close(), net.stop()]);
      expect(errors).toEqual([]);
    },
  });

  /** Starts a request that the proxy holds back, and resolves once it has arrived there. */
  async function held({ net }, match, start) {
    const reply = gate();
    const isIt = (request) => request.method !== 'OPTIONS' && match(request);
    net.once(isIt, { holdReply: reply.opened });
    await start();
    await soon(() => expect(net.requests.some(isIt)).toBe(true));
    return reply;
  }

  describe('when it dies', { concurrent: true, timeout: 90_000 }, () => {
    it('a pull goes on', async ({ device }) => {
      for (const title of ['a', 'b']) await device.seed(title);
      const tab = await device.openTab();
      await tab.evaluate(() => connect());
      const reply = await held(
        device,
        ({ url }) => url.includes('/posts/records'),
        () =>
          tab.evaluate(
            () => void (window.pulling = pb.sync.pull({ collection: 'posts', filter: OWN.filter })),
          ),
      );
      await tab.evaluate(() => killWorker());
      reply.open();
      expect(await tab.evaluate(() => pulling.then(() => shown()))).toEqual(['a', 'b']);
    });

    it('a transaction rejects and leaves nothing', async ({ device }) => {
      const tab = await device.openTab();
      const outcome = await tab.evaluate(async () => {
        await connect();
        await pb.db.execute("CREATE TABLE notes (text); INSERT INTO notes VALUES ('before')");
        const cutShort = pb.db.transaction(async (tx) => {
          await tx.execute("INSERT INTO notes VALUES ('first half')");
          killWorker();
          await tx.execute("INSERT INTO notes VALUES ('second half')");
        });
        const failure = await failureOf(cutShort);
        await pb.db.transaction((tx) => tx.execute("INSERT INTO notes VALUES ('after')"));
        return [failure, await pb.db.select('SELECT text FROM notes')];
      });
      expect(outcome).toEqual([DIED, [{ text: 'before' }, { text: 'after' }]]);
    });

    it('a write that has gone out with no entry rejects, and is not sent again', async ({ device }) => {
      const tab = await device.openTab();
      await tab.evaluate(() => connect());
      const send = () => void (window.writing = failureOf(create('once', { requestPolicy: 'networkFirst' })));
      await held(device, isWrite, () => tab.evaluate(send));
      await tab.evaluate(() => killWorker());
      expect([await tab.evaluate(() => writing), device.writes().length]).toEqual([DIED, 1]);
    });

    it('a stored write is not sent past the outbox by an engine that cannot read the store', async ({
      device,
    }) => {
      const { id } = await device.seed('counted');
      const tab = await device.openTab();
      await tab.evaluate(async () => {
        const breakStorage = () => {
          indexedDB.open = () => {
            throw new Error('No disk');
          };
        };
        await connect({ worker: () => startWorker(workers.length ? breakStorage : undefined) });
        await shown({});
      });
      const send = (id) => void (window.writing = failureOf(posts.update(id, { 'views+': 1 })));
      await held(device, isWrite, () => tab.evaluate(send, id));
      await tab.evaluate(() => killWorker());
      expect([await tab.evaluate(() => writing), device.writes().length]).toEqual([DIED, 1]);
    });

    it('an upload that was stored without its bytes is sent whole, though its lease has run out', async ({
      device,
    }) => {
      const tab = await device.openTab();
      await tab.evaluate(async () => {
        const neverCopying = () => void (Response.prototype.blob = () => new Promise(() => {}));
        const laterAndSlow = () => {
          const [{ now }, { blob }] = [Date, Response.prototype];
          Date.now = () => now() + 60_000;
          // The bytes take a while to be copied, as a large file's do.
          Response.prototype.blob = function () {
            return new Promise((resolve) => setTimeout(resolve, 500)).then(() => blob.call(this));
          };
        };
        const worker = () => startWorker(workers.length ? laterAndSlow : neverCopying);
        await connect({ worker, timeout: 60_000, sync: { retryDelay: 50 } });
        const body = { title: 'upload', body: BODY, files: [new File(['bytes'], 'a.txt')] };
        const writing = posts.create(body, QUEUE);
        for await (const entries of pb.sync.watch()) if (entries.length) break;
        killWorker();
        await writing;
      });
      await soon(async () => expect(await tab.evaluate(() => pb.sync.list())).toEqual([]));
      const [post, ...others] = await device.onServer();
      const file = await fetch(server.admin.files.getURL(post, post.files[0]));
      expect([await file.text(), others]).toEqual(['bytes', []]);
    });

    it('a page with no Web Locks finds out by its pings', async ({ device }) => {
      const tab = await device.openTab(site.url.replace('127.0.0.1', INSECURE_HOST));
      const outcome = await tab.evaluate(async () => {
        // The page's timers of one second run when the test says so.
        const [due, { setTimeout }] = [[], window];
        window.setTimeout = (run, ms) => (ms === 1000 ? -due.push(run) : setTimeout(run, ms));
        const tick = () => due.splice(0).forEach((run) => run());
        await connect();
        for (let n = 0; n < 60; n++) {
          const answered = new Promise((resolve) => workers[0].addEventListener('message', resolve));
          tick();
          await answered;
        }
        const whileAlive = workers.length;
        killWorker();
        const writing = create('kept', QUEUE);
        for (let n = 0; n < 30; n++) tick();
        await writing;
        return ['locks' in navigator, whileAlive, workers.length, await shown()];
      });
      expect(outcome).toEqual([false, 1, 2, ['kept']]);
    });

    it('before the page has loaded its end of the port, the engine runs on the page', async ({ device }) => {
      const tab = await device.openTab();
      const loading = gate();
      await device.context.route('**/assets/port-*', (route) => loading.opened.then(() => route.continue()));
      await tab.evaluate(async () => {
        window.engineMayRunOnPage = true;
        void connect();
        window.writing = create('kept', QUEUE);
        const { data } = await new Promise((resolve) => workers[0].addEventListener('message', resolve));
        killWorker();
        // Behind the client's own request for it.
        await new Promise((resolve) => setTimeout(resolve));
        await navigator.locks.request(data.lock, () => {});
      });
      loading.open();
      const outcome = await tab.evaluate(async () => [(await writing).title, await shown(), logged]);
      expect(outcome).toEqual(['kept', ['kept'], ['worker.fallback']]);
    });

    it('for the third time in a minute, the engine moves to the page', async ({ device }) => {
      const tab = await device.openTab();
      const outcome = await tab.evaluate(async () => {
        window.engineMayRunOnPage = true;
        // However long the restarts take.
        const now = Date.now();
        Date.now = () => now;
        await connect();
        for (const title of ['a', 'b', 'c']) {
          killWorker();
          await create(title, QUEUE);
        }
        return [logged, workers.length, await shown()];
      });
      expect(outcome).toEqual([['worker.restart', 'worker.restart', 'worker.fallback'], 3, ['a', 'b', 'c']]);
    });

    it("during a sign-out, the user's cache is cleared all the same", async ({ device }) => {
      const { tab, user } = await signedIn(device);
      const cached = await tab.evaluate(
        async ([email, password]) => {
          killWorker();
          pb.authStore.clear();
          const asGuest = await shown();
          await pb.collection('users').authWithPassword(email, password);
          return [asGuest, await shown()];
        },
        [user.email, PASSWORD],
      );
      expect(cached).toEqual([[], []]);
    });
  });

  /** A tab whose user has a post cached. */
  async function signedIn(device) {
    const { id } = await device.seed('cached');
    const user = { email: `${id}@example.com`, password: PASSWORD, passwordConfirm: PASSWORD };
    await server.admin.collection('users').create(user);
    const tab = await device.openTab();
    const signIn = async ({ email, password }) => {
      await connect();
      await pb.collection('users').authWithPassword(email, password);
      await shown({});
      return shown();
    };
    expect(await tab.evaluate(signIn, user)).toEqual(['cached']);
    return { tab, user };
  }

  describe('while it lives', { concurrent: true, timeout: 90_000 }, () => {
    it('a hung page does not keep its lease, and another tab sends its entry once', async ({ device }) => {
      const { id } = await device.seed('counted');
      const [hung, other] = [await device.openTab(), await device.openTab()];
      for (const tab of [hung, other]) await tab.evaluate(() => connect({ timeout: 600_000 }));
      device.net.once((request) => request.method === 'PATCH', 'hang');
      await hung.evaluate(async (id) => {
        await posts.getOne(id);
        await posts.update(id, { 'views+': 1 }, QUEUE);
        void pb.sync.now();
      }, id);
      await soon(() => expect(device.writes()).toHaveLength(1));
      // Blocks the page as a busy loop does, but until the test lets go.
      const block = () =>
        void setTimeout(() => {
          const request = new XMLHttpRequest();
          request.open('GET', `${pb.baseURL}/api/health?block`, false);
          request.send();
        });
      const release = await held(
        device,
        ({ url }) => url.endsWith('?block'),
        () => hung.evaluate(block),
      );

      await other.evaluate(() => pb.sync.resume());
      await soon(async () => expect(await other.evaluate(() => pb.sync.list())).toEqual([]));
      release.open();
      await soon(async () => expect(await hung.evaluate(() => pb.sync.list())).toEqual([]));
      expect([(await device.posts.getOne(id)).views, device.writes().length]).toEqual([1, 2]);
    });

    it("a page's clients share it, and it ends after the last has closed", async ({ device }) => {
      const tab = await device.openTab();
      await tab.evaluate(async () => {
        await connect({ worker: undefined, name: 'first' });
        const first = pb;
        await connect({ worker: undefined, name: 'second' });
        await first.close();
        await create('after the first has closed', QUEUE);
      });
      const [worker, ...others] = tab.workers();
      expect([await worker.evaluate(() => 'alive'), others]).toEqual(['alive', []]);
      await tab.evaluate(() => pb.close());
      await soon(() => expect(tab.workers()).toEqual([]));
      expect(await tab.evaluate(() => pb.highlight('a word', 'word'))).toEqual([{ start: 2, end: 6 }]);
      await soon(() => expect(tab.workers()).toEqual([]));

      const reopened = await tab.evaluate(() =>
        connect({ worker: undefined, name: 'second' }).then(() => shown()),
      );
      expect([reopened, tab.workers().length]).toEqual([['after the first has closed'], 1]);
    });

    it.for([
      ['with appendItem', true],
      ['without appendItem', false],
    ])("the app's storage holds all that is stored: %s", async ([, hasAppend], { device }) => {
      const tab = await device.openTab();
      const outcome = await tab.evaluate(async (hasAppend) => {
        const { appendItem, ...plain } = lib.memoryStorage();
        const storage = hasAppend ? { ...plain, appendItem } : plain;
        await connect({ storage });
        const post = await create('kept', QUEUE);
        const { files } = await posts.update(post.id, { files: [new File(['bytes'], 'a.txt')] }, QUEUE);
        await pb.close();
        await connect({ storage });
        const file = await pb.files.getFileData(post, files[0], CACHE);
        return [await shown(), await file.text(), await indexedDB.databases()];
      }, hasAppend);
      expect(outcome).toEqual([['kept'], 'bytes', []]);
    });

    it("the app's `fetch`, hooks and conflict function run on the page, for queued writes too", async ({
      device,
    }) => {
      const { id } = await device.seed('base');
      const tab = await device.openTab();
      await tab.evaluate(async (id) => {
        window.fetched = [];
        await connect({
          fetch: (url, config) => fetched.push(config.method) && fetch(url, config),
          conflicts: ({ local, server }) => ({ title: `${local.title} and ${server.title}` }),
        });
        pb.beforeSend = (url, options) => ({
          url,
          options: { ...options, headers: { ...options.headers, 'X-Note': 'hooked' } },
        });
        await posts.getOne(id);
        await posts.update(id, { title: 'mine' }, QUEUE);
      }, id);
      await device.posts.update(id, { title: 'theirs' });
      await tab.evaluate(() => pb.sync.now());
      expect(titles(await device.onServer())).toEqual(['mine and theirs']);
      expect(device.writes()).toMatchObject([{ headers: { 'x-note': 'hooked' } }]);

      const outcome = await tab.evaluate(async (id) => {
        class Refusal extends Error {}
        pb.afterSend = (_response, data) => ({ ...data, seen: new Map([['by', 'hook']]) });
        const { seen } = await posts.getOne(id);
        const refusal = new Refusal();
        pb.afterSend = () => Promise.reject(refusal);
        const error = await posts.getOne(id).catch((error) => error);
        return [
          fetched.includes('PATCH'),
          seen.get('by'),
          error instanceof lib.ClientResponseError,
          error.originalError === refusal,
        ];
      }, id);
      expect(outcome).toEqual([true, 'hook', true, true]);
    });

    it('drizzle, `metaOf` and the identity of unchanged watched records cross the port', async ({
      device,
    }) => {
      const [, { id }] = [await device.seed('a'), await device.seed('b')];
      const tab = await device.openTab();
      const outcome = await tab.evaluate(async (id) => {
        await connect();
        const metas = [
          pb.metaOf(await posts.getFullList(OWN)),
          pb.metaOf(await posts.getFullList({ ...OWN, ...CACHE })),
        ];

        const watcher = posts.watchRecords({ ...OWN, ...CACHE })[Symbol.asyncIterator]();
        const before = (await watcher.next()).value;
        await posts.update(id, { title: 'changed' }, QUEUE);
        const after = (await watcher.next()).value;

        await pb.db.execute('CREATE TABLE notes (text)');
        await pb.db.drizzle.transaction((tx) => tx.insert(notes).values({ text: 'hello' }));
        const rows = await pb.db.drizzle.select().from(notes);
        return { metas, same: after.map((record, at) => record === before[at]), rows };
      }, id);
      expect(outcome).toMatchObject({
        metas: [{ source: 'network' }, { source: 'cache', complete: true }],
        same: [true, false],
        rows: [{ text: 'hello' }],
      });
    });

    it("a sign-out in another tab empties this tab's watchers", async ({ device }) => {
      const { tab } = await signedIn(device);
      await tab.evaluate(
        () => void posts.watchRecords({ ...OWN, ...CACHE }).subscribe((list) => (window.watched = list)),
      );
      await soon(async () => expect(await tab.evaluate(() => watched)).toHaveLength(1));
      const other = await device.openTab();
      await other.evaluate(() => connect().then(() => pb.authStore.clear()));
      await soon(async () =>
        expect(await tab.evaluate(() => [watched, pb.authStore.token])).toEqual([[], '']),
      );
    });

    it('a full disk refuses a queued write, and takes it once there is room', async ({ device }) => {
      const tab = await device.openTab();
      const devtools = await device.context.newCDPSession(tab);
      await devtools.send('Storage.overrideQuotaForOrigin', { origin: site.url, quotaSize: 1_000_000 });
      await tab.evaluate(() => connect().then(() => create('small', QUEUE)));
      device.net.mode = 'offline';
      const upload = () => {
        // Random, since IndexedDB compresses values.
        const noise = Array.from({ length: 40 }, () => crypto.getRandomValues(new Uint8Array(65_536)));
        return posts.create({ title: 'large', files: [new File(noise, 'a.bin')] }, QUEUE).then(
          () => 'none',
          ({ originalError }) => originalError.name,
        );
      };
      const queued = () => tab.evaluate(async () => (await pb.sync.list()).length);
      expect([await tab.evaluate(upload), await queued()]).toEqual(['QuotaExceededError', 1]);
      await devtools.send('Storage.overrideQuotaForOrigin', { origin: site.url });
      expect([await tab.evaluate(upload), await queued()]).toEqual(['none', 2]);
    });

    it("it starts afresh when the site's data is cleared under it", async ({ device }) => {
      const tab = await device.openTab();
      await tab.evaluate(() => connect().then(() => create('cleared', CACHE)));
      const devtools = await device.context.newCDPSession(tab);
      await devtools.send('Storage.clearDataForOrigin', { origin: site.url, storageTypes: 'indexeddb' });
      // Writes are rejected while the browser is closing the connection.
      await soon(() => tab.evaluate(() => create('new', CACHE)));
      const other = await device.openTab();
      expect(await other.evaluate(() => connect().then(() => shown()))).toEqual(['new']);
    });

    it('with no engine to be loaded, online calls work as they do in the SDK', async ({ device }) => {
      const { id } = await device.seed('a');
      const tab = await device.openTab();
      await device.context.route('**/assets/**', (route) => route.abort());
      const outcome = await tab.evaluate(async (id) => {
        const opening = await failureOf(connect({ worker: undefined }));
        const created = await create('b');
        await create('c', QUEUE);
        const { views } = await posts.update(id, { 'views+': 1 });
        await posts.delete(created.id);
        const missing = await posts.getOne(created.id).catch(({ status }) => status);
        return [
          opening,
          views,
          missing,
          await shown({}),
          await failureOf(create('local', CACHE)),
          [...new Set(logged)],
        ];
      }, id);
      const unloaded = expect.stringContaining('could not be loaded');
      expect(outcome).toEqual([unloaded, 1, 404, ['a', 'c'], unloaded, ['worker.fallback', 'engine.load']]);
    });
  });
});
