import { describe, expect, it } from 'vitest';
import { schema } from '../server/index.js';
import { CACHE, useWorld } from '../support/world.js';

const world = useWorld();

const changed = (name, change) =>
  schema.map((one) => (one.name === name ? { ...one, fields: one.fields.flatMap(change) } : one));
const without = (name, ...fields) => changed(name, (field) => (fields.includes(field.name) ? [] : field));

const SCHEMAS = [
  ['no schema', undefined],
  [
    'a schema that lacks the fields',
    without('tasks', 'done', 'points', 'due', 'labels', 'meta', 'place', 'project', 'tags', 'photos'),
  ],
  ['a schema that lacks the collection', schema.filter(({ name }) => name !== 'tasks')],
];

/** The stamps come from another clock, and the server names files. */
const comparable = ({ created, updated, photos, ...rest }) => ({
  ...rest,
  stamps: [created, updated].map((stamp) => /^\d{4}-/.test(stamp)),
  photos: photos.length,
});
const form = (values) =>
  Object.entries(values).reduce((data, pair) => (data.append(...pair), data), new FormData());

async function signedIn(options) {
  const user = await world.user();
  const [tag] = await world.seed('tags', [{ label: 'red' }]);
  const [project] = await world.seed('projects', [{ name: 'Garden', owner: user.id }]);
  const [task] = await world.seed('tasks', [{ title: 'old', owner: user.id, due: '2025-01-02' }]);
  const device = await world.device(options);
  await world.signIn(device.pb, user);
  return { device, user, tag, project, task };
}

describe.each(SCHEMAS)('with %s', (_name, given) => {
  it.each([
    ['a title alone', () => ({})],
    ['one value for a list', ({ tag }) => ({ labels: 'a', tags: tag.id })],
    [
      'text for other types',
      () => ({ points: '5', done: 'true', due: '2025-03-04T05:06:07+01:00', meta: '{"a":1}' }),
    ],
    ['nulls', () => ({ points: null, done: null, due: null, labels: null, project: null })],
    ['modifiers', ({ tag, project }) => ({ 'points+': 2, 'tags+': tag.id, 'project+': project.id })],
    [
      'a form',
      ({ tag }) => form({ notes: '12', tags: JSON.stringify([tag.id]), photos: new File(['x'], 'a.txt') }),
    ],
  ])(
    'previews a create of %s as the server stores it, after a restart with an empty cache',
    async (_body, make) => {
      const context = await signedIn({ schema: given });
      const { device, user } = context;
      await device.pb.collection('tasks').getFullList();
      await device.pb.runMaintenance({ ttl: 0 });
      await device.restart();
      await device.goOffline();

      const own = make(context);
      const required = { title: 'new', owner: user.id };
      if (own instanceof FormData) for (const pair of Object.entries(required)) own.append(...pair);
      const tasks = device.pb.collection('tasks');
      const preview = await tasks.create(own instanceof FormData ? own : { ...required, ...own });
      expect(await tasks.getOne(preview.id, CACHE)).toEqual(preview);
      expect(await device.sync()).toMatchObject({ pendingCount: 0, failedCount: 0 });
      expect(comparable(preview)).toEqual(comparable(await tasks.getOne(preview.id)));
    },
  );

  it('expands a new record and an edited one, and filters through their relations', async () => {
    const { device, user, tag, project, task } = await signedIn({ schema: given });
    const pb = device.pb.autoCancellation(false);
    const tasks = pb.collection('tasks');
    const query = { expand: 'project.owner,tags,owner', sort: 'title' };
    for (const name of ['tags', 'projects']) await pb.collection(name).getFullList();
    await tasks.getFullList(query);
    await device.goOffline();

    const created = await tasks.create(
      { title: 'new', owner: user.id, project: project.id, tags: [tag.id] },
      query,
    );
    await tasks.update(task.id, { project: project.id });
    const reads = () =>
      Promise.all([
        tasks.getFullList(query).then((all) => all.map(({ expand }) => expand)),
        tasks.getFullList({ filter: 'project.name = "Garden" && tags.label ?= "red"', fields: 'title' }),
        pb
          .collection('projects')
          .getOne(project.id, { expand: 'tasks_via_project', fields: 'expand.tasks_via_project.title' }),
      ]);
    const offline = await reads();
    await device.sync();
    expect(offline).toEqual(await reads());
    expect(created.expand).toEqual(offline[0][0]);
    expect(offline[1]).toEqual([{ title: 'new' }]);
  });

  it('calls no guess complete', async () => {
    const { device, user } = await signedIn({ schema: given });
    const tasks = device.pb.collection('tasks');
    await tasks.getFullList();
    await device.goOffline();
    await tasks.create({ title: 'new', owner: user.id });
    const found = await tasks.getFullList({ filter: 'done = false', fields: 'title' });
    expect(found).toHaveLength(2);
    expect(device.pb.metaOf(found).complete).toBe(false);
  });
});

describe('what is learned', () => {
  it('loses no value where it is wrong, and changes nothing that is sent', async () => {
    await world.seed('posts', [{ title: 'old', meta: 'so far, text' }]);
    const device = await world.device({ schema: undefined });
    const posts = device.pb.collection('posts');
    await posts.getFullList();
    await device.goOffline();
    const { id, meta } = await posts.create({ title: 'new', meta: { a: [1] } });
    const counted = await posts.create({ title: 'counted', meta: 5 });
    expect(meta).toEqual({ a: [1] });
    await device.sync();
    expect((await posts.getOne(id)).meta).toEqual({ a: [1] });
    expect((await posts.getOne(counted.id)).meta).toBe(5);
  });

  it('keeps the repeats and blanks of a JSON list that the app saves again', async () => {
    const [post] = await world.seed('posts', [{ title: 'old', meta: ['milk'] }]);
    const device = await world.device({ schema: undefined });
    const posts = device.pb.collection('posts');
    let [record] = await posts.getFullList();
    await device.goOffline();
    for (const item of ['milk', '', 'egg'])
      record = await posts.update(post.id, { meta: [...record.meta, item] });
    await device.sync();
    expect((await posts.getOne(post.id)).meta).toEqual(['milk', 'milk', '', 'egg']);
    expect((await posts.create({ meta: 'x' }, CACHE)).meta).toBe('x');
  });

  it("expands to the auth store's record, and does not cache it as the server's", async () => {
    const { device, user } = await signedIn({ schema: undefined });
    await device.goOffline();
    const { expand } = await device.pb
      .collection('tasks')
      .create({ title: 'new', owner: user.id }, { expand: 'owner' });
    expect(expand.owner.name).toBe(user.name);
    expect(await device.pb.collection('users').getFullList(CACHE)).toEqual([]);
  });

  it('makes up no stamps for a collection that has none', async () => {
    const [post] = await world.seed('posts', [{ title: 'p' }]);
    await world.seed('comments', [{ post: post.id }]);
    const device = await world.device({ schema: undefined });
    const comments = device.pb.collection('comments');
    await comments.getFullList();
    await device.goOffline();
    const preview = await comments.create({ post: post.id });
    await device.sync();
    expect(preview).toEqual(await comments.getOne(preview.id));
  });

  it('reshapes a write that was queued before the first reply', async () => {
    await world.seed('posts', [{ title: 'old' }]);
    const device = await world.device({ schema: undefined });
    const posts = device.pb.collection('posts');
    const { id } = await posts.create({ title: 'new', labels: 'a' }, { requestPolicy: 'cacheFirst' });
    await posts.getList(1, 1);
    expect(await posts.getOne(id, CACHE)).toMatchObject({ labels: ['a'], views: 0 });
  });

  it('keeps the target that an expand showed, where ids alone cannot tell', async () => {
    const { device, user, project, task } = await signedIn({ schema: undefined });
    await world.admin.collection('tasks').update(task.id, { project: project.id });
    await world.seed('posts', [{ id: project.id, title: 'A namesake' }]);
    await device.pb.collection('posts').getFullList();
    await device.pb.collection('tasks').getOne(task.id, { expand: 'project' });
    await device.restart();
    await device.goOffline();
    const body = { title: 'new', owner: user.id, project: project.id };
    const { expand } = await device.pb.collection('tasks').create(body, { expand: 'project' });
    expect(expand.project.name).toBe('Garden');
  });

  it('follows a relation that has become a list', async () => {
    const single = changed('tasks', (field) => (field.name === 'tags' ? { ...field, maxSelect: 1 } : field));
    const { device, user, tag } = await signedIn({ schema: single });
    for (const name of ['tags', 'tasks']) await device.pb.collection(name).getFullList();
    await device.goOffline();
    const body = { title: 'new', owner: user.id, tags: tag.id };
    const preview = await device.pb.collection('tasks').create(body, { expand: 'tags' });
    expect(preview).toMatchObject({ tags: [tag.id], expand: { tags: [tag] } });
  });
});

describe('the warning of a stale schema', () => {
  async function warnings(given) {
    const { device } = await signedIn({ schema: given });
    for (const name of ['tasks', 'tasks', 'users', 'projects', 'project_stats'])
      await device.pb.collection(name).getFullList();
    return device.logs.filter(({ level }) => level === 'warn');
  }

  it.each([
    ['points', without('tasks', 'points'), 'not in the schema'],
    [
      'gone',
      changed('tasks', (field) => (field.name === 'id' ? [field, { name: 'gone', type: 'text' }] : field)),
      'not on the server',
    ],
    [
      'labels',
      changed('tasks', (field) => (field.name === 'labels' ? { ...field, maxSelect: 1 } : field)),
      'another type',
    ],
    [
      'done',
      changed('tasks', (field) => (field.name === 'done' ? { ...field, type: 'text' } : field)),
      'another type',
    ],
  ])('comes once, and names the field %s', async (field, given, cause) => {
    const logs = await warnings(given);
    expect(logs).toMatchObject([{ event: 'schema.stale', data: { collection: 'tasks', field } }]);
    expect(logs[0].message).toContain(`"tasks.${field}"`);
    expect(logs[0].message).toContain(cause);
  });

  it('does not come with an exact schema', async () => {
    expect(await warnings(schema)).toEqual([]);
  });
});
