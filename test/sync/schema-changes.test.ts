import { afterEach, describe, expect, it } from 'vitest';
import { schema } from '../server/index.js';
import { CACHE, QUEUE, titles, useWorld } from '../support/world.js';

const world = useWorld();
afterEach(() => world.admin.collections.import(schema));

const named = (list, name) => list.find((item) => item.name === name);

/** The old app has one post cached, and an edit, a create and a local-only record of its own. */
async function oldApp() {
  const [post] = await world.seed('posts', [{ title: 'cached', body: 'cached body', views: 1 }]);
  const device = await world.device();
  const posts = device.pb.collection('posts');
  await posts.getFullList();
  await posts.update(post.id, { body: 'edited body', 'views+': 1 }, QUEUE);
  await posts.create({ title: 'queued' }, QUEUE);
  await posts.create({ title: 'local', body: 'local body' }, CACHE);
  return device;
}

/** The server and the app both move to a changed schema. */
async function release(device, change) {
  const next = structuredClone(schema);
  change(next, named(next, 'posts'));
  await world.admin.collections.import(next, true);
  return device.restart({ schema: next });
}

describe('a new version of the app', () => {
  it('renames a collection and its fields, and the cache and the queue follow', async () => {
    const device = await oldApp();
    const pb = await release(device, (_all, posts) => {
      Object.assign(posts, { name: 'articles', indexes: [] });
      named(posts.fields, 'body').name = 'text';
      named(posts.fields, 'views').name = 'reads';
    });
    const articles = pb.collection('articles');
    expect(await articles.getFullList({ filter: 'text ~ "body"', ...CACHE })).toMatchObject([
      { collectionName: 'articles', text: 'edited body', reads: 2 },
      { text: 'local body' },
    ]);
    expect(await device.sync()).toMatchObject({ pendingCount: 0, failedCount: 0, conflictCount: 0 });
    expect(await world.onServer('articles')).toMatchObject([
      { text: 'edited body', reads: 2 },
      { title: 'queued' },
    ]);
  });

  it('swaps the names of two fields', async () => {
    const device = await oldApp();
    await release(device, (_all, { fields }) => {
      const [title, body] = [named(fields, 'title'), named(fields, 'body')];
      [title.name, body.name] = ['body', 'title'];
    });
    await device.sync();
    expect(await world.onServer('posts')).toMatchObject([
      { title: 'edited body', body: 'cached' },
      { body: 'queued' },
    ]);
  });

  it('removes a field, and the write to it is parked with its data', async () => {
    const device = await oldApp();
    const pb = await release(device, (_all, posts) => {
      posts.fields = posts.fields.filter(({ name }) => name !== 'body');
    });
    await device.sync();
    expect(await pb.sync.list()).toMatchObject([
      {
        state: 'failed',
        data: { body: 'edited body' },
        error: { message: 'The field "body" was removed from "posts".' },
      },
    ]);
    expect(titles(await world.onServer('posts'))).toEqual(['cached', 'queued']);
    expect(await pb.collection('posts').getFirstListItem('title = "local"', CACHE)).toMatchObject({
      body: 'local body',
    });
  });

  it('removes a collection, and its writes are parked', async () => {
    const [post] = await world.seed('posts', [{ title: 'a' }]);
    const device = await world.device();
    await device.pb.collection('comments').create({ text: 'unsent', post: post.id }, QUEUE);
    const pb = await release(device, (all) => all.splice(all.indexOf(named(all, 'comments')), 1));
    await device.sync();
    expect(await pb.sync.list()).toMatchObject([
      {
        state: 'failed',
        data: { text: 'unsent' },
        error: { message: 'The collection "comments" was removed.' },
      },
    ]);
  });

  it('adds a field, which cached records show empty until they are fetched again', async () => {
    const device = await oldApp();
    const pb = await release(device, (_all, { fields }) =>
      fields.push({ id: 'bool1', name: 'pinned', type: 'bool' }),
    );
    const all = await pb.collection('posts').getFullList({ filter: 'pinned = false', ...CACHE });
    expect([all.map(({ pinned }) => pinned), pb.metaOf(all).complete]).toEqual([
      [false, false, false],
      false,
    ]);
  });

  it('is the first to have a schema, and keeps what was stored without one', async () => {
    const device = await world.device({ schema: undefined });
    await device.pb.collection('POSTS').create({ title: 'queued' }, QUEUE);
    const pb = await device.restart({ schema });
    expect(titles(await pb.collection('posts').getFullList(CACHE))).toEqual(['queued']);
    await device.sync();
    expect(titles(await world.onServer('posts'))).toEqual(['queued']);
  });
});

describe('with no schema option', () => {
  it('cacheSchema is remembered for later starts', async () => {
    const device = await world.device({ schema: undefined });
    await device.pb.cacheSchema(JSON.stringify(schema));
    const pb = await device.restart();
    expect(await pb.collection('posts').create({ title: 5 }, QUEUE)).toMatchObject({ title: '5', views: 0 });
    expect(device.logs).toEqual([]);
  });

  it('the client works, and warns once', async () => {
    await world.seed('posts', [{ title: 'a' }]);
    const device = await world.device({ schema: undefined });
    const posts = device.pb.collection('posts');
    await posts.getFullList();
    await device.goOffline();
    await posts.create({ title: 'b' });
    expect(titles(await posts.getFullList({ sort: '-title' }))).toEqual(['b', 'a']);
    expect(device.logs).toMatchObject([{ level: 'warn', event: 'schema.missing' }]);
  });
});

it('online, a stale schema does not block a write that the server accepts', async () => {
  const stale = structuredClone(schema);
  named(named(stale, 'posts').fields, 'title').max = 2;
  const { pb } = await world.device({ schema: stale });
  await pb.collection('posts').create({ title: 'longer' });
  expect(titles(await pb.collection('posts').getFullList(CACHE))).toEqual(['longer']);
});
