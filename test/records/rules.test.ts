import { describe, expect, it } from 'vitest';
import { schema } from '../server/index.js';
import { CACHE, titles, useWorld } from '../support/world.js';

const collection = (name, rules, fields = []) => ({
  id: `c_${name}`,
  name,
  type: 'base',
  listRule: '',
  viewRule: '',
  ...rules,
  fields: [{ name: 'title', type: 'text' }, { name: 'open', type: 'bool' }, ...fields].map((field) => ({
    id: `f_${field.name}`,
    ...field,
  })),
});
const OPEN_OR_MEMBER = 'open = true || @request.auth.id != ""';
const world = useWorld({
  schema: [
    ...schema,
    collection('mixed', { listRule: OPEN_OR_MEMBER, viewRule: OPEN_OR_MEMBER }),
    collection('videos', { listRule: 'open = true' }),
    collection('links', {}, [{ name: 'video', type: 'relation', collectionId: 'c_videos', maxSelect: 1 }]),
  ],
});

async function cached(pb, name, options) {
  const list = await pb.collection(name).getFullList({ ...CACHE, ...options });
  return { titles: titles(list), complete: pb.metaOf(list).complete };
}

it("does not take the guest's part of a collection for the whole, under a revoked token", async () => {
  await world.seed('mixed', [{ title: 'open', open: true }, { title: 'members' }]);
  const ann = await world.user();
  const { pb } = await world.device();
  await world.signIn(pb, ann);
  await world.revoke(ann);
  await pb.collection('mixed').getFullList();
  expect((await pb.sync.getStatus()).needsAuth).toBe(true);

  await world.signIn(pb, ann);
  expect((await cached(pb, 'mixed')).complete).toBe(false);
  await pb.collection('mixed').getFullList();
  expect(await cached(pb, 'mixed')).toEqual({ titles: ['open', 'members'], complete: true });
});

describe('a record that can be viewed but not listed', () => {
  const SORTED = { sort: 'title' };
  const views = {
    getOne: (pb, { id }) => pb.collection('videos').getOne(id),
    expand: async (pb, { id }) => {
      await world.seed('links', [{ video: id }]);
      await pb.collection('links').getFullList({ expand: 'video' });
    },
  };
  const mirrorings = {
    getFullList: (pb) => pb.collection('videos').getFullList(),
    pull: (pb) => pb.sync.pull(['videos']),
  };

  async function start() {
    const [, unlisted] = await world.seed('videos', [{ title: 'open', open: true }, { title: 'by link' }]);
    return { pb: (await world.device()).pb, unlisted };
  }

  it.each(Object.entries(views))('stays out of a repeated list after %s', async (_name, view) => {
    const { pb, unlisted } = await start();
    await mirrorings.getFullList(pb);
    await view(pb, unlisted);
    expect(await cached(pb, 'videos')).toEqual({ titles: ['open'], complete: true });
    expect(await pb.collection('videos').getOne(unlisted.id, CACHE)).toEqual(unlisted);
  });

  it.each(Object.entries(mirrorings))(
    'makes new queries partial until %s lists it',
    async (_name, mirror) => {
      const { pb, unlisted } = await start();
      await mirror(pb);
      expect(await cached(pb, 'videos', SORTED)).toEqual({ titles: ['open'], complete: true });
      await views.getOne(pb, unlisted);
      expect((await cached(pb, 'videos', SORTED)).complete).toBe(false);
      await mirror(pb);
      expect((await cached(pb, 'videos', SORTED)).complete).toBe(false);

      await world.admin.collection('videos').update(unlisted.id, { open: true });
      await mirror(pb);
      expect(await cached(pb, 'videos', SORTED)).toEqual({ titles: ['by link', 'open'], complete: true });
    },
  );
});
