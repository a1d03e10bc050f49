import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { memoryStorage } from '../../src/index.js';
import { failingFast } from '../../src/storage/failing-fast.js';
import { CACHE, QUEUE, eventually, gate, rejection, sleep, titles, useWorld } from '../support/world.js';
import { intercept } from './support.js';

const UNRESPONSIVE = { name: 'StoreError', code: 'unresponsive' };

describe('a client whose own storage does not answer', () => {
  const world = useWorld({ batch: true });

  it('reads and writes online, tells offline writes why they fail, and goes on once it answers', async () => {
    const [{ id }] = await world.seed('posts', [{ title: 'old' }]);
    const { opened, open } = gate();
    const storage = intercept(memoryStorage(), (_call, proceed) => opened.then(proceed));
    const device = await world.device({ storage });
    const { pb } = device;
    const posts = pb.collection('posts');
    const submit = () => pb.send('/api/test/inbox/silence', { method: 'POST', body: {}, queue: true });

    expect(titles(await posts.getFullList())).toEqual(['old']);
    expect(await rejection(pb.ready)).toMatchObject(UNRESPONSIVE);
    await posts.update(id, { title: 'edited' });
    const batch = pb.createBatch();
    batch.collection('posts').create({ title: 'batched', files: [new File(['x'], 'x.txt')] });
    await batch.send();
    expect(await submit()).toEqual({ received: true });
    expect(await world.admin.send('/api/test/inbox/silence')).toMatchObject([{ key: expect.any(String) }]);

    device.net.mode = 'offline';
    for (const write of [() => posts.create({ title: 'refused' }), submit])
      expect(await rejection(write())).toMatchObject({ originalError: UNRESPONSIVE });
    const file = pb.files.getFileData({ id, collectionName: 'posts' }, 'a.txt', CACHE);
    expect(await rejection(file)).toMatchObject({ originalError: UNRESPONSIVE });

    open();
    await eventually(() => pb.ready);
    await posts.create({ title: 'queued' }, QUEUE);
    await device.sync();
    expect(titles(await world.onServer('posts', { sort: 'title' }))).toEqual(['batched', 'edited', 'queued']);
  });
});

describe('the wait for a storage', () => {
  beforeEach(() => void vi.useFakeTimers());
  afterEach(() => void vi.useRealTimers());

  /** Each call takes as long as `delayOf` says. */
  const delayed = (delayOf) =>
    failingFast(intercept(memoryStorage(), (call, proceed) => sleep(delayOf(call)).then(proceed)));

  async function stateAfter(ms, call) {
    let state = 'waiting';
    call.then(
      () => (state = 'answered'),
      ({ code }) => (state = code),
    );
    await vi.advanceTimersByTimeAsync(ms);
    return state;
  }

  it('ends after five seconds of silence, and then at once until the storage is back', async () => {
    let delay = 1e9;
    const storage = delayed(() => delay);
    expect(await stateAfter(5000, storage.getItem('a'))).toBe('unresponsive');
    expect(await stateAfter(250, storage.keys())).toBe('unresponsive');
    expect(await stateAfter(0, storage.setItem('a', ''))).toBe('unresponsive');
    await vi.advanceTimersByTimeAsync(5000);
    delay = 1;
    expect(await stateAfter(10, storage.getItem('a'))).toBe('answered');
  });

  it('goes on while other calls are answered', async () => {
    const storage = delayed(({ key }) => Number(key));
    const calls = ['4000', '8000', '12000'].map((key) => storage.getItem(key));
    expect(await stateAfter(12_000, Promise.all(calls))).toBe('answered');
  });

  it('is longer for a storage that proved to be slow', async () => {
    const storage = delayed(() => 8000);
    expect(await stateAfter(8000, storage.getItem('a'))).toBe('unresponsive');
    expect(await stateAfter(8000, storage.getItem('a'))).toBe('answered');
  });

  it('never ends for a write that may still land', async () => {
    expect(await stateAfter(60_000, delayed(() => 60_000).appendItem('a', '', null))).toBe('answered');
  });
});
