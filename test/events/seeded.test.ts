import { expect, it } from 'vitest';
import { Random } from '../differential/random.js';
import { isStream } from '../live/observe.js';
import { CACHE, QUEUE, eventually, isWrite, sleep, useEventSource, useWorld } from '../support/world.js';
import { ALL, follow } from './follower.js';

const SEEDS = Number(process.env.EVENT_SEEDS ?? 8);
const FIRST = Number(process.env.EVENT_FIRST ?? 1);
const STEPS = 60;

const QUERIES = [
  undefined,
  { filter: 'views > 4' },
  { filter: 'title ~ "1" || labels:length > 0', fields: 'id,title,views' },
  { filter: 'tags.label ?= "red"', expand: 'tags' },
];

const world = useWorld();
useEventSource();

const byId = (records) => [...records].sort((a, b) => a.id.localeCompare(b.id));
const tolerating = (promise) =>
  promise.catch((error) => {
    if (![0, 400, 404, 409].includes(error.status)) throw error;
  });

/** For a failure: the events of each record that has ended wrong, and whether the cache has it right. */
function story(at, query, { list, events }, expected, cached) {
  const versions = (records, id) => JSON.stringify(records.filter((record) => record.id === id));
  const ids = [...new Set([...list, ...expected].map(({ id }) => id))];
  const lines = ids
    .filter(
      (id) => list.filter((one) => one.id === id).length !== expected.filter((one) => one.id === id).length,
    )
    .flatMap((id) => [
      ...events.filter(({ record }) => record.id === id).map((event) => JSON.stringify(event)),
      `cached: ${versions(cached, id)}`,
    ]);
  return [`List ${at}, of ${JSON.stringify(query)}`, ...lines].join('\n');
}

async function run(seed) {
  const random = new Random(seed);
  const tags = await world.seed('tags', [{ label: 'red' }, { label: 'blue' }]);
  let titles = 0;
  const changes = [
    () => ({ title: `t${++titles}` }),
    () => ({ views: random.below(10) }),
    () => ({ 'views+': 3 }),
    () => ({ tags: random.some(tags, 2).map(({ id }) => id) }),
    () => ({ title: `[shout] ${++titles}`, body: 'quiet' }),
    // With `validate` off, only the server refuses this.
    () => ({ title: '' }),
  ];
  const body = () => ({ title: `t${++titles}`, ...random.pick(changes)(), ...random.pick(changes)() });
  await world.seed(
    'posts',
    Array.from({ length: 4 }, () => ({ ...body(), title: `t${++titles}` })),
  );

  const settings = { ...ALL, mirror: 'auto', validate: false, timeout: 2000, sync: { auto: true } };
  const device = await world.device({ ...settings, ...(seed % 4 === 0 && { schema: undefined }) });
  const tabs = [device.pb, device.tab()];
  await device.pb.sync.pull(['posts', ...(seed % 2 ? ['tags'] : [])]);
  const followers = [];
  for (const pb of tabs) {
    for (const query of QUERIES) {
      const list = await pb.collection('posts').getFullList(query);
      followers.push({ query, follower: await follow(pb.collection('posts'), query, { list }) });
    }
  }

  const write = async (posts, ids, options) => {
    const id = random.pick(ids);
    const kind = id ? random.below(10) : 0;
    if (kind < 3)
      await posts.create(random.chance(15) ? { ...body(), title: `[new id] ${++titles}` } : body(), options);
    else if (kind < 9) await posts.update(id, random.pick(changes)(), options);
    else await posts.delete(id, options);
  };
  const idsOf = (records) => records.map(({ id }) => id);
  const discardParked = async (pb) => {
    for (const state of ['failed', 'conflict']) await pb.sync.discard({ state });
  };
  let unblock = () => {};
  const steps = [
    ...Array(6).fill(() =>
      write(
        random.pick(tabs).collection('posts'),
        idsOf(followers[0].follower.list),
        random.chance(30) ? QUEUE : {},
      ),
    ),
    ...Array(4).fill(async () =>
      write(world.admin.collection('posts'), idsOf(await world.onServer('posts'))),
    ),
    () => (device.net.mode = 'offline'),
    () => (device.net.mode = 'online'),
    () => ((device.net.mode = 'online'), random.pick(tabs).sync.now()),
    () => device.net.cutStreams(),
    () => {
      unblock();
      const letThrough = random.chance(50) && device.net.always(isStream, 'drop-request');
      unblock = () => (letThrough && letThrough(), (unblock = () => {}));
      device.net.cutStreams();
    },
    () => device.net.once(isWrite, random.pick(['drop-reply', 'drop-request'])),
    () => discardParked(random.pick(tabs)),
    async () => {
      const pb = random.pick(tabs);
      const entry = random.pick(await pb.sync.list());
      if (entry) await pb.sync.discard(entry.id);
    },
    () => random.pick(tabs).collection('posts').getList(1, 3, { sort: '-updated' }),
    () => sleep(random.below(60)),
  ];
  for (let step = 0; step < STEPS; step++) await tolerating((async () => random.pick(steps)())());

  unblock();
  device.net.mode = 'online';
  await eventually(async () => {
    for (const pb of tabs) await pb.sync.now();
    await discardParked(device.pb);
    expect(await device.pb.sync.list()).toEqual([]);
  }, 20_000);
  await eventually(async () => {
    for (const [at, { query, follower }] of followers.entries()) {
      const expected = byId(await world.onServer('posts', query));
      const cached = await tabs[0].collection('posts').getFullList({ ...query, ...CACHE });
      expect(byId(follower.list), story(at, query, follower, expected, cached)).toEqual(expected);
    }
  }, 15_000);
  return followers[0].follower.events.length;
}

it.each(Array.from({ length: SEEDS }, (_, at) => FIRST + at))(
  "ends with the server's list, from events alone, through outages, tabs and refusals: seed %i",
  { timeout: 90_000 },
  async (seed) => expect(await run(seed)).toBeGreaterThan(5),
);
