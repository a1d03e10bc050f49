import { cpSync } from 'node:fs';
import { expect, it } from 'vitest';
import { fileStorage } from '../../src/node.js';
import { CACHE, titles, useWorld } from '../support/world.js';
import { temporaryFolder } from './support.js';

const world = useWorld();

it('opens a store of format 1 and syncs it', async () => {
  const folder = temporaryFolder();
  cpSync(new URL('../fixtures/format-1', import.meta.url), folder, { recursive: true });
  const ids = ['fixturecached01', 'fixtureedited01', 'fixturedeleted1'];
  await world.seed(
    'posts',
    ids.map((id) => ({ id, title: id, views: 1 })),
  );
  const device = await world.device({ name: 'fixture', storage: fileStorage(folder), cacheTtl: null });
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
