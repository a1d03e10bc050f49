import { expect, it } from 'vitest';
import { storageContract } from '../store/storage-contract.js';
import { titles } from '../support/world.js';

/** Runs each case of the contract on IndexedDB, under a prefix of its own. */
export async function expectContract(tab, prefix) {
  for (const [name, { run, expected }] of Object.entries(storageContract)) {
    const inPage = `(prefix) => ({ ${run} }).run(storageUnder(prefix))`;
    expect(await tab.evaluate(inPage, `${prefix}/${name}/`), name).toEqual(expected);
  }
}

export function everydayCases(stage, thread) {
  const { world } = stage;

  it('reads online, goes offline, reloads, writes, and syncs', async () => {
    const [edited, deleted] = await world.seed('posts', [{ title: 'old' }, { title: 'deleted' }]);
    const tab = await stage.openTab({ thread });
    expect(await tab.evaluate(() => postTitles())).toEqual(['deleted', 'old']);

    stage.net.mode = 'offline';
    await stage.reload(tab, { thread });
    expect(await tab.evaluate(() => postTitles())).toEqual(['deleted', 'old']);
    const write = async (edited, deleted) => {
      await posts.create({ title: 'Café created' });
      await posts.update(edited, { title: 'edited' });
      await posts.delete(deleted);
    };
    await tab.evaluate(write, edited.id, deleted.id);
    await stage.reload(tab, { thread, auto: true });
    expect(await tab.evaluate(() => postTitles())).toEqual(['Café created', 'edited']);
    expect(titles(await tab.evaluate(() => pb.search('cafe')))).toEqual(['Café created']);

    stage.net.mode = 'online';
    await expect
      .poll(async () => titles(await world.onServer('posts', { sort: 'title' })))
      .toEqual(['Café created', 'edited']);
  });

  it("shows two tabs each other's offline writes, and sends each once", async () => {
    const [post] = await world.seed('posts', [{ title: 'counted' }]);
    const tabs = [await stage.openTab({ thread }), await stage.openTab({ thread })];
    await tabs[0].evaluate(() => postTitles());
    stage.net.mode = 'offline';
    const startWriting = async (id, title) => {
      await pb.sync.now();
      window.writing = (async () => {
        for (let n = 0; n < 10; n++) await posts.update(id, { 'views+': 1 });
        await posts.create({ title });
      })();
    };
    for (const [index, tab] of tabs.entries()) await tab.evaluate(startWriting, post.id, `tab ${index}`);
    const all = ['counted', 'tab 0', 'tab 1'];
    for (const tab of tabs) await expect.poll(() => tab.evaluate(() => postTitles(CACHE))).toEqual(all);

    stage.net.mode = 'online';
    for (const tab of tabs) await tab.evaluate(() => void pb.sync.now());
    await expect.poll(() => tabs[1].evaluate(() => pb.sync.list())).toEqual([]);
    const onServer = await world.onServer('posts', { sort: 'title' });
    expect([titles(onServer), onServer[0].views]).toEqual([all, 20]);
  });
}
