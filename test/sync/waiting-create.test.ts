import { describe, expect, it } from 'vitest';
import { CACHE, eventually, heldReply, isWrite, sleep, useWorld } from '../support/world.js';

const world = useWorld({ batch: true });
const POST = 'parentpost00001';
const NETWORK_FIRST = { requestPolicy: 'networkFirst' };

const CREATES = {
  alone: (pb, data) => pb.collection('comments').create(data),
  'in a batch': (pb, data) => {
    const batch = pb.createBatch();
    batch.collection('comments').create(data);
    return batch.send();
  },
};

describe.each(Object.entries(CREATES))('a create %s that is waiting for its parent', (_how, create) => {
  it.each([
    ['update', (comments, id) => comments.update(id, { text: 'edited' }, NETWORK_FIRST), ['edited']],
    ['delete', (comments, id) => comments.delete(id, NETWORK_FIRST), []],
  ])('goes before a networkFirst %s that has its id from the cache', async (_action, write, texts) => {
    const { pb, net } = await world.device();
    const comments = pb.collection('comments');
    const reply = heldReply(net, isWrite);
    const calls = [pb.collection('posts').create({ id: POST, title: 'parent' })];
    await reply.answered;
    calls.push(create(pb, { post: POST, text: 'new' }));
    const { id } = await eventually(() => comments.getFirstListItem('', CACHE));

    const all = Promise.all([...calls, write(comments, id)]);
    // Time enough to overtake.
    await Promise.race([all, sleep(200)]).finally(reply.open);
    await all;
    expect((await world.onServer('comments')).map(({ text }) => text)).toEqual(texts);
    expect(await pb.sync.list()).toEqual([]);
  });
});
