import { describe, expect, it, vi } from 'vitest';
import { observe } from '../live/observe.js';
import { intercept } from '../store/support.js';
import { CACHE, QUEUE, eventually, rejection, titles } from '../support/world.js';
import { memoryStorage } from '../../src/index.js';
import { sortedTitles } from './support.js';

const BY_TITLE = { sort: 'title' };
const ONLINE = { requestPolicy: 'networkFirst' };

/**
 * What every adapter must do. `start` gives `{ net, adapter, rows, add, change, remove }`: a backend with an empty
 * `todos` behind the proxy `net`, and ways to read and write it that pass neither.
 */
export function describeContract(name, world, start) {
  async function setUp(seeded = [], options = {}) {
    const backend = await start();
    for (const row of seeded) await backend.add({ done: false, views: 0, ...row });
    const faults = [];
    // A fault is for the response to the write itself, whichever request of the adapter's that is.
    const adapter = {
      ...backend.adapter,
      async push(request) {
        const fault = faults.shift();
        const record = await backend.adapter.push(request);
        await fault?.();
        return record;
      },
    };
    const device = await world.device({ adapters: { todos: adapter }, ...options });
    const todos = device.pb.collection('todos');
    const records = await todos.getFullList(BY_TITLE);
    return {
      ...backend,
      device,
      pb: device.pb,
      todos,
      records,
      afterNextPush: (fault) => faults.push(fault),
      async goDown() {
        backend.net.mode = 'offline';
        await device.pb.sync.now();
      },
      sync() {
        backend.net.mode = 'online';
        return device.pb.sync.now();
      },
    };
  }
  const lose = () => Promise.reject(new TypeError('fetch failed'));
  const drained = { pendingCount: 0, failedCount: 0, conflictCount: 0 };

  describe(`${name} keeps the contract:`, () => {
    it('filters, sorts and pages on the mirror, online and after a restart offline', async () => {
      const seeded = ['g', 'b', 'e', 'a', 'f', 'c', 'd'].map((title, views) => ({ title, views }));
      const { device, todos, net } = await setUp(seeded);
      const query = { filter: 'views >= 2 && title != "f"', sort: '-title' };
      const online = await todos.getList(2, 3, query);
      expect([titles(online), online.totalItems]).toEqual([['a'], 4]);
      expect(device.pb.metaOf(online)).toMatchObject({ source: 'network', complete: true });

      net.mode = 'offline';
      const pb = await device.restart();
      const offline = await pb.collection('todos').getList(2, 3, query);
      expect(offline).toEqual(online);
      expect(pb.metaOf(offline)).toMatchObject({ source: 'cache', complete: true });
      expect((await pb.collection('todos').getFirstListItem('views = 6')).title).toBe('d');
      expect(device.net.requests.filter(({ url }) => url.includes('todos'))).toEqual([]);
    });

    it('brings in what others add, change and delete', async () => {
      const { todos, records, add, change, remove } = await setUp([
        { title: 'a' },
        { title: 'b' },
        { title: 'c' },
      ]);
      await add({ title: 'd' });
      await change(records[0].id, { title: 'a2' });
      await remove(records[1].id);
      expect((await todos.getOne(records[0].id)).title).toBe('a2');
      expect((await rejection(todos.getOne(records[1].id))).status).toBe(404);
      await remove(records[2].id);
      expect(titles(await todos.getFullList(BY_TITLE))).toEqual(['a2', 'd']);
    });

    it('writes straight through while the backend answers', async () => {
      const { todos, records, rows, change, pb } = await setUp([{ title: 'a', views: 2 }, { title: 'b' }]);
      const created = await todos.create({ title: 'c' });
      await change(records[0].id, { done: true });
      const updated = await todos.update(records[0].id, { title: 'a2' });
      await todos.update(records[0].id, { 'views+': 3 }, ONLINE);
      await todos.delete(records[1].id, { requestPolicy: 'networkOnly' });

      expect(updated).toMatchObject({ id: records[0].id, title: 'a2', done: true, collectionName: 'todos' });
      expect(sortedTitles(await rows())).toEqual(['a2', 'c']);
      expect((await rows()).find(({ title }) => title === 'a2').views).toBe(5);
      expect(String((await rows()).find(({ title }) => title === 'c').id)).toBe(created.id);
      expect(await pb.sync.list()).toEqual([]);
      expect((await rejection(todos.update(records[1].id, { title: 'x' }, ONLINE))).status).toBe(404);
      expect(await rows()).toHaveLength(2);
    });

    it('queues writes while it is down, and sends them after a restart', async () => {
      const { device, todos, records, rows, goDown, sync } = await setUp([{ title: 'a' }, { title: 'b' }]);
      await goDown();
      const created = await todos.create({ title: 'c', views: 1 });
      await todos.update(created.id, { 'views+': 1 });
      await todos.update(records[0].id, { ...records[0], title: 'a2' });
      await todos.delete(records[1].id);
      expect(titles(await todos.getFullList(BY_TITLE))).toEqual(['a2', 'c']);

      const pb = await device.restart();
      expect(await sync()).toMatchObject(drained);
      expect(sortedTitles(await rows())).toEqual(['a2', 'c']);
      expect((await rows()).flatMap(Object.keys)).not.toContain('collectionName');
      expect(await pb.collection('todos').getOne(created.id)).toMatchObject({ title: 'c', views: 2 });
      expect(titles(await pb.collection('todos').getFullList(BY_TITLE))).toEqual(['a2', 'c']);
    });

    it('repeats no create, increment or delete whose response was lost', async () => {
      const { todos, records, rows, afterNextPush, sync } = await setUp([{ title: 'a' }, { title: 'b' }]);
      const writes = [
        () => todos.create({ title: 'c' }),
        () => todos.update(records[0].id, { 'views+': 1 }),
        () => todos.delete(records[1].id),
      ];
      for (const write of writes) {
        afterNextPush(lose);
        await write();
        expect(await sync()).toMatchObject(drained);
      }
      expect(sortedTitles(await rows())).toEqual(['a', 'c']);
      expect((await rows()).find(({ title }) => title === 'a').views).toBe(1);
      expect(titles(await todos.getFullList(BY_TITLE))).toEqual(['a', 'c']);
    });

    it('does not double a create when the client is killed before it hears of it', async () => {
      const storage = memoryStorage();
      let isDead = false;
      const mortal = intercept(storage, (_call, proceed) => (isDead ? lose() : proceed()));
      const { device, todos, rows, afterNextPush, sync } = await setUp([], { storage: mortal });
      afterNextPush(() => void (isDead = true));
      await todos.create({ title: 'a' });

      // The dead tab's lease runs out.
      vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 5000, shouldAdvanceTime: true });
      const pb = await device.restart({ storage });
      expect(await pb.sync.list()).toHaveLength(1);
      expect(await sync()).toMatchObject(drained);
      expect(titles(await rows())).toEqual(['a']);
    });

    it('merges edits of different fields, and finds those of one field in conflict', async () => {
      const seeded = [{ title: 'a' }, { title: 'b' }, { title: 'c' }];
      const { pb, todos, records, rows, change, remove, goDown, sync } = await setUp(seeded, {
        conflicts: 'manual',
      });
      await goDown();
      for (const { id, title } of records) await todos.update(id, { title: `${title} mine` });
      await change(records[0].id, { done: true });
      await change(records[1].id, { title: 'b theirs' });
      await remove(records[2].id);

      expect(await sync()).toMatchObject({ ...drained, conflictCount: 2 });
      const [edited, deleted] = await pb.sync.list();
      expect(edited.conflict).toMatchObject({
        reason: 'edited',
        fields: ['title'],
        server: { title: 'b theirs' },
      });
      expect(deleted.conflict.reason).toBe('deleted-on-server');
      expect(sortedTitles(await rows())).toEqual(['a mine', 'b theirs']);

      await pb.sync.resolve(edited.id, 'clientWins');
      await pb.sync.resolve(deleted.id, 'serverWins');
      expect(await sync()).toMatchObject(drained);
      expect(sortedTitles(await rows())).toEqual(['a mine', 'b mine']);
      expect((await rows()).find(({ title }) => title === 'a mine').done).toBe(true);
    });

    it("takes neither a portal's page nor a gateway's 404 for the backend's word", async () => {
      const { pb, todos, records, rows, net, sync } = await setUp([{ title: 'a' }, { title: 'b' }]);
      await todos.delete(records[0].id, QUEUE);
      await todos.update(records[1].id, { title: 'b2' }, QUEUE);
      for (const fault of ['portal', { gateway: 404 }, { gateway: 502 }]) {
        const stop = net.always(() => true, fault);
        expect(await pb.sync.now()).toMatchObject({ ...drained, pendingCount: 2 });
        expect(titles(await todos.getFullList())).toEqual(['b2']);
        stop();
      }
      expect(await sync()).toMatchObject(drained);
      expect(titles(await rows())).toEqual(['b2']);
    });

    it('feeds watchers, search and SQL, and sends by itself when the backend returns', async () => {
      const options = { sync: { auto: true }, search: { todos: { fields: ['title'] } } };
      const { pb, todos, rows, add, net } = await setUp([{ title: 'green apples' }], options);
      const seen = observe(todos.watchRecords(BY_TITLE));
      await seen.shows(['green apples']);

      net.mode = 'offline';
      await todos.create({ title: 'red apples' });
      await add({ title: 'pears' });
      await seen.shows(['green apples', 'red apples']);
      expect(sortedTitles(await todos.search('apple'))).toEqual(['green apples', 'red apples']);
      expect(await pb.db.select("SELECT count(*) AS n FROM services WHERE service = 'todos'")).toEqual([
        { n: 2 },
      ]);

      net.mode = 'online';
      await eventually(async () => expect(await rows()).toHaveLength(3));
      await seen.shows(['green apples', 'pears', 'red apples']);
      expect(await todos.getFullList(CACHE)).toHaveLength(3);
      expect(seen.errors).toEqual([]);
    });

    it("is never given PocketBase's token", async () => {
      const { pb, device, todos, net } = await setUp();
      const { token } = await world.signIn(pb, await world.user());
      pb.beforeSend = (url, options) => ({ url, options: { ...options, headers: { 'X-Token': token } } });
      await todos.create({ title: 'a' }, { headers: { Authorization: token } });
      expect(titles(await todos.getFullList({ headers: { 'X-Own': token } }))).toEqual(['a']);
      expect(JSON.stringify(net.requests)).not.toContain(token);
      expect(device.net.requests.filter(({ url }) => url.includes('todos'))).toEqual([]);
    });
  });
}
