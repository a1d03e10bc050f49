import { describe, expect, it } from 'vitest';
import { Random } from '../differential/random.js';
import { CACHE, QUEUE, eventually, titles, useWorld } from '../support/world.js';

const world = useWorld();
const seedTitles = (letters) =>
  world.seed(
    'posts',
    [...letters].map((title) => ({ title })),
  );

describe('online, while writes are queued', () => {
  it('a page is what the server will give once they have arrived, and is the same offline', async () => {
    const random = new Random(1);
    const outline = (page) => [titles(page), page.totalItems];
    for (let run = 0; run < 40; run++) {
      await world.admin.collections.truncate('posts');
      const unedited = await seedTitles('abcdefghi');
      const device = await world.device();
      const posts = device.pb.collection('posts');
      for (let n = random.below(4); n >= 0; n--) {
        const [{ id }] = unedited.splice(random.below(unedited.length), 1);
        const title = random.pick([...'abcdefghi']) + n;
        await posts.getOne(id);
        await random.pick([
          () => posts.delete(id, QUEUE),
          () => posts.update(id, { views: 1 }, QUEUE),
          () => posts.update(id, { title }, QUEUE),
          () => posts.create({ title }, QUEUE),
        ])();
      }
      const [page, perPage] = [1 + random.below(3), 1 + random.below(3)];
      const query = { sort: random.pick(['title', '-title']), filter: random.pick(['', 'views = 0']) };
      const online = await posts.getList(page, perPage, query);
      const offline = await posts.getList(page, perPage, { ...query, ...CACHE });
      await device.sync();
      const expected = outline(await world.admin.collection('posts').getList(page, perPage, query));
      expect([outline(online), outline(offline)], `run ${run}`).toEqual([expected, expected]);
      expect(device.pb.metaOf(online).complete).toBe(true);
      await device.pb.close();
    }
  }, 120_000);

  it('the first match is the next one that the user has not dealt with', async () => {
    await seedTitles('abcd');
    const posts = (await world.device()).pb.collection('posts');
    const seen = [];
    for (let n = 0; n < 4; n++) {
      const { id, title } = await posts.getFirstListItem('views = 0', { sort: 'title' });
      seen.push(title);
      await posts.update(id, { views: 1 }, QUEUE);
    }
    expect(seen).toEqual([...'abcd']);
  });

  it('a watched page fills up again after a delete', async () => {
    const [first] = await seedTitles('abcd');
    const posts = (await world.device()).pb.collection('posts');
    let shown;
    posts.watchList(1, 2, { sort: 'title' }).subscribe((page) => (shown = titles(page)));
    await eventually(() => expect(shown).toEqual(['a', 'b']));
    await posts.delete(first.id, QUEUE);
    await eventually(() => expect(shown).toEqual(['b', 'c']));
  });

  it('a list that cannot place one of them says that it is not complete', async () => {
    const [post] = await seedTitles('a');
    const { pb } = await world.device();
    await pb.collection('comments').create({ post: post.id }, QUEUE);
    const page = await pb.collection('comments').getList(1, 10, { filter: 'post.title = "a"' });
    expect(pb.metaOf(page)).toMatchObject({ source: 'network', complete: false });
  });
});

describe('the cache loses records that the server still has', () => {
  it('and a list that expanded to them is no longer complete', async () => {
    const [tag] = await world.seed('tags', [{ label: 'a' }]);
    await world.seed('posts', [{ title: 'a', tags: [tag.id] }]);
    const { pb } = await world.device();
    await pb.collection('posts').getList(1, 5, { expand: 'tags' });
    await pb.cache.invalidate({ collection: 'tags' });
    expect(pb.metaOf(await pb.collection('posts').getList(1, 5, { expand: 'tags', ...CACHE })).complete).toBe(
      false,
    );
  });

  it('and online, a watched record does not pass for deleted', async () => {
    const [post] = await seedTitles('a');
    const { pb } = await world.device();
    const values = [];
    pb.collection('posts')
      .watchRecord(post.id)
      .subscribe((value) => values.push(value));
    await eventually(() => expect(pb.metaOf(values[0])?.source).toBe('network'));
    await pb.cache.clear();
    await eventually(async () => expect(await pb.db.query('posts')).toEqual([post]));
    expect(values).toEqual([post]);
  });
});
