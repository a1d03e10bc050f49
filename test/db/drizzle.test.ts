import { eq, sql } from 'drizzle-orm';
import { blob, integer, sqliteTable, text } from 'drizzle-orm/sqlite-core';
import { expect, it } from 'vitest';
import { services } from '../../src/index.js';
import { observe } from '../live/observe.js';
import { QUEUE, useWorld } from '../support/world.js';

const world = useWorld();
const stars = sqliteTable('stars', {
  id: text('id').primaryKey(),
  isPinned: integer('is_pinned', { mode: 'boolean' }),
  at: integer('at', { mode: 'timestamp_ms' }),
  icon: blob('icon', { mode: 'buffer' }),
});

async function withStars() {
  const device = await world.device();
  const { pb } = device;
  await pb.db.migrate(['CREATE TABLE stars (id TEXT PRIMARY KEY, is_pinned INTEGER, at INTEGER, icon BLOB)']);
  const ids = async () => (await device.pb.db.drizzle.select().from(stars)).map(({ id }) => id);
  return { device, pb, drizzle: pb.db.drizzle, ids };
}

it('writes durably, and joins with records in their own types', async () => {
  const { device, pb, drizzle } = await withStars();
  const post = await pb.collection('posts').create({ title: 'post' }, QUEUE);
  const star = { id: post.id, isPinned: false, at: new Date(5), icon: Buffer.from([1, 2]) };
  expect(await drizzle.insert(stars).values(star).returning()).toEqual([star]);
  await drizzle.update(stars).set({ isPinned: true });
  const { db } = await device.restart();
  const rows = await db.drizzle.select().from(stars).innerJoin(services, eq(services.id, stars.id));
  expect(rows).toMatchObject([{ stars: { ...star, isPinned: true }, services: { id: post.id, data: post } }]);
});

it('gets one row or none', async () => {
  const { drizzle } = await withStars();
  const first = () => drizzle.select({ id: stars.id }).from(stars).get();
  expect(await first()).toBeUndefined();
  await drizzle.run(sql`INSERT INTO stars (id) VALUES (${"it's"})`);
  expect(await first()).toEqual({ id: "it's" });
});

it('has transactions, which nest and roll back', async () => {
  const { device, pb, drizzle, ids } = await withStars();
  const undone = (id) => async (tx) => {
    await tx.insert(stars).values({ id });
    tx.rollback();
  };
  await drizzle.transaction(async (tx) => {
    await tx.insert(stars).values({ id: 'a' });
    await expect(tx.transaction(undone('b'))).rejects.toThrow('Rollback');
  });
  await expect(drizzle.transaction(undone('c'))).rejects.toThrow('Rollback');
  await pb.db.transaction((tx) => tx.drizzle.insert(stars).values({ id: 'd' }));
  await device.restart();
  expect(await ids()).toEqual(['a', 'd']);
});

it('has batches, all or nothing', async () => {
  const { drizzle, ids } = await withStars();
  const insert = (id) => drizzle.insert(stars).values({ id });
  const [, rows] = await drizzle.batch([insert('a'), drizzle.select({ id: stars.id }).from(stars)]);
  await expect(drizzle.batch([insert('b'), insert('a')])).rejects.toThrow('UNIQUE');
  expect([rows, await ids()]).toEqual([[{ id: 'a' }], ['a']]);
});

it('has queries that can be watched, and a write is none', async () => {
  const { pb, drizzle, ids } = await withStars();
  const seen = observe(
    pb.db.watch(drizzle.select({ at: stars.at }).from(stars).where(eq(stars.isPinned, true))),
  );
  await seen.becomes([]);
  await drizzle.insert(stars).values({ id: 'a', isPinned: true, at: new Date(5) });
  await seen.becomes([{ at: new Date(5) }]);
  const write = observe(pb.db.watch(drizzle.delete(stars)));
  await expect.poll(() => write.errors[0]?.message).toMatch(/only reads/);
  expect(await ids()).toEqual(['a']);
});
