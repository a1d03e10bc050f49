import { describe, expect, it } from 'vitest';
import { schema } from '../server/index.js';
import { QUEUE, isWrite, titles, useWorld } from '../support/world.js';

const tickets = {
  id: 'pbc_tickets',
  name: 'tickets',
  type: 'base',
  indexes: [],
  listRule: '',
  viewRule: '',
  createRule: '',
  fields: [
    {
      id: 'text3208210256',
      name: 'id',
      type: 'text',
      primaryKey: true,
      system: true,
      required: true,
      min: 2,
      max: 2,
      pattern: '^[0-9]+$',
      autogeneratePattern: '[0-9]{2}',
    },
    { id: 'text_title', name: 'title', type: 'text' },
  ],
};
const world = useWorld({ schema: [...schema, tickets] });
const photo = (content) => new File([content], 'image.txt');
const contentOf = async (pb, post, name) => (await pb.files.getFileData(post, name)).text();

describe('a record of another collection has the same id', () => {
  it('and is created and deleted unsent, which leaves references to its namesake alone', async () => {
    const {
      device,
      pb,
      posts,
      seeded: [parent],
    } = await world.offlineWith([{ title: 'parent' }]);
    await posts.create({ title: 'child', parent: parent.id });
    await pb.collection('tags').create({ id: parent.id, label: 'like' });
    await pb.collection('tags').delete(parent.id);
    await device.sync();
    expect(await world.onServer('posts')).toMatchObject([{}, { title: 'child', parent: parent.id }]);
  });

  it("as the user's profile does, and their earlier creates keep their owner", async () => {
    const ann = await world.user();
    const device = await world.device();
    await world.signIn(device.pb, ann);
    await device.pb.collection('tasks').create({ title: 'task', owner: ann.id }, QUEUE);
    await device.pb.collection('projects').create({ id: ann.id, name: 'profile', owner: ann.id }, QUEUE);
    await device.sync();
    expect(await device.pb.sync.list()).toEqual([]);
    expect(await world.onServer('tasks')).toMatchObject([{ owner: ann.id }]);
  });
});

describe('ids are so short that they clash', () => {
  it("and someone else's record with our id is not taken for ours", async () => {
    const device = await world.device();
    const { id } = await device.pb.collection('tickets').create({ title: 'mine' }, QUEUE);
    device.net.once(isWrite, 'drop-request');
    await device.sync();
    await world.seed('tickets', [{ id, title: 'theirs' }]);
    await device.sync();
    // The id that the server then makes may clash too.
    await device.pb.sync.retry();
    await device.sync();
    expect(titles(await world.onServer('tickets'))).toEqual(['theirs', 'mine']);
  });

  it('and ours is still recognised after a lost reply', async () => {
    const device = await world.device();
    device.net.once(isWrite, 'drop-reply');
    await device.pb.collection('tickets').create({ title: 'mine' });
    await device.sync();
    expect([titles(await world.onServer('tickets')), await device.pb.sync.list()]).toEqual([['mine'], []]);
  });
});

describe('our request is dropped, and someone else', () => {
  async function race(ours, theirs) {
    const {
      device,
      pb,
      posts,
      seeded: [{ id }],
    } = await world.offlineWith([{ title: 'a' }]);
    await posts.update(id, ours);
    device.net.once(isWrite, 'drop-request');
    await device.sync();
    await world.admin.collection('posts').update(id, theirs);
    await device.sync();
    return { pb, post: await posts.getOne(id, { requestPolicy: 'networkOnly' }) };
  }

  it('uploads a file of the same name, and both arrive', async () => {
    const { pb, post } = await race({ 'files+': [photo('mine')] }, { 'files+': [photo('theirs')] });
    expect(await Promise.all(post.files.map((name) => contentOf(pb, post, name)))).toEqual([
      'theirs',
      'mine',
    ]);
  });

  it('makes the same increment, and the text that went with ours is not lost', async () => {
    const { pb } = await race({ 'views+': 1, body: 'my text' }, { 'views+': 1 });
    expect(await pb.sync.list()).toMatchObject([
      { data: { body: 'my text' }, conflict: { reason: 'uncertain' } },
    ]);
  });
});

it('a file for a field that the shipped schema lacks still arrives', async () => {
  const stale = schema.map((collection) => ({
    ...collection,
    fields: collection.fields.filter(({ name }) => name !== 'files'),
  }));
  const { device, pb, posts } = await world.offlineWith([], { schema: stale });
  await posts.create({ title: 'a', files: [photo('mine')] });
  await device.sync();
  const [post] = await world.onServer('posts');
  expect(await contentOf(pb, post, post.files[0])).toBe('mine');
});

describe('the cache is behind the server', () => {
  it('and a write of the very value that it holds is still sent', async () => {
    const {
      device,
      posts,
      seeded: [{ id }],
    } = await world.offlineWith([{ title: 'open' }]);
    await world.admin.collection('posts').update(id, { title: 'closed' });
    await posts.update(id, { title: 'open' });
    await device.sync();
    expect(titles(await world.onServer('posts'))).toEqual(['open']);
  });

  it("and a whole form that is saved twice does not undo the server's change", async () => {
    const {
      device,
      posts,
      seeded: [{ id }],
    } = await world.offlineWith([{ title: 'a', body: 'old' }]);
    await world.admin.collection('posts').update(id, { body: 'theirs' });
    for (let n = 0; n < 2; n++) await posts.update(id, { title: 'mine', body: 'old' });
    await device.sync();
    expect(await world.onServer('posts')).toMatchObject([{ title: 'mine', body: 'theirs' }]);
  });

  it('and online, a record that its mirror lacks can be edited under cacheFirst', async () => {
    const { device, posts } = await world.offlineWith();
    const [{ id }] = await world.seed('posts', [{ title: 'new' }]);
    await device.sync();
    await posts.update(id, { title: 'edited' }, QUEUE);
    expect(titles(await world.onServer('posts'))).toEqual(['edited']);
  });
});
