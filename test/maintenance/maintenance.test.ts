import { afterEach, describe, expect, it, vi } from 'vitest';
import { Connectivity } from '../../src/engine/remote/connectivity.js';
import { Remote } from '../../src/engine/remote/remote.js';
import { noiseFile, storedFiles, textFile } from '../files/samples.js';
import { CACHE, QUEUE, rejection, titles, useWorld } from '../support/world.js';

const world = useWorld();
const HOUR = 60 * 60 * 1000;
const DAY = 24 * HOUR;
const ROUTE = '/api/test/reports/none';
const NOTHING = { deletedRecords: 0, deletedResponses: 0, deletedFiles: 0, totalDeleted: 0 };

const passTime = (ms) =>
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + ms, shouldAdvanceTime: true });
const cached = async (pb) => titles(await pb.db.query('posts', { sort: 'title' }));

async function storedSize({ storage }) {
  const items = await Promise.all((await storage.keys()).map((key) => storage.getItem(key)));
  return items.reduce((sum, item) => sum + (item.size ?? item.byteLength ?? item.length), 0);
}

/** A device that has cached two records, a file and a response. */
async function filled(options) {
  const seeded = await world.seed('posts', [{ title: 'a', files: [textFile('file')] }, { title: 'b' }]);
  const device = await world.device(options);
  const { pb } = device;
  await pb.collection('posts').getFullList();
  await pb.files.getFileData(seeded[0], seeded[0].files[0]);
  await pb.send(ROUTE, { requestPolicy: 'cacheAndNetwork' });
  return { device, pb, posts: pb.collection('posts'), seeded };
}

describe('runMaintenance', () => {
  it('removes records, responses and files after 60 days, and not before', async () => {
    const { device, pb } = await filled();
    passTime(59 * DAY);
    expect(await pb.runMaintenance()).toEqual(NOTHING);
    passTime(2 * DAY);
    expect(await pb.runMaintenance()).toEqual({
      deletedRecords: 2,
      deletedResponses: 1,
      deletedFiles: 1,
      totalDeleted: 4,
    });
    const again = await device.restart();
    expect([await cached(again), await storedFiles(device)]).toEqual([[], []]);
    expect((await rejection(again.send(ROUTE, CACHE))).status).toBe(404);
  });

  it('takes its ttl from the call, else from cacheTtl, and null is for ever', async () => {
    const { pb } = await filled({ cacheTtl: null });
    passTime(1000 * DAY);
    expect(await pb.runMaintenance()).toEqual(NOTHING);
    for (const ttl of [-1, NaN, '5'])
      expect((await rejection(pb.runMaintenance({ ttl }))).message).toMatch(/ttl/);
    expect((await pb.runMaintenance({ ttl: 0 })).totalDeleted).toBe(4);
  });

  it('removes a response whose own ttl has run out', async () => {
    const { pb } = await filled();
    await pb.send(ROUTE, { requestPolicy: 'cacheAndNetwork', ttl: HOUR, page: 2 });
    passTime(2 * HOUR);
    expect(await pb.runMaintenance()).toEqual({ ...NOTHING, deletedResponses: 1, totalDeleted: 1 });
  });

  it.each([
    ['getOne', ({ posts, seeded }) => posts.getOne(seeded[0].id), ['a']],
    ['a page', ({ posts }) => posts.getList(2, 1), ['b']],
    ['getFullList', ({ posts }) => posts.getFullList(), ['a', 'b']],
    ['a pull', ({ pb }) => pb.sync.pull('posts'), ['a', 'b']],
    ['a filtered pull', ({ pb }) => pb.sync.pull({ collection: 'posts', filter: 'title = "b"' }), ['b']],
    ['a cacheOnly read, which confirms nothing', ({ posts }) => posts.getFullList(CACHE), []],
  ])('counts age from the last confirmation: %s', async (_name, confirm, kept) => {
    const state = await filled();
    await confirm(state);
    passTime(50 * DAY);
    await confirm(state);
    const pb = await state.device.restart();
    passTime(50 * DAY);
    await pb.runMaintenance();
    expect(await cached(pb)).toEqual(kept);
  });

  it('keeps a file that is in use while the server goes on confirming its record', async () => {
    const { pb, posts, seeded } = await filled();
    passTime(50 * DAY);
    await posts.getFullList();
    await pb.files.getFileData(seeded[0], seeded[0].files[0]);
    passTime(50 * DAY);
    expect((await pb.runMaintenance()).deletedFiles).toBe(0);
    passTime(50 * DAY);
    expect((await pb.runMaintenance()).deletedFiles).toBe(1);
  });

  it('keeps the files of a collection that is pulled with them', async () => {
    const { pb } = await filled();
    passTime(50 * DAY);
    await pb.sync.pull('posts', { files: true });
    passTime(50 * DAY);
    expect((await pb.runMaintenance()).deletedFiles).toBe(0);
  });

  it('takes search entries and remembered queries along, and the collection is no longer complete', async () => {
    const { device, pb, posts, seeded } = await filled();
    await posts.getList(1, 5, { sort: '-title' });
    expect(titles(await posts.search('b'))).toEqual(['b']);
    passTime(50 * DAY);
    await posts.getOne(seeded[0].id);
    passTime(50 * DAY);
    await pb.runMaintenance();
    expect(await pb.db.select("SELECT docid FROM offline_search WHERE offline_search MATCH 'b'")).toEqual([]);
    expect([await posts.search('b'), titles(await posts.search('a'))]).toEqual([[], ['a']]);
    await device.goOffline();
    for (const list of [await posts.getFullList(), await posts.getList(1, 5, { sort: '-title' })])
      expect([titles(list), pb.metaOf(list).complete]).toEqual([['a'], false]);
    expect((await rejection(posts.getOne(seeded[1].id))).status).toBe(0);
  });

  it('leaves a pulled collection to be fetched whole again', async () => {
    const { pb, posts } = await filled();
    await pb.sync.pull('posts');
    await pb.runMaintenance({ ttl: 0 });
    await pb.sync.pull('posts');
    const list = await posts.getFullList(CACHE);
    expect([titles(list), pb.metaOf(list).complete]).toEqual([['a', 'b'], true]);
  });

  it("never removes the user's own data", async () => {
    const names = ['conflicting', 'deleted', 'failed', 'queued'];
    const [conflicting, deleted, failed, queued] = await world.seed(
      'posts',
      names.map((title) => ({ title })),
    );
    const device = await world.device({ conflicts: 'manual', validate: false });
    const { pb } = device;
    const posts = pb.collection('posts');
    await posts.getFullList();
    await posts.update(conflicting.id, { body: 'mine' }, QUEUE);
    await posts.update(failed.id, { parent: 'nosuchrecord123' }, QUEUE);
    await world.admin.collection('posts').update(conflicting.id, { body: 'theirs' });
    await device.sync();
    await device.goOffline();
    await posts.delete(deleted.id);
    const edited = await posts.update(queued.id, { files: [textFile('unsent')] });
    const local = await posts.create({ title: 'local', files: [textFile('local')] }, CACHE);
    await pb.send('/api/test/inbox/kept', {
      method: 'POST',
      queue: true,
      body: { paper: textFile('paper') },
    });
    await pb.db.execute('CREATE TABLE mine AS SELECT 1 AS a');
    const outbox = await pb.sync.list();
    expect(outbox.map(({ state }) => state)).toEqual(['conflict', 'failed', 'pending', 'pending', 'pending']);

    passTime(100 * DAY);
    expect(await pb.runMaintenance({ ttl: 0 })).toEqual(NOTHING);
    expect(await pb.sync.list()).toEqual(outbox);
    expect(await cached(pb)).toEqual(['conflicting', 'failed', 'local', 'queued']);
    expect(await pb.db.select('SELECT a FROM mine')).toEqual([{ a: 1 }]);
    expect(await (await pb.files.getFileData(local, local.files[0])).text()).toBe('local');
    expect(await (await pb.files.getFileData(edited, edited.files[0])).text()).toBe('unsent');
    expect(await device.sync()).toMatchObject({ pendingCount: 0, failedCount: 1, conflictCount: 1 });
  });

  it('gives the space back', async () => {
    const body = () => Array.from({ length: 500 }, () => Math.random().toString(36).slice(2, 9)).join(' ');
    const records = Array.from({ length: 150 }, () => ({ title: 'post', body: body() }));
    await world.seed('posts', [...records, { title: 'file', files: [noiseFile(500_000)] }]);
    const device = await world.device();
    const { pb } = device;
    await pb.ready;
    const empty = (await pb.db.export()).length;
    await pb.sync.pull('posts', { files: true });
    await pb.search('post');
    expect(await storedSize(device)).toBeGreaterThan(empty + 900_000);
    await pb.runMaintenance({ ttl: 0 });
    expect(await storedSize(device)).toBeLessThan(empty + 150_000);
  });

  it('removes bytes that a killed tab left without a row, once they are old', async () => {
    const { device, pb } = await filled();
    const [kept] = await storedFiles(device);
    await device.storage.setItem(`${kept}-stray`, textFile('stray'));
    await pb.runMaintenance();
    expect(await storedFiles(device)).toHaveLength(2);
    passTime(2 * HOUR);
    await pb.runMaintenance();
    expect(await storedFiles(device)).toEqual([kept]);
  });
});

describe('by itself', () => {
  const KEPT = ['a', 'b'];
  afterEach(() => vi.restoreAllMocks());

  /** Starts the app again after a while, lets it be idle until it first looks, and gives what that look has left. */
  async function cachedAfter(device, ms) {
    await device.pb.close();
    const now = Date.now() + ms;
    vi.useRealTimers();
    vi.useFakeTimers({ toFake: ['Date', 'setTimeout', 'clearTimeout'], now, shouldAdvanceTime: true });
    const pb = await device.restart();
    await pb.ready;
    const checks = [vi.spyOn(Connectivity.prototype, 'probe'), vi.spyOn(Remote.prototype, 'verifyToken')];
    await vi.advanceTimersByTimeAsync(30_000);
    // A look announces no end. So this waits for its read of the store and its checks, and follows it with a run
    // that expires nothing. The runs that do delete show that this is long enough.
    await pb.sync.list();
    for (const { mock } of checks) await Promise.allSettled(mock.results.map(({ value }) => value));
    await pb.runMaintenance({ ttl: null });
    return cached(pb);
  }

  it('it runs when idle, at most daily', async () => {
    const { device } = await filled({ cacheTtl: HOUR });
    expect(await cachedAfter(device, 2 * HOUR)).toEqual([]);
    await device.pb.collection('posts').getFullList();
    expect(await cachedAfter(device, 2 * HOUR)).toEqual(KEPT);
    expect(await cachedAfter(device, DAY)).toEqual([]);
  });

  it.each(['offline', 'portal'])('it does not run while the network is: %s', async (mode) => {
    const { device } = await filled();
    device.net.mode = mode;
    expect(await cachedAfter(device, 100 * DAY)).toEqual(KEPT);
    device.net.mode = 'online';
    expect(await cachedAfter(device, DAY)).toEqual([]);
  });

  it('it does not run while the user has to sign in again', async () => {
    const { device, pb, posts } = await filled({ cacheTtl: HOUR });
    const user = await world.user();
    await world.signIn(pb, user);
    await posts.getFullList();
    await world.revoke(user);
    expect(await cachedAfter(device, 2 * HOUR)).toEqual(KEPT);
    await world.signIn(device.pb, user);
    expect(await cachedAfter(device, DAY)).toEqual([]);
  });
});
