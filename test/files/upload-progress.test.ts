import { expect, it } from 'vitest';
import { observe } from '../live/observe.js';
import { QUEUE, gate, isWrite, useWorld } from '../support/world.js';

// Outside a browser only the start and the end of an upload show. test/engines has the rest.
const world = useWorld({ batch: true });
const body = () => ({ title: 'a', files: new File(['x'.repeat(50_000)], 'x.txt') });

function batchOf(pb) {
  const batch = pb.createBatch();
  batch.collection('posts').create(body());
  return batch;
}

it.each([
  ...['cacheAndNetwork', 'networkFirst', 'networkOnly'].map((requestPolicy) => [
    `a create under ${requestPolicy}`,
    (pb, options) => pb.collection('posts').create(body(), { requestPolicy, ...options }),
  ]),
  [
    'an update',
    async (pb, options) =>
      pb.collection('posts').update((await world.seed('posts', [{ title: 'a' }]))[0].id, body(), options),
  ],
  ['a batch', (pb, options) => batchOf(pb).send(options)],
  ['a route', (pb, options) => pb.send('/api/test/inbox/a', { method: 'POST', body: body(), ...options })],
  [
    'a queued route',
    (pb, options) => pb.send('/api/test/inbox/a', { method: 'POST', body: body(), queue: true, ...options }),
  ],
])('onUploadProgress hears of %s, and is not sent', async (_what, write) => {
  const { pb, net } = await world.device();
  const heard = [];
  await write(pb, { onUploadProgress: (progress) => heard.push(progress) });
  const [{ total }] = heard;
  expect(total).toBeGreaterThanOrEqual(50_000);
  expect(heard).toEqual([
    { loaded: 0, total },
    { loaded: total, total },
  ]);
  expect(net.requests.filter(({ url }) => /progress/i.test(url))).toEqual([]);
});

it('an entry that was queued before a restart has progress while it is sent, and only then', async () => {
  const device = await world.device();
  await device.goOffline();
  await device.pb.collection('posts').create(body(), { ...QUEUE, onUploadProgress() {} });
  const pb = await device.restart();
  const seen = observe(pb.sync.watch());
  const progress = (entries) => entries.map((entry) => entry.progress?.loaded);
  await seen.becomes([undefined], progress);

  const reply = gate();
  device.net.once(isWrite, 'drop-request');
  device.net.once(isWrite, { holdReply: reply.opened });
  await device.sync();
  expect(await pb.sync.list()).toEqual([expect.not.objectContaining({ progress: expect.anything() })]);
  const syncing = device.sync();
  await seen.becomes([0], progress);
  expect((await pb.sync.list())[0].progress.total).toBeGreaterThanOrEqual(50_000);
  reply.open();
  await syncing;
  await seen.becomes([]);
});
