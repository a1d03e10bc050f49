import { expect, it } from 'vitest';
import { CACHE, isWrite, useWorld } from '../support/world.js';
import { Random, seed } from './random.js';

const SEQUENCES = Number(process.env.DIFFERENTIAL_SEQUENCES ?? 60);
const COLLECTIONS = ['tags', 'posts', 'comments'];

const world = useWorld({ batch: true });
const idsFor = (kind, count) => Array.from({ length: count }, (_, n) => `${kind}${n}`.padEnd(15, 'z'));
const [POSTS, TAGS, COMMENTS] = [idsFor('post', 4), idsFor('tag', 3), idsFor('comment', 2)];

/** `[collection, method, ...arguments]`, over so few records that the writes depend on each other. */
function randomWrite(random) {
  const [post, tag, comment] = [POSTS, TAGS, COMMENTS].map((ids) => random.pick(ids));
  const label = random.pick(['a', 'b', 'c']);
  const change = random.pick([
    { title: label },
    { 'views+': 1 },
    { views: random.below(2) },
    { parent: random.pick([...POSTS, '']) },
    { 'tags+': tag },
    { '+tags': tag },
    { 'tags-': tag },
    { tags: [tag] },
  ]);
  return random.pick([
    ['posts', 'create', { id: post, title: 'new', ...change }],
    ['posts', 'update', post, change],
    ['posts', 'update', POSTS[0], change],
    ['posts', 'delete', post],
    ['tags', 'create', { id: tag, label }],
    ['tags', 'update', tag, { label }],
    ['tags', 'delete', tag],
    ['comments', 'create', { id: comment, post }],
    ['comments', 'update', comment, { post }],
  ]);
}

async function perform(pb, writes) {
  const batch = writes.length > 1 ? pb.createBatch() : undefined;
  for (const [collection, method, ...args] of writes)
    await (batch ?? pb).collection(collection)[method](...args);
  await batch?.send();
}

async function reset() {
  for (const name of [...COLLECTIONS].reverse()) await world.admin.collections.truncate(name);
  await world.seed('tags', [
    { id: TAGS[0], label: 'a' },
    { id: TAGS[1], label: 'b' },
  ]);
  await world.seed('posts', [
    { id: POSTS[0], title: 'a', tags: [TAGS[0]] },
    { id: POSTS[1], title: 'b', parent: POSTS[0] },
  ]);
  await world.seed('comments', [{ id: COMMENTS[0], post: POSTS[1] }]);
}

const stateOf = (pb, options) =>
  Promise.all(
    COLLECTIONS.map((name) =>
      pb
        .collection(name)
        .getFullList({ sort: 'id', fields: 'id,title,views,parent,tags,label,post', ...options }),
    ),
  );

it(
  "one user's offline writes, some of them dropped on the way, end as they would have online",
  { timeout: 30_000 + SEQUENCES * 3000 },
  async () => {
    const random = new Random(seed);
    for (let run = 0; run < SEQUENCES; run++) {
      await reset();
      const calls = [];
      for (let n = 0; n < 20; n++) {
        const writes = Array.from({ length: random.chance(25) ? 2 : 1 }, () => randomWrite(random));
        await perform(world.admin, writes).then(
          () => calls.push(writes),
          (error) => expect([400, 404]).toContain(error.status),
        );
      }
      const expected = await stateOf(world.admin);

      await reset();
      const device = await world.device({ conflicts: 'manual' });
      const { pb, net } = device;
      await pb.sync.pull(COLLECTIONS);
      await device.goOffline();
      for (const writes of calls) {
        await perform(pb, writes);
        if (!random.chance(15)) continue;
        net.once(isWrite, random.pick(['drop-request', 'drop-reply']));
        await device.sync();
        await device.goOffline();
      }
      const story = JSON.stringify(calls);
      expect(await stateOf(pb, CACHE), story).toEqual(expected);
      for (let tries = 0; tries < 8 && (await device.sync()).pendingCount;) tries++;
      expect([await pb.sync.list(), await stateOf(world.admin), await stateOf(pb, CACHE)], story).toEqual([
        [],
        expected,
        expected,
      ]);
      await pb.close();
    }
  },
);
