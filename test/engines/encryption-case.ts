import { expect, it } from 'vitest';

/** The keys of the page's storage whose values show the word "secret". Runs in the page. */
export async function keysWithSecrets(name) {
  const found = [];
  for (const key of await storage.keys()) {
    if (!key.startsWith(`${name}/`)) continue;
    if ((await new Blob([await storage.getItem(key)]).text()).includes('secret')) found.push(key);
  }
  return found;
}

/** Encryption through the worker, from a plain store to the server. */
export function encryptionCase(stage) {
  it('encrypts a store with an unsent file, refuses another key, and syncs', async () => {
    const { world, name } = stage;
    stage.net.mode = 'offline';
    const tab = await stage.openTab();
    const create = (title) =>
      posts.create({ title, files: [new File([title], 'a.txt', { type: 'text/plain' })] }, QUEUE);
    const post = await tab.evaluate(create, 'secret plain');
    expect(await tab.evaluate(keysWithSecrets, name)).not.toEqual([]);

    await stage.reload(tab, { keyWord: 'right' });
    await tab.evaluate(create, 'secret encrypted');
    await tab.evaluate(async () => {
      // Enough for closing to make a snapshot.
      await pb.db.execute("CREATE TABLE notes AS SELECT 'secret' || hex(zeroblob(300000)) AS text");
      await pb.close();
    });
    expect(await tab.evaluate(keysWithSecrets, name)).toEqual([]);

    await stage.reload(tab, { keyWord: 'wrong' });
    expect(await tab.evaluate(() => failureOf(pb.ready))).toBe('wrong-key');

    await stage.connect(tab, { keyWord: 'right' });
    const read = async (record) => {
      const blob = await pb.files.getFileData(record, record.files[0], CACHE);
      return [blob.type, await blob.text()];
    };
    expect(await tab.evaluate(read, post)).toEqual(['text/plain', 'secret plain']);
    expect(await tab.evaluate(() => logged)).not.toContain('store.recovered');
    expect(await tab.evaluate(() => storage.keys())).toContainEqual(
      expect.stringMatching(`^${name}/encrypted/.*/manifest$`),
    );
    stage.net.mode = 'online';
    await tab.evaluate(() => pb.sync.now());
    const sent = await world.onServer('posts', { sort: 'title' });
    const download = async (one) => (await fetch(world.admin.files.getURL(one, one.files[0]))).text();
    expect(await Promise.all(sent.map(download))).toEqual(['secret encrypted', 'secret plain']);
  });
}
