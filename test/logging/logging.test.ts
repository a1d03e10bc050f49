import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { restAdapter } from '../../src/adapters/index.js';
import PocketBase from '../../src/index.js';
import { loggablePath, redact } from '../../src/support/redact.js';
import { startJsonServer } from '../adapters/backends/json-server.js';
import { behindProxy } from '../adapters/support.js';
import {
  CACHE,
  PASSWORD,
  QUEUE,
  eventually,
  isWrite,
  rejection,
  useEventSource,
  useWorld,
} from '../support/world.js';

const world = useWorld({ batch: true });
useEventSource();

const DEBUG = { logLevel: 'debug' };

const dataOf = ({ logs }, event) => logs.filter((entry) => entry.event === event).map(({ data }) => data);
const expectLogged = (device, event, expected) =>
  eventually(() => expect(dataOf(device, event)).toMatchObject(expected));

/** Something of every kind. It ends in a warning, by when all the rest has been logged. */
async function busyDay(device) {
  const { pb } = device;
  await pb.collection('posts').getList();
  await pb.sync.pull('tags');
  await device.goOffline();
  await pb.collection('posts').create({ title: 'Queued' });
  await device.sync();
  await pb.runMaintenance();
  await pb.cache.clear();
  await pb.collection('tasks').create({ title: 'Refused' }, QUEUE);
  await device.sync();
}

describe('levels', () => {
  const INFO = ['connectivity', 'maintenance.end', 'outbox.parked', 'pull.end', 'push.end', 'snapshot.end'];
  const STARTS = ['maintenance', 'pull', 'push', 'read', 'snapshot', 'write'].map((name) => `${name}.start`);

  it.each([
    [undefined, ['outbox.parked']],
    ['warn', ['outbox.parked']],
    ['info', INFO],
    ['debug', [...INFO, ...STARTS, 'read.end', 'write.end']],
  ])('gives a logger at %s just its events', async (logLevel, expected) => {
    const device = await world.device({ logLevel });
    await busyDay(device);
    expect([...new Set(device.logs.map(({ event }) => event))].sort()).toEqual(expected.sort());
    for (const entry of device.logs)
      expect(Object.keys(entry)).toEqual(['level', 'event', 'message', 'data']);
  });

  it('writes to the console where there is no logger, each level with its own method', async () => {
    const methods = ['debug', 'info', 'warn'].map((name) =>
      vi.spyOn(console, name).mockImplementation(() => {}),
    );
    onTestFinished(() => vi.restoreAllMocks());
    await busyDay(await world.device({ ...DEBUG, logger: undefined }));
    const [debug, info, warn] = methods.map(({ mock }) => mock.calls.map(([text]) => text).join('\n'));
    expect(debug).toMatch(/^\[pocketbase-offline\] read\.end: getList posts: from the network, \d+ ms$/m);
    expect(info).toMatch(/push\.end: push create posts\/\w{15}: applied/);
    expect(warn).toContain('was parked');
  });

  it('refuses an unknown level', () => {
    expect(() => new PocketBase('/', { logLevel: 'verbose' })).toThrow(
      "logLevel must be 'debug', 'info' or 'warn'",
    );
  });

  it('goes on when the logger throws', async () => {
    const reported = vi.spyOn(console, 'error').mockImplementation(() => {});
    onTestFinished(() => vi.restoreAllMocks());
    const broken = new Error('No room in the log');
    const logger = () => {
      throw broken;
    };
    await busyDay(await world.device({ ...DEBUG, logger }));
    expect(await world.onServer('posts')).toMatchObject([{ title: 'Queued' }]);
    expect(reported).toHaveBeenCalledWith(broken);
  });
});

describe('reads', () => {
  it('tells the source of each, whether it is complete, and why it fell back', async () => {
    const [post] = await world.seed('posts', [{ title: 'a' }, { title: 'b' }]);
    const device = await world.device(DEBUG);
    const posts = device.pb.collection('posts');
    await posts.getList(1, 1);
    await posts.getOne(post.id, { requestPolicy: 'networkOnly' });
    await rejection(posts.getOne('missing'));
    device.net.once(({ url }) => url.includes('/records'), { status: 500 });
    await posts.getList(1, 1);
    device.net.mode = 'offline';
    await posts.getList(2, 1);
    await posts.getFullList(CACHE);

    const list = { operation: 'getList', collection: 'posts', policy: 'cacheAndNetwork' };
    await expectLogged(device, 'read.end', [
      { ...list, source: 'network', complete: true, records: 1, duration: expect.any(Number) },
      { operation: 'getOne', recordId: post.id, policy: 'networkOnly', source: 'network' },
      { operation: 'getOne', outcome: 'threw', cause: 'refused', status: 404 },
      { ...list, source: 'cache', complete: true, cause: 'broken', status: 500 },
      { ...list, source: 'cache', complete: false, cause: 'unreachable' },
      { operation: 'getFullList', policy: 'cacheOnly', source: 'cache', complete: false },
    ]);
    const spans = (event) => dataOf(device, event).map(({ span }) => span);
    expect(spans('read.start')).toEqual(spans('read.end'));
    expect(new Set(spans('read.end')).size).toBe(6);
  });

  it('tells of routes, files, background refreshes and watchers', async () => {
    const [post] = await world.seed('posts', [{ title: 'a', files: new File(['text'], 'a.txt') }]);
    const device = await world.device(DEBUG);
    const { pb } = device;
    await pb.send('/api/test/reports/a?year=1', { requestPolicy: 'networkFirst' });
    await pb.send('/api/test/reports/b');
    await pb.collection('posts').getFullList();
    await pb.files.getFileData(post, post.files[0]);
    await pb.collection('posts').getFullList(QUEUE);
    await expectLogged(device, 'read.end', [
      { operation: 'GET', path: '/api/test/reports/a', policy: 'networkFirst', source: 'network' },
      { operation: 'GET', path: '/api/test/reports/b', policy: 'networkOnly', source: 'network' },
      { operation: 'getFullList', source: 'network' },
      { operation: 'getFileData', recordId: post.id, source: 'network' },
      { operation: 'getFullList', policy: 'cacheFirst', source: 'cache' },
      { operation: 'refresh', collection: 'posts', source: 'network', records: 1 },
    ]);

    onTestFinished(
      pb
        .collection('posts')
        .watchRecords()
        .subscribe(() => {}),
    );
    await expectLogged(device, 'watch.update', [
      { operation: 'watchRecords', source: 'cache', records: 1 },
      { operation: 'watchRecords', source: 'network', records: 1 },
    ]);
  });
});

describe('writes and pushes', () => {
  it('tells where each write went', async () => {
    const device = await world.device(DEBUG);
    const { pb } = device;
    const posts = pb.collection('posts');
    const { id } = await posts.create({ title: 'Direct' });
    await posts.update(id, { title: 'Plain' }, { requestPolicy: 'networkOnly' });
    await posts.create({ title: 'Draft' }, CACHE);
    await rejection(pb.collection('tasks').create({ title: 'Refused' }));
    await device.goOffline();
    const batch = pb.createBatch();
    batch.collection('posts').delete(id);
    await batch.send();
    await pb.send('/api/test/inbox/a', { method: 'POST', queue: true });

    await expectLogged(device, 'write.end', [
      { operation: 'create', collection: 'posts', recordId: id, policy: 'cacheAndNetwork', outcome: 'sent' },
      { operation: 'update', recordId: id, policy: 'networkOnly', outcome: 'sent' },
      { operation: 'create', policy: 'cacheOnly', outcome: 'local' },
      { collection: 'tasks', outcome: 'threw', status: 400 },
      { operation: 'batch', steps: 1, outcome: 'queued' },
      { operation: 'POST', path: '/api/test/inbox/a', outcome: 'queued' },
    ]);
    await expectLogged(device, 'push.end', [
      { recordId: id, isDirect: true, outcome: 'applied' },
      { collection: 'tasks', isDirect: true, outcome: 'refused', status: 400 },
    ]);
  });

  it.each([
    ['drop-reply', { outcome: 'in-doubt', cause: 'unreachable' }],
    [{ status: 500 }, { outcome: 'in-doubt', cause: 'broken', status: 500 }],
    [{ status: 429 }, { outcome: 'queued', cause: 'busy', status: 429 }],
  ])("follows an entry's tries after %o", async (fault, first) => {
    const device = await world.device({ logLevel: 'info', sync: { retryDelay: 60_000 } });
    await device.pb.collection('posts').create({ title: 'a' }, QUEUE);
    const [{ id }] = await device.pb.sync.list();
    device.net.once(isWrite, fault);
    await device.sync();
    await device.sync();
    await expectLogged(device, 'push.end', [
      { id, isDirect: false, ...first },
      { id, outcome: 'applied' },
    ]);
  });

  it.each([
    ['manual', 'conflict'],
    ['serverWins', 'dropped'],
    ['clientWins', 'applied'],
  ])('tells of a conflict under %s', async (conflicts, outcome) => {
    const { device, posts, seeded } = await world.offlineWith([{ title: 'a' }], {
      logLevel: 'info',
      conflicts,
    });
    await posts.update(seeded[0].id, { title: 'mine' });
    await world.admin.collection('posts').update(seeded[0].id, { title: 'theirs' });
    await device.sync();
    await expectLogged(device, 'conflict', [{ reason: 'edited', fields: 'title', strategy: conflicts }]);
    await expectLogged(device, 'push.end', [{ outcome }]);
  });
});

describe('the background', () => {
  it('gives the figures of pulls, snapshots and maintenance', async () => {
    const [gone] = await world.seed('tags', [{ label: 'a' }, { label: 'b' }]);
    const device = await world.device({ logLevel: 'info' });
    await device.pb.sync.pull('tags');
    await world.admin.collection('tags').delete(gone.id);
    await device.pb.sync.pull('tags');
    await rejection(device.pb.sync.pull('_superusers'));
    await expectLogged(device, 'pull.end', [
      { collection: 'tags', fetched: 2, deleted: 0 },
      { collection: 'tags', deleted: 1 },
      { collection: '_superusers', outcome: 'threw', status: 403 },
    ]);

    await device.pb.runMaintenance({ ttl: 0 });
    await expectLogged(device, 'maintenance.end', [{ deletedRecords: 1, totalDeleted: 1 }]);
    await expectLogged(device, 'snapshot.end', [{ bytes: (await device.pb.db.export()).length }]);
  });

  it('tells when the server goes and comes back, and when the token does', async () => {
    const user = await world.user();
    const device = await world.device({ logLevel: 'info' });
    await device.goOffline();
    await device.sync();
    await expectLogged(device, 'connectivity', [
      { isOnline: false, cause: 'unreachable' },
      { isOnline: true },
    ]);

    await world.signIn(device.pb, user);
    await world.revoke(user);
    await device.pb.collection('tasks').create({ title: 'a', owner: user.id });
    await world.signIn(device.pb, user);
    await expectLogged(device, 'auth', [{ needsAuth: true }, { needsAuth: false }]);
  });

  it("names the scope, and an adapter's collection", async () => {
    const backend = await behindProxy(startJsonServer({ todos: [{ id: 'a' }] }));
    const adapters = { todos: restAdapter({ url: `${backend.net.url}/todos` }) };
    const device = await world.device({ logLevel: 'info', adapters });
    const todos = device.pb.scoped('north').collection('todos');
    await todos.getFullList();
    backend.net.mode = 'offline';
    await todos.getFullList();
    await expectLogged(device, 'pull.end', [
      { scope: 'north', collection: 'todos', fetched: 1 },
      { outcome: 'threw' },
    ]);
    await expectLogged(device, 'connectivity', [{ scope: 'north', collection: 'todos', isOnline: false }]);
  });
});

describe('secrets', () => {
  it('are in no entry, wherever the app puts them', async () => {
    const KEY = 'k3y-0f-the-f1fth-kingd0m';
    const user = await world.user();
    const refusal = {
      status: 403,
      message: `GET https://me:${KEY}@example.com/todos?key=${KEY} as Bearer ${KEY}`,
    };
    const refuse = () => Promise.reject(refusal);
    const device = await world.device({
      ...DEBUG,
      adapters: { todos: { pull: refuse, get: async () => null, push: refuse } },
    });
    const { pb } = device;
    const { token } = await world.signIn(pb, user);
    const fileToken = await pb.files.getToken();
    const everywhere = { headers: { 'X-Key': KEY }, query: { key: KEY }, filter: `title = "${KEY}"` };

    const posts = pb.collection('posts');
    const post = await posts.create({ title: KEY, files: new File(['a'], 'a.txt') }, everywhere);
    await posts.getList(1, 5, everywhere);
    await posts.getList(1, 5, { ...everywhere, requestPolicy: 'networkOnly' });
    await rejection(posts.getOne(token));
    await rejection(posts.getList(1, 5, { ...CACHE, filter: `${KEY} (` }));
    await pb.files.getFileData(post, post.files[0], { token: fileToken });
    await pb.sync.pull({ collection: 'posts', filter: everywhere.filter });
    await pb.send(`/api/test/reports/${KEY}?key=${KEY}`, { requestPolicy: 'networkFirst' });
    await pb.send(`/api/test/reports/${fileToken}`);
    await pb.send(`/api/test/inbox/${KEY}?refuse=${KEY}`, {
      ...QUEUE,
      method: 'POST',
      queue: true,
      body: { KEY },
    });
    await pb.collection('todos').create({ title: 'a' }, QUEUE);
    await pb.sync.now();
    await pb
      .collection('users')
      .update(user.id, { oldPassword: PASSWORD, password: KEY, passwordConfirm: KEY });

    await eventually(() => expect(dataOf(device, 'write.end').at(-1)).toMatchObject({ collection: 'users' }));
    expect(dataOf(device, 'outbox.parked')).toHaveLength(2);
    const text = JSON.stringify(device.logs);
    expect(text).toContain('https://[hidden]@example.com/todos?[hidden] as Bearer [hidden]');
    for (const secret of [KEY, PASSWORD, token.slice(-20), fileToken.slice(-20), post.files[0], user.email])
      expect(text).not.toContain(secret);
  });

  it('are taken out of a refusal that quotes the write, and of an error that quotes a script', async () => {
    const push = async ({ data }) =>
      Promise.reject({ status: 409, message: `Key (${data.contact.email}) exists` });
    const worker = () => {
      throw new Error('No script at https://me:pass@cdn.test/worker.js?key=k1 today');
    };
    const adapters = { todos: { pull: async () => ({ records: [] }), get: async () => null, push } };
    const device = await world.device({ adapters, worker });
    await device.pb.collection('todos').create({ contact: { email: 'someone@example.com' } }, QUEUE);
    await device.sync();
    expect(device.logs.map(({ message }) => message)).toEqual([
      expect.stringContaining('(No script at https://cdn.test/worker.js today)'),
      expect.stringContaining('Key ([hidden]) exists (409)'),
    ]);
  });

  it.each([
    ['Is it a question? Yes = no', 'Is it a question? Yes = no'],
    ['tags.id?!="a" && n?>=1', 'tags.id?!="a" && n?>=1'],
    ['The token outlasts basic validation.', 'The token outlasts basic validation.'],
    ['with token A1b2c3d4e5, or bearer 0123456789', 'with token [hidden], or bearer [hidden]'],
    ["https://a.test/b?filter=(name='a b')&key=k1 failed", "https://a.test/b?[hidden] b')&[hidden] failed"],
    [
      'https://a.test/?raw and https://a.test/#token=k1',
      'https://a.test/?[hidden] and https://a.test/?[hidden]',
    ],
    ['https://a.test/hooks/T0123456789abcdefghijk/send', 'https://a.test/hooks/[hidden]/send'],
    ['GET /todos?raw&key=k1', 'GET /todos?raw&[hidden]'],
    ['sent opaque-session-token twice', 'sent [hidden] twice'],
    ['"https://db.example.com/a.json?auth=abc" failed', '"https://db.example.com/a.json?[hidden]" failed'],
  ])('redacts %s', (text, expected) => {
    expect(redact(text, 'opaque-session-token')).toBe(expected);
  });

  it.each([
    ['/api/collections/users/confirm-password-reset', '/api/collections/users/confirm-password-reset'],
    ['/api/orders/a1b2c3d4e5f6g7h/pay?card=1#x', '/api/orders/a1b2c3d4e5f6g7h/pay'],
    ['/invite/123e4567-e89b-12d3-a456-426614174000/accept', '/invite/[hidden]/accept'],
  ])('logs the path %s', (path, expected) => {
    expect(loggablePath(path)).toBe(expected);
  });
});
