import * as sdk from 'pocketbase';
import { describe, expect, expectTypeOf, it } from 'vitest';
import { reactive } from 'vue';
import * as offline from '../../src/index.js';
import { schema } from '../server/index.js';
import { CACHE, PASSWORD, gate, isWrite, rejection, titles, useWorld } from '../support/world.js';

const world = useWorld({ batch: true });
const id = (letter) => letter.repeat(15);

function form(entries) {
  const data = new FormData();
  for (const [key, value] of entries) data.append(key, value);
  return data;
}

/** Every step's value or error, with what differs from run to run masked. */
async function transcript(pb) {
  const posts = pb.collection('posts');
  const batch = (fill) => () => {
    const created = pb.createBatch();
    fill(created.collection('posts'));
    return created.send();
  };
  const steps = {
    createTag: () => pb.collection('tags').create({ id: id('t'), label: 'one' }),
    duplicateTag: () => pb.collection('tags').create({ label: 'one' }),
    create: () =>
      posts.create(
        { id: id('a'), title: 'A', views: '3', tags: [id('t')], meta: { b: 1, a: [null] } },
        { expand: 'tags' },
      ),
    createFromForm: () =>
      posts.create(
        form([
          ['id', id('b')],
          ['title', 'B'],
          ['labels', 'a'],
          ['labels', 'c'],
          ['parent', id('a')],
        ]),
      ),
    createWithoutId: async () => ({
      ...(await posts.create({ title: 'C', files: [new File(['x'], 'x.txt')] })),
      id: 'made',
    }),
    createWithFields: () =>
      posts.create(
        { id: id('d'), title: 'D', body: '<p>Long text here</p>' },
        { fields: 'title,body:excerpt(4,true)' },
      ),
    createInvalid: () => posts.create({ labels: ['z'] }),
    createWithNoBody: () => posts.create(),
    createTakenId: () => posts.create({ id: id('a'), title: 'again' }),
    createInView: () => pb.collection('project_stats').create({}),
    createInUnknown: () => pb.collection('nothing').create({ a: 1 }),
    createRefusedByRule: () => pb.collection('tasks').create({ title: 'nobody' }),
    update: () => posts.update(id('a'), { 'views+': 2, 'labels+': 'b' }),
    updateMissing: () => posts.update(id('z'), { title: 'Z' }),
    updateInvalid: () => posts.update(id('a'), { title: '' }),
    list: () => posts.getList(1, 2, { sort: '-title', fields: 'title' }),
    listPastTheEnd: () => posts.getList(9, 2),
    listClamped: () => posts.getList(-1, 5000, { skipTotal: true, filter: 'title < "C"' }),
    listByOldOptions: () =>
      posts.getList(1, 2, {
        $autoCancel: false,
        params: { filter: 'title = "B"' },
        query: { expand: 'parent.tags' },
      }),
    listBadFilter: () => posts.getList(1, 2, { filter: 'nope = 1' }),
    listBadPage: () => posts.getList('x', 2),
    listLocked: () => pb.collection('_superusers').getList(),
    fullList: () => posts.getFullList({ batch: 2, sort: 'title', fields: 'title,views' }),
    fullListOldForm: () => posts.getFullList(1, { filter: 'title < "C"', expand: 'posts_via_parent' }),
    first: () => posts.getFirstListItem(pb.filter('title = {:t}', { t: 'B' })),
    firstMissing: () => posts.getFirstListItem('title = "none"'),
    one: () => pb.collection('POSTS').getOne(id('b'), { expand: 'parent', fields: 'expand.parent.title' }),
    oneMissing: () => posts.getOne(id('z')),
    oneWithNoId: () => posts.getOne(''),
    batch: batch((sub) => {
      sub.upsert({ id: id('e'), title: 'E' }, { fields: 'title' });
      sub.update(id('a'), { title: 'A2' }, { expand: 'tags' });
      sub.delete(id('d'));
    }),
    batchInvalid: batch((sub) => sub.create({ title: '' })),
    batchEmpty: batch(() => {}),
    remove: () => posts.delete(id('b')),
    removeMissing: () => posts.delete(id('b')),
    health: async () => (await pb.health.check()).code,
    wrongPassword: () => pb.collection('users').authWithPassword('nobody@example.com', 'wrong'),
    refreshAsGuest: () => pb.collection('users').authRefresh(),
  };
  const seen = {};
  for (const [name, step] of Object.entries(steps)) {
    seen[name] = await step().catch((error) => {
      const { status, response, isAbort, message } = error;
      return { isSdkError: error instanceof sdk.ClientResponseError, status, response, isAbort, message };
    });
  }
  for (const name of ['posts', 'tags']) await world.admin.collections.truncate(name);
  return JSON.parse(
    JSON.stringify(seen)
      .replace(/\d{4}-\d\d-\d\d [\d:.]+Z/g, 'time')
      .replace(/x\w+\.txt/g, 'file'),
  );
}

describe('online, the same calls give what the SDK gives', () => {
  it.each([
    ['with a schema', { schema }],
    ['with no schema', { schema: undefined }],
    ['with no storage', { storage: undefined }],
    ['under networkFirst', { requestPolicy: 'networkFirst' }],
    ['under networkOnly', { requestPolicy: 'networkOnly' }],
  ])('%s', async (_name, options) => {
    const expected = await transcript(new sdk.default(world.server.url));
    const { pb } = await world.device(options);
    expect(expected.update.views).toBe(5);
    expect(await transcript(pb)).toEqual(expected);
    expect(await pb.sync.list()).toEqual([]);
  });
});

it('exports all that the SDK does, and extends its classes', () => {
  expect(Object.keys(offline)).toEqual(expect.arrayContaining(Object.keys(sdk)));
  const store = new sdk.BaseAuthStore();
  const pb = new offline.default('http://127.0.0.1:1', store, 'de');
  expect([pb instanceof sdk.default, pb.authStore === store, pb.lang]).toEqual([true, true, 'de']);
  expect(pb.collection('posts')).toBeInstanceOf(sdk.RecordService);
  expect(pb.collection('posts')).toBeInstanceOf(offline.RecordService);
  expectTypeOf(pb).toExtend<sdk.default>();
});

it('runs beforeSend and afterSend, and takes fetch and headers per call', async () => {
  const { pb, net } = await world.device();
  const fetched = [];
  pb.beforeSend = (url, options) => ({
    url,
    options: { ...options, headers: { ...options.headers, 'X-Hook': 'yes' } },
  });
  pb.afterSend = (response, data) => ({ ...data, status: response.status });
  const options = {
    headers: { 'X-Call': 'yes' },
    custom: 1,
    priority: 'high',
    fetch: (url, init) => (fetched.push(url), fetch(url, init)),
  };

  expect(await pb.collection('posts').create({ title: 'a' }, options)).toMatchObject({
    title: 'a',
    status: 200,
  });
  expect(await pb.collection('posts').getList(1, 5, options)).toMatchObject({ totalItems: 1, status: 200 });
  expect(fetched).toHaveLength(2);
  expect(net.requests.map(({ url }) => url.split('?')[1])).toEqual(['custom=1', 'page=1&perPage=5&custom=1']);
  for (const { headers } of net.requests) expect(headers).toMatchObject({ 'x-hook': 'yes', 'x-call': 'yes' });
});

it('an afterSend that throws reaches the caller, and the write is not sent again', async () => {
  const device = await world.device();
  device.pb.afterSend = () => Promise.reject(new Error('from the hook'));
  expect((await rejection(device.pb.collection('posts').create({ title: 'a' }))).originalError.message).toBe(
    'from the hook',
  );
  expect(await device.pb.sync.list()).toEqual([]);
  expect(titles(await world.onServer('posts'))).toEqual(['a']);
});

describe('cancellation', () => {
  it('a read cancels the one before it, and an abort never falls back to the cache', async () => {
    const { pb } = await world.device();
    const posts = pb.collection('posts');
    await posts.getList();
    const [first, second] = await Promise.allSettled([posts.getList(), posts.getList()]);
    expect([first.reason.isAbort, second.status]).toEqual([true, 'fulfilled']);
    await Promise.all([
      posts.getList(1, 1, { requestKey: null }),
      posts.getList(1, 1, { requestKey: 'mine' }),
      posts.getList(),
    ]);
    pb.autoCancellation(false);
    expect(await Promise.all([posts.getList(), posts.getList()])).toHaveLength(2);
  });

  it('writes do not cancel each other, and those to one record go in turn', async () => {
    const { pb } = await world.device();
    const posts = pb.collection('posts');
    const [{ id: postId }] = await Promise.all(['a', 'b', 'c'].map((title) => posts.create({ title })));
    const results = await Promise.all(
      Array.from({ length: 20 }, () => posts.update(postId, { 'views+': 1 })),
    );
    expect(results.map(({ views }) => views)).toEqual(Array.from({ length: 20 }, (_, index) => index + 1));
  });

  it.each([
    ['cancelRequest', (pb) => pb.cancelRequest('POST/api/collections/posts/records')],
    ['cancelAllRequests', (pb) => pb.cancelAllRequests()],
  ])('a write ended by %s is an abort, and nothing stays queued', async (_name, cancel) => {
    const { pb, net } = await world.device();
    const arrived = gate();
    net.once((request) => isWrite(request) && (arrived.open(), true), 'hang');
    const creating = rejection(pb.collection('posts').create({ title: 'a' }));
    await arrived.opened;
    cancel(pb);
    expect((await creating).isAbort).toBe(true);
    expect([await pb.sync.list(), await pb.collection('posts').getFullList(CACHE)]).toEqual([[], []]);
  });
});

it('a body that the app changes after the call is sent as it was', async () => {
  const { pb } = await world.device();
  const body = { title: 'before', meta: { n: 1 } };
  const creating = pb.collection('posts').create(body);
  body.title = 'after';
  body.meta.n = 2;
  expect(await creating).toMatchObject({ title: 'before', meta: { n: 1 } });
});

it('updating or deleting the signed-in record changes the auth store', async () => {
  const { pb } = await world.device();
  const users = pb.collection('users');
  const { id: userId } = await users.create({
    email: 'new@example.com',
    password: PASSWORD,
    passwordConfirm: PASSWORD,
  });
  await users.authWithPassword('new@example.com', PASSWORD);
  await users.update(userId, { name: 'renamed' });
  expect(pb.authStore.record.name).toBe('renamed');
  await users.delete(userId);
  expect(pb.authStore.token).toBe('');
});

it('a first read is sent before the store has opened', async () => {
  const opening = gate();
  const storage = offline.memoryStorage();
  const { pb, net } = await world.device({
    storage: { ...storage, keys: () => opening.opened.then(storage.keys) },
  });
  const reading = pb.collection('posts').getList();
  await expect.poll(() => net.requests.length).toBe(1);
  opening.open();
  expect((await reading).items).toEqual([]);
});

it("works from inside Vue's reactive state, and takes reactive bodies and options", async () => {
  const device = await world.device();
  const { pb, posts, sync, db, body, options } = reactive({
    pb: device.pb,
    posts: device.pb.collection('posts'),
    sync: device.pb.sync,
    db: device.pb.db,
    body: { title: 'reactive', meta: { list: [1] } },
    options: { requestPolicy: 'cacheFirst', headers: { 'x-app': '1' } },
  });
  await posts.create(body, options);
  expect((await sync.now()).pendingCount).toBe(0);
  expect(await pb.collection('posts').getFullList(options)).toMatchObject([body]);
  expect(await db.query('posts')).toHaveLength(1);
});

it.each([
  ['write', (pb) => pb.collection('posts').create({ title: 'a' }, { requestPolicy: 'networkOnly' })],
  ['read', (pb) => pb.collection('posts').getList(1, 1, { requestPolicy: 'networkOnly' })],
  ['route', (pb) => pb.send('/api/health')],
])('closing aborts a plain %s that hangs', async (_kind, call) => {
  const { pb, net } = await world.device();
  net.mode = 'hang';
  const failure = rejection(call(pb));
  await expect.poll(() => net.requests.length).toBe(1);
  await pb.close();
  expect((await failure).isAbort).toBe(true);
});

it('a closed client says so', async () => {
  const { pb } = await world.device();
  await pb.close();
  expect((await rejection(pb.collection('posts').getList())).message).toContain('closed');
});
