import { describe, expect, it } from 'vitest';
import { CACHE, eventually, sleep, titles, useEventSource, useWorld } from '../support/world.js';
import { isList, listening, observe } from './observe.js';

useEventSource();
const world = useWorld();

/** Fails unless there comes a spell with no request and no new value. */
function fallsQuiet({ net }, ...watchers) {
  const activity = () => [
    net.requests.length,
    ...watchers.map(({ values, errors }) => values.length + errors.length),
  ];
  return eventually(async () => {
    const before = activity();
    await sleep(400);
    expect(activity()).toEqual(before);
  }, 4000);
}

const queries = {
  'a relation filter': { filter: 'parent.title != "x"', sort: 'title' },
  'an expand': { expand: 'parent,comments_via_post', sort: 'title' },
  'fields without the id': { fields: 'title', sort: 'title' },
  'a macro': { filter: 'created <= @now', sort: 'title' },
  'no total': { skipTotal: true, sort: 'title' },
  'a parameter of its own': { mine: 1, sort: 'title' },
};

describe.each([
  ['a schema', {}],
  ['no schema', { schema: undefined }],
])('with %s, watchers in two tabs', (_name, options) => {
  it.each(Object.entries(queries))('follow %s and then fall quiet', async (_query, query) => {
    const [parent] = await world.seed('posts', [{ title: 'a' }]);
    const device = await world.device(options);
    const watchers = [device.pb, device.tab()].flatMap((pb) => [
      observe(pb.collection('posts').watchRecords(query)),
      observe(pb.collection('posts').watchList(1, 5, query)),
    ]);
    await listening(device);
    await world.seed('posts', [{ title: 'b', parent: parent.id }]);
    await device.pb.collection('posts').update(parent.id, { title: 'c' });
    for (const seen of watchers) await seen.shows(['b', 'c']);
    await fallsQuiet(device, ...watchers);
    const expected = await world.onServer('posts', query);
    for (const { last, errors } of watchers) expect([last.items ?? last, errors]).toEqual([expected, []]);
  });
});

describe('a watcher falls quiet', () => {
  it('with a random sort', async () => {
    await world.seed(
      'posts',
      [...'abcdef'].map((title) => ({ title })),
    );
    const device = await world.device();
    const seen = observe(device.pb.collection('posts').watchList(1, 3, { sort: '@random' }));
    await seen.becomes(3, ({ items }) => items.length);
    await fallsQuiet(device, seen);
  });

  it.each([
    ['_superusers', 403],
    ['nothing_here', 404],
  ])('when %s is refused', async (name, status) => {
    const device = await world.device();
    const seen = observe(device.pb.collection(name).watchRecords());
    await eventually(() => expect(seen.errors[0]?.status).toBe(status));
    await fallsQuiet(device, seen);
  });

  it('beside a pull, and cancels none of the same reads', async () => {
    await world.seed('posts', [{ title: 'a' }, { title: 'b' }]);
    const device = await world.device();
    const posts = device.pb.collection('posts');
    const seen = observe(posts.watchList(1, 1));
    const [list] = await Promise.all([posts.getList(1, 1), device.pb.sync.pull('posts')]);
    await seen.shows(titles(list));
    await fallsQuiet(device, seen);
    expect(device.net.requests.filter(isList).length).toBeLessThan(10);
  });
});

describe('a watcher', () => {
  it('of a view follows on the sync interval', async () => {
    const user = await world.user();
    const [project] = await world.seed('projects', [{ name: 'project', owner: user.id }]);
    const { pb } = await world.device({ sync: { interval: 300 } });
    await world.signIn(pb, user);
    const seen = observe(pb.collection('project_stats').watchRecords());
    const counts = (rows) => rows.map(({ taskCount }) => taskCount);
    await seen.becomes([0], counts);
    await world.seed('tasks', [{ title: 'task', project: project.id, owner: user.id }]);
    await seen.becomes([1], counts);
  });

  it('of one record follows it to the id that the server gives it', async () => {
    const device = await world.device();
    const posts = device.pb.collection('posts');
    await device.goOffline();
    const draft = await posts.create({ title: '[new id]' });
    const seen = observe(posts.watchRecord(draft.id));
    await seen.becomes(draft);
    await device.sync();
    const [{ id }] = await world.onServer('posts');
    await seen.becomes(id, (record) => record?.id);
    await fallsQuiet(device, seen);
    await world.admin.collection('posts').update(id, { title: 'edited' });
    await seen.becomes('edited', (record) => record?.title);
    expect(seen.values).not.toContain(null);
  });

  it('of a local-only record keeps it, though the server has none', async () => {
    const device = await world.device();
    const posts = device.pb.collection('posts');
    const note = await posts.create({ title: 'mine' }, CACHE);
    const seen = observe(posts.watchRecord(note.id));
    await seen.becomes(note);
    await fallsQuiet(device, seen);
    expect(seen.values).toEqual([note]);
  });

  it('started in a captive portal shows the cache, and then the server', async () => {
    await world.seed('posts', [{ title: 'a' }]);
    const device = await world.device();
    await device.pb.collection('posts').getFullList();
    device.net.mode = 'portal';
    await world.seed('posts', [{ title: 'b' }]);
    const seen = observe(device.pb.collection('posts').watchRecords());
    await seen.shows(['a']);
    await eventually(async () => expect((await device.pb.sync.getStatus()).isOnline).toBe(false));
    device.net.mode = 'online';
    await seen.shows(['a', 'b']);
    await fallsQuiet(device, seen);
    await world.seed('posts', [{ title: 'c' }]);
    await seen.shows(['a', 'b', 'c']);
    expect(seen.errors).toEqual([]);
  });

  it('goes on through a token refresh', async () => {
    const user = await world.user();
    const device = await world.device();
    await world.signIn(device.pb, user);
    const seen = observe(device.pb.collection('tasks').watchRecords());
    await listening(device);
    // A token issued within the same second would be the same.
    await sleep(1100);
    await device.pb.collection('users').authRefresh();
    await world.seed('tasks', [{ title: 'a', owner: user.id }]);
    await seen.shows(['a']);
  });
});
