import { describe, expect, it } from 'vitest';
import { storedFiles, textFile } from '../files/samples.js';
import { PASSWORD, eventually, rejection, useWorld } from '../support/world.js';

const world = useWorld();
const isPost = ({ url }) => url.startsWith('/api/test/inbox');
let inboxes = 0;

async function withInbox(options) {
  const path = `/api/test/inbox/i${++inboxes}`;
  const device = await world.device(options);
  const post = (body, more) => device.pb.send(path, { method: 'POST', body, queue: true, ...more });
  const received = () => world.admin.send(path);
  const numbers = async () => (await received()).map(({ body }) => body.n);
  return { device, pb: device.pb, path, post, received, numbers };
}

describe('a request with queue', () => {
  it('goes straight through online, and a refusal is thrown and not kept', async () => {
    const { pb, post, numbers } = await withInbox();
    expect(await post({ n: 1 })).toEqual({ received: true });
    expect((await rejection(post({ n: 2 }, { refuse: 1 }))).status).toBe(400);
    expect([await numbers(), await pb.sync.list()]).toEqual([[1], []]);
  });

  it('waits offline through a restart, and goes in order with its headers and query', async () => {
    const { device, pb, post, received } = await withInbox();
    const methods = ['POST', 'put', 'PATCH', 'DELETE'];
    await device.goOffline();
    const ids = [];
    for (const [n, method] of methods.entries()) {
      const { queued } = await post(
        { n, list: ['é'] },
        { method, headers: { 'X-Note': `note ${n}` }, page: n },
      );
      ids.push(queued);
    }
    expect(await pb.sync.list()).toMatchObject(
      ids.map((id) => ({ id, action: 'request', state: 'pending' })),
    );
    await device.restart();
    expect(await device.sync()).toMatchObject({ pendingCount: 0, failedCount: 0 });
    expect(await received()).toMatchObject(
      methods.map((method, n) => ({
        method: method.toUpperCase(),
        body: { n, list: ['é'] },
        note: `note ${n}`,
        query: { page: String(n) },
      })),
    );
  });

  const form = () => {
    const body = new FormData();
    body.append('title', 'text');
    for (const text of ['one', 'two']) body.append('papers', textFile(text, `${text}.txt`));
    return body;
  };
  it.each([
    ['a FormData', form],
    [
      'an object with files',
      () => ({ title: '7', n: 1, on: true, no: null, deep: { a: [1] }, papers: [textFile('x')] }),
    ],
    ['JSON text', () => '{"n":1}'],
    ['a date', () => ({ at: new Date(0) })],
    ['no body', () => undefined],
  ])('with %s arrives as the SDK sends it', async (_name, body) => {
    const { device, path, post, received } = await withInbox();
    const query = body() instanceof FormData || body()?.papers ? { files: 'papers' } : {};
    await world.admin.send(path, { method: 'POST', body: body(), query });
    await post(body(), { query });
    await device.goOffline();
    await post(body(), { query });
    await device.restart();
    await device.sync();
    const [bySdk, ...ours] = (await received()).map((one) => [one.body, one.files]);
    expect(ours).toEqual([bySdk, bySdk]);
    await eventually(async () => expect(await storedFiles(device)).toEqual([]));
  });

  it('keeps its Idempotency-Key when a lost reply makes it go again', async () => {
    const { device, post, received } = await withInbox();
    device.net.once(isPost, 'drop-reply');
    expect(await post({ n: 1 })).toEqual({ queued: expect.any(String) });
    await device.restart();
    await device.sync();
    await post({ n: 2 });
    await post({ n: 3 }, { headers: { 'idempotency-key': 'mine' } });
    const keys = (await received()).map(({ key }) => key);
    expect(keys).toEqual([keys[0], keys[0], expect.stringMatching(/\w{16}/), 'mine']);
    expect(keys[2]).not.toBe(keys[0]);
  });

  it('takes effect once on a route that remembers the keys', async () => {
    const device = await world.device();
    const isOnce = ({ url }) => url === '/api/test/once';
    device.net.once(isOnce, 'drop-reply');
    await device.pb.send('/api/test/once', { method: 'POST', body: { views: 42 }, queue: true });
    expect(await device.sync()).toMatchObject({ pendingCount: 0, failedCount: 0 });
    expect(device.net.requests.filter(isOnce)).toHaveLength(2);
    expect(await world.onServer('posts')).toMatchObject([{ views: 42 }]);
  });

  it('keeps its place whatever its priority, and may hold a token that is no credential', async () => {
    const { device, post, numbers } = await withInbox();
    await device.goOffline();
    await post({ n: 1, token: 'push-token' });
    await post({ n: 2 }, { priority: 'critical' });
    await device.sync();
    expect(await numbers()).toEqual([1, 2]);
  });

  it('does not overtake one that is waiting to be tried again', async () => {
    const { device, post, numbers } = await withInbox({ sync: { auto: true } });
    for (let n = 0; n < 2; n++) device.net.once(isPost, { status: 503 });
    await Promise.all([1, 2, 3].map((n) => post({ n })));
    await eventually(async () => expect(await numbers()).toEqual([1, 2, 3]));
  });

  it('that is refused later stays visible as failed, and can be discarded', async () => {
    const { device, pb, post } = await withInbox();
    await device.goOffline();
    const { queued } = await post({ paper: textFile('x') }, { refuse: 1 });
    await device.sync();
    expect(await pb.sync.list()).toMatchObject([{ id: queued, state: 'failed', error: { status: 400 } }]);
    await pb.sync.discard(queued);
    await eventually(async () => expect(await storedFiles(device)).toEqual([]));
  });

  it("goes under its owner's current token, and never under another's", async () => {
    const { device, pb, post, received } = await withInbox();
    const [owner, other] = [await world.user(), await world.user()];
    await world.signIn(pb, owner);
    await device.goOffline();
    await post({ n: 1 });
    await world.revoke(owner);
    expect(await device.sync()).toMatchObject({ needsAuth: true, pendingCount: 1 });
    await world.signIn(pb, other);
    await device.sync();
    expect(await received()).toEqual([]);
    await world.signIn(pb, owner);
    await device.sync();
    expect(await received()).toMatchObject([{ user: owner.id }]);
  });

  it('goes after the queued record that it names, and follows its new id', async () => {
    const { device, pb, post, received } = await withInbox();
    await device.goOffline();
    const { id } = await pb.collection('posts').create({ title: '[new id]' });
    await post({ post: id });
    await device.sync();
    const [arrived] = await world.onServer('posts');
    expect(await received()).toMatchObject([{ body: { post: arrived.id } }]);
  });

  it.each([
    ['an auth route', '/api/collections/users/request-password-reset', { body: { email: 'a@example.com' } }],
    ['a password', '/api/test/inbox/no', { body: { user: { password: PASSWORD } } }],
    ['a password in JSON text', '/api/test/inbox/no', { body: JSON.stringify({ password: PASSWORD }) }],
    ['a password in its query', '/api/test/inbox/no', { password: PASSWORD }],
    ['a password in its path', `/api/test/inbox/no?password=${PASSWORD}`, {}],
    ['its own Authorization', '/api/test/inbox/no', { headers: { Authorization: 'other' } }],
    ['networkFirst', '/api/test/inbox/no', { requestPolicy: 'networkFirst' }],
    ['queue: false', '/api/test/inbox/no', { queue: false, requestPolicy: 'cacheAndNetwork' }],
  ])('is not queued with %s', async (_name, path, options) => {
    const { device, pb } = await withInbox();
    await device.goOffline();
    expect((await rejection(pb.send(path, { method: 'POST', queue: true, ...options }))).status).toBe(0);
    expect(await pb.sync.list()).toEqual([]);
  });

  it('refuses a body that is neither JSON nor a form', async () => {
    const { post } = await withInbox();
    expect((await rejection(post(new Uint8Array(3)))).message).toMatch(/JSON or a multipart/);
  });
});
