import { describe, expect, it, vi } from 'vitest';
import { BaseAuthStore, StoreError, memoryStorage } from '../../src/index.js';
import { intercept, isStoring, mortal, storages } from '../store/support.js';
import { CACHE, QUEUE, eventually, gate, rejection, titles, useWorld } from '../support/world.js';
import { KEY, OTHER_KEY, exposed, flipBit, textsOf } from './support.js';

const world = useWorld();

const cachedTitles = async (pb) =>
  titles(await pb.collection('posts').getFullList({ ...CACHE, sort: 'title' }));
const attachment = () => new File(['secret bytes'], 'a.txt', { type: 'text/plain' });
const codeOf = async (call) => {
  const error = await rejection(call);
  return (error instanceof StoreError ? error : error.originalError)?.code;
};

/** A closed device with a cached post and a queued one. */
async function usedDevice(options) {
  const { device, posts } = await world.offlineWith([{ title: 'secret cached' }], options);
  await posts.create({ title: 'secret queued', files: [attachment()] });
  await device.pb.close();
  return device;
}

describe.each(Object.entries(storages))('on %s', (_name, create) => {
  it('stores nothing readable at any moment, and sends offline writes after a kill', async () => {
    const storage = create();
    const seen = memoryStorage();
    let writes = 0;
    const watched = intercept(storage, async (call, proceed) => {
      if (isStoring(call)) await seen.setItem(`${++writes}/${call.key}`, call.value);
      return proceed();
    });
    const life = mortal(watched, 0, 'before');
    const options = { storage: life.storage, encryptionKey: async () => KEY };
    const { device, posts } = await world.offlineWith([{ title: 'secret cached' }], options);
    const post = await posts.create({ title: 'secret queued', files: [attachment()] });
    life.armed = true;

    const pb = (device.pb = device.tab({ storage: watched, schema: undefined }));
    expect(await cachedTitles(pb)).toEqual(['secret cached', 'secret queued']);
    const file = await pb.files.getFileData(post, post.files[0], CACHE);
    expect([file.type, await file.text()]).toEqual(['text/plain', 'secret bytes']);
    // Only the remembered schema can tell this.
    expect(await rejection(pb.collection('posts').create({}))).toMatchObject({ status: 400 });

    expect(await device.sync()).toMatchObject({ pendingCount: 0, failedCount: 0 });
    const [, sent] = await world.onServer('posts', { sort: 'title' });
    expect(await (await fetch(world.admin.files.getURL(sent, sent.files[0]))).text()).toBe('secret bytes');
    expect(writes).toBeGreaterThan(5);
    expect([await exposed(seen), await exposed(seen, '"posts"')]).toEqual([[], []]);
  });

  it('converts the stores of all users and scopes, in two tabs at once', async () => {
    const storage = create();
    const device = await usedDevice({ storage, name: 'shop' });
    device.net.mode = 'online';
    const authStore = new BaseAuthStore();
    const signedIn = device.tab({ authStore });
    await world.signIn(signedIn, await world.user());
    await signedIn.collection('posts').create({ title: 'secret of a user' }, CACHE);
    await signedIn.close();
    for (const key of await storage.keys()) {
      if (key.startsWith('shop/guest/'))
        await storage.setItem(key.replace('shop/', 'shop/scope/a/'), await storage.getItem(key));
    }
    await storage.setItem('another/schema', 'secret of another name');

    const tabs = [device.tab({ encryptionKey: KEY }), device.tab({ encryptionKey: KEY })];
    await Promise.all(tabs.map((pb, n) => pb.collection('posts').create({ title: `tab ${n}` }, QUEUE)));
    expect(await exposed(storage)).toEqual(['another/schema']);
    expect((await storage.keys()).filter((key) => /encrypted.*scope\/a\/guest\/file/.test(key))).toHaveLength(
      1,
    );
    expect(await cachedTitles(device.tab({ authStore, encryptionKey: KEY }))).toEqual(['secret of a user']);

    await tabs[0].sync.now();
    const all = ['secret cached', 'secret queued', 'tab 0', 'tab 1'];
    expect(titles(await world.onServer('posts', { sort: 'title' }))).toEqual(all);
  });
});

describe('a key that will not do', () => {
  const generate = (name, usages) => crypto.subtle.generateKey({ name, length: 256 }, false, usages);

  it.each([
    ['missing-key', /no encryptionKey was given/, undefined],
    ['wrong-key', /not the one/, OTHER_KEY],
    ['invalid-key', /it is of type string/, 'passphrase'],
    ['invalid-key', /it is null/, null],
    ['invalid-key', /it is undefined/, () => {}],
    ['invalid-key', /it is for AES-CBC/, () => generate('AES-CBC', ['encrypt', 'decrypt'])],
    ['invalid-key', /lack "decrypt"/, () => generate('AES-GCM', ['encrypt'])],
    ['key-failed', /cancelled/, () => Promise.reject(new Error('cancelled'))],
  ])(
    'is refused as %s (%s), with the store untouched and online calls working',
    async (code, message, key) => {
      const device = await usedDevice({ encryptionKey: KEY });
      const before = await textsOf(device.storage);
      const pb = device.tab({ encryptionKey: key });
      const error = await rejection(pb.ready);
      expect(error).toBeInstanceOf(StoreError);
      expect(error).toMatchObject({ code, message: expect.stringMatching(message) });
      expect(await codeOf(pb.collection('posts').create({ title: 'x', files: [attachment()] }, QUEUE))).toBe(
        code,
      );

      device.net.mode = 'online';
      await pb.collection('posts').create({ title: 'online' });
      // A user who is new to the device gets no store either.
      await world.signIn(pb, await world.user());
      expect(await codeOf(pb.ready)).toBe(code);
      expect(await pb.collection('posts').getFullList()).toHaveLength(2);
      await pb.close();
      expect(await textsOf(device.storage)).toEqual(before);
      expect(device.logs.map(({ event }) => event)).not.toContain('store.recovered');
    },
  );

  it('leaves a plain store plain', async () => {
    const device = await usedDevice();
    const before = await textsOf(device.storage);
    expect(await codeOf(device.tab({ encryptionKey: 'passphrase' }).ready)).toBe('invalid-key');
    expect(await textsOf(device.storage)).toEqual(before);
  });

  it('loses to the other, when two tabs convert with different keys', async () => {
    const device = await usedDevice();
    const tabs = [KEY, OTHER_KEY].map((encryptionKey) => device.tab({ encryptionKey }));
    const codes = await Promise.all(tabs.map((pb) => pb.ready.catch(({ code }) => code)));
    expect(codes.toSorted()).toEqual(['wrong-key', undefined]);
    expect(await cachedTitles(tabs[codes.indexOf(undefined)])).toEqual(['secret cached', 'secret queued']);
  });

  it('holds up online calls only for a time while it is awaited, and is used once it comes', async () => {
    const device = await usedDevice({ encryptionKey: KEY });
    device.net.mode = 'online';
    const [asked, typed] = [gate(), gate()];
    const encryptionKey = vi.fn(() => (asked.open(), typed.opened));
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'], shouldAdvanceTime: true });
    const pb = device.tab({ encryptionKey });
    const opening = codeOf(pb.ready);
    await asked.opened;
    vi.advanceTimersByTime(5000);
    vi.useRealTimers();
    expect(await opening).toBe('key-pending');
    expect(titles(await pb.collection('posts').getFullList())).toEqual(['secret cached']);

    typed.open(KEY);
    await eventually(() => pb.ready);
    expect(await cachedTitles(pb)).toEqual(['secret cached', 'secret queued']);
    expect(encryptionKey).toHaveBeenCalledTimes(1);
  });

  it('is asked for again after a pause, if its function has failed', async () => {
    const device = await usedDevice({ encryptionKey: KEY });
    const cause = new Error('cancelled');
    const encryptionKey = vi.fn().mockRejectedValueOnce(cause).mockResolvedValue(KEY);
    vi.useFakeTimers({ toFake: ['Date'] });
    const pb = device.tab({ encryptionKey });
    expect((await rejection(pb.ready)).cause).toBe(cause);
    expect(await codeOf(pb.ready)).toBe('key-failed');
    vi.setSystemTime(Date.now() + 5000);
    expect(await cachedTitles(pb)).toHaveLength(2);
  });
});

it('stops a tab without the key when another converts, and keeps what it had written', async () => {
  const { device, posts } = await world.offlineWith();
  await posts.create({ title: 'secret before' });
  const keyed = device.tab({ encryptionKey: KEY });
  await keyed.ready;
  expect(await codeOf(posts.create({ title: 'secret after', files: [attachment()] }))).toBe('missing-key');
  expect(await cachedTitles(keyed)).toEqual(['secret before']);
  expect(await exposed(device.storage)).toEqual([]);
});

it("starts an encrypted store afresh when the site's data is cleared under it", async () => {
  const { device, posts } = await world.offlineWith([{ title: 'old' }], { encryptionKey: KEY });
  for (const key of await device.storage.keys()) await device.storage.removeItem(key);
  await posts.create({ title: 'secret new' });
  expect(await cachedTitles(await device.restart())).toEqual(['secret new']);
  expect(await codeOf(device.tab({ encryptionKey: OTHER_KEY }).ready)).toBe('wrong-key');
  expect(await exposed(device.storage)).toEqual([]);
});

it('reports a damaged journal under the right key as damage, and leaves it untouched', async () => {
  const device = await usedDevice({ encryptionKey: KEY });
  const items = (await device.storage.keys()).filter((key) => /encrypted\/.*journal/.test(key));
  await flipBit(device.storage, items.at(-1));
  const before = await textsOf(device.storage);
  expect(await codeOf(device.tab().ready)).toBe('damaged');
  expect(await textsOf(device.storage)).toEqual(before);
});
