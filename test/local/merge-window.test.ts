import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { LaterChanges } from '../../src/engine/local/queries/later-changes.js';
import { LocalQuery } from '../../src/engine/local/queries/local-query.js';
import { mergeWindow } from '../../src/engine/local/queries/merge-window.js';
import { NOW, cachePosts, inStore, queue } from '../outbox/local.js';

const ALL = [...'abcdefghi'];
const FIRST = { ids: ['a', 'b', 'c'], start: 0, atEnd: false, total: 9, exact: true };
const MIDDLE = { ...FIRST, ids: ['c', 'd', 'e'], start: 2 };
const LAST = { ...FIRST, ids: ['g', 'h', 'i'], start: 6, atEnd: true };
const WHOLE = { ...FIRST, ids: ALL, atEnd: true };

/** Merges writes into a window on nine posts, whose titles are their ids. */
const merge = (window, writes, cached = ALL) =>
  inStore((local) => {
    cachePosts(
      local,
      cached.map((id) => ({ id, title: id })),
    );
    for (const write of writes) queue(local, ...write);
    const query = new LocalQuery(local, 'posts', { filter: 'views < 10', sort: 'title' });
    return mergeWindow(new LaterChanges(query, NOW - 2), window, new Map(), NOW - 1);
  });

const rename = (id, title) => ['update', id, { title }];
const create = (title) => ['create', 'new', { title }];

describe('a result window', () => {
  it('takes in a record from an earlier page, and loses a deleted one', async () => {
    const merged = await merge(MIDDLE, [['delete', 'd'], rename('a', 'dd')]);
    expect(merged).toEqual({ ids: ['c', 'a', 'e'], start: 1, atEnd: false, total: 8, exact: true });
  });

  it.each([
    ['a new record before it', MIDDLE, create('aa'), { start: 3, total: 10 }],
    ['a new record inside it', MIDDLE, create('cc'), { ids: ['c', 'new', 'd', 'e'], total: 10 }],
    ['a new record after it', MIDDLE, create('ee'), { total: 10 }],
    ['a new first record', FIRST, create('0'), { ids: ['new', 'a', 'b', 'c'], total: 10 }],
    ['a new last record', LAST, create('z'), { ids: ['g', 'h', 'i', 'new'], total: 10 }],
    ['a new record that does not match', MIDDLE, ['create', 'new', { title: 'cc', views: 10 }], {}],
    ['a record that stops matching', MIDDLE, ['update', 'd', { views: 10 }], { ids: ['c', 'e'], total: 8 }],
    ['a delete before it', MIDDLE, ['delete', 'a'], { start: 1, total: 8 }],
    ['a delete after it', MIDDLE, ['delete', 'h'], { total: 8 }],
    ['a delete before the last page', LAST, ['delete', 'a'], { start: 5, total: 8 }],
    ['a record that moves to an earlier page', MIDDLE, rename('d', 'aa'), { ids: ['c', 'e'], start: 3 }],
    ['a total that is unknown', { ...MIDDLE, total: -1 }, ['delete', 'd'], { ids: ['c', 'e'] }],
  ])('follows %s', async (_name, window, write, difference) => {
    expect(await merge(window, [write])).toEqual({ ...window, ...difference });
  });

  it('stays exact after an edit that the query does not read, even of an uncached record', async () => {
    expect(await merge(MIDDLE, [['update', 'a', { body: 'x' }]], MIDDLE.ids)).toEqual(MIDDLE);
  });

  it.each([[rename('a', 'dd')], [['delete', 'a']]])(
    'is a guess after %j of an uncached record',
    async (write) => {
      expect((await merge(MIDDLE, [write], MIDDLE.ids)).exact).toBe(false);
    },
  );

  it('leaves out a cached match that the server left out of a whole list, and is then a guess', async () => {
    const window = { ...WHOLE, ids: ALL.slice(1), total: 8 };
    expect(await merge(window, [['update', 'a', { views: 1 }]])).toEqual({ ...window, exact: false });
  });

  it("keeps the server's order of the records that stay", async () => {
    const merged = await merge({ ...WHOLE, ids: ['b', 'a'], total: 2 }, [create('z')], ['a', 'b']);
    expect(merged.ids).toEqual(['b', 'a', 'new']);
  });

  it('is a slice of the true list after any writes, if all that they touch is cached', async () => {
    const fate = fc.constantFrom('stays', 'stays', 'deleted', 'unmatched', ...'0bdfhz');
    const fates = fc.array(fate, { minLength: ALL.length, maxLength: ALL.length });
    const holds = async (window, chosen) => {
      const titles = new Map();
      const writes = ALL.flatMap((id, at) => {
        if (chosen[at] === 'deleted') return [['delete', id]];
        if (chosen[at] === 'unmatched') return [['update', id, { views: 10 }]];
        titles.set(id, chosen[at] === 'stays' ? id : chosen[at] + id);
        return chosen[at] === 'stays' ? [] : [rename(id, titles.get(id))];
      });
      const list = [...titles.keys()].sort((a, b) => (titles.get(a) < titles.get(b) ? -1 : 1));
      const { ids, start, total, exact } = await merge(window, writes);
      expect({ total, exact }).toEqual({ total: list.length, exact: true });
      expect(ids).toEqual(list.slice(start, window.atEnd ? undefined : start + ids.length));
    };
    await fc.assert(fc.asyncProperty(fc.constantFrom(FIRST, MIDDLE, LAST, WHOLE), fates, holds), {
      numRuns: 40,
      seed: 1,
    });
  });
});
