import { cpSync } from 'node:fs';
import { expect, it } from 'vitest';
import { fileStorage } from '../../src/node.js';
import { migrations } from '../../src/engine/store/migrations.generated.js';
import { syncEndpointAdapter } from '../../src/adapters/index.js';
import { startSyncServer } from '../adapters/backends/sync-server.js';
import { behindProxy } from '../adapters/support.js';
import { keyOf } from '../encryption/key.js';
import { CACHE, PASSWORD, QUEUE, titles, useWorld } from '../support/world.js';
import { temporaryFolder } from './support.js';

const world = useWorld();

const formats = migrations.map((_script, index) => `format-${index + 1}`);

it.each([
  ...formats.map((fixture) => [fixture, 'without']),
  ...[...formats, 'encrypted-1'].map((fixture) => [fixture, 'with']),
])('opens the store %s %s a key and syncs it', async (fixture, key) => {
  const folder = temporaryFolder();
  cpSync(new URL(`../fixtures/${fixture}`, import.meta.url), folder, { recursive: true });
  const ids = ['fixturecached01', 'fixtureedited01', 'fixturedeleted1'];
  await world.seed(
    'posts',
    ids.map((id) => ({ id, title: id, views: 1 })),
  );
  const encryptionKey = key === 'with' ? await keyOf('fixture') : undefined;
  const device = await world.device({
    name: 'fixture',
    storage: fileStorage(folder),
    cacheTtl: null,
    encryptionKey,
  });
  const { pb } = device;

  const posts = await pb.collection('posts').getFullList({ ...CACHE, sort: 'title' });
  expect(titles(posts)).toEqual(['created', 'edited', 'fixturecached01', 'local']);
  expect(await (await pb.files.getFileData(posts[0], posts[0].files[0], CACHE)).text()).toBe('attached');
  expect(await pb.db.select('SELECT text FROM drafts')).toEqual([{ text: 'snapshot' }, { text: 'journal' }]);
  expect(await pb.sync.list()).toHaveLength(4);
  expect(device.logs).toEqual([]);

  expect(await device.sync()).toMatchObject({ pendingCount: 0, failedCount: 0, conflictCount: 0 });
  const onServer = await world.onServer('posts', { sort: 'title' });
  expect(onServer).toMatchObject([{ title: 'created' }, { title: 'edited', views: 3 }, { id: ids[0] }]);
  const file = await fetch(world.admin.files.getURL(onServer[0], onServer[0].files[0]));
  expect(await file.text()).toBe('attached');
  expect(await world.onServer('comments')).toMatchObject([{ post: onServer[0].id }]);
  expect(await pb.sync.stateOf('posts', posts[3].id)).toBe('local');
});

// Made by the release of format 1, with a schema that lacked `body`: a refused create with a comment on it, a create
// whose request was dropped, a whole form with a new `body`, a plain create, and a route read with a password.
it('opens a store of format 1 with parked and doubtful entries, and sends all of them', async () => {
  const folder = temporaryFolder();
  cpSync(new URL('../fixtures/format-1-parked', import.meta.url), folder, { recursive: true });
  await world.seed('posts', [{ id: 'fixtureedited01', title: 'old', body: 'old' }]);
  const device = await world.device({ name: 'fixture', storage: fileStorage(folder), schema: undefined });
  const { pb } = device;
  expect(await pb.db.select('SELECT key FROM cached_responses')).toEqual([]);

  expect(await device.sync()).toMatchObject({ failedCount: 1, pendingCount: 1 });
  expect(await world.onServer('posts')).toMatchObject([
    { title: 'form', body: 'new' },
    { title: 'doubtful' },
    { title: 'plain' },
  ]);

  await pb.collection('posts').update('fixturerefused1', { title: 'mended' }, QUEUE);
  await pb.sync.retry();
  expect(await device.sync()).toMatchObject({ failedCount: 0, pendingCount: 0 });
  expect(await world.onServer('comments')).toMatchObject([{ post: 'fixturerefused1' }]);
});

it.each(['without', 'with'])(
  'opens a store with a scope, an adapter and guest data on its way, %s a key',
  async (key) => {
    const folder = temporaryFolder();
    cpSync(new URL('../fixtures/format-3-scoped', import.meta.url), folder, { recursive: true });
    const user = { id: 'fixtureuser0001', email: 'fixture@example.com' };
    await world.seed('users', [{ ...user, password: PASSWORD, passwordConfirm: PASSWORD }]);
    const { url, log } = await behindProxy(startSyncServer());
    const device = await world.device({
      name: 'fixture',
      storage: fileStorage(folder),
      adapters: { todos: syncEndpointAdapter({ url }) },
      encryptionKey: key === 'with' ? await keyOf('fixture') : undefined,
    });
    await world.signIn(device.pb, user);
    await device.pb.ready;
    expect(await device.pb.db.select('SELECT text FROM drafts')).toEqual([{ text: 'draft' }]);

    expect(await device.sync()).toMatchObject({ pendingCount: 0, failedCount: 0 });
    const [task] = await world.onServer('tasks');
    const file = await (await fetch(world.admin.files.getURL(task, task.photos[0]))).text();
    await world.admin.collection('tasks').delete(task.id);
    await world.admin.collection('users').delete(user.id);
    expect([task.owner, file]).toEqual([user.id, 'attached']);
    expect([titles(log.rows('todos')), titles(await world.onServer('posts'))]).toEqual([
      ['adapted'],
      ['scoped'],
    ]);
    expect(device.writes().find((write) => write.url.includes('/posts/')).headers['x-tenant']).toBe('acme');
  },
);
