import { expect, it } from 'vitest';
import { served } from '../files/samples.js';
import { gate, titles } from '../support/world.js';
import { chromium } from './puppeteer.js';

const SLOWLY = { timeout: 30_000 };
const FIRST_SEED = Number(process.env.DEATHS_SEED ?? 1);
const RELOADS = Number(process.env.RELOADS ?? 3);
const sorted = (list) => [...list].sort();

export function workerCases(stage) {
  const { world } = stage;

  it('a worker that dies, idle or in a read, is replaced, and its calls, watchers and subscriptions go on', async () => {
    await world.seed('posts', [{ title: 'a' }]);
    const tab = await stage.openTab({ thread: 'supplied worker', events: 'all' });
    await tab.evaluate(async () => {
      window.heard = [];
      await postTitles();
      await posts.subscribe('*', ({ action, record }) => heard.push(`${action} ${record.title}`));
      posts.watchRecords({ sort: 'title' }).subscribe((records) => (window.watched = records));
      pb.sync.status.subscribe(({ pendingCount }) => (window.pending = pendingCount));
    });
    const shown = () => tab.evaluate(() => [watched.map(({ title }) => title), heard, pending]);
    await expect.poll(shown, SLOWLY).toEqual([['a'], [], 0]);

    const read = await tab.evaluate(() => {
      window.first = watched[0];
      killWorker();
      void posts.create({ title: 'b' }, QUEUE);
      return postTitles(CACHE);
    });
    expect(read).toEqual(['a', 'b']);
    await expect.poll(shown, SLOWLY).toEqual([['a', 'b'], ['create b'], 1]);

    const reply = gate();
    const isHeld = ({ method, url }) => method === 'GET' && url.includes('held');
    stage.net.once(isHeld, { holdReply: reply.opened });
    await tab.evaluate(() => void (window.reading = postTitles({ held: 1, requestPolicy: 'networkFirst' })));
    await expect.poll(() => stage.net.requests.some(isHeld), SLOWLY).toBe(true);
    await tab.evaluate(() => killWorker());
    reply.open();
    expect(await tab.evaluate(() => reading)).toEqual(['a', 'b']);
    await world.seed('posts', [{ title: 'c' }]);
    await expect.poll(shown, SLOWLY).toEqual([['a', 'b', 'c'], ['create b', 'create c'], 1]);
    expect(await tab.evaluate(() => [watched[0] === first, workers.length])).toEqual([true, 3]);
  });

  const runs = Number(process.env.DEATHS_RUNS ?? (stage.engine === chromium ? 8 : 2));
  it(
    'each write has its effect once, wherever its worker dies',
    { timeout: 60_000 + runs * 15_000 },
    async () => {
      // Each engine has seeds of its own. The runs go side by side, since they wait for a dead worker's leases.
      const first = FIRST_SEED + stage.engine.name.charCodeAt(0) * 100;
      const seeds = Array.from({ length: runs }, (_, index) => first + index);
      const counters = await world.seed(
        'posts',
        seeds.map(() => ({ title: 'counter' })),
      );
      const tab = await stage.blankTab();
      const results = await tab.evaluate(
        (plans) => Promise.all(plans.map(writeThroughDeaths)),
        seeds.map((seed, index) => ({
          url: world.server.url,
          name: `${stage.name}-${seed}`,
          seed,
          counterId: counters[index].id,
          startsOffline: index % 2 === 1,
        })),
      );

      const onServer = await world.onServer('posts');
      for (const [index, seed] of seeds.entries()) {
        const { expected, found } = results[index];
        const created = onServer.filter(({ title }) => title.startsWith(`run ${seed} `));
        const textOf = async (post) => (await served(world, post, post.files[0])).text();
        const actual = {
          outbox: found.outbox,
          titles: sorted(titles(created)),
          uploads: sorted(await Promise.all(created.filter(({ files }) => files.length).map(textOf))),
          routes: sorted(onServer.map(({ views }) => views).filter((n) => Math.floor(n / 1000) === seed)),
          views: onServer.find(({ id }) => id === counters[index].id).views,
          local: sorted(found.local),
          localViews: found.localViews,
        };
        expect(actual, `seed ${seed}`).toEqual({
          ...expected,
          outbox: [],
          titles: sorted(expected.titles),
          uploads: sorted(expected.uploads),
          local: sorted(expected.local),
        });
      }
    },
  );

  // WebKit may never finish the transactions of a worker that ends with two under way, and then runs no other.
  it(
    'survives reloads in the middle of reads and uploads, with one transaction at a time',
    { timeout: 60_000 + RELOADS * 3000 },
    async () => {
      const countTransactions = () => {
        const { transaction: begin } = IDBDatabase.prototype;
        let underWay = 0;
        self.mostAtOnce = 0;
        IDBDatabase.prototype.transaction = function (...args) {
          const transaction = begin.apply(this, args);
          self.mostAtOnce = Math.max(self.mostAtOnce, ++underWay);
          for (const ending of ['complete', 'abort']) transaction.addEventListener(ending, () => underWay--);
          return transaction;
        };
      };
      const options = { thread: 'supplied worker', patch: String(countTransactions) };
      const keepBusy = async (title) => {
        const upload = (title) => posts.create({ title, files: [new File([title], 'note.txt')] }, CACHE);
        const post = await upload(title);
        const read = () => pb.files.getFileData(post, post.files[0], CACHE);
        const repeat = (work) => work().then(() => void repeat(work));
        await Promise.all([read, read, read, () => upload('more')].map(repeat));
        return inWorker(() => mostAtOnce);
      };
      const tab = await stage.openTab(options);
      const kept = Array.from({ length: RELOADS }, (_, n) => `kept ${n}`);
      const mostAtOnce = new Set();
      for (const title of kept) {
        mostAtOnce.add(await tab.evaluate(keepBusy, title));
        await stage.reload(tab, options);
      }
      expect(await tab.evaluate(() => postTitles({ filter: 'title ~ "kept"', ...CACHE }))).toEqual(
        sorted(kept),
      );
      expect([...mostAtOnce]).toEqual([1]);
    },
  );

  it('a worker whose script cannot be loaded leaves the calls to the page, in their order', async () => {
    const tab = await stage.blankTab();
    const outcome = await tab.evaluate(
      async (options) => {
        connect(options);
        const id = 'a'.repeat(15);
        void posts.create({ id, title: 'first' }, QUEUE);
        void posts.update(id, { title: 'second' }, QUEUE);
        return [await postTitles(CACHE), logged];
      },
      { url: stage.net.url, name: stage.name, thread: 'missing worker' },
    );
    expect(outcome).toEqual([['second'], ['worker.fallback']]);
    await tab.evaluate(() => pb.sync.now());
    expect(titles(await world.onServer('posts'))).toEqual(['second']);
  });
}
