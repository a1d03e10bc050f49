import { describe, expect, it } from 'vitest';
import { LANGUAGES } from '../../src/protocol/search.js';
import { Random, seed } from '../differential/random.js';
import { CACHE, PASSWORD, QUEUE, eventually, rejection, titles, useWorld } from '../support/world.js';

const world = useWorld();

/** A device that has cached the posts and gone offline. */
async function cachedPosts(records, options) {
  const seeded = await world.seed(
    'posts',
    records.map((title) => (typeof title === 'string' ? { title } : title)),
  );
  const device = await world.device(options);
  await device.pb.collection('posts').getFullList();
  await device.goOffline();
  const find = async (text, more) => titles(await device.pb.collection('posts').search(text, more));
  return { device, pb: device.pb, posts: device.pb.collection('posts'), seeded, find };
}

const indexTables = (pb) => pb.db.select("SELECT name FROM sqlite_schema WHERE name GLOB 'offline_search*'");

describe('results', () => {
  it('come from cached, queued and local-only records, best first', async () => {
    const { posts, find } = await cachedPosts([
      'a long title that only mentions a fox in passing',
      'no match',
    ]);
    await posts.create({ title: 'fox fox' });
    await posts.create({ title: 'the red fox' }, CACHE);
    expect(await find('fox')).toEqual([
      'fox fox',
      'the red fox',
      'a long title that only mentions a fox in passing',
    ]);
  });

  it('put a whole word before one that only begins so', async () => {
    const { find } = await cachedPosts(['carpet', 'car', 'cargo']);
    expect((await find('car'))[0]).toBe('car');
  });

  it('take filter, expand, fields and limit', async () => {
    const [tag] = await world.seed('tags', [{ label: 'x' }]);
    const { pb, posts, find } = await cachedPosts(
      ['fox', { title: 'red fox', views: 1, tags: [tag.id] }],
      {},
    );
    await pb.db.execute("INSERT INTO services (id, service, data) VALUES (?, 'tags', ?)", [
      tag.id,
      JSON.stringify(tag),
    ]);
    expect(await find('fox', { limit: 1 })).toEqual(['fox']);
    expect(await find('fox', { limit: 1, filter: 'views > 0' })).toEqual(['red fox']);
    expect(await posts.search('red', { expand: 'tags', fields: 'title,expand.tags.label' })).toEqual([
      { title: 'red fox', expand: { tags: [{ label: 'x' }] } },
    ]);
    expect((await rejection(find('fox', { filter: 'nope = 1' }))).status).toBe(400);
    expect((await rejection(find('fox', { limit: -1 }))).status).toBe(400);
  });

  it('span collections in pb.search', async () => {
    const { pb } = await cachedPosts(['fox']);
    await pb.collection('tags').create({ label: 'fox' });
    const found = async (options) =>
      (await pb.search('fox', options)).map((one) => one.collectionName).sort();
    expect(await found()).toEqual(['posts', 'tags']);
    expect(await found({ collections: ['TAGS'] })).toEqual(['tags']);
    expect(await found({ limit: 1 })).toHaveLength(1);
    expect((await rejection(found({ collections: 'tags' }))).message).toMatch(/list of names/);
  });
});

describe.each([
  ['with a schema', {}, 'rsaopmhxsibtzfo'],
  ['with none', { schema: undefined }, 'rsaopmhxs1btzfo'],
])('content, %s,', (_name, options, ownerId) => {
  it('is text, rich text, addresses, choices and JSON strings, and nothing else', async () => {
    // A random id may have no digit, and then it looks like a word.
    const [ann] = await world.seed('users', [
      { id: ownerId, email: `${ownerId}@example.com`, password: PASSWORD, passwordConfirm: PASSWORD },
    ]);
    const [task] = await world.seed('tasks', [
      {
        title: 'plain',
        notes:
          '<p class="styling">ri<b>ch</b></p><p>caf&eacute; &amp; cr&#232;me</p><script>hidden()</script>',
        contact: 'someone@mail.example',
        link: 'https://site.example/page',
        status: 'doing',
        meta: { keyname: [{ deep: 'nested' }] },
        points: 4242,
        due: '1999-01-01 00:00:00.000Z',
        photos: [new File(['x'], 'snapshot.txt')],
        owner: ann.id,
      },
    ]);
    const { pb } = await world.device(options);
    await world.signIn(pb, ann);
    await pb.collection('tasks').getFullList();
    const content = [
      'plain',
      'rich',
      'cafe',
      'creme',
      'someone@mail.example',
      'site.example',
      'doing',
      'nested',
    ];
    const others = [
      'styling',
      'hidden',
      'amp',
      'keyname',
      'title',
      'tasks',
      '4242',
      '1999',
      'snapshot',
      task.id,
      ann.id,
      task.collectionId,
    ];
    const found = [];
    for (const text of [...content, ...others])
      if ((await pb.collection('tasks').search(text)).length) found.push(text);
    expect(found).toEqual(content);
  });
});

it('with no schema, takes a value of fifteen letters for a word and not an id', async () => {
  const { find } = await cachedPosts(['troubleshooting'], { schema: undefined });
  expect(await find('troubleshooting')).toEqual(['troubleshooting']);
});

describe('the search option', () => {
  const records = [
    { title: 'fox', body: 'other' },
    { title: 'other', body: 'fox' },
  ];

  it.each([
    [['body'], ['other']],
    [{ title: 5, body: 1 }, ['fox', 'other']],
    [{ title: 1, body: 5 }, ['other', 'fox']],
  ])('narrows and weights with fields %j', async (fields, expected) => {
    const { device, find } = await cachedPosts(records);
    await find('fox');
    await device.restart({ search: { posts: { fields } } });
    expect(await find('fox')).toEqual(expected);
  });

  it("skips the fields of '*' that a collection lacks", async () => {
    const { pb } = await cachedPosts(records, { search: { '*': { fields: ['title', 'label'] } } });
    await pb.collection('tags').create({ label: 'fox' });
    expect(await pb.search('fox')).toHaveLength(2);
  });

  it.each([
    ['de', 'Häuser', 'haus'],
    ['fr', 'chevaux', 'cheval'],
    ['ru', 'книгами', 'книга'],
    ['es', 'canciones', 'cancion'],
  ])('stems %s', async (language, title, text) => {
    const { find } = await cachedPosts([`${title} end`], { search: { '*': { language } } });
    expect(await find(`${text} end`)).toHaveLength(1);
  });

  it.each(LANGUAGES)('loads the language %s', async (language) => {
    const { pb } = await world.device({ search: { '*': { language } } });
    expect(await pb.highlight('a word, كتاب', 'word كتاب')).toEqual([
      { start: 2, end: 6 },
      { start: 8, end: 12 },
    ]);
  });

  it('is checked', async () => {
    await expect(world.device({ search: { posts: { language: 'xx' } } })).rejects.toThrow(/Use one of: en/);
    for (const fields of [{ title: 0 }, 'title', [5], null])
      await expect(world.device({ search: { posts: { fields } } })).rejects.toThrow(/fields must be/);
    await expect(world.device({ search: { '*': { index: true } } })).rejects.toThrow(/on-search, idle/);
    await expect(world.device({ search: { posts: ['title'] } })).rejects.toThrow(/must be an object/);
    const { find } = await cachedPosts([], { search: { posts: { fields: ['nope'] } } });
    await expect(find('fox')).rejects.toThrow(/"nope"/);
  });
});

describe('a query', () => {
  const TITLES = [
    'The quick brown fox',
    'Brown bears are running',
    'To be or not to be',
    'Crème BRÛLÉE résumés',
    'Straße',
    'Привет, Ёжик',
    'مَرْحَبًا بالعالم',
    '我爱北京天安门',
    '東京タワーへ行きます',
    '한국어 검색',
    "don't e-mail",
  ];

  it('finds what a person would expect', async () => {
    const { find } = await cachedPosts(TITLES);
    const cases = {
      'fox brown': [0],
      'brown bear': [1],
      'fox bears': [],
      'brown qu': [0],
      'qu brown': [],
      'runs brown': [1],
      runni: [1],
      'to be': [2],
      the: [0],
      'creme brulee': [3],
      'resume CRÈME': [3],
      strasse: [4],
      'ПРИВЕТ ежик': [5],
      مرحبا: [6],
      北京: [7],
      京北: [],
      タワー: [8],
      ﾀﾜｰ: [8],
      東京: [8],
      검색: [9],
      "don't": [10],
      'e-mail': [10],
      '"quick brown"': [0],
      '"brown quick"': [],
      '"quick bro': [0],
      '"run"': [],
      'brown -fox': [1],
      'brown -"quick brown"': [1],
      'brown -runs': [0],
      '-fox': [],
      '': [],
      'fox OR bears': [],
    };
    const found = {};
    for (const text of Object.keys(cases))
      found[text] = (await find(text)).map((title) => TITLES.indexOf(title));
    expect(found).toEqual(cases);
  });

  it('matches no phrase across two fields', async () => {
    const { find } = await cachedPosts([{ title: 'red', body: 'fox' }]);
    expect([await find('red fox'), await find('"red fox"')]).toEqual([['red'], []]);
  });

  it('is never a syntax error', async () => {
    const { pb, find } = await cachedPosts(TITLES);
    const random = new Random(seed);
    const bits = [
      ...'"\'*-+^~:()%_\\§¶ \0\n½😀\ud800京',
      'AND',
      'OR',
      'NEAR/2',
      'NOT',
      'c0:',
      'fox',
      '__proto__',
      ' ',
      ' ',
    ];
    const texts = Array.from({ length: 200 }, () =>
      Array.from({ length: random.below(9) }, () => random.pick(bits)).join(''),
    );
    for (const text of [
      ...texts,
      'foxes '.repeat(500),
      'x'.repeat(50_000),
      '京'.repeat(500),
      null,
      undefined,
      5,
    ]) {
      expect(await find(text)).toBeInstanceOf(Array);
      expect(await pb.highlight(text, text)).toBeInstanceOf(Array);
    }
  });
});

it('highlights by ranges into the text as given', async () => {
  const { pb } = await world.device();
  const marked = async (text, query) =>
    (await pb.highlight(text, query)).map(({ start, end }) => text.slice(start, end));
  expect(await marked('😀 <b>Running</b> to the Cafés', 'runs caf')).toEqual(['Running', 'Cafés']);
  expect(await marked('red fox, red hen', '"red fox" -hen')).toEqual(['red fox']);
  expect(await marked('我爱北京', '北京')).toEqual(['北京']);
});

it('highlights after the client has closed, in the language of the collection', async () => {
  const { pb } = await world.device({ search: { posts: { language: 'de' } } });
  await pb.close();
  const ranges = (collection) => pb.highlight('zwei Häuser', 'Hauses zwei', { collection });
  expect((await Promise.all([ranges('posts'), ranges('tags')])).map(({ length }) => length)).toEqual([2, 1]);
});

describe('the index', () => {
  it('shows an edit, a discarded edit, a delete and a restart', async () => {
    const { device, pb, posts, seeded, find } = await cachedPosts(['fox', 'hen']);
    await find('fox');
    await posts.update(seeded[0].id, { title: 'owl' });
    expect([await find('fox'), await find('owl')]).toEqual([[], ['owl']]);
    await pb.sync.discard({ state: 'pending' });
    await posts.delete(seeded[1].id);
    const all = async () => [await find('fox'), await find('owl'), await find('hen')];
    expect(await all()).toEqual([['fox'], [], []]);
    await device.restart();
    expect(await all()).toEqual([['fox'], [], []]);
  });

  it("shows another tab's writes", async () => {
    const { device, seeded, find } = await cachedPosts(['fox']);
    await find('fox');
    await device.tab().collection('posts').update(seeded[0].id, { title: 'owl' }, QUEUE);
    await eventually(async () => expect([await find('fox'), await find('owl')]).toEqual([[], ['owl']]));
  });

  it('forgets a user who signs out', async () => {
    const ann = await world.user();
    const { pb } = await world.device();
    await world.signIn(pb, ann);
    await pb.collection('tasks').create({ title: 'private', owner: ann.id });
    expect(await pb.search('private')).toHaveLength(1);
    pb.authStore.clear();
    expect(await pb.search('private')).toEqual([]);
    await world.signIn(pb, ann);
    expect(await pb.collection('tasks').search('private')).toEqual([]);
  });

  it('does not exist before the first search, and is kept across a restart', async () => {
    const { device, pb, find } = await cachedPosts(['fox']);
    await pb.db
      .execute(`WITH RECURSIVE numbers(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < 2500)
      INSERT INTO services (id, service, data) SELECT 'id' || n, 'posts', json_object('title', 'word' || n) FROM numbers`);
    expect(await indexTables(pb)).toEqual([]);
    expect(await find('word2500')).toEqual(['word2500']);
    const { db } = await device.restart();
    expect(await db.select('SELECT count(*) AS n FROM offline_search')).toEqual([{ n: 2501 }]);
    expect(await db.select('SELECT * FROM offline_search_stale')).toEqual([]);
  });

  it.each([seed, seed + 1])('finds what a fresh index finds after random edits (seed %i)', async (n) => {
    const random = new Random(n);
    const words = ['fox', 'foxes', 'run', 'running', 'café', 'ёж', '北京', 'the'];
    const text = () => [random.pick(words), ...random.some(words, 4)].join(' ');
    const { device, seeded } = await cachedPosts(Array.from({ length: 10 }, text));
    const ids = seeded.map(({ id }) => id);
    const posts = () => device.pb.collection('posts');
    const create = async (options) =>
      ids.push((await posts().create({ id: random.id(), title: text() }, options)).id);
    const steps = [
      () => create(),
      () => create(CACHE),
      () => posts().update(random.pick(ids), { [random.pick(['title', 'body'])]: text() }),
      () => ids.length > 3 && posts().delete(ids.splice(random.below(ids.length), 1)[0]),
      () => posts().search(text()),
      () => random.chance(20) && device.sync().then(device.goOffline),
      () => random.chance(20) && device.pb.runMaintenance({ ttl: 1e9 }).then(() => device.restart()),
    ];
    for (let step = 0; step < 150; step++) await random.pick(steps)();

    const fresh = (await world.device()).pb.collection('posts');
    for (const { id, title, body } of await posts().getFullList(CACHE))
      await fresh.create({ id, title, body }, CACHE);
    expect(await fresh.search('fox')).not.toEqual([]);
    for (const query of [...words, 'fo', '"fox run"', 'run -fox', ...Array.from({ length: 10 }, text)])
      expect(await posts().search(query, { fields: 'id' })).toEqual(
        await fresh.search(query, { fields: 'id' }),
      );
  });
});
