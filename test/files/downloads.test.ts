import { resolveObjectURL } from 'node:buffer';
import { describe, expect, it } from 'vitest';
import { fillableStorage } from './fillable-storage.js';
import { CACHE, eventually, gate, onlyFor, rejection, useWorld } from '../support/world.js';
import {
  digest,
  downloads,
  isDownload,
  noiseFile,
  photo,
  storedFiles,
  textFile,
  widthOf,
} from './samples.js';

const world = useWorld();

async function withFiles(files, options) {
  const [post] = await world.seed('posts', [{ title: 'post', files }]);
  const device = await world.device(options);
  const get = (index = 0, more = {}) => device.pb.files.getFileData(post, post.files[index], more);
  const text = async (more) => (await get(0, more)).text();
  const isCached = (index) => get(index, CACHE).then(Boolean, onlyFor(404, false));
  return { device, pb: device.pb, post, get, text, isCached };
}

describe('getFileData', () => {
  it.each([
    ['cacheAndNetwork', 1],
    ['cacheFirst', 1],
    ['networkFirst', 2],
  ])('under %s downloads %i times for two reads, and works offline', async (requestPolicy, times) => {
    const file = photo();
    const { device, get } = await withFiles([file]);
    expect(device.pb.metaOf(await get(0, { requestPolicy })).source).toBe('network');
    await get(0, { requestPolicy });
    expect(downloads(device).map(({ url }) => url.includes('?'))).toEqual(Array(times).fill(false));
    expect(await storedFiles(device)).toHaveLength(1);

    device.net.mode = 'offline';
    await device.restart();
    const blob = await get(0, { requestPolicy });
    expect([blob.type, await digest(blob)]).toEqual(['image/png', await digest(file)]);
    expect(device.pb.metaOf(blob)).toMatchObject({ source: 'cache', complete: true });
  });

  it('under networkOnly neither fills nor reads the cache, and under cacheOnly sends nothing', async () => {
    const { device, text } = await withFiles([textFile('hello')]);
    expect(await text({ requestPolicy: 'networkOnly' })).toBe('hello');
    expect((await rejection(text(CACHE))).status).toBe(404);
    expect(downloads(device)).toHaveLength(1);
    await text();
    device.net.mode = 'offline';
    expect((await rejection(text({ requestPolicy: 'networkOnly' }))).status).toBe(0);
  });

  it('gives a 404 for a file that does not exist, and the network error for one never fetched', async () => {
    const { device, pb, post, get } = await withFiles([textFile('hello')]);
    expect((await rejection(pb.files.getFileData(post, 'other.txt'))).status).toBe(404);
    expect((await rejection(pb.files.getFileData({ id: post.id }, 'a.txt'))).message).toMatch(/collectionId/);
    expect((await rejection(pb.files.getFileData(post, ''))).status).toBe(400);
    await device.goOffline();
    expect((await rejection(get())).status).toBe(0);
  });

  it("does not take a captive portal's page for the file, but takes an uploaded page", async () => {
    const { device, text } = await withFiles([new File(['<html><h1>mine</h1></html>'], 'page.html')]);
    device.net.mode = 'portal';
    expect((await rejection(text())).originalError.message).toMatch(/did not come from PocketBase/);
    await device.sync();
    expect(await text()).toBe('<html><h1>mine</h1></html>');
  });

  it.each([
    ['no schema', { schema: undefined }],
    ['no storage', { storage: undefined }],
  ])('works with %s, by collection name or id', async (_name, options) => {
    const { pb, post, text } = await withFiles([textFile('hello')], options);
    await pb.collection('posts').getFullList();
    await text();
    for (const key of ['collectionId', 'collectionName']) {
      const blob = await pb.files.getFileData({ id: post.id, [key]: post[key] }, post.files[0], CACHE);
      expect(await blob.text()).toBe('hello');
    }
  });

  it('downloads once for callers that ask together, and keeps one copy', async () => {
    const { device, text } = await withFiles([textFile('hello')]);
    expect(await Promise.all([text(), text(), text()])).toEqual(['hello', 'hello', 'hello']);
    expect(downloads(device)).toHaveLength(1);
    expect(await storedFiles(device)).toHaveLength(1);
  });

  it('reports progress', async () => {
    const { get } = await withFiles([noiseFile(1_000_000)]);
    const reports = [];
    await get(0, { onProgress: (progress) => reports.push(progress) });
    const loaded = reports.map((report) => report.loaded);
    expect(loaded.length).toBeGreaterThan(1);
    expect(loaded).toEqual([...loaded].sort((a, b) => a - b));
    expect(reports.at(-1)).toEqual({ loaded: 1_000_000, total: 1_000_000 });
  });

  it('can be cancelled half-way, and keeps no part', async () => {
    const { device, pb, get } = await withFiles([noiseFile(3_000_000)]);
    const controller = new AbortController();
    const error = await rejection(
      get(0, { signal: controller.signal, onProgress: () => controller.abort() }),
    );
    expect(error.isAbort).toBe(true);
    expect(await storedFiles(device)).toEqual([]);
    expect((await pb.sync.getStatus()).isOnline).toBe(true);
    expect((await get()).size).toBe(3_000_000);
  });

  it.each([
    ['its signal', (_pb, controller) => controller.abort()],
    ['its requestKey', (pb) => pb.cancelRequest('mine')],
  ])('is cancelled by %s, and another caller of the same file is not', async (_name, cancel) => {
    const { device, pb, text } = await withFiles([textFile('hello')]);
    const reply = gate();
    device.net.once(isDownload, { holdReply: reply.opened });
    const controller = new AbortController();
    const cancelled = rejection(text({ signal: controller.signal, requestKey: 'mine' }));
    const other = text();
    await eventually(() => expect(downloads(device)).not.toEqual([]));
    cancel(pb, controller);
    expect((await cancelled).isAbort).toBe(true);
    reply.open();
    expect(await other).toBe('hello');
  });

  it('still answers when the storage is full', async () => {
    const storage = fillableStorage();
    const { pb, text } = await withFiles([textFile('hello')], { storage });
    await pb.ready;
    storage.refuses = () => true;
    expect(await text()).toBe('hello');
    expect((await rejection(text(CACHE))).status).toBe(404);
  });

  it('fetches again what the storage has lost', async () => {
    const { device, text } = await withFiles([textFile('hello')]);
    await text();
    await device.storage.removeItem((await storedFiles(device))[0]);
    expect(await text()).toBe('hello');
    expect(await text(CACHE)).toBe('hello');
  });

  it.each([
    ['removed from its record', ({ id }) => world.admin.collection('posts').update(id, { files: [] })],
    ['deleted with its record', ({ id }) => world.admin.collection('posts').delete(id)],
  ])('forgets a file that was %s', async (_name, remove) => {
    const { device, pb, post, text } = await withFiles([textFile('hello')]);
    await pb.collection('posts').getFullList();
    await text();
    await remove(post);
    await pb.collection('posts').getFullList();
    expect((await rejection(text())).status).toBe(404);
    await eventually(async () => expect(await storedFiles(device)).toEqual([]));
  });

  it('forgets a file that networkFirst finds gone', async () => {
    const { post, text, isCached } = await withFiles([textFile('hello')]);
    await text();
    await world.admin.collection('posts').delete(post.id);
    expect((await rejection(text({ requestPolicy: 'networkFirst' }))).status).toBe(404);
    expect(await isCached(0)).toBe(false);
  });
});

describe('a thumbnail', () => {
  it('is cached apart from its original', async () => {
    const { device, get } = await withFiles([photo()]);
    await get();
    await get(0, { thumb: '100x100' });
    await device.goOffline();
    expect(await widthOf(await get(0, { thumb: '100x100' }))).toBe(100);
    expect(await widthOf(await get())).toBe(200);
  });

  it('that was never fetched is the original while offline, marked as incomplete', async () => {
    const { device, pb, get } = await withFiles([photo()]);
    await get();
    await device.goOffline();
    const standIn = await get(0, { thumb: '100x100' });
    expect([await widthOf(standIn), pb.metaOf(standIn).complete]).toEqual([200, false]);
    await device.sync();
    expect(await widthOf(await get(0, { thumb: '100x100' }))).toBe(100);
  });
});

describe('a protected file', () => {
  async function withDocument(options) {
    const user = await world.user();
    const [document] = await world.seed('documents', [{ owner: user.id, file: textFile('secret') }]);
    const device = await world.device(options);
    await world.signIn(device.pb, user);
    const text = async (more) => (await device.pb.files.getFileData(document, document.file, more)).text();
    return { device, pb: device.pb, user, document, text };
  }

  it.each([
    ['a schema', {}],
    ['no schema', { schema: undefined }],
  ])('gets its token fetched, with %s, and the token is no part of the cache', async (_name, options) => {
    const { device, pb, text } = await withDocument(options);
    expect(await text()).toBe('secret');
    const token = new URLSearchParams(downloads(device).at(-1).url.split('?')[1]).get('token');
    expect(Buffer.from(await pb.db.export()).includes(token)).toBe(false);
    await device.goOffline();
    expect(await text({ token: 'another' })).toBe('secret');
  });

  it('stays readable under a revoked token', async () => {
    const { pb, user, text } = await withDocument();
    await text();
    await world.revoke(user);
    expect(await text({ requestPolicy: 'networkFirst' })).toBe('secret');
    expect((await pb.sync.getStatus()).needsAuth).toBe(true);
  });

  it("stays cached when the caller's own file token has run out", async () => {
    const { text } = await withDocument();
    await text();
    expect((await rejection(text({ requestPolicy: 'networkFirst', token: 'old' }))).status).toBe(404);
    expect(await text(CACHE)).toBe('secret');
  });

  it.each([true, false])('is not there for the next user (clearOnLogout: %s)', async (clearOnLogout) => {
    const { device, pb, document, text } = await withDocument({ clearOnLogout });
    const url = await pb.files.getObjectURL(document, document.file);
    pb.authStore.clear();
    expect(resolveObjectURL(url)).toBeUndefined();
    expect((await rejection(text())).status).toBe(404);
    await world.signIn(pb, await world.user());
    expect((await rejection(text())).status).toBe(404);
    await eventually(async () => expect(await storedFiles(device)).toHaveLength(clearOnLogout ? 0 : 1));
  });

  it('that arrives after the sign-out is not kept', async () => {
    const { device, pb, document } = await withDocument();
    const reply = gate();
    device.net.once(isDownload, { holdReply: reply.opened });
    const asking = rejection(pb.files.getObjectURL(document, document.file));
    await eventually(() => expect(downloads(device)).toHaveLength(1));
    pb.authStore.clear();
    reply.open();
    expect((await asking).isAbort).toBe(true);
    expect(await storedFiles(device)).toEqual([]);
  });
});

describe('an object URL', () => {
  it('holds the bytes until it is released, or the client closes', async () => {
    const { pb, post } = await withFiles([textFile('hello')]);
    const get = () => pb.files.getObjectURL(post, post.files[0]);
    const [first, second] = [await get(), await get()];
    pb.files.releaseObjectURL(first);
    expect(resolveObjectURL(first)).toBeUndefined();
    expect(await resolveObjectURL(second).text()).toBe('hello');
    await pb.close();
    expect(resolveObjectURL(second)).toBeUndefined();
  });

  it('of an uploaded page is a download, not a page', async () => {
    const { pb, post } = await withFiles([new File(['<html><h1>mine</h1></html>'], 'page.html')]);
    const url = await pb.files.getObjectURL(post, post.files[0]);
    expect(resolveObjectURL(url).type).toBe('application/octet-stream');
  });
});

describe('the file cache', () => {
  const three = () => [noiseFile(1000), noiseFile(1000), noiseFile(1000)];

  it('evicts the least recently used', async () => {
    const { device, get, isCached } = await withFiles(three(), { fileCacheSize: 2500 });
    for (const index of [0, 1, 0, 2]) await get(index);
    expect(await Promise.all([0, 1, 2].map(isCached))).toEqual([true, false, true]);
    expect(await storedFiles(device)).toHaveLength(2);
  });

  it('gives a file larger than itself without evicting for it', async () => {
    const { get, isCached } = await withFiles([noiseFile(100), noiseFile(3000)], { fileCacheSize: 2500 });
    await get(0);
    expect((await get(1)).size).toBe(3000);
    expect(await Promise.all([0, 1].map(isCached))).toEqual([true, false]);
  });

  it('never evicts an unsent upload, and keeps to its limit once that is sent', async () => {
    const { device, pb, get } = await withFiles(three(), { fileCacheSize: 2500 });
    const file = noiseFile(5000);
    const draft = await pb
      .collection('posts')
      .create({ title: 'draft', files: [file] }, { requestPolicy: 'cacheFirst' });
    for (const index of [0, 1, 2]) await get(index);
    expect(await digest(await pb.files.getFileData(draft, draft.files[0], CACHE))).toBe(await digest(file));
    await device.sync();
    await eventually(async () => {
      const [{ held }] = await pb.db.select('SELECT total(size) AS held FROM blob_files');
      expect(held).toBe(2000);
    });
  });
});

describe('pull with files', () => {
  it('prefetches what matches, once, and what later pulls bring', async () => {
    const { device, pb, text } = await withFiles([textFile('hello')]);
    await world.seed('posts', [{ title: 'other', files: [textFile('unwanted')] }]);
    const target = { collection: 'posts', filter: 'title = "post"', files: true };
    await pb.sync.pull([target]);
    const [later] = await world.seed('posts', [{ title: 'post', files: [textFile('later')] }]);
    await pb.sync.pull([target]);
    expect(downloads(device)).toHaveLength(2);
    await device.goOffline();
    expect(await text()).toBe('hello');
    expect(await (await pb.files.getFileData(later, later.files[0])).text()).toBe('later');
  });

  it('stops at the size limit, and a later pull downloads nothing again', async () => {
    const files = Array.from({ length: 10 }, () => noiseFile(1000));
    const { device, pb } = await withFiles(files, { fileCacheSize: 2500 });
    await world.seed('posts', [{ title: 'more', files }]);
    await pb.sync.pull('posts', { files: true });
    expect(downloads(device).length).toBeLessThan(20);
    expect(await storedFiles(device)).toHaveLength(2);
    device.net.requests.length = 0;
    await pb.sync.pull('posts', { files: true });
    expect(downloads(device)).toEqual([]);
  });

  it('goes on past a file that is too large for the cache', async () => {
    const files = [noiseFile(3000), ...Array.from({ length: 6 }, () => noiseFile(100))];
    const { device, pb } = await withFiles(files, { fileCacheSize: 2500 });
    await pb.sync.pull('posts', { files: true });
    expect(await storedFiles(device)).toHaveLength(6);
  });
});
