import { describe, expect, it } from 'vitest';
import { CACHE, QUEUE, eventually, useEventSource, useWorld } from '../support/world.js';
import { isSubmit, observe } from './observe.js';

const world = useWorld();
let reports = 0;

/** A route whose answer changes only when the test says, so that each value shows which request brought it. */
async function watchReport(refetchWhen, device) {
  const { pb, net } = (device ??= await world.device());
  const path = `/api/test/reports/refetch${++reports}`;
  const set = (value) => world.admin.send(path, { method: 'PUT', body: { value } });
  await set('first');
  const seen = observe(pb.watch(path, { refetchWhen }));
  const shows = (expected) => seen.becomes(expected, (reply) => reply?.value);
  await shows('first');
  return {
    device,
    pb,
    net,
    set,
    shows,
    requests: () => net.requests.filter(({ url }) => url.startsWith(path)),
  };
}

describe('refetchWhen, with no realtime,', () => {
  it.each([
    ['a write', (pb) => pb.collection('posts').create({ title: 'a' })],
    [
      'a networkOnly write',
      (pb) => pb.collection('posts').create({ title: 'a' }, { requestPolicy: 'networkOnly' }),
    ],
    ['an invalidated collection', (pb) => pb.cache.invalidate({ collection: 'POSTS' })],
    ['an invalidated tag', (pb) => pb.cache.invalidate({ tags: ['other', 'sales'] })],
    ["a write's tag", (pb) => pb.collection('tags').create({ label: 'a' }, { invalidate: 'sales' })],
    ['a path within its glob', (pb) => pb.cache.invalidate({ path: '/api/orders/7' })],
    ['a glob around its path', (pb) => pb.cache.invalidate({ path: '/api/st*' })],
    ["another tab's write", (_pb, device) => device.tab().collection('posts').create({ title: 'a' })],
  ])('asks again after %s', async (_what, act) => {
    const { device, pb, set, shows, requests } = await watchReport([
      'posts',
      'sales',
      '/api/orders/*',
      '/api/stock',
    ]);
    await set('second');
    await act(pb, device);
    await shows('second');
    expect(requests().map(({ url }) => url.includes('?'))).toEqual([false, false]);
  });

  it('does not ask for anything else', async () => {
    const device = await world.device();
    const named = await watchReport(['posts', 'sales', '/api/orders/*'], device);
    const witness = await watchReport('last', device);
    await device.pb.collection('tags').create({ label: 'a' }, { invalidate: 'other' });
    await device.pb.collection('posts').create({ title: 'a' }, QUEUE);
    await device.pb.collection('posts').create({ title: 'a' }, CACHE);
    await device.pb.cache.invalidate({ path: '/api/users/*' });
    await device.pb.cache.invalidate({ tags: ['sales', 'other'], match: 'all' });
    await witness.set('second');
    await device.pb.cache.invalidate({ tags: 'last' });
    await witness.shows('second');
    expect(named.requests()).toHaveLength(1);
  });

  it('asks once for a burst', async () => {
    const { pb, set, shows, requests } = await watchReport('sales');
    await set('second');
    await Promise.all(Array.from({ length: 30 }, () => pb.cache.invalidate({ tags: 'sales' })));
    await shows('second');
    await set('third');
    await pb.cache.invalidate({ tags: 'sales' });
    await shows('third');
    expect(requests()).toHaveLength(3);
  });

  it('asks when writes that were queued before a restart have arrived', async () => {
    const device = await world.device();
    await device.goOffline();
    await device.pb.collection('posts').create({ title: 'a' });
    await device.restart();
    device.net.mode = 'online';
    const { pb, set, shows } = await watchReport('posts', device);
    await set('with the post');
    await pb.sync.now();
    await shows('with the post');
  });

  it.each([
    ['watchRecords', (posts, _id, options) => posts.watchRecords(options), (records) => records[0]?.title],
    ['watchList', (posts, _id, options) => posts.watchList(1, 5, options), ({ items }) => items[0]?.title],
    ['watchRecord', (posts, id, options) => posts.watchRecord(id, options), (record) => record?.title],
  ])('works on %s', async (_form, watch, titleOf) => {
    const [{ id }] = await world.seed('posts', [{ title: 'first' }]);
    const { pb, net } = await world.device();
    const seen = observe(watch(pb.collection('posts'), id, { refetchWhen: ['comments'] }));
    await seen.becomes('first', titleOf);
    await world.admin.collection('posts').update(id, { title: 'by a hook' });
    await pb.collection('comments').create({ text: 'a', post: id });
    await seen.becomes('by a hook', titleOf);
    expect(net.requests.filter(({ url }) => url.includes('refetchWhen'))).toEqual([]);
  });
});

describe('with realtime,', () => {
  useEventSource();
  const subscribed = (net) => eventually(() => expect(net.requests.some(isSubmit)).toBe(true));

  it.each([{}, { schema: undefined }])(
    "refetchWhen hears of another device's write (%o)",
    async (options) => {
      const { set, shows, requests } = await watchReport('posts', await world.device(options));
      // It asks once more when its stream has connected.
      await eventually(() => expect(requests().filter(({ bytes }) => bytes)).toHaveLength(2));
      await set('second');
      await world.seed('posts', [{ title: 'a' }]);
      await shows('second');
    },
  );

  it('a watcher of a view follows the collections that the view reads, also through an outage', async () => {
    const device = await world.device();
    const { pb, net } = device;
    const { record: user } = await world.signIn(pb, await world.user());
    const [project] = await world.seed('projects', [{ name: 'a', owner: user.id }]);
    const task = { title: 'a', project: project.id, owner: user.id };
    const seen = observe(pb.collection('project_stats').watchRecords());
    const counts = (rows) => rows.map(({ taskCount }) => taskCount);
    await seen.becomes([0], counts);
    await subscribed(net);
    for (const count of [1, 2]) {
      await world.seed('tasks', [task]);
      await seen.becomes([count], counts);
    }

    await device.goOffline();
    await pb.collection('tasks').create(task);
    await device.sync();
    await seen.becomes([3], counts);
  });
});
