import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { CACHE, QUEUE, heldReply, rejection, titles, useWorld } from '../support/world.js';

const world = useWorld();

/** Posts p00 to p11, in turn under the parents red and blue, each with a comment. */
async function seedPosts() {
  const [tag] = await world.seed('tags', [{ label: 'tag' }]);
  const parents = await world.seed('posts', [
    { title: 'red', views: 100 },
    { title: 'blue', views: 200 },
  ]);
  const posts = await world.seed(
    'posts',
    Array.from({ length: 12 }, (_, n) => ({
      title: `p${String(n).padStart(2, '0')}`,
      views: n,
      body: `<b>Body</b> of post ${n}`,
      parent: parents[n % 2].id,
      tags: [tag.id],
    })),
  );
  await world.seed(
    'comments',
    [...posts].reverse().map(({ id, title }) => ({ text: `on ${title}`, post: id })),
  );
  return { posts, parents };
}

const reads = {
  'page 3 alone, with its totals': (posts) => posts.getList(3, 4, { sort: '-views' }),
  'a page with no totals': (posts) => posts.getList(2, 4, { skipTotal: true }),
  'a page past the end': (posts) => posts.getList(9, 4),
  'a filter through a relation that was never fetched': (posts) =>
    posts.getList(1, 4, { filter: 'parent.title = "red"' }),
  'a sort through such a relation': (posts) =>
    posts.getFullList({ filter: 'views < 50', sort: 'parent.title,-views' }),
  'a filter through a back-relation': (posts) => posts.getFirstListItem('comments_via_post.text ?~ "p07"'),
  'fields with no id': (posts) => posts.getList(1, 3, { fields: 'title,views' }),
  'an excerpt': (posts) => posts.getFullList({ fields: '*,body:excerpt(7,true)' }),
  'an empty result': (posts) => posts.getList(1, 4, { filter: 'views > 999' }),
  'a random order': (posts) => posts.getList(1, 8, { sort: '@random' }),
  'nested and back expands': (posts) =>
    posts.getList(1, 5, { expand: 'parent,tags,comments_via_post.post,posts_via_parent' }),
  'fields of an expand': (posts) => posts.getList(2, 3, { expand: 'parent', fields: 'expand.parent.title' }),
  'one record with expand': (posts, id) => posts.getOne(id, { expand: 'parent.posts_via_parent' }),
  'one record with fields': (posts, id) => posts.getOne(id, { fields: 'title' }),
};

describe.each([
  ['with a schema', {}],
  ['with no schema', { schema: undefined }],
])('%s, after a restart and offline', (_name, options) => {
  it('every read gives what it gave, with nothing else cached', async () => {
    const { posts } = await seedPosts();
    for (const [name, read] of Object.entries(reads)) {
      const device = await world.device(options);
      const online = await read(device.pb.collection('posts'), posts[0].id);
      device.net.mode = 'offline';
      const pb = await device.restart();
      const again = await read(pb.collection('posts'), posts[0].id);
      expect({ name, again }).toEqual({ name, again: online });
      expect({ name, ...pb.metaOf(again) }).toMatchObject({ name, source: 'cache', complete: true });
    }
  });
});

describe("the user's later writes are merged in", () => {
  it('an answer that calls itself complete is what the server gives once they have arrived', async () => {
    const write = fc.record({
      kind: fc.constantFrom('create', 'views', 'title', 'parent', 'delete'),
      at: fc.nat(11),
      n: fc.nat(40),
      direct: fc.boolean(),
    });
    const query = fc.record({
      page: fc.integer({ min: 1, max: 3 }),
      perPage: fc.constantFrom(3, 5, 20),
      neighbours: fc.boolean(),
      filter: fc.constantFrom(
        '',
        'views < 8',
        'title ~ "p"',
        'parent.title = "red"',
        'parent.title = "red" || views > 9',
      ),
      sort: fc.constantFrom('', 'views,title,id', '-views,-title,id', '-title,id', '-@rowid'),
      fields: fc.constantFrom('', '', 'title,views'),
      expand: fc.constantFrom('', 'parent'),
    });
    let complete = 0;
    const runs = Number(process.env.MERGE_RUNS ?? 60);
    const property = fc.asyncProperty(
      query,
      fc.array(write, { minLength: 1, maxLength: 4 }),
      async ({ page, perPage, neighbours, ...options }, writes) => {
        // The server does not define the order of joined rows.
        if (options.filter?.includes('parent.') && !options.sort) options.sort = '@rowid';
        await world.admin.collections.truncate('posts');
        const parents = await world.seed('posts', [
          { title: 'red', views: 100 },
          { title: 'blue', views: 200 },
        ]);
        const seeded = await world.seed(
          'posts',
          Array.from({ length: 12 }, (_, n) => ({
            title: `p${n + 10}`,
            views: n,
            parent: parents[n % 2].id,
          })),
        );
        const device = await world.device();
        const posts = device.pb.collection('posts');
        // The user can only edit what they have seen.
        for (const { at } of writes) await posts.getOne(seeded[at].id);
        for (const one of neighbours ? [1, 2, 3, 4] : [page]) await posts.getList(one, perPage, options);
        for (const { kind, at, n, direct } of writes) {
          const policy = direct ? {} : QUEUE;
          const values = {
            views: { views: n / 2 },
            title: { title: `${n % 2 ? 'p' : 'x'}${n}` },
            parent: { parent: parents[n % 2].id },
          }[kind];
          if (kind === 'create')
            await posts.create({ title: `p${n}new`, views: n / 3, parent: parents[n % 2].id }, policy);
          else
            await (
              values ? posts.update(seeded[at].id, values, policy) : posts.delete(seeded[at].id, policy)
            ).catch((error) => expect(error.status).toBe(404));
        }
        const local = await posts.getList(page, perPage, { ...options, ...CACHE });
        await device.sync();
        const truth = await world.admin.collection('posts').getList(page, perPage, options);
        const outline = ({ items, totalItems }) => ({
          totalItems,
          items: items.map(({ title, views, expand }) => [title, views, expand?.parent?.title]),
        });
        await device.pb.close();
        if (!device.pb.metaOf(local).complete) return;
        complete += 1;
        expect(outline(local)).toEqual(outline(truth));
      },
    );
    await fc.assert(property, { seed: 7, numRuns: runs, endOnFailure: true });
    expect(complete).toBeGreaterThan(runs / 2);
  }, 600_000);

  it('online too, while they are queued', async () => {
    const { posts: seeded, parents } = await seedPosts();
    const { pb } = await world.device();
    const posts = pb.collection('posts');
    await posts.getFullList({ filter: 'views < 3 || views > 50' });
    await posts.update(seeded[0].id, { title: 'edited' }, QUEUE);
    await posts.update(parents[1].id, { title: 'navy' }, QUEUE);
    await posts.delete(seeded[2].id, QUEUE);
    await posts.create({ title: 'made', views: 0.5 }, QUEUE);
    const list = await posts.getList(1, 30, { filter: 'views < 4', sort: 'views', expand: 'parent' });
    expect(titles(list)).toEqual(['edited', 'made', 'p01', 'p03']);
    expect([list.totalItems, list.items[2].expand.parent.title]).toEqual([4, 'navy']);
    expect((await rejection(posts.getOne(seeded[2].id))).status).toBe(404);
  });

  it('into a record known only by some of its fields', async () => {
    const [post] = await world.seed('posts', [{ title: 'a', views: 1 }]);
    const device = await world.device();
    const read = () => device.pb.collection('posts').getFullList({ fields: 'title,views' });
    await read();
    await device.goOffline();
    await device.pb.collection('posts').update(post.id, { 'views+': 2 });
    expect(await read()).toEqual([{ title: 'a', views: 3 }]);
    await device.sync();
    await device.goOffline();
    expect(await read()).toEqual([{ title: 'a', views: 3 }]);
  });

  it('into a back-relation expand', async () => {
    const [post] = await world.seed('posts', [{ title: 'a' }]);
    const device = await world.device();
    const read = (fields) =>
      device.pb.collection('posts').getOne(post.id, { expand: 'comments_via_post', fields });
    await read();
    await read('expand.comments_via_post.text');
    await device.goOffline();
    await device.pb.collection('comments').create({ text: 'hi', post: post.id });
    expect((await read()).expand.comments_via_post).toMatchObject([{ text: 'hi' }]);
    expect(await read('expand.comments_via_post.text')).toEqual({
      expand: { comments_via_post: [{ text: 'hi' }] },
    });
  });
});

describe('a cached record leaves only on evidence', () => {
  it.each([
    ['a full list', (pb) => pb.collection('comments').getFullList()],
    ['a filtered list', (pb) => pb.collection('comments').getList(1, 9, { filter: 'text != ""' })],
    ['its own 404', (pb, gone) => rejection(pb.collection('comments').getOne(gone.id))],
    [
      "its parent's expand",
      (pb, gone) => pb.collection('posts').getOne(gone.post, { expand: 'comments_via_post' }),
    ],
  ])('such as %s', async (_name, read) => {
    const [post] = await world.seed('posts', [{ title: 'a' }]);
    const [gone, kept] = await world.seed(
      'comments',
      ['gone', 'kept'].map((text) => ({ text, post: post.id })),
    );
    const { pb } = await world.device();
    await pb.collection('comments').getFullList();
    await world.admin.collection('comments').delete(gone.id);
    await read(pb, gone);
    expect(await pb.db.query('comments')).toEqual([kept]);
  });

  it('and missing from a filtered list only makes us look again', async () => {
    const [post] = await world.seed('posts', [{ title: 'a', views: 1 }]);
    const { pb } = await world.device();
    await pb.collection('posts').getFullList({ filter: 'views = 1' });
    await world.admin.collection('posts').update(post.id, { views: 2 });
    expect(await pb.collection('posts').getFullList({ filter: 'views = 1' })).toEqual([]);
    expect((await pb.collection('posts').getOne(post.id, CACHE)).views).toBe(2);
  });
});

it('a fields result never replaces a fuller record', async () => {
  const [post] = await world.seed('posts', [{ title: 'a', body: 'a long body' }]);
  const { pb } = await world.device();
  await pb.collection('posts').getOne(post.id);
  await pb.collection('posts').getFullList({ fields: 'id,body:excerpt(2)' });
  await pb.collection('posts').getFullList({ fields: '*,body:excerpt(2)' });
  expect(await pb.collection('posts').getOne(post.id, CACHE)).toEqual(post);
});

it('a slow reply does not undo a write that finished meanwhile', async () => {
  const [edited, deleted] = await world.seed('posts', [{ title: 'old' }, { title: 'deleted' }]);
  const { pb, net } = await world.device();
  const posts = pb.collection('posts');
  const reply = heldReply(net, ({ method }) => method === 'GET');
  const reading = posts.getFullList();
  await reply.answered;
  await posts.update(edited.id, { title: 'new' });
  await posts.delete(deleted.id);
  reply.open();
  expect(titles(await reading)).toEqual(['new']);
  expect(titles(await posts.getFullList(CACHE))).toEqual(['new']);
});

it('views are cached and queried', async () => {
  const user = await world.user();
  await world.seed('projects', [
    { name: 'one', owner: user.id },
    { name: 'two', owner: user.id },
  ]);
  const device = await world.device();
  await world.signIn(device.pb, user);
  const stats = device.pb.collection('project_stats');
  const online = await stats.getFullList();
  await device.goOffline();
  expect(await stats.getFullList({ filter: 'name = "two"' })).toEqual(
    online.filter(({ name }) => name === 'two'),
  );
  expect((await rejection(stats.create({}))).status).toBe(400);
});

it('remembers a bounded number of answers, the newest ones', async () => {
  const { pb } = await world.device();
  for (let n = 0; n < 1050; n += 10) {
    await Promise.all(
      Array.from({ length: 10 }, (_, m) =>
        pb.collection('posts').getList(1, 1, { filter: `views = ${n + m}`, requestKey: null }),
      ),
    );
  }
  const isKnown = async (n) =>
    pb.metaOf(await pb.collection('posts').getList(1, 1, { filter: `views = ${n}`, ...CACHE })).complete;
  expect([await isKnown(0), await isKnown(1049)]).toEqual([false, true]);
  expect((await pb.db.select('SELECT count(*) AS n FROM remembered_queries'))[0].n).toBeLessThanOrEqual(1000);
}, 120_000);
