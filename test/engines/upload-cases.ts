import { randomBytes } from 'node:crypto';
import { openAsBlob } from 'node:fs';
import { rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { digest, served } from '../files/samples.js';
import { temporaryFolder } from '../store/support.js';
import { processTree } from './processes.js';

const MIB = 1024 * 1024;
const FILE_MIB = Number(process.env.FILE_MIB);

/** Puts a file on the disk and chooses it in the page's file input. */
async function pick(tab, content) {
  const path = join(temporaryFolder(), 'picked.bin');
  await writeFile(path, content);
  const hash = await digest(await openAsBlob(path));
  await tab.pick(path);
  return { hash, remove: () => rm(path) };
}

/** With `FILE_MIB`, prints the most that the browser's processes grow by, together, while the work runs. */
async function measured({ browser }, label, work) {
  if (!FILE_MIB) return work();
  const memory = () => processTree(browser.pid).reduce((sum, { memory }) => sum + memory, 0);
  const samples = [memory()];
  const timer = setInterval(() => samples.push(memory()), 100);
  const result = await work().finally(() => clearInterval(timer));
  console.info(`${label}: ${Math.round((Math.max(...samples, memory()) - samples[0]) / MIB)} MiB more`);
  return result;
}

export function uploadCases(stage) {
  const { world } = stage;
  const DRAINED = { pendingCount: 0, failedCount: 0, conflictCount: 0 };
  const sync = (tab) => tab.evaluate(() => pb.sync.now());
  const hashesHere = async () => {
    const records = await posts.getFullList(CACHE);
    const files = records.flatMap((post) =>
      post.files.map((name) => pb.files.getFileData(post, name, CACHE)),
    );
    return Promise.all((await Promise.all(files)).map(sha256));
  };
  async function hashesOnServer() {
    const posts = await world.onServer('posts');
    const files = posts.flatMap((post) => post.files.map((name) => served(world, post, name)));
    return Promise.all((await Promise.all(files)).map(digest));
  }

  it.each(['IndexedDB', 'localforage', 'memoryStorage'])(
    'keeps a picked file whose original is removed, in %s: as a File, in a Blob, in a batch, local-only and to a route',
    async (storage) => {
      const tab = await stage.openTab({ storage });
      const text = randomBytes(2000).toString('hex');
      const { hash, remove } = await pick(tab, text);
      const inbox = `/api/test/inbox/${stage.name}`;
      await tab.evaluate(async (inbox) => {
        await posts.create({ title: 'file', files: [picked()] }, QUEUE);
        await posts.create({ title: 'blob', files: [new Blob([picked()])] }, QUEUE);
        await posts.create({ title: 'local', files: [picked()] }, CACHE);
        const batch = pb.createBatch();
        batch.collection('posts').create({ title: 'batch', files: [picked()] });
        await batch.send(QUEUE);
        const request = { method: 'POST', body: { scan: picked() }, query: { files: 'scan' } };
        await pb.send(inbox, { ...request, queue: true, ...QUEUE });
      }, inbox);
      await remove();

      expect(await tab.evaluate(hashesHere)).toEqual(Array(4).fill(hash));
      expect(await sync(tab)).toMatchObject(DRAINED);
      expect(await hashesOnServer()).toEqual(Array(3).fill(hash));
      expect(await world.admin.send(inbox, {})).toMatchObject([{ files: [['picked.bin', text]] }]);
    },
  );

  it('sends a file of several parts after a reload, and keeps its download', async () => {
    const tab = await stage.openTab();
    const { hash, remove } = await pick(tab, Array(FILE_MIB || 5).fill(randomBytes(MIB)));
    stage.net.mode = 'offline';
    await tab.evaluate(() => pb.ready);
    await measured(stage, 'queueing', () =>
      tab.evaluate(() => posts.create({ title: 'parts', files: [picked()] })),
    );
    await remove();
    await stage.reload(tab);
    stage.net.mode = 'online';
    expect(await measured(stage, 'sending', () => sync(tab))).toMatchObject(DRAINED);
    expect([await hashesOnServer(), await tab.evaluate(hashesHere)]).toEqual([[hash], [hash]]);

    await tab.evaluate(async () => {
      await pb.cache.clear();
      const [post] = await posts.getFullList();
      await pb.files.getFileData(post, post.files[0]);
    });
    await stage.reload(tab);
    expect(await tab.evaluate(hashesHere)).toEqual([hash]);
  });

  it('refuses a picked file that was removed before the call, and sends nothing', async () => {
    const tab = await stage.openTab();
    const { remove } = await pick(tab, 'gone');
    await tab.evaluate(() => void (window.files = [picked(), new Blob([picked()])]));
    await remove();
    const failures = await tab.evaluate(async () => {
      const calls = ['cacheAndNetwork', 'cacheFirst', 'networkFirst', 'cacheOnly'].flatMap((requestPolicy) =>
        files.map((file) => posts.create({ title: 'gone', files: [file] }, { requestPolicy })),
      );
      return Promise.all(calls.map(failureOf));
    });
    expect(failures).toEqual(Array(8).fill(expect.stringContaining('cannot be read')));
    expect([await tab.evaluate(() => pb.sync.list()), await world.onServer('posts')]).toEqual([[], []]);
  });

  it('parks an upload that an earlier release kept as a reference to a file that has gone', async () => {
    const tab = await stage.openTab({ storage: 'memoryStorage' });
    const { remove } = await pick(tab, 'gone');
    await tab.evaluate(async () => {
      await posts.create({ title: 'reference', files: [picked()] }, QUEUE);
      const key = (await storage.keys()).find((key) => key.includes('/file/'));
      await storage.setItem(key, new Blob([picked()]));
    });
    await remove();
    expect(await sync(tab)).toMatchObject({ pendingCount: 0, failedCount: 1 });
    expect(await world.onServer('posts')).toEqual([]);
  });
}
