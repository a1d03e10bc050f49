import { describe, expect, it } from 'vitest';
import { fillableStorage } from './fillable-storage.js';
import { CACHE, eventually, isWrite, rejection, useWorld } from '../support/world.js';
import { digest, downloads, noiseFile, photo, served, storedFiles, textFile, widthOf } from './samples.js';

const world = useWorld({ batch: true });

async function offlineWith(records = [], options) {
  const seeded = await world.seed('posts', records);
  const device = await world.device(options);
  await device.pb.collection('posts').getFullList();
  await device.goOffline();
  return { device, pb: device.pb, posts: device.pb.collection('posts'), seeded };
}

const textsOf = (record, read) => Promise.all(record.files.map(async (name) => (await read(name)).text()));
const localTexts = (pb, record) => textsOf(record, (name) => pb.files.getFileData(record, name, CACHE));
async function serverTexts() {
  const records = await world.onServer('posts');
  return Promise.all(records.map((record) => textsOf(record, (name) => served(world, record, name))));
}

const beside = { title: '007', views: 3, meta: { list: [1, '2', null], text: 'é' } };

const ways = {
  'an object': (pb, file, tags) => pb.collection('posts').create({ ...beside, tags, files: [file] }),
  'a FormData': (pb, file, tags) => {
    const form = new FormData();
    for (const [key, value] of Object.entries(beside))
      form.append(key, typeof value === 'string' ? value : JSON.stringify(value));
    for (const id of tags) form.append('tags', id);
    form.append('files', file);
    return pb.collection('posts').create(form);
  },
  'a batch': async (pb, file, tags) => {
    const batch = pb.createBatch();
    batch.collection('posts').create({ ...beside, tags, files: [file] });
    return (await batch.send())[0].body;
  },
};

describe.each(Object.entries(ways))('a file in %s', (_name, create) => {
  it('shows at once offline, survives a restart, and arrives as it would online', async () => {
    const tags = (await world.seed('tags', [{ label: 'a' }, { label: 'b' }])).map(({ id }) => id);
    const file = photo('My Phötö (1).PNG');
    const { device } = await offlineWith();
    const draft = await create(device.pb, file, tags);
    const pb = await device.restart();
    const shown = await pb.files.getFileData(draft, draft.files[0], { thumb: '100x100' });
    expect([shown.type, await digest(shown)]).toEqual(['image/png', await digest(file)]);

    await device.sync();
    const arrived = await world.admin.collection('posts').getOne(draft.id);
    const direct = await create(world.admin, file, tags);
    const essence = ({ title, views, meta, tags: ids, files }) => [
      { title, views, meta, ids },
      files.map((name) => name.replace(/(_[a-z\d]{10})+\./, '.')),
    ];
    expect(essence(arrived)).toEqual(essence(direct));
    expect(await digest(await served(world, arrived, arrived.files[0]))).toBe(await digest(file));

    expect(await pb.collection('posts').getOne(draft.id, CACHE)).toEqual(arrived);
    for (const name of [arrived.files[0], draft.files[0]])
      expect(await digest(await pb.files.getFileData(arrived, name))).toBe(await digest(file));
    expect(downloads(device)).toEqual([]);
    expect(await widthOf(await pb.files.getFileData(draft, draft.files[0], { thumb: '100x100' }))).toBe(100);
  });

  it.each(['drop-reply', 'drop-request'])('arrives once after a %s', async (fault) => {
    const device = await world.device();
    device.net.once(isWrite, fault);
    const draft = await create(device.pb, textFile('once'), []);
    expect(await device.sync()).toMatchObject({ pendingCount: 0, failedCount: 0, conflictCount: 0 });
    expect(await serverTexts()).toEqual([['once']]);
    expect(await localTexts(device.pb, await device.pb.collection('posts').getOne(draft.id, CACHE))).toEqual([
      'once',
    ]);
  });

  it('that is sent directly needs no download', async () => {
    const { pb } = await world.device();
    expect(await localTexts(pb, await create(pb, textFile('direct'), []))).toEqual(['direct']);
  });
});

describe('edits to a list of files', () => {
  const existing = () => [{ title: 'post', files: [textFile('a', 'a.txt'), textFile('b', 'b.txt')] }];

  it("append, prepend and remove, and keep another device's file", async () => {
    const { device, pb, posts, seeded } = await offlineWith(existing());
    const [{ id, files }] = seeded;
    await posts.update(id, { 'files+': [textFile('last')], 'files-': [files[0]] });
    const edited = await posts.update(id, { '+files': textFile('first') });
    expect(edited.files).toEqual([expect.any(String), files[1], expect.any(String)]);
    await world.admin.collection('posts').update(id, { 'files+': textFile('theirs') });
    await device.sync();
    expect(await serverTexts()).toEqual([['first', 'b', 'theirs', 'last']]);
    const [synced] = await posts.getFullList(CACHE);
    expect(await localTexts(pb, { ...synced, files: [synced.files[0], synced.files[3]] })).toEqual([
      'first',
      'last',
    ]);
  });

  it.each(['drop-reply', 'drop-request'])('append once after a %s', async (fault) => {
    const { device, posts, seeded } = await offlineWith(existing());
    await posts.update(seeded[0].id, { 'files+': [textFile('c'), textFile('d')] });
    device.net.once(isWrite, fault);
    await device.sync();
    expect(await device.sync()).toMatchObject({ pendingCount: 0, failedCount: 0, conflictCount: 0 });
    expect(await serverTexts()).toEqual([['a', 'b', 'c', 'd']]);
  });

  it('keep files of one name apart, and a nameless one', async () => {
    const { device, pb, posts } = await offlineWith();
    const { id } = await posts.create({
      title: 'post',
      files: [textFile('1'), textFile('2'), new Blob(['3'])],
    });
    await device.sync();
    expect(await serverTexts()).toEqual([['1', '2', '3']]);
    expect(await localTexts(pb, await posts.getOne(id, CACHE))).toEqual(['1', '2', '3']);
  });

  it.each([
    ['remove', ([first]) => ({ 'files-': first }), ['2']],
    ['reorder', ([first, second]) => ({ files: [second, first] }), ['2', '1']],
    ['replace', ([first]) => ({ files: [first, textFile('3')] }), ['1', '3']],
  ])('%s by the name that an upload had before it was sent', async (_name, edit, expected) => {
    for (const when of ['unsent', 'reply lost', 'sent']) {
      const { device, pb, posts } = await offlineWith();
      const draft = await posts.create({ title: 'post', files: [textFile('1'), textFile('2')] });
      if (when === 'reply lost') device.net.once(isWrite, 'drop-reply');
      if (when !== 'unsent') await device.sync();
      await device.goOffline();
      expect(await localTexts(pb, await posts.update(draft.id, edit(draft.files))), when).toEqual(expected);
      expect(await device.sync(), when).toMatchObject({ pendingCount: 0, failedCount: 0, conflictCount: 0 });
      expect(await serverTexts(), when).toEqual([expected]);
      await eventually(async () => expect(await storedFiles(device), when).toHaveLength(expected.length));
      await world.admin.collection('posts').delete(draft.id);
    }
  });

  it('follow a record that the server gives another id', async () => {
    const { device, pb, posts } = await offlineWith();
    const draft = await posts.create({ title: '[new id]', files: [textFile('moved')] });
    await device.sync();
    const [arrived] = await world.onServer('posts');
    expect(arrived.id).not.toBe(draft.id);
    expect([await localTexts(pb, draft), await localTexts(pb, arrived)]).toEqual([['moved'], ['moved']]);
  });
});

describe('an upload', () => {
  it.each([
    ['count', 'tasks', () => ({ photos: Array.from({ length: 11 }, () => textFile('x')) })],
    ['size', 'tasks', () => ({ photos: [noiseFile(5 * 1024 * 1024 + 1)] })],
    ['type', 'users', () => ({ avatar: textFile('no picture') })],
  ])("over the schema's limit on %s is refused as the server refuses it", async (_name, collection, body) => {
    const user = await world.user();
    const [task] = await world.seed('tasks', [{ title: 'task', owner: user.id }]);
    const device = await world.device();
    await world.signIn(device.pb, user);
    const records = device.pb.collection(collection);
    const { id } = await records.getOne(collection === 'users' ? user.id : task.id);
    const codes = ({ status, response }) => [
      status,
      Object.entries(response.data).map(([k, v]) => [k, v.code]),
    ];
    const online = await rejection(world.admin.collection(collection).update(id, body()));
    await device.goOffline();
    expect(codes(await rejection(records.update(id, body())))).toEqual(codes(online));
    expect([await device.pb.sync.list(), await storedFiles(device)]).toEqual([[], []]);
  });

  it.each([
    ['discarded', async (pb) => pb.sync.discard((await pb.sync.list())[0].id)],
    ['deleted with its record', (pb, id) => pb.collection('posts').delete(id)],
  ])('that is %s leaves no bytes', async (_name, drop) => {
    const { device, pb, posts } = await offlineWith();
    const { id } = await posts.create({ title: 'post', files: [textFile('x')] });
    await drop(pb, id);
    await eventually(async () => expect(await storedFiles(device)).toEqual([]));
  });

  it('keeps its bytes out of the database and the journal', async () => {
    const { device, pb, posts } = await offlineWith();
    await posts.create({ title: 'post', files: [textFile('needle'.repeat(200_000))] });
    expect((await pb.db.export()).length).toBeLessThan(500_000);
    const items = await Promise.all((await device.storage.keys()).map((key) => device.storage.getItem(key)));
    expect(items.filter((item) => typeof item === 'string' && item.includes('needle'))).toEqual([]);
  });

  it('that cannot be stored is rejected offline, and sent online', async () => {
    const storage = fillableStorage();
    const { device, pb, posts } = await offlineWith([], { storage });
    storage.refuses = (value) => value instanceof Blob;
    expect((await rejection(posts.create({ title: 'offline', files: [textFile('x')] }))).message).toBe(
      'full',
    );
    expect(await pb.sync.list()).toEqual([]);
    await device.sync();
    await posts.create({ title: 'online', files: [textFile('y')] });
    expect(await serverTexts()).toEqual([['y']]);
  });

  it('to a local-only record stays through a cleared cache, and goes with the record', async () => {
    const device = await world.device();
    const { pb } = device;
    const note = await pb.collection('posts').create({ title: 'mine', files: [textFile('mine')] }, CACHE);
    await pb.cache.clear();
    await device.sync();
    expect([await localTexts(pb, note), await serverTexts()]).toEqual([['mine'], []]);
    await pb.collection('posts').delete(note.id);
    await eventually(async () => expect(await storedFiles(device)).toEqual([]));
  });

  it('waits through a sign-out for its owner, unseen by the next user', async () => {
    const [owner, next] = [await world.user(), await world.user()];
    const device = await world.device();
    const { pb } = device;
    await world.signIn(pb, owner);
    await device.goOffline();
    const draft = await pb.collection('posts').create({ title: 'post', files: [textFile('mine')] });
    pb.authStore.clear();
    await device.sync();
    await world.signIn(pb, next);
    expect((await rejection(pb.files.getFileData(draft, draft.files[0]))).status).toBe(404);
    await world.signIn(pb, owner);
    await device.sync();
    expect(await serverTexts()).toEqual([['mine']]);
  });
});

describe('an upload with something in its way', () => {
  it("replaces the signed-in user's avatar, and the auth store follows", async () => {
    const user = await world.user();
    await world.admin.collection('users').update(user.id, { avatar: photo('same.png') });
    const device = await world.device();
    const { pb } = device;
    await world.signIn(pb, user);
    await device.goOffline();
    const file = photo('same.png');
    await pb.collection('users').update(user.id, { avatar: file });
    const shown = async () =>
      digest(await pb.files.getFileData(pb.authStore.record, pb.authStore.record.avatar, CACHE));
    expect(await shown()).toBe(await digest(file));
    device.net.once(isWrite, 'drop-reply');
    await device.sync();
    await device.sync();
    const arrived = await world.admin.collection('users').getOne(user.id);
    expect(await digest(await served(world, arrived, arrived.avatar))).toBe(await digest(file));
    await eventually(() => expect(pb.authStore.record.avatar).toBe(arrived.avatar));
    expect([await shown(), device.writes().length]).toEqual([await digest(file), 1]);
  });

  it('keeps its bytes while its write has failed, and goes with the retry', async () => {
    const { device, pb, posts } = await offlineWith();
    const draft = await posts.create({ title: 'post', files: [textFile('kept')] });
    device.net.once(isWrite, { status: 413 });
    expect(await device.sync()).toMatchObject({ failedCount: 1 });
    await pb.cache.clear();
    expect(await localTexts(pb, draft)).toEqual(['kept']);
    await pb.sync.retry();
    await device.sync();
    expect(await serverTexts()).toEqual([['kept']]);
  });

  it.each([
    ['merge', [['mine']]],
    ['clientWins', [['mine']]],
    ['keepBoth', [[], ['mine']]],
    ['serverWins', [[]]],
  ])('follows its conflict under %s', async (conflicts, expected) => {
    const { device, pb, posts, seeded } = await offlineWith([{ title: 'base' }], { conflicts });
    await posts.update(seeded[0].id, { title: 'mine', 'files+': textFile('mine') });
    await world.admin.collection('posts').update(seeded[0].id, { title: 'theirs' });
    expect(await device.sync()).toMatchObject({ pendingCount: 0, failedCount: 0, conflictCount: 0 });
    expect(await serverTexts()).toEqual(expected);
    const records = await posts.getFullList(CACHE);
    expect(await Promise.all(records.map((record) => localTexts(pb, record)))).toEqual(expected);
    await eventually(async () => expect(await storedFiles(device)).toHaveLength(expected.flat().length));
  });

  it('goes to the copy that keepBoth makes, if it was added while the conflict waited', async () => {
    const start = { title: 'base', files: [textFile('old')] };
    const { device, pb, posts, seeded } = await offlineWith([start], { conflicts: 'manual' });
    const [{ id, files }] = seeded;
    await posts.update(id, { title: 'mine' });
    await world.admin.collection('posts').update(id, { title: 'theirs' });
    await device.sync();
    await posts.update(id, { files: [...files, textFile('later')] });
    await pb.sync.resolve((await pb.sync.list())[0].id, 'keepBoth');
    const [, copy] = await posts.getFullList(CACHE);
    expect(await localTexts(pb, copy)).toEqual(['later']);
    expect(await device.sync()).toMatchObject({ pendingCount: 0, failedCount: 0, conflictCount: 0 });
    expect(await serverTexts()).toEqual([['old'], ['later']]);
  });

  it('goes up with a record that clientWins creates again', async () => {
    const { device, pb, posts, seeded } = await offlineWith([{ title: 'base', files: [textFile('old')] }]);
    await posts.update(seeded[0].id, { 'files+': textFile('mine') });
    await world.admin.collection('posts').delete(seeded[0].id);
    await device.sync();
    await pb.sync.resolve((await pb.sync.list())[0].id, 'clientWins');
    expect(await device.sync()).toMatchObject({ pendingCount: 0, failedCount: 0, conflictCount: 0 });
    expect(await serverTexts()).toEqual([['mine']]);
  });

  it('is shown and sent by another tab, once', async () => {
    const { device, pb, posts } = await offlineWith();
    const draft = await posts.create({ title: 'post', files: [textFile('shared')] });
    const other = device.tab();
    expect(await localTexts(other, draft)).toEqual(['shared']);
    device.net.mode = 'online';
    await Promise.all([other.sync.now(), pb.sync.now()]);
    expect([await serverTexts(), device.writes().length]).toEqual([[['shared']], 1]);
  });

  it.each([
    ['no schema', { schema: undefined }, undefined],
    ['a reply that leaves the file out', {}, { fields: 'id' }],
  ])('needs no download with %s', async (_name, options, query) => {
    const { device, pb, posts } = await offlineWith([{ title: 'other' }], options);
    const { id } = await posts.create({ title: 'post', files: [textFile('1'), textFile('2')] }, query);
    await device.sync();
    expect(await localTexts(pb, await posts.getOne(id))).toEqual(['1', '2']);
  });

  it('keeps files of one name apart across the steps of a batch', async () => {
    const { device, pb, posts, seeded } = await offlineWith([{ title: 'post' }]);
    const batch = pb.createBatch();
    batch.collection('posts').update(seeded[0].id, { 'files+': [textFile('1')] });
    batch.collection('posts').update(seeded[0].id, { 'files+': [textFile('2')] });
    await batch.send();
    await device.sync();
    expect(await serverTexts()).toEqual([['1', '2']]);
    expect(await localTexts(pb, await posts.getOne(seeded[0].id, CACHE))).toEqual(['1', '2']);
  });
});
