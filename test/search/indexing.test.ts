import { describe, expect, it, vi } from 'vitest';
import { analyzerFor } from '../../src/engine/search/analyzer.js';
import { fill, holdTimers, localClient } from '../support/notes.js';

const QUEUE = { requestPolicy: 'cacheFirst' };
const titles = (records) => records.map(({ title }) => title);

async function indexedCount(pb) {
  const [table] = await pb.db.select("SELECT 1 FROM sqlite_schema WHERE name = 'offline_search'");
  return table ? (await pb.db.select('SELECT count(*) AS n FROM offline_search'))[0].n : 0;
}

it('indexes the words that a query is split into', async () => {
  const analyzer = await analyzerFor('en');
  for (const text of ['', '?!', "It's RUNNING_late, 2x", 'Crèmes brûlées ½ 北京', `a\0b ${'x'.repeat(70)}`]) {
    const words = analyzer.words(text);
    const stems = [];
    expect(analyzer.plainText(text, stems)).toBe(words.map(({ plain }) => plain).join(' '));
    expect(stems).toEqual(words.filter(({ plain, stem }) => plain !== stem).map(({ stem }) => stem));
  }
});

describe('onProgress', () => {
  it('counts up to the total of all collections, for each search that waits', async () => {
    const pb = localClient();
    await fill(pb, 700);
    await fill(pb, 500, 'drafts');
    const [first, second] = [vi.fn(), vi.fn()];
    const found = await Promise.all(
      [first, second].map((onProgress) => pb.search('word700', { onProgress })),
    );
    expect(found.map(titles)).toEqual([['word700'], ['word700']]);
    for (const { mock } of [first, second]) {
      const steps = mock.calls.flat();
      expect(steps.length).toBeGreaterThan(1);
      expect(steps.every(({ done, total }, at) => total === 1200 && done > (steps[at - 1]?.done ?? 0))).toBe(
        true,
      );
      expect(steps.at(-1)).toEqual({ done: 1200, total: 1200 });
    }

    const onProgress = vi.fn();
    await pb.collection('notes').search('word', { onProgress });
    expect(onProgress).not.toHaveBeenCalled();
    await expect(pb.search('word', { onProgress: 5 })).rejects.toThrow(/must be a function/);
  });

  it('lets writes through between steps, and finds what they wrote', async () => {
    const pb = localClient();
    await fill(pb, 2000);
    const notes = pb.collection('notes');
    const order = [];
    let writing;
    const onProgress = () => {
      order.push('step');
      writing ??= notes.update('id1', { title: 'fox' }, QUEUE).then(() => order.push('write'));
    };
    expect(titles(await notes.search('fox', { onProgress }))).toEqual(['fox']);
    expect(order.slice(0, order.lastIndexOf('step'))).toContain('write');
  });

  it('outlasts a clearing of the cache', async () => {
    const pb = localClient();
    await fill(pb, 1000);
    let clearing;
    const onProgress = vi.fn(() => void (clearing ??= pb.cache.clear()));
    expect(titles(await pb.search('"word1"', { onProgress }))).toEqual(['word1']);
    const [{ done, total }] = onProgress.mock.lastCall;
    expect(done).toBe(total);
  });
});

describe("index: 'idle'", () => {
  const search = { '*': { index: 'idle' }, drafts: { index: 'on-search' } };
  const passTime = (check) =>
    vi.waitFor(async () => (await vi.advanceTimersByTimeAsync(500), check()), {
      interval: 1,
      timeout: 10_000,
    });

  it('builds the index and keeps it up to date, unless a collection opts out', async () => {
    holdTimers();
    const pb = localClient({ search });
    await fill(pb, 500);
    await fill(pb, 5, 'drafts');
    await passTime(async () => expect(await indexedCount(pb)).toBe(500));
    await pb.collection('notes').create({ title: 'fox' }, QUEUE);
    await passTime(async () => expect(await indexedCount(pb)).toBe(501));
    const onProgress = vi.fn();
    expect(titles(await pb.collection('notes').search('fox', { onProgress }))).toEqual(['fox']);
    expect(onProgress).not.toHaveBeenCalled();
  });

  it('waits while the store changes, and stops when the client closes', async () => {
    holdTimers();
    const logger = vi.fn();
    const pb = localClient({ search, logger });
    await fill(pb, 3000);
    for (let a = 0; a < 4; a++) {
      await vi.advanceTimersByTimeAsync(600);
      await pb.collection('notes').update('id1', { a }, QUEUE);
    }
    expect(await indexedCount(pb)).toBe(0);
    while (!(await indexedCount(pb))) await vi.advanceTimersByTimeAsync(10);
    expect(await indexedCount(pb)).toBeLessThan(3000);
    await pb.close();
    await vi.advanceTimersByTimeAsync(10_000);
    expect(vi.getTimerCount()).toBe(0);
    expect(logger.mock.calls.flat().filter(({ level }) => level === 'warn')).toEqual([]);
  });

  it('logs a collection that cannot be indexed, and goes on with the others', async () => {
    holdTimers();
    const logger = vi.fn();
    const pb = localClient({ search: { '*': { index: 'idle' }, drafts: { fields: ['nope'] } }, logger });
    await fill(pb, 5, 'drafts');
    await fill(pb, 7);
    await passTime(async () => expect(await indexedCount(pb)).toBe(7));
    expect(logger).toHaveBeenCalledWith(expect.objectContaining({ event: 'search.index' }));
  });
});
