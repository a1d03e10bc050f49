import { beforeEach, expect, it, vi } from 'vitest';
import { Connection } from '../../src/engine/store/index.js';
import { memoryStorage } from '../../src/index.js';
import { NUMBER_FIELDS, fill, holdTimers, localClient, notesSchema } from '../support/notes.js';

const LARGE = 2001;

beforeEach(holdTimers);

const list = (pb, sort = '-c', filter = 'a = 1') =>
  pb.collection('notes').getList(2, 10, { filter, sort, requestPolicy: 'cacheOnly' });

/** The definitions, once the background work has had its time. */
async function indexesOf(pb) {
  await vi.advanceTimersByTimeAsync(500);
  const rows = await pb.db.select("SELECT sql FROM sqlite_schema WHERE name GLOB 'offline_index_*'");
  return rows.map(({ sql }) => sql);
}

async function repeat(pb, ...query) {
  await list(pb, ...query);
  await list(pb, ...query);
  return indexesOf(pb);
}

async function indexedClient(options) {
  const pb = localClient(options);
  await fill(pb, LARGE);
  expect(await repeat(pb)).toHaveLength(1);
  return pb;
}

it.each([
  ['a schema', {}],
  ['no schema', { schema: undefined, logger: () => {} }],
])('builds one after the second scan, for other values and the count too, with %s', async (_, options) => {
  const pb = localClient(options);
  await fill(pb, LARGE);
  const scanned = await list(pb, '-c', 'a = 0');
  expect(await indexesOf(pb)).toEqual([]);
  await list(pb);
  expect(await indexesOf(pb)).toHaveLength(1);

  const rows = vi.spyOn(Connection.prototype, 'rows');
  expect(await list(pb, '-c', 'a = 0')).toEqual(scanned);
  expect(rows.mock.calls.filter(([sql]) => sql.includes('INDEXED BY offline_index_'))).toHaveLength(2);
  rows.mockRestore();
});

it('builds none for a small collection, or over long text', async () => {
  const small = localClient();
  await fill(small, LARGE - 1);
  expect(await repeat(small)).toEqual([]);
  const long = localClient();
  await fill(long, LARGE, 'notes', 'hex(zeroblob(100))');
  expect(await repeat(long, 'title')).toEqual([]);
});

it('keeps six, and evicts the least recently used unless all are in use', async () => {
  const pb = localClient();
  await fill(pb, LARGE);
  const sortedBy = (indexes) =>
    indexes
      .map((sql) => /\$\.(\w)/.exec(sql)[1])
      .sort()
      .join('');
  for (const field of NUMBER_FIELDS.slice(0, 6)) await repeat(pb, field, '');
  for (const field of 'gabcdefga') await list(pb, field, '');
  expect(sortedBy(await indexesOf(pb))).toBe('abcdef');
  expect(sortedBy(await repeat(pb, 'g', ''))).toBe('acdefg');
});

it("stays out of the journal, and follows another tab's writes and a rollback", async () => {
  const storage = memoryStorage();
  const pb = await indexedClient({ storage });
  const other = localClient({ storage });
  expect(await indexesOf(other)).toEqual([]);
  await other.db.execute("UPDATE services SET data = json_set(data, '$.c', rowid % 11)");
  await other.db.execute('CREATE TABLE own (x)');
  await expect(pb.db.execute('DELETE FROM services; SELECT nope')).rejects.toThrow(/nope/);
  expect(await list(pb)).toEqual(await list(other));
  expect(await pb.db.select('PRAGMA integrity_check')).toEqual([{ integrity_check: 'ok' }]);
});

it('is kept by a snapshot, and dropped by a new schema', async () => {
  const storage = memoryStorage();
  const pb = await indexedClient({ storage });
  const before = await list(pb);
  // Enough for a snapshot to be due.
  await fill(pb, 1, 'drafts', 'hex(zeroblob(400000))');
  await pb.close();
  const reopened = localClient({ storage });
  expect(await indexesOf(reopened)).toHaveLength(1);
  expect(await list(reopened)).toEqual(before);
  await reopened.close();
  expect(await indexesOf(localClient({ storage, schema: notesSchema(['h']) }))).toEqual([]);
});

it("is the library's to raw SQL, and goes with the cache", async () => {
  const pb = await indexedClient();
  const before = await list(pb);
  const [{ name }] = await pb.db.select("SELECT name FROM sqlite_schema WHERE name GLOB 'offline_index_*'");
  await expect(pb.db.execute(`DROP INDEX ${name}`)).rejects.toThrow(/belongs to the library/);
  await pb.db.export();
  expect(await list(pb)).toEqual(before);
  await pb.cache.clear();
  expect(await indexesOf(pb)).toEqual([]);
  expect(await list(pb)).toEqual(before);
});
