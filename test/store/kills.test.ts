import { describe, expect, it } from 'vitest';
import { idsIn, killAtEveryCall, mortal, openStore, put, storages } from './support.js';

const steps = {
  'a first start and write': { prepare: async () => {}, act: (write) => write('x') },
  'a write': { prepare: (write) => write('a'), act: (write) => write('x') },
  'a first snapshot': {
    prepare: async (write) => {
      await write('a');
      await write('b');
    },
    act: (_write, store) => store.snapshot(),
  },
  'a later snapshot, with writes beside it': {
    prepare: async (write, store) => {
      await write('a');
      await store.snapshot();
      await write('b');
      await write('c');
    },
    act: (write, store) => Promise.allSettled([store.snapshot(), write('x').then(() => write('y'))]),
  },
};

describe.each(Object.entries(storages))('%s', (_name, create) => {
  it.each(Object.entries(steps))('survives a kill at every call of %s', async (_step, { prepare, act }) => {
    const calls = await killAtEveryCall(async (at, when) => {
      const storage = create();
      const life = mortal(storage, at, when);
      const store = openStore(life.storage);
      const resolved = [];
      const write = (id) => put(store, id).then(() => resolved.push(id));
      await prepare(write, store);
      life.armed = true;
      await act(write, store).catch(() => {});
      life.armed = false;

      const next = openStore(storage);
      const found = await idsIn(next);
      expect(found, `killed ${when} call ${at}`).toEqual(expect.arrayContaining(resolved));

      await put(next, 'z');
      await next.snapshot();
      expect(await idsIn(openStore(storage))).toEqual([...found, 'z']);
      // The journal's name and one item, and one snapshot: its manifest, its part and the copy of its own data.
      expect(await storage.keys()).toHaveLength(5);
      return life.dead;
    });
    expect(calls).toBeGreaterThan(0);
  });
});
