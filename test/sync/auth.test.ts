import { describe, expect, it, vi } from 'vitest';
import { AsyncAuthStore, BaseAuthStore, getTokenPayload } from '../../src/index.js';
import {
  CACHE,
  PASSWORD,
  QUEUE,
  eventually,
  gate,
  heldReply,
  isWrite,
  onlyFor,
  rejection,
  storedText,
  titles,
  useWorld,
} from '../support/world.js';

const world = useWorld();
const senders = (device) =>
  device.writes().map(({ headers }) => getTokenPayload(headers.authorization ?? '').id);
const cachedTasks = async (pb) => titles(await pb.collection('tasks').getFullList(CACHE));

/** Ann is signed in, with one task cached. */
async function annAtWork(options) {
  const ann = await world.user('ann');
  const [task] = await world.seed('tasks', [{ title: 'cached-secret', owner: ann.id }]);
  const device = await world.device(options);
  await world.signIn(device.pb, ann);
  const tasks = device.pb.collection('tasks');
  await tasks.getFullList();
  return { ann, task, device, pb: device.pb, tasks };
}

/** She also has one of each kind of own data. */
async function annWithOwnData(options) {
  const scene = await annAtWork(options);
  const { pb, tasks, ann } = scene;
  await tasks.create({ title: 'queued-secret', owner: ann.id }, QUEUE);
  await tasks.create({ title: 'local-secret' }, CACHE);
  await pb.db.execute('CREATE TABLE notes (text)');
  await pb.db.execute("INSERT INTO notes VALUES ('table-secret')");
  return scene;
}

describe('the app starts offline', () => {
  it('and stays signed in, also through authRefresh', async () => {
    const { ann, device } = await annAtWork();
    device.net.mode = 'offline';
    const pb = await device.restart();
    const { token } = pb.authStore;
    expect(await pb.collection('users').authRefresh()).toMatchObject({ token, record: { id: ann.id } });
    expect(titles(await pb.collection('tasks').getFullList())).toEqual(['cached-secret']);
  });

  it('with an expired token, so authRefresh fails, and the clear that follows deletes nothing', async () => {
    const { ann, device } = await annAtWork();
    device.net.mode = 'offline';
    vi.useFakeTimers({ toFake: ['Date'], shouldAdvanceTime: true, now: Date.now() + 30 * 86_400_000 });
    const pb = await device.restart();
    expect((await rejection(pb.collection('users').authRefresh())).status).toBe(0);
    pb.authStore.clear();
    expect(await cachedTasks(pb)).toEqual([]);

    vi.useRealTimers();
    device.net.mode = 'online';
    await world.signIn(pb, ann);
    expect(await cachedTasks(pb)).toEqual(['cached-secret']);
  });

  it('with an auth store that is still loading, which is no sign-out', async () => {
    const { device } = await annAtWork();
    const { token, record } = device.pb.authStore;
    const loaded = gate();
    const initial = loaded.opened.then(() => JSON.stringify({ token, record }));
    const pb = await device.restart({ authStore: new AsyncAuthStore({ save: async () => {}, initial }) });
    expect(await cachedTasks(pb)).toEqual([]);
    loaded.open();
    await expect.poll(() => cachedTasks(pb)).toEqual(['cached-secret']);
  });
});

describe('the user edits their own record offline', () => {
  it('and the auth store shows it, through a refresh, until the server has it', async () => {
    const { ann, device, pb } = await annAtWork();
    await device.goOffline();
    await pb.collection('users').update(ann.id, { name: 'Anna' });
    expect(pb.authStore.record).toMatchObject({ name: 'Anna', email: ann.email });
    device.net.mode = 'online';
    await eventually(async () => {
      const { record } = await pb.collection('users').authRefresh();
      expect([record.name, (await pb.sync.getStatus()).isOnline]).toEqual(['Anna', true]);
    });
    await device.sync();
    const onServer = await world.admin.collection('users').getOne(ann.id);
    await expect.poll(() => pb.authStore.record).toMatchObject({ name: 'Anna', updated: onServer.updated });
  });

  it('and a discard takes it out of the auth store again', async () => {
    const { ann, pb } = await annAtWork();
    await pb.collection('users').update(ann.id, { name: 'Anna' }, QUEUE);
    await pb.sync.discard({ state: 'pending' });
    expect(pb.authStore.record.name).toBe('ann');
  });
});

describe('the token is revoked', () => {
  it("the server's empty list and its 404 leave the cache as it is", async () => {
    const { ann, task, pb, tasks } = await annAtWork();
    await world.revoke(ann);
    expect(titles(await tasks.getFullList())).toEqual(['cached-secret']);
    expect((await tasks.getOne(task.id)).title).toBe('cached-secret');
    expect((await pb.sync.getStatus()).needsAuth).toBe(true);
  });

  it.each([
    ['getOne', (tasks, task) => tasks.getOne(task.id)],
    ['a filtered page', (tasks) => tasks.getList(1, 5, { filter: 'title ~ "secret"' })],
    ['getFirstListItem', (tasks) => tasks.getFirstListItem('title != ""')],
  ])('%s alone finds that out, and answers from the cache', async (_name, read) => {
    const { ann, task, pb, tasks } = await annAtWork();
    await world.revoke(ann);
    expect(pb.metaOf(await read(tasks, task)).source).toBe('cache');
    expect(await cachedTasks(pb)).toEqual(['cached-secret']);
  });

  it.each([
    ['create', (tasks, task) => tasks.create({ title: 'new', owner: task.owner }), ['cached-secret', 'new']],
    ['update', (tasks, task) => tasks.update(task.id, { title: 'new' }), ['new']],
    ['delete', (tasks, task) => tasks.delete(task.id), []],
  ])('a direct %s is queued, and arrives after the next sign-in', async (_name, write, expected) => {
    const { ann, task, pb, tasks } = await annAtWork({ sync: { auto: true } });
    await world.revoke(ann);
    await write(tasks, task);
    expect(await pb.sync.now()).toMatchObject({ needsAuth: true, pendingCount: 1, failedCount: 0 });
    await world.signIn(pb, ann);
    await expect.poll(() => pb.sync.getStatus()).toMatchObject({ needsAuth: false, pendingCount: 0 });
    expect(titles(await world.onServer('tasks'))).toEqual(expected);
  });

  it("a queued write that a guest may also make does not go out as a guest's", async () => {
    const { ann, device, pb } = await annAtWork();
    await pb.collection('posts').create({ title: 'signed' }, QUEUE);
    await world.revoke(ann);
    expect(await device.sync()).toMatchObject({ needsAuth: true, pendingCount: 1 });
    expect(device.writes()).toEqual([]);
  });

  it('and a new token does not vouch for what the old one was told', async () => {
    const { ann, task, device, pb, tasks } = await annAtWork();
    const isCheck = ({ url }) => url.includes('files/token');
    const check = heldReply(device.net, isCheck);
    const missing = rejection(tasks.delete('nosuchrecord000'));
    await check.answered;
    await world.revoke(ann);
    const editing = tasks.update(task.id, { title: 'kept' });
    await expect.poll(() => device.writes().at(-1)).toMatchObject({ method: 'PATCH' });
    await world.signIn(pb, ann);
    check.open();
    expect((await missing).status).toBe(404);
    expect((await editing).title).toBe('kept');
    await device.sync();
    expect(titles(await world.onServer('tasks'))).toEqual(['kept']);
  });

  it('in the middle of a drain, and the rest waits', async () => {
    const { ann, device, pb, tasks } = await annAtWork();
    for (const title of ['one', 'two']) await tasks.create({ title, owner: ann.id }, QUEUE);
    const reply = gate();
    device.net.once(isWrite, { holdReply: reply.opened });
    const syncing = device.sync();
    await expect.poll(() => world.onServer('tasks')).toHaveLength(2);
    await world.revoke(ann);
    reply.open();
    expect(await syncing).toMatchObject({ needsAuth: true, pendingCount: 1, failedCount: 0 });
    await world.signIn(pb, ann);
    await device.sync();
    expect(titles(await world.onServer('tasks'))).toEqual(['cached-secret', 'one', 'two']);
  });

  it.each([true, 'all'])(
    'the app clears the session, and clearOnLogout: %s deletes nothing',
    async (clearOnLogout) => {
      const { ann, pb } = await annWithOwnData({ clearOnLogout });
      await world.revoke(ann);
      expect((await rejection(pb.collection('users').authRefresh())).status).toBe(401);
      pb.authStore.clear();
      expect(await cachedTasks(pb)).toEqual([]);
      await world.signIn(pb, ann);
      expect(await cachedTasks(pb)).toEqual(['cached-secret', 'queued-secret', 'local-secret']);
    },
  );
});

describe.each([
  [true, ['queued-secret', 'local-secret'], /cached-secret/],
  ['all', [], /-secret/],
  [false, ['cached-secret', 'queued-secret', 'local-secret'], undefined],
])('Ann signs out, with clearOnLogout: %s', (clearOnLogout, kept, erased) => {
  it('from that moment neither the guest nor Bob sees anything of hers', async () => {
    const { task, device, pb, tasks } = await annWithOwnData({ clearOnLogout });
    await pb.search('secret');
    const bob = await world.user('bob');
    const look = () =>
      Promise.all([
        tasks.getFullList(CACHE),
        tasks.getOne(task.id, CACHE).catch(onlyFor(404, [])),
        pb.search('secret'),
        pb.sync.list(),
        pb.sync.stateOf('tasks', task.id).then((state) => state ?? []),
        pb.db.query('tasks'),
        pb.db.select('SELECT * FROM services'),
        pb.db.select("SELECT * FROM sqlite_master WHERE name = 'notes'"),
        pb.db.export().then(
          (bytes) =>
            Buffer.from(bytes)
              .toString('latin1')
              .match(/-secret/) ?? [],
        ),
      ]);
    expect(await look()).not.toContainEqual([]);
    pb.authStore.clear();
    expect((await look()).flat()).toEqual([]);
    await world.signIn(pb, bob);
    expect((await look()).flat()).toEqual([]);
    await device.sync();
    expect(device.writes()).toEqual([]);
  });

  it('and finds what was promised when she returns', async () => {
    const { ann, device, pb } = await annWithOwnData({ clearOnLogout });
    pb.authStore.clear();
    await pb.close();
    if (erased) expect(await storedText(device.storage)).not.toMatch(erased);
    const again = await device.restart();
    await world.signIn(again, ann);
    expect(await cachedTasks(again)).toEqual(kept);
    const notes = await again.db.select('SELECT text FROM notes').catch(onlyFor(/no such table/, 'no table'));
    expect(notes).toEqual(kept.length ? [{ text: 'table-secret' }] : 'no table');
    await device.sync();
    expect(senders(device)).toEqual(kept.length ? [ann.id] : []);
  });
});

describe('the identity changes', () => {
  it('by a refresh or a profile edit not at all', async () => {
    const { ann, pb } = await annWithOwnData({ clearOnLogout: 'all' });
    await pb.collection('users').authRefresh();
    await pb.collection('users').update(ann.id, { name: 'Anna' });
    expect(await cachedTasks(pb)).toHaveLength(3);
  });

  it('by Bob signing in over Ann, which deletes nothing', async () => {
    const { ann, pb } = await annWithOwnData({ clearOnLogout: 'all' });
    await world.signIn(pb, await world.user('bob'));
    expect(await cachedTasks(pb)).toEqual([]);
    await world.signIn(pb, ann);
    expect(await cachedTasks(pb)).toHaveLength(3);
  });

  it("while a reply to Ann is in flight, and it does not reach Bob's cache", async () => {
    const { device, pb, tasks } = await annAtWork();
    const reply = gate();
    device.net.requests.length = 0;
    device.net.once(({ url }) => url.includes('/tasks/'), { holdReply: reply.opened });
    const reading = tasks.getFullList({ sort: 'title' });
    await expect.poll(() => device.net.requests).toHaveLength(1);
    await world.signIn(pb, await world.user('bob'));
    reply.open();
    await reading;
    expect(await pb.db.select('SELECT * FROM services')).toEqual([]);
  });

  it.each([
    ['', () => {}],
    [
      ', also when beforeSend sets the header',
      (pb) => {
        pb.beforeSend = (url, options) => ({
          url,
          options: { ...options, headers: { ...options.headers, Authorization: pb.authStore.token } },
        });
      },
    ],
  ])("right after a call, which still goes out as Ann's%s", async (_name, prepare) => {
    const { ann, device, pb } = await annAtWork();
    const bob = await world.signIn(device.tab({ authStore: new BaseAuthStore() }), await world.user('bob'));
    prepare(pb);
    const writes = [{}, { requestPolicy: 'networkFirst' }].map((policy) =>
      pb.collection('posts').create({ title: 'hers' }, policy),
    );
    pb.authStore.save(bob.token, bob.record);
    await Promise.all(writes);
    expect(senders(device)).toEqual([ann.id, ann.id]);
  });

  it("and the guest's queue drains as a guest's, out of the user's sight", async () => {
    const device = await world.device();
    const { pb } = device;
    await pb.collection('posts').create({ title: 'by a guest' }, QUEUE);
    await pb.collection('posts').create({ title: 'kept for guests' }, CACHE);
    await world.signIn(pb, await world.user());
    const later = await device.restart();
    expect(await later.sync.list()).toEqual([]);
    await device.sync();
    expect(senders(device)).toEqual([undefined]);
    later.authStore.clear();
    expect(titles(await later.collection('posts').getFullList(CACHE))).toEqual([
      'by a guest',
      'kept for guests',
    ]);
  });

  it("and the guest's write stays a guest's while the client is closing", async () => {
    const ann = await world.user('ann');
    const [post] = await world.seed('posts', [{ title: 'old' }]);
    const device = await world.device();
    const { pb, net } = device;
    await pb.collection('posts').getOne(post.id);
    await pb.collection('posts').update(post.id, { title: 'new' }, QUEUE);
    await world.signIn(pb, ann);
    const reply = gate();
    const isLook = ({ method, url }) => method === 'GET' && url.includes(post.id);
    net.once(isLook, { holdReply: reply.opened });
    const syncing = pb.sync.now().catch(() => {});
    await expect.poll(() => net.requests.filter(isLook).length).toBe(2);
    const closing = pb.close();
    reply.open();
    await Promise.all([closing, syncing]);
    await device.tab().sync.now();
    expect(senders(device)).toEqual([undefined]);
  });

  it('for one call with its own Authorization header, which the cache never sees', async () => {
    const { pb, tasks } = await annAtWork();
    await world.seed('tasks', [{ title: "bob's", owner: (await world.user('bob')).id }]);
    const all = await tasks.getFullList({ headers: { authorization: world.admin.authStore.token } });
    expect([all.length, await cachedTasks(pb)]).toEqual([2, ['cached-secret']]);
  });
});

it('no token or password reaches the store or the log', async () => {
  const { ann, task, device, pb, tasks } = await annAtWork();
  const secrets = [pb.authStore.token, PASSWORD, 'another-password'];
  const change = { oldPassword: PASSWORD, password: 'another-password', passwordConfirm: 'another-password' };
  await pb.collection('users').authRefresh();
  await device.goOffline();
  await tasks.update(task.id, { title: 'queued' });
  for (const requestPolicy of ['cacheAndNetwork', 'cacheFirst', 'cacheOnly']) {
    const refusal =
      requestPolicy === 'cacheOnly'
        ? { message: expect.stringContaining('needs the server') }
        : { originalError: { message: 'fetch failed' } };
    const users = pb.collection('users');
    expect(await rejection(users.update(ann.id, change, { requestPolicy }))).toMatchObject(refusal);
    expect(
      await rejection(users.create({ ...change, email: 'new@example.com' }, { requestPolicy })),
    ).toMatchObject(refusal);
  }
  await device.sync();
  await pb.collection('users').update(ann.id, change);
  await pb.close();
  const written = `${await storedText(device.storage)}${JSON.stringify(device.logs)}`;
  expect(written).toContain('queued');
  expect([...secrets, pb.authStore.token].filter((secret) => written.includes(secret))).toEqual([]);
});

describe('clearing the session', () => {
  async function queuedAfterReturn(pb, ann) {
    await world.signIn(pb, ann);
    return (await pb.sync.list()).length;
  }

  it.each([
    ['a file token', (pb) => pb.files.getToken()],
    ['a networkOnly refresh', (pb) => pb.collection('users').authRefresh({ requestPolicy: 'networkOnly' })],
  ])('in afterSend, on the 401 to %s, deletes nothing', async (_call, call) => {
    const { ann, pb } = await annWithOwnData({ clearOnLogout: 'all' });
    await world.revoke(ann);
    pb.afterSend = (response, data) => (response.status === 401 && pb.authStore.clear(), data);
    expect((await rejection(call(pb))).status).toBe(401);
    expect(pb.authStore.token).toBe('');
    expect(await queuedAfterReturn(pb, ann)).toBe(1);
  });

  it("is a sign-out again once a route's 401 has turned out to be no fault of the token", async () => {
    const { ann, pb, device } = await annWithOwnData({ clearOnLogout: 'all' });
    device.net.once(({ url }) => url.includes('report'), { status: 401 });
    expect((await rejection(pb.send('/api/report', { requestPolicy: 'networkFirst' }))).status).toBe(401);
    pb.authStore.clear();
    expect(await queuedAfterReturn(pb, ann)).toBe(0);
  });

  it("in the constructor's own tick is a sign-out", async () => {
    const { ann, device } = await annWithOwnData({ clearOnLogout: 'all' });
    await device.pb.close();
    const pb = device.tab();
    pb.authStore.clear();
    expect(await queuedAfterReturn(pb, ann)).toBe(0);
  });

  it('drops the value that a slow loop had not taken yet', async () => {
    const { ann, pb, tasks } = await annAtWork();
    const live = tasks.watchRecords(CACHE);
    const values = live[Symbol.asyncIterator]();
    await values.next();
    await tasks.create({ title: 'newer-secret', owner: ann.id });
    await new Promise((resolve) => live.subscribe((records) => records.length === 2 && resolve()));
    pb.authStore.clear();
    expect((await values.next()).value).toEqual([]);
  });

  it("keeps Ann's conflict from the app's function, until she returns", async () => {
    const conflicts = vi.fn(() => 'merge');
    const { ann, task, device, pb, tasks } = await annAtWork({ conflicts });
    await tasks.update(task.id, { title: 'mine' }, QUEUE);
    await world.admin.collection('tasks').update(task.id, { title: 'theirs' });
    const look = gate();
    const isLook = ({ url }) => url.includes(task.id);
    device.net.once(isLook, { holdReply: look.opened });
    const syncing = device.sync();
    await expect.poll(() => device.net.requests.some(isLook)).toBe(true);
    pb.authStore.clear();
    look.open();
    await syncing;
    expect(conflicts).not.toHaveBeenCalled();
    await world.signIn(pb, ann);
    await device.sync();
    expect([conflicts.mock.calls.length, titles(await world.onServer('tasks'))]).toEqual([1, ['mine']]);
  });
});

it('a beforeSend hook that refreshes the session works offline, and on the way back', async () => {
  const { ann, device, pb, tasks } = await annAtWork();
  pb.beforeSend = async (url, options) => {
    if (!url.includes('auth-refresh')) await pb.collection('users').authRefresh({ requestKey: null });
    return { url, options };
  };
  await device.goOffline();
  expect(titles(await tasks.getFullList())).toEqual(['cached-secret']);
  await tasks.create({ title: 'queued', owner: ann.id });
  expect(await device.sync()).toMatchObject({ isOnline: true, pendingCount: 0 });
});

it('a write that holds the token in a header of its own is not queued', async () => {
  const { task, device, pb, tasks } = await annAtWork();
  await device.goOffline();
  const writing = tasks.update(task.id, { title: 'a' }, { headers: { 'X-Token': pb.authStore.token } });
  expect((await rejection(writing)).originalError.message).toBe('fetch failed');
  expect(await storedText(device.storage)).not.toContain(pb.authStore.token);
});
