import { describe, expect, it, vi } from 'vitest';
import { CACHE, QUEUE, rejection, sleep, useWorld } from '../support/world.js';

const world = useWorld({ batch: true });
const texts = (records) => records.map(({ title, body, views }) => [title, body, views]);

/** The user and someone else both change one post, while the user is offline. `null` deletes it. */
async function diverge({
  mine = { title: 'mine', views: 5 },
  theirs = { title: 'theirs', body: 'theirs' },
  start,
  ...options
} = {}) {
  const [post] = await world.seed('posts', [{ title: 'base', body: 'base', views: 1, ...start }]);
  const device = await world.device(options);
  const events = [];
  device.pb.sync.on('conflict', (conflict) => events.push(conflict));
  await device.pb.collection('posts').getFullList();
  await device.goOffline();
  const change = (pb, values) =>
    values ? pb.collection('posts').update(post.id, values) : pb.collection('posts').delete(post.id);
  await change(device.pb, mine);
  await change(world.admin, theirs);
  return { device, pb: device.pb, post, events };
}

/** Nothing is queued, and the cache and the server both hold these posts. */
async function expectSettled(pb, expected) {
  const onServer = await world.onServer('posts');
  expect(texts(onServer)).toEqual(expected);
  expect(await pb.collection('posts').getFullList(CACHE)).toEqual(onServer);
  expect(await pb.sync.list()).toEqual([]);
}

const outcomes = [
  ['merge', [['mine', 'theirs', 5]]],
  ['serverWins', [['theirs', 'theirs', 1]]],
  ['clientWins', [['mine', 'base', 5]]],
  [
    'keepBoth',
    [
      ['theirs', 'theirs', 1],
      ['mine', 'base', 5],
    ],
  ],
];

describe('both sides changed the title', () => {
  it.each(outcomes)('%s settles it, and the event has all three versions', async (conflicts, expected) => {
    const { device, pb, post, events } = await diverge({ conflicts });
    await device.sync();
    await expectSettled(pb, expected);
    expect(events).toMatchObject([
      {
        reason: 'edited',
        collection: 'posts',
        recordId: post.id,
        fields: ['title'],
        base: { title: 'base' },
        local: { title: 'mine' },
        server: { title: 'theirs' },
      },
    ]);
  });

  it.each([...outcomes, [{ title: 'ours' }, [['ours', 'theirs', 5]]]])(
    'under manual it waits, through a restart, for resolve with %j',
    async (resolution, expected) => {
      const { device, post } = await diverge({ conflicts: 'manual' });
      expect(await device.sync()).toMatchObject({ conflictCount: 1, pendingCount: 0 });
      const pb = await device.restart();
      await device.sync();
      const [entry] = await pb.sync.list();
      expect(entry).toMatchObject({ state: 'conflict', conflict: { server: { title: 'theirs' } } });
      expect(await pb.sync.stateOf('posts', post.id)).toBe('conflict');
      expect((await pb.collection('posts').getOne(post.id)).title).toBe('mine');
      expect(device.writes()).toEqual([]);

      await pb.sync.resolve(entry.id, resolution);
      await device.sync();
      await expectSettled(pb, expected);
    },
  );

  it('the server changes it again before the user resolves, and that is a new conflict', async () => {
    const { device, pb, post } = await diverge({ conflicts: 'manual' });
    await device.sync();
    await world.admin.collection('posts').update(post.id, { title: 'again' });
    await pb.sync.resolve((await pb.sync.list())[0].id, 'merge');
    await device.sync();
    expect(await pb.sync.list()).toMatchObject([
      { conflict: { base: { title: 'theirs' }, server: { title: 'again' } } },
    ]);
  });

  it('a refresh in between does not hide the conflict', async () => {
    const { device, pb } = await diverge({ conflicts: 'manual' });
    device.net.mode = 'online';
    await expect
      .poll(async () => texts(await pb.collection('posts').getFullList()))
      .toEqual([['mine', 'theirs', 5]]);
    expect((await device.sync()).conflictCount).toBe(1);
  });

  it('later edits of the record wait behind it, and follow', async () => {
    const { device, pb, post } = await diverge({ conflicts: 'manual' });
    await device.sync();
    await pb.collection('posts').update(post.id, { 'views+': 1 });
    await device.sync();
    expect(device.writes()).toEqual([]);
    await pb.sync.resolve((await pb.sync.list())[0].id, 'serverWins');
    await device.sync();
    await expectSettled(pb, [['theirs', 'theirs', 2]]);
  });

  it.each([
    [
      'data',
      async ({ local, server }) => ({ title: `${local.title}+${server.title}` }),
      ['mine+theirs', 'theirs', 5],
    ],
    [
      'a strategy',
      ({ fields }) => (fields.includes('title') ? 'serverWins' : 'merge'),
      ['theirs', 'theirs', 1],
    ],
  ])('a function answers with %s', async (_name, conflicts, expected) => {
    const { device, pb } = await diverge({ conflicts });
    await device.sync();
    await expectSettled(pb, [expected]);
  });

  it.each([
    ['throws', () => Promise.reject(new Error('no idea')), /no idea/],
    ['answers nonsense', () => 'mineWins', /Unknown conflict strategy "mineWins"/],
    ['answers with nothing', () => {}, /Unknown conflict strategy/],
  ])('a function that %s leaves it to the user', async (_name, conflicts, message) => {
    const { device, pb } = await diverge({ conflicts });
    await device.sync();
    expect(await pb.sync.list()).toMatchObject([
      { state: 'conflict', error: { message: expect.stringMatching(message) } },
    ]);
  });

  it.each([
    [{ posts: 'serverWins', '*': 'manual' }, 'theirs'],
    [{ tags: 'serverWins' }, 'mine'],
    [{ tags: 'manual', '*': () => 'serverWins' }, 'theirs'],
  ])('a map by collection picks the strategy (%#)', async (conflicts, title) => {
    const { device } = await diverge({ conflicts });
    expect((await device.sync()).conflictCount).toBe(0);
    expect(await world.onServer('posts')).toMatchObject([{ title }]);
  });

  it('clientWins sends a JSON string that looks like a number as a string', async () => {
    const { device } = await diverge({
      conflicts: 'clientWins',
      start: { meta: '"123"' },
      theirs: { title: 'theirs', meta: { a: 1 } },
    });
    await device.sync();
    expect((await world.onServer('posts'))[0].meta).toBe('123');
  });
});

describe.each([
  ['right', 0],
  ['a day fast', 86_400_000],
  ['a day slow', -86_400_000],
])('lastWriteWins, with a device clock that is %s', (_name, skew) => {
  it.each(['mine', 'theirs'])('keeps the later edit: %s', async (last) => {
    vi.useFakeTimers({ toFake: ['Date'], shouldAdvanceTime: true, now: Date.now() + skew });
    const [post] = await world.seed('posts', [{ title: 'base' }]);
    const device = await world.device({ conflicts: 'lastWriteWins' });
    await device.pb.collection('posts').getFullList();
    await device.goOffline();
    for (const title of last === 'mine' ? ['theirs', 'mine'] : ['mine', 'theirs']) {
      await (title === 'mine' ? device.pb : world.admin).collection('posts').update(post.id, { title });
      if (title !== last) await sleep(1000);
    }
    await device.sync();
    await expectSettled(device.pb, [[last, '', 0]]);
  });
});

describe('no conflict', () => {
  it.each([
    ['different fields', { title: 'mine' }, { body: 'theirs' }, ['mine', 'theirs', 1]],
    ['the same new value', { title: 'same' }, { title: 'same' }, ['same', 'base', 1]],
    ['modifiers', { 'views+': 2 }, { 'views+': 10 }, ['base', 'base', 13]],
    [
      'a whole form saved with one field changed',
      { title: 'base', body: 'base', views: 2 },
      { body: 'theirs' },
      ['base', 'theirs', 2],
    ],
    ['two deletes', null, null, undefined],
  ])('from %s', async (_name, mine, theirs, expected) => {
    const { device, pb, events } = await diverge({ conflicts: 'manual', mine, theirs });
    await device.sync();
    await expectSettled(pb, expected ? [expected] : []);
    expect(events).toEqual([]);
  });
});

describe('the user deleted what someone else edited', () => {
  it.each([
    ['merge', []],
    ['clientWins', []],
    ['serverWins', [['theirs', 'theirs', 1]]],
    ['keepBoth', [['theirs', 'theirs', 1]]],
  ])('%s', async (conflicts, expected) => {
    const { device, pb, events } = await diverge({ conflicts, mine: null });
    await device.sync();
    await expectSettled(pb, expected);
    expect(events).toMatchObject([{ reason: 'deleted-locally', local: null }]);
  });
});

describe('the user edited what someone else deleted', () => {
  it('under merge it waits, and the edit stays in sight', async () => {
    const { device, pb, post } = await diverge({ theirs: null });
    await device.sync();
    const [entry] = await pb.sync.list();
    expect(entry).toMatchObject({
      state: 'conflict',
      conflict: { reason: 'deleted-on-server', server: null },
    });
    expect((await pb.collection('posts').getOne(post.id)).title).toBe('mine');
    await pb.sync.discard(entry.id);
    await expectSettled(pb, []);
  });

  it.each([
    ['serverWins', []],
    ['keepBoth', [['mine', 'base', 5]]],
    ['clientWins', [['mine', 'base', 5]]],
  ])('%s', async (conflicts, expected) => {
    const { device, pb, post } = await diverge({ conflicts, theirs: null });
    await device.sync();
    await expectSettled(pb, expected);
    expect(await pb.sync.stateOf('posts', post.id)).toBe(conflicts === 'clientWins' ? 'synced' : null);
  });
});

describe.each([
  ['edited', { title: 'theirs' }, [['theirs', 'base', 1]]],
  ['deleted', null, []],
])('keepBoth, when someone else %s the record', (_name, theirs, kept) => {
  const keepBoth = async (pb) => pb.sync.resolve((await pb.sync.list())[0].id, 'keepBoth');

  it('takes the edits made while the conflict waited to the copy', async () => {
    const { device, pb, post } = await diverge({ conflicts: 'manual', theirs });
    await device.sync();
    const posts = pb.collection('posts');
    await posts.update(post.id, { ...(await posts.getOne(post.id, CACHE)), title: 'mine too' }, QUEUE);
    await posts.update(post.id, { body: 'later', 'views+': 1 }, { ...QUEUE, headers: { 'x-own': 'entry' } });
    expect(await pb.sync.list()).toHaveLength(3);

    await keepBoth(pb);
    const expected = [...kept, ['mine too', 'later', 6]];
    expect(texts(await posts.getFullList(CACHE))).toEqual(expected);
    await device.sync();
    await expectSettled(pb, expected);
  });

  it('makes one copy of a record that a batch edits twice', async () => {
    const { device, pb, seeded } = await world.offlineWith([{ title: 'base', body: 'base', views: 1 }], {
      conflicts: 'keepBoth',
    });
    const [{ id }] = seeded;
    const batch = pb.createBatch();
    batch.collection('posts').update(id, { title: 'mine' });
    batch.collection('posts').update(id, { 'views+': 1 });
    batch.collection('posts').upsert({ id, title: 'mine', body: 'later' });
    await batch.send();
    const onServer = world.admin.collection('posts');
    await (theirs ? onServer.update(id, theirs) : onServer.delete(id));
    await device.sync();
    await expectSettled(pb, [...kept, ['mine', 'later', 2]]);
  });
});

it('resolve says what is wrong with its arguments, and changes nothing', async () => {
  const { device, pb } = await diverge({ conflicts: 'manual' });
  const [{ id }] = await pb.sync.list();
  expect((await rejection(pb.sync.resolve(id, 'merge'))).message).toMatch(/not in conflict/);
  await device.sync();
  expect((await rejection(pb.sync.resolve('7-nope', 'merge'))).message).toMatch(/no entry "7-nope"/);
  expect((await rejection(pb.sync.resolve(id, 'mineWins'))).message).toMatch(/Unknown conflict strategy/);
  expect(await pb.sync.list()).toMatchObject([{ id, state: 'conflict' }]);
});

describe('a conflict function', () => {
  async function inConflict(conflicts) {
    const {
      device,
      pb,
      posts,
      seeded: [{ id }],
    } = await world.offlineWith([{ title: 'a' }], { conflicts });
    await posts.update(id, { title: 'mine' });
    await world.admin.collection('posts').update(id, { title: 'theirs' });
    return { device, pb };
  }

  it('that never answers does not keep the client from closing, and the write stays', async () => {
    let isAsked = false;
    const { device } = await inConflict(() => new Promise(() => (isAsked = true)));
    device.sync().catch(() => {});
    await expect.poll(() => isAsked).toBe(true);
    expect(await (await device.restart()).sync.list()).toMatchObject([{ state: 'pending' }]);
  });

  it('that answers with a file is told so, and the entry waits', async () => {
    const { device, pb } = await inConflict(() => ({ 'files+': [new File(['x'], 'x.txt')] }));
    await device.sync();
    expect(await pb.sync.list()).toMatchObject([
      { state: 'conflict', error: { message: expect.stringContaining('with a file') } },
    ]);
  });
});
