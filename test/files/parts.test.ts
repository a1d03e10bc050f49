import { openAsBlob, rmSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { memoryStorage } from '../../src/index.js';
import { intercept, isStoring, storages, temporaryFolder } from '../store/support.js';
import { CACHE, QUEUE, eventually, gate, isWrite, rejection, useWorld } from '../support/world.js';
import { digest, downloads, noiseFile, served, storedFiles, textFile } from './samples.js';

const world = useWorld({ batch: true });
const PART = 4 * 1024 * 1024;
const large = noiseFile(2 * PART + 1);
const isPart = ({ method, value }) => method === 'setItem' && value instanceof Blob;

const create = ({ pb }, file, options = QUEUE) =>
  pb.collection('posts').create({ title: 'post', files: [file] }, options);
const localHash = async ({ pb }, post) => digest(await pb.files.getFileData(post, post.files[0]));
async function serverHashes() {
  const posts = await world.onServer('posts');
  return Promise.all(posts.map(async (post) => digest(await served(world, post, post.files[0]))));
}

/** A blob that only refers to a file on the disk. */
async function onDisk(content) {
  const path = join(temporaryFolder(), 'original');
  await writeFile(path, content);
  return { blob: await openAsBlob(path), remove: () => rmSync(path) };
}

describe.each(Object.entries(storages))('in %s', (_name, storage) => {
  it('an upload outlives its original, and its parts go with its record', async () => {
    const device = await world.device({ storage: storage() });
    const { blob, remove } = await onDisk(large.stream());
    const post = await create(device, blob);
    remove();
    await device.restart();
    expect(await localHash(device, post)).toBe(await digest(large));
    await device.sync();
    expect(await serverHashes()).toEqual([await digest(large)]);
    await device.pb.collection('posts').delete(post.id);
    await eventually(async () => expect(await storedFiles(device)).toEqual([]));
  });
});

it.each([
  [0, 1],
  [PART, 1],
  [PART + 1, 2],
])('a file of %i bytes takes %i parts, and keeps its type', async (size, parts) => {
  const device = await world.device();
  const file = new File([noiseFile(size)], 'a.bin', { type: 'audio/ogg' });
  const post = await create(device, file, CACHE);
  expect(await storedFiles(device)).toHaveLength(parts);
  const read = await device.pb.files.getFileData(post, post.files[0]);
  expect([read.type, await digest(read)]).toEqual([file.type, await digest(file)]);
});

it('files that are stored together are copied one part at a time', async () => {
  let [inHand, most] = [0, 0];
  const storage = intercept(memoryStorage(), async (call, proceed) => {
    const size = isPart(call) ? call.value.size : 0;
    most = Math.max(most, (inHand += size));
    await new Promise(setImmediate);
    return proceed().finally(() => (inHand -= size));
  });
  const device = await world.device({ storage });
  await Promise.all([large, large, large].map((file) => create(device, file)));
  expect(most).toBe(PART);
});

it('a large file that an earlier release stored in one piece is read and sent', async () => {
  const device = await world.device();
  const post = await create(device, large);
  const [first, ...others] = await storedFiles(device);
  await device.storage.setItem(first, large);
  for (const key of others) await device.storage.removeItem(key);
  expect(await localHash(device, post)).toBe(await digest(large));
  await device.sync();
  expect(await serverHashes()).toEqual([await digest(large)]);
});

it('a disk that fills up half-way refuses the write, and keeps no part', async () => {
  const storage = intercept(memoryStorage(), (call, proceed) =>
    isPart(call) && call.key.endsWith('+2') ? Promise.reject(new Error('full')) : proceed(),
  );
  const device = await world.device({ storage });
  await device.goOffline();
  expect((await rejection(create(device, large))).message).toBe('full');
  expect([await device.pb.sync.list(), await storedFiles(device)]).toEqual([[], []]);
});

it('a write whose undo the disk refuses too is undone before the next write, which is not held up', async () => {
  let fault = 'none';
  const storage = intercept(memoryStorage(), (call, proceed) => {
    if (fault === 'bytes' && isPart(call)) fault = 'everything';
    return fault === 'everything' && isStoring(call) ? Promise.reject(new Error('full')) : proceed();
  });
  const { device, posts, seeded } = await world.offlineWith([{ title: 'post' }], { storage });
  const [{ id }] = seeded;
  fault = 'bytes';
  const refused = await rejection(posts.update(id, { views: 7, files: [large] }, QUEUE));
  expect([refused.message, (await device.pb.sync.list()).length]).toEqual(['full', 1]);
  fault = 'none';
  expect(await posts.update(id, { title: 'later' }, QUEUE)).toMatchObject({ views: 0, files: [] });
  await device.sync();
  expect(await device.pb.sync.list()).toEqual([]);
  expect(await world.onServer('posts')).toMatchObject([{ title: 'later', views: 0, files: [] }]);
});

it('a request that goes past a failing storage is refused if its file has gone', async () => {
  const storage = intercept(memoryStorage(), () => Promise.reject(new Error('broken')));
  const device = await world.device({ storage });
  const { blob, remove } = await onDisk('gone');
  remove();
  const sending = device.pb.send('/api/test/inbox/gone', { method: 'POST', body: { blob }, queue: true });
  expect(await rejection(sending)).toMatchObject({
    status: 400,
    message: expect.stringContaining('cannot be read'),
  });
  expect(device.net.requests.filter(({ method }) => method === 'POST')).toEqual([]);
});

it('maintenance keeps every part of an old file', async () => {
  const device = await world.device();
  const post = await create(device, large);
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 2 * 60 * 60 * 1000 });
  await device.pb.runMaintenance();
  expect(await localHash(device, post)).toBe(await digest(large));
});

it('a direct call whose original goes while it waits is sent from the stored copy', async () => {
  const [{ id }] = await world.seed('posts', [{ title: 'post' }]);
  const device = await world.device();
  const posts = device.pb.collection('posts');
  await posts.getOne(id);
  const reply = gate();
  device.net.once(isWrite, { holdReply: reply.opened });
  const { blob, remove } = await onDisk('original');
  const calls = [posts.update(id, { title: 'first' }), posts.update(id, { files: [blob] })];
  await eventually(async () => expect(await storedFiles(device)).toHaveLength(1));
  remove();
  reply.open();
  await Promise.all(calls);
  await device.sync();
  expect(await serverHashes()).toEqual([await digest(textFile('original'))]);
});

describe.each([
  ['a part is missing', (storage, key) => storage.removeItem(key)],
  ['a part is short', (storage, key) => storage.setItem(key, new Blob(['short']))],
  [
    'a part cannot be read',
    async (storage, key) => {
      const { blob, remove } = await onDisk(Buffer.alloc(PART));
      await storage.setItem(key, blob);
      remove();
    },
  ],
])('when %s', (_name, damage) => {
  const damageSecondPart = async (device) => damage(device.storage, (await storedFiles(device))[1]);

  it.each([
    ['a record write', (device) => create(device, large)],
    [
      'a batch',
      ({ pb }) => {
        const batch = pb.createBatch();
        batch.collection('posts').create({ title: 'post', files: [large] });
        return batch.send(QUEUE);
      },
    ],
    [
      'a queued request',
      ({ pb }) =>
        pb.send('/api/test/inbox/parts', { method: 'POST', body: { large }, queue: true, ...QUEUE }),
    ],
  ])('%s fails visibly, and is not sent', async (_name, write) => {
    const device = await world.device();
    await write(device);
    await damageSecondPart(device);
    await device.sync();
    const error = { message: expect.stringContaining('"noise.bin" are missing') };
    expect(await device.pb.sync.list()).toMatchObject([{ state: 'failed', error }]);
    expect(device.net.requests.filter(({ method }) => method === 'POST')).toEqual([]);
  });

  it('a cached download is fetched again', async () => {
    const [post] = await world.seed('posts', [{ title: 'post', files: [large] }]);
    const device = await world.device();
    await localHash(device, post);
    await damageSecondPart(device);
    expect([await localHash(device, post), downloads(device).length]).toEqual([await digest(large), 2]);
  });
});
