import { describe, expect, it } from 'vitest';
import { CACHE, isWrite, useWorld } from '../support/world.js';

// A write's reply is lost, and a read brings its result into the cache while it is still in the outbox.
const world = useWorld({ batch: true });
const ID = 'refreshedpost01';
const file = () => new File(['x'], 'photo.txt');

/** Each is a batch, and what it makes of a post with 10 views and no files. */
const EDITS = {
  'an increment': [[{ 'views+': 1 }], { views: 11, files: 0 }],
  'two increments': [[{ 'views+': 1 }, { 'views+': 2 }], { views: 13, files: 0 }],
  'the same increment twice': [[{ 'views+': 1 }, { 'views+': 1 }], { views: 12, files: 0 }],
  'a plain edit, then an increment': [[{ title: 'b' }, { 'views+': 1 }], { views: 11, files: 0 }],
  'a number, then an increment': [[{ views: 20 }, { 'views+': 1 }], { views: 21, files: 0 }],
  'an upload': [[{ 'files+': file() }], { views: 10, files: 1 }],
  'a plain edit, then an upload': [[{ title: 'b' }, { 'files+': file() }], { views: 10, files: 1 }],
};

const summary = ({ views, files }) => ({ views, files: files.length });
const cached = async (posts) => summary(await posts.getOne(ID, CACHE));
const onServer = async () => summary(await world.admin.collection('posts').getOne(ID));

/** Sends the steps, with a create that will prove whether they arrived, and meets the fault. */
async function sendInDoubt(fill, fault, records = [{ id: ID, title: 'a', views: 10 }]) {
  const { device, pb, posts } = await world.offlineWith(records, { conflicts: 'clientWins' });
  const batch = pb.createBatch();
  fill(batch.collection('posts'));
  batch.collection('tags').create({ label: 'witness' });
  await batch.send();
  device.net.once(isWrite, fault);
  await device.sync();
  expect(await pb.sync.list()).toMatchObject([{ action: 'batch', state: 'pending' }]);
  return { device, pb, posts };
}

const updates = (patches) => (posts) => patches.forEach((patch) => posts.update(ID, patch));

describe.each(Object.entries(EDITS))('a batch with %s', (_name, [patches, expected]) => {
  it.each(['drop-reply', 'drop-request'])('reads as applied once after %s and a refresh', async (fault) => {
    const { posts } = await sendInDoubt(updates(patches), fault);
    await posts.getFullList();
    expect(await cached(posts)).toEqual(expected);
  });
});

it('a batch that creates a record and adds to it reads as applied once after a refresh', async () => {
  const fill = (posts) => {
    posts.create({ id: ID, title: 'a', views: 10 });
    posts.update(ID, { 'views+': 1 });
  };
  const { posts } = await sendInDoubt(fill, 'drop-reply', []);
  await posts.getFullList();
  expect(await cached(posts)).toEqual({ views: 11, files: 0 });
});

describe('a record that is deleted before the batch is settled, and restored by a later edit', () => {
  async function restore({ device, pb, posts }, hearsOfDeletion = false) {
    await device.goOffline();
    await posts.update(ID, { title: 'restored' });
    await world.admin.collection('posts').delete(ID);
    if (hearsOfDeletion) {
      device.net.mode = 'online';
      await posts.getFullList({ requestPolicy: 'networkFirst' });
    }
    await device.sync();
    expect(await pb.sync.list()).toEqual([]);
    return (await onServer()).views;
  }

  describe.each(Object.entries(EDITS).filter(([, [, { files }]]) => !files))(
    'counts %s once',
    (_name, edit) => {
      const [patches, { views }] = edit;

      it.each([true, false])('refreshed: %s', async (refreshes) => {
        const client = await sendInDoubt(updates(patches), 'drop-reply');
        if (refreshes) await client.posts.getFullList();
        expect(await restore(client)).toBe(views);
      });
    },
  );

  it("counts an increment once when the refresh also brought someone else's", async () => {
    const client = await sendInDoubt(updates([{ 'views+': 1 }]), 'drop-reply');
    await world.admin.collection('posts').update(ID, { 'views+': 100 });
    await client.posts.getFullList();
    expect(await restore(client)).toBe(111);
  });

  it('counts it once when the cached record has gone too, from the record that it was sent on', async () => {
    const client = await sendInDoubt(updates([{ 'views+': 1 }, { 'views+': 2 }]), 'drop-reply');
    await world.admin.collection('posts').update(ID, { 'views+': 100 });
    await client.posts.getFullList();
    expect(await restore(client, true)).toBe(13);
  });
});
