import { describe, expect, it } from 'vitest';
import { served } from '../files/samples.js';
import { titles } from '../support/world.js';
import { withoutDriver } from './browser.js';
import { expectContract } from './everyday-cases.js';
import { processTree } from './processes.js';

const queue = (tab, title) => tab.evaluate((title) => failureOf(posts.create({ title }, QUEUE)), title);

export function openingCases(stage) {
  const { world } = stage;

  /** With a storage that does not answer until `release()` is called in the page. */
  async function worksOnlineThenRecovers(tab) {
    await world.seed('posts', [{ title: 'read' }]);
    const online = await tab.evaluate(() => Promise.all([posts.create({ title: 'written' }), postTitles()]));
    expect(online[1]).toContain('read');
    stage.net.mode = 'offline';
    expect(await queue(tab, 'refused')).toBe('unresponsive');

    await tab.evaluate(() => release());
    await expect.poll(() => queue(tab, 'queued')).toBe('none');
    stage.net.mode = 'online';
    await tab.evaluate(() => pb.sync.now());
    expect(titles(await world.onServer('posts', { sort: 'title' }))).toEqual(['queued', 'read', 'written']);
  }

  it('works online while `open` does not answer, and offline once it does', async () => {
    const tab = await stage.blankTab();
    await tab.evaluate(async () => {
      // Every `open` waits behind an upgrade, which waits for this connection.
      const blocker = await openDatabase();
      void openDatabase(blocker.version + 1).then((upgraded) => upgraded.close());
      window.release = () => blocker.close();
    });
    await stage.connect(tab);
    await worksOnlineThenRecovers(tab);
  });

  it('works online while a transaction elsewhere never ends, and stores no write that it gave up', async () => {
    const tab = await stage.openTab();
    await tab.evaluate(async () => {
      await pb.ready;
      const items = (await openDatabase()).transaction('items', 'readwrite').objectStore('items');
      let isHeld = true;
      const hold = () => isHeld && items.get('').addEventListener('success', hold);
      hold();
      window.release = () => void (isHeld = false);
    });
    await worksOnlineThenRecovers(tab);
  });

  describe.each(['page', 'supplied worker'])('in the thread of the %s', (thread) => {
    it('opens the store although the first `open` is never answered', async () => {
      const patch = () => {
        indexedDB.open = () => delete indexedDB.open && new EventTarget();
        self.isUnused = () => Object.hasOwn(indexedDB, 'open');
      };
      const tab = await stage.openTab({ thread, patch: String(patch) });
      expect(await queue(tab, 'queued')).toBe('none');
      expect(await tab.evaluate(() => inEngineThread(() => isUnused()))).toBe(false);
    });

    it('tries again with the next call after `open` has failed', async () => {
      const tab = await stage.openTab({ thread });
      await tab.evaluate(() => pb.ready);
      const patch = () => {
        // A version below the database's makes the request itself fail.
        indexedDB.open = (name) => IDBFactory.prototype.open.call(indexedDB, name, 1);
      };
      await stage.reload(tab, { thread, patch: String(patch) });
      expect(await tab.evaluate(() => pb.ready.catch(({ name }) => name))).toBe('VersionError');
      await tab.evaluate(() => inEngineThread(() => delete indexedDB.open));
      expect(await queue(tab, 'queued')).toBe('none');
      await stage.reload(tab, { thread });
      expect(await tab.evaluate(() => postTitles(CACHE))).toEqual(['queued']);
    });
  });
}

export function lostServerCases(stage) {
  const { world } = stage;

  it('recovers each time that its IndexedDB server is lost, or asks for a reload where it cannot', async () => {
    const tab = await withoutDriver(await stage.openTab());
    stage.forgetTabs();
    const upload = (title) =>
      failureOf(posts.create({ title, files: [new File([title], 'note.txt')] }, QUEUE));
    async function loseServer() {
      const { pid } = processTree(stage.browser.pid).find(({ name }) => name.startsWith('WebKitNetwork'));
      process.kill(pid, 'SIGKILL');
      await expect.poll(() => tab.evaluate(() => failureOf(openDatabase()))).not.toBe('none');
    }
    expect(await tab.evaluate(upload, 'before')).toBe('none');
    await loseServer();
    await expect.poll(() => tab.evaluate(upload, 'recovered')).toBe('none');
    await expectContract(tab, 'frame');

    // The worker has been going through the page, which now cannot make a frame either.
    await tab.evaluate(() => void (document.createElement = undefined));
    await loseServer();
    await expect.poll(() => tab.evaluate(() => failureOf(storage.keys()))).toBe('reload-needed');
    expect(await tab.evaluate(() => failureOf(posts.create({ title: 'local' }, CACHE)))).toBe(
      'reload-needed',
    );
    expect(await tab.evaluate(() => failureOf(posts.create({ title: 'online' })))).toBe('none');
    await tab.evaluate(() => delete document.createElement);
    expect(await tab.evaluate(upload, 'again')).toBe('none');

    await tab.evaluate(() => pb.sync.now());
    const onServer = await world.onServer('posts', { sort: 'title' });
    // A private window's storage is in the memory of the process that died.
    expect(titles(onServer)).toEqual(
      stage.isPrivate ? ['again', 'online'] : ['again', 'before', 'online', 'recovered'],
    );
    for (const post of onServer.filter(({ files }) => files.length))
      expect(await (await served(world, post, post.files[0])).text()).toBe(post.title);
  });
}
