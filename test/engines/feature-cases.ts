import { expect, it } from 'vitest';
import { startJsonServer } from '../adapters/backends/json-server.js';
import { behindProxy } from '../adapters/support.js';
import { PASSWORD, eventually, titles } from '../support/world.js';

/** More than the sockets' buffers take at once. */
const FILE_SIZE = 10_000_000;

/** Upload progress, adapters, scopes and guest data, through the worker and IndexedDB. */
export function featureCases(stage) {
  const { world } = stage;

  it("reports the progress of a direct upload and of a queued one, and gives the server's errors", async () => {
    const tab = await stage.openTab();
    stage.net.link.bytesPerSecond = 50_000_000;
    const upload = async (size, options) => {
      const heard = [];
      const files = new File([new Uint8Array(size)], 'large.bin');
      await posts.create(
        { title: 'large', files },
        { ...options, onUploadProgress: (one) => heard.push(one) },
      );
      return heard;
    };
    const expectSteps = (heard) => {
      const loaded = heard.map((one) => one.loaded);
      expect(loaded).toEqual([...new Set(loaded)].sort((a, b) => a - b));
      expect(loaded.some((bytes) => bytes > 0 && bytes < FILE_SIZE)).toBe(true);
      expect(heard.at(-1).total).toBeGreaterThan(FILE_SIZE);
    };
    const direct = await tab.evaluate(upload, FILE_SIZE);
    expectSteps(direct);
    expect(direct.at(-1).loaded).toBe(direct.at(-1).total);

    stage.net.mode = 'offline';
    await tab.evaluate(upload, FILE_SIZE);
    await stage.reload(tab, { validate: false });
    stage.net.mode = 'online';
    const queued = await tab.evaluate(async () => {
      const heard = new Map();
      pb.sync
        .watch()
        .subscribe(([entry]) => entry?.progress && heard.set(entry.progress.loaded, entry.progress));
      await pb.sync.now();
      return [...heard.values()];
    });
    expectSteps(queued);
    expect(titles(await world.onServer('posts'))).toEqual(['large', 'large']);

    const refusal = await tab.evaluate(() =>
      posts
        .create({ files: new File(['a'], 'a.txt') }, { onUploadProgress() {} })
        .catch(({ status, response }) => [status, Object.keys(response.data)]),
    );
    expect(refusal).toEqual([400, ['title']]);
  });

  it("keeps an adapter's and a scope's writes, and the guest's for a new user, through reloads", async () => {
    const backend = await behindProxy(startJsonServer({ todos: [{ id: 1, title: 'pulled' }] }));
    const options = { todosUrl: `${backend.net.url}/todos`, validate: false };
    const user = await world.user();
    const tab = await stage.openTab(options);
    await tab.evaluate(() => pb.collection('todos').getFullList());
    stage.net.mode = backend.net.mode = 'offline';
    await tab.evaluate(async () => {
      await pb.collection('todos').update('1', { title: 'edited' });
      await pb.collection('tasks').create({ title: "the guest's", photos: new File(['a'], 'a.txt') }, QUEUE);
      await pb
        .scoped('a', { headers: { 'X-Tenant': 'a' } })
        .collection('posts')
        .create({ title: 'scoped' });
    });

    await stage.reload(tab, options);
    stage.net.mode = backend.net.mode = 'online';
    const adopt = async (email, password) => {
      const { record } = await pb.collection('users').authWithPassword(email, password);
      return pb.sync.adoptGuestData({ set: { tasks: { owner: record.id } } });
    };
    expect(await tab.evaluate(adopt, user.email, PASSWORD)).toMatchObject({ entries: 2, files: 1 });

    await stage.reload(tab, { ...options, auto: true });
    try {
      await eventually(async () => {
        expect(titles(backend.rows('todos'))).toEqual(['edited']);
        expect(await world.onServer('tasks')).toMatchObject([
          { owner: user.id, photos: [expect.any(String)] },
        ]);
        expect(titles(await world.onServer('posts'))).toEqual(['scoped']);
      }, 20_000);
    } finally {
      await tab.evaluate(() => pb.authStore.clear());
    }
    const sent = stage.net.requests.findLast(
      ({ method, url }) => method === 'POST' && url.includes('/posts/'),
    );
    expect(sent.headers['x-tenant']).toBe('a');
  });
}
