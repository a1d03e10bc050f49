import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { fillableStorage } from '../files/fillable-storage.js';
import { observe } from '../live/observe.js';
import { CACHE, QUEUE, eventually, rejection, sleep, titles, useWorld } from '../support/world.js';

const world = useWorld();
const NOTES = 'CREATE TABLE notes (id INTEGER PRIMARY KEY, text TEXT NOT NULL UNIQUE)';
const texts = async ({ db }) =>
  (await db.select('SELECT text FROM notes ORDER BY id')).map(({ text }) => text);
const failure = async (promise) => (await rejection(promise)).message;

async function withNotes(options) {
  const device = await world.device(options);
  await device.pb.db.execute(`${NOTES}; INSERT INTO notes (text) VALUES ('first')`);
  return { device, pb: device.pb, db: device.pb.db };
}

describe('select', () => {
  it('joins records by json_extract, with queued edits', async () => {
    const [post] = await world.seed('posts', [{ title: 'old' }]);
    await world.seed('comments', [{ text: 'sent', post: post.id }]);
    const { pb } = await world.device();
    await pb.sync.pull(['posts', 'comments']);
    await pb.collection('posts').update(post.id, { title: 'new' }, QUEUE);
    await pb.collection('comments').create({ text: 'queued', post: post.id }, QUEUE);
    const rows = await pb.db.select(
      `SELECT json_extract(post.data, '$.title') AS title, post.created, count(*) AS comments
       FROM services AS post JOIN services AS comment
         ON comment.service = 'comments' AND json_extract(comment.data, '$.post') = post.id
       WHERE post.service = ? GROUP BY post.id`,
      ['posts'],
    );
    expect(rows).toEqual([{ title: 'new', created: post.created, comments: 2 }]);
  });

  it('binds by position and by name, and text stays text', async () => {
    const { db } = await withNotes();
    const text = "'; DROP TABLE notes; -- é😀";
    const values = [text, 1.5, true, null, new Uint8Array([1, 2]), new Date(0), 7n];
    const [row] = await db.select('SELECT ? a, ? b, ? c, ? d, ? e, ? f, ? g; -- done', values);
    expect(Object.values(row)).toEqual([text, 1.5, 1, null, values[4], '1970-01-01 00:00:00.000Z', 7]);
    expect(await db.select('SELECT :a a, $b b, @a c', { a: 1, $b: 2 })).toEqual([{ a: 1, b: 2, c: 1 }]);
    expect(await db.select("SELECT 'é;😀' AS \"a;\", '?' AS b")).toEqual([{ 'a;': 'é;😀', b: '?' }]);
  });

  it.each([
    ['SELECT ?', [undefined], /parameter 1 is undefined/],
    ['SELECT :a', { a: {} }, /parameter :a is an object/],
    ['SELECT ?, ?', [1], /2 parameters/],
    ['SELECT ?', [1, 2], /1 parameter/],
    ['SELECT :wanted', { other: 1 }, /:wanted/],
    ['SELECT ?', 'text', /array or an object/],
    ['SELEC 1', [], /syntax error/],
    ['SELECT * FROM nothing_here', [], /no such table/],
    [' -- only a comment', [], /no SQL statement/],
    ['SELECT 1; SELECT 2', [], /one statement/],
  ])('explains what is wrong with %s and %j', async (sql, params, message) => {
    const { db } = await withNotes();
    expect(await failure(db.select(sql, params))).toMatch(message);
  });

  it.each([
    ['DELETE FROM notes', /only reads/],
    ['WITH gone AS (SELECT 1) DELETE FROM notes RETURNING id', /only reads/],
    ["/* SELECT */ UPDATE notes SET text = 'x'", /only reads/],
    ['SELECT 1; DELETE FROM notes', /one statement/],
    ['DROP TABLE notes', /only reads/],
    ['PRAGMA query_only = 1', /PRAGMA is not allowed/],
    ['EXPLAIN PRAGMA query_only = 1', /PRAGMA is not allowed/],
  ])('refuses %s', async (sql, reason) => {
    const { pb, db } = await withNotes();
    expect(await failure(db.select(sql))).toMatch(reason);
    await db.execute("INSERT INTO notes (text) VALUES ('second')");
    expect(await texts(pb)).toEqual(['first', 'second']);
  });

  it("uses the app's index on records, after a restart too", async () => {
    const { device, db } = await withNotes();
    await db.execute("CREATE INDEX posts_by_views ON services (service, data ->> 'views')");
    const sql = "EXPLAIN QUERY PLAN SELECT * FROM services WHERE service = 'posts' AND data ->> 'views' = 5";
    expect((await (await device.restart()).db.select(sql))[0].detail).toMatch(/posts_by_views/);
  });

  it('shows plans and table definitions', async () => {
    const { db } = await withNotes();
    expect((await db.select('PRAGMA table_info(notes)')).map(({ name }) => name)).toEqual(['id', 'text']);
    const [{ detail }] = await db.select('EXPLAIN QUERY PLAN SELECT * FROM notes WHERE id = ?', [1]);
    expect(detail).toMatch(/PRIMARY KEY/);
  });
});

describe('execute', () => {
  it('reports changes, the last rowid and returned rows', async () => {
    const { db } = await withNotes();
    expect(await db.execute('INSERT INTO notes (text) VALUES (?), (?) RETURNING id', ['a', 'b'])).toEqual({
      changes: 2,
      lastInsertRowid: 3,
      rows: [{ id: 2 }, { id: 3 }],
    });
    expect((await db.execute('DELETE FROM notes WHERE id > 9')).changes).toBe(0);
    expect((await db.execute('DELETE FROM notes')).changes).toBe(3);
  });

  const scripts = {
    values: `CREATE TABLE t (a); INSERT INTO t VALUES (1), (1.0), (0.1 + 0.2), (1e999), ('1'), (x'00ff'), (NULL),
      (9007199254740993), ('{"a": 1}'), ('é😀' || char(10)), (x''), (-1e-300)`,
    'no rowid':
      "CREATE TABLE t (a PRIMARY KEY, b) WITHOUT ROWID; INSERT INTO t VALUES (1, 'x'), (2, 'y'); DELETE FROM t WHERE a = 1",
    'no rowid, and keys of every type':
      "CREATE TABLE t (a, b, PRIMARY KEY (b, a)) WITHOUT ROWID; INSERT INTO t VALUES (1, x'00'), ('1', x'00'), (9007199254740993, '[1]'), (x'ff', 'é'), (2, 2); DELETE FROM t WHERE a = '1'; UPDATE t SET a = x'fe' WHERE b = 'é'; INSERT INTO t VALUES (0.1 + 0.2, 0); DELETE FROM t WHERE b = 2",
    'no rowid, and a key with its own collation':
      "CREATE TABLE t (a COLLATE NOCASE, PRIMARY KEY (a COLLATE BINARY)) WITHOUT ROWID; INSERT INTO t VALUES ('a'), ('A'), ('b'); DELETE FROM t WHERE a = 'a' COLLATE BINARY; UPDATE t SET a = upper(a)",
    'no rowid, and a replaced row':
      "CREATE TABLE t (a COLLATE NOCASE PRIMARY KEY, b UNIQUE) WITHOUT ROWID; INSERT INTO t VALUES ('x', 1), ('y', 2); REPLACE INTO t VALUES ('z', 1); UPDATE t SET a = 'Y' WHERE b = 2",
    replace: 'CREATE TABLE t (a UNIQUE); INSERT INTO t VALUES (1), (2); REPLACE INTO t VALUES (1)',
    'a moved key':
      'CREATE TABLE t (a INTEGER PRIMARY KEY); INSERT INTO t VALUES (1), (2); UPDATE t SET a = a + 10',
    'swapped values':
      'CREATE TABLE t (a UNIQUE); INSERT INTO t VALUES (1), (2); UPDATE t SET a = -a; UPDATE t SET a = 3 + a',
    'altered tables':
      "CREATE TABLE u (b); INSERT INTO u VALUES (1); ALTER TABLE u ADD a DEFAULT 'x'; ALTER TABLE u DROP b; ALTER TABLE u RENAME TO t; INSERT INTO t VALUES ('y')",
    'a trigger':
      'CREATE TABLE t (a); CREATE TABLE u (b); CREATE TRIGGER copy AFTER INSERT ON u BEGIN INSERT INTO t VALUES (new.b); END; INSERT INTO u VALUES (1)',
    'a view':
      'CREATE TABLE "a ""b" ("c d", e AS ("c d" * 2)); CREATE VIEW t AS SELECT e AS a FROM "a ""b"; INSERT INTO "a ""b" VALUES (2)',
    'a copied table':
      "CREATE TABLE t AS SELECT value AS a FROM json_each('[1, 2]'); CREATE INDEX by_a ON t (a)",
  };
  it.each(Object.entries(scripts))(
    'gives another tab and a restart the same rows: %s',
    async (_name, script) => {
      const device = await world.device();
      const other = device.tab();
      await other.ready;
      for (const sql of script.split(/; (?!END)/)) await device.pb.db.execute(sql);
      const read = ({ db }) => db.select('SELECT typeof(a) AS type, quote(a) AS value FROM t');
      const written = await read(device.pb);
      expect(written).not.toEqual([]);
      await eventually(async () => expect(await read(other)).toEqual(written));
      expect(await read(await device.restart())).toEqual(written);
      await device.pb.cache.clear();
      expect(await read(await device.restart())).toEqual(written);
    },
  );

  it.each([
    ["INSERT INTO notes (text) VALUES ('a'), ('first')", /UNIQUE/],
    ["INSERT OR FAIL INTO notes (text) VALUES ('a'), ('first')", /UNIQUE/],
    ["INSERT OR ROLLBACK INTO notes (text) VALUES ('a'), ('first')", /UNIQUE/],
    ['DROP TABLE notes; nonsense', /"nonsense"/],
  ])('changes nothing when it fails: %s', async (sql, reason) => {
    const { device, pb, db } = await withNotes();
    expect(await failure(db.execute(sql))).toMatch(reason);
    await db.execute("INSERT INTO notes (text) VALUES ('second')");
    expect(await texts(pb)).toEqual(['first', 'second']);
    expect(await texts(await device.restart())).toEqual(['first', 'second']);
  });

  it('is undone if it cannot be stored', async () => {
    const storage = fillableStorage();
    const { pb, db } = await withNotes({ storage });
    storage.refuses = () => true;
    expect(await failure(db.execute('DROP TABLE notes'))).toMatch(/full/);
    expect(await texts(pb)).toEqual(['first']);
  });

  it('loses no write when two tabs write at once', async () => {
    const { device, pb } = await withNotes();
    const tabs = [pb, device.tab()];
    const insert = (n) => tabs[n % 2].db.execute('INSERT INTO notes (text) VALUES (?)', [`note ${n}`]);
    await Promise.all(Array.from({ length: 20 }, (_unused, n) => insert(n)));
    expect(await texts(await device.restart())).toHaveLength(21);
  });

  it('edits records for reads and watchers, and sends nothing', async () => {
    await world.seed('posts', [{ title: 'server' }, { title: 'doomed' }]);
    const { device, pb, db } = await withNotes();
    await pb.sync.pull('posts');
    const seen = observe(pb.collection('posts').watchRecords({ ...CACHE, sort: 'title' }));
    await db.execute(`
      DELETE FROM services WHERE data ->> 'title' = 'doomed';
      UPDATE services SET data = json_set(data, '$.title', 'edited');
      INSERT INTO services (id, service, data) VALUES ('mine', 'posts', '{"title":"inserted"}')`);
    await seen.shows(['edited', 'inserted']);
    expect([seen.last[1].id, pb.metaOf(seen.last).complete]).toEqual(['mine', false]);
    await device.sync();
    expect(device.writes()).toEqual([]);
  });

  it.each([
    ['DELETE FROM outbox', /cannot write to it/],
    ['UPDATE server_copies SET data = NULL', /cannot write to it/],
    ['DELETE FROM outbox_keys', /cannot write to it/],
    ['DELETE FROM store_meta', /cannot write to it/],
    ['DROP TABLE outbox', /cannot be changed/],
    ['DROP INDEX outbox_next', /cannot be changed/],
    ['ALTER TABLE services RENAME TO mine', /cannot be changed/],
    ['ALTER TABLE outbox ADD extra', /cannot be changed/],
    ['CREATE UNIQUE INDEX one ON services (service)', /could make/],
    ['CREATE TRIGGER wipe AFTER INSERT ON services BEGIN DELETE FROM outbox; END', /could make/],
    [
      'CREATE TRIGGER wipe AFTER DELETE ON notes BEGIN DELETE FROM outbox; END; DELETE FROM notes',
      /cannot write to it/,
    ],
    ['CREATE TEMP TABLE outbox (a)', /Temporary/],
    ['CREATE VIRTUAL TABLE words USING fts4(a)', /Virtual/],
    ["UPDATE services SET data = 'no json'", /malformed JSON/],
    ['DELETE FROM notes; COMMIT', /COMMIT is not allowed/],
    ['PRAGMA writable_schema = 1', /PRAGMA is not allowed/],
    ["ATTACH ':memory:' AS other", /ATTACH is not allowed/],
  ])('keeps the outbox safe from %s', async (sql, reason) => {
    const { device, pb, db } = await withNotes();
    await pb.collection('posts').create({ title: 'queued' }, QUEUE);
    expect(await failure(db.execute(sql))).toMatch(reason);
    expect(await texts(pb)).toEqual(['first']);
    await device.sync();
    expect(titles(await world.onServer('posts'))).toEqual(['queued']);
  });

  it.each(['DELETE FROM services', "UPDATE services SET data = '{}'"])(
    'leaves queued writes to be sent after %s',
    async (sql) => {
      const [post] = await world.seed('posts', [{ title: 'old' }]);
      const { device, pb, db } = await withNotes();
      await pb.sync.pull('posts');
      await pb.collection('posts').update(post.id, { title: 'edited' }, QUEUE);
      await pb.collection('posts').create({ title: 'queued' }, QUEUE);
      await db.execute(sql);
      await device.sync();
      expect(titles(await world.onServer('posts'))).toEqual(['edited', 'queued']);
      expect(await db.query('posts', { sort: 'id' })).toEqual(await world.onServer('posts', { sort: 'id' }));
    },
  );

  it.each([
    [true, ['first']],
    ['all', []],
  ])("keeps each user's tables apart (clearOnLogout: %s)", async (clearOnLogout, left) => {
    const { pb } = await world.device({ clearOnLogout });
    const user = await world.user();
    await world.signIn(pb, user);
    await pb.db.migrate([NOTES]);
    await pb.db.execute("INSERT INTO notes (text) VALUES ('first')");
    pb.authStore.clear();
    expect(await failure(texts(pb))).toMatch(/no such table/);
    await world.signIn(pb, user);
    await pb.db.migrate([NOTES]);
    expect(await texts(pb)).toEqual(left);
  });
});

describe('a transaction', () => {
  const insert = (tx, text) => tx.execute('INSERT INTO notes (text) VALUES (?)', [text]);

  it('sees its own writes, outlives a failed step, and is stored as one', async () => {
    const { device, db } = await withNotes();
    const count = await db.transaction(async (tx) => {
      await insert(tx, 'a');
      expect(await failure(insert(tx, 'a'))).toMatch(/UNIQUE/);
      await insert(tx, 'b');
      return (await tx.select('SELECT * FROM notes')).length;
    });
    expect([count, await texts(await device.restart())]).toEqual([3, ['first', 'a', 'b']]);
  });

  it('is undone by a throw, unseen meanwhile, and its tx is then over', async () => {
    const { pb, db } = await withNotes();
    let kept, meanwhile;
    const failing = db.transaction(async (tx) => {
      await insert((kept = tx), 'a');
      meanwhile = texts(pb);
      throw new Error('changed my mind');
    });
    expect(await failure(failing)).toBe('changed my mind');
    expect(await failure(insert(kept, 'late'))).toMatch(/is over/);
    expect([await meanwhile, await texts(pb)]).toEqual([['first'], ['first']]);
  });

  it('fails as a whole once SQLite has rolled it back', async () => {
    const { device, db } = await withNotes();
    const work = async (tx) => {
      await insert(tx, 'a');
      expect(await failure(tx.execute("INSERT OR ROLLBACK INTO notes (text) VALUES ('first')"))).toMatch(
        /UNIQUE/,
      );
      await insert(tx, 'b');
    };
    expect(await failure(db.transaction(work))).toMatch(/rolled the whole transaction back/);
    expect(await texts(await device.restart())).toEqual(['first']);
  });

  it('that waits for the client is rolled back, not stuck', async () => {
    const { pb, db } = await withNotes();
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    const stuck = failure(db.transaction((tx) => insert(tx, 'a').then(() => texts(pb))));
    await vi.advanceTimersByTimeAsync(6000);
    vi.useRealTimers();
    expect([await stuck, await texts(pb)]).toEqual([expect.stringMatching(/only its own tx/), ['first']]);
  });

  it('counts right from two tabs', async () => {
    const { device, pb } = await withNotes();
    const step = async (tx) => {
      const [{ id }] = await tx.select('SELECT id FROM notes');
      await sleep(1);
      await tx.execute('UPDATE notes SET id = ?', [id + 1]);
    };
    await Promise.all([pb, device.tab()].flatMap(({ db }) => [1, 2, 3].map(() => db.transaction(step))));
    expect(await (await device.restart()).db.select('SELECT id FROM notes')).toEqual([{ id: 7 }]);
  });
});

describe('migrate', () => {
  const steps = [NOTES, (tx) => tx.execute("INSERT INTO notes (text) VALUES ('seeded')")];

  it('runs each step once, across tabs and restarts', async () => {
    const device = await world.device();
    expect(await Promise.all([device.pb, device.tab()].map(({ db }) => db.migrate(steps)))).toEqual([2, 2]);
    const pb = await device.restart();
    expect(await pb.db.migrate([...steps, 'UPDATE notes SET text = upper(text)'])).toBe(3);
    expect(await texts(pb)).toEqual(['SEEDED']);
    expect(await failure(pb.db.migrate(steps))).toMatch(/version 3/);
  });

  it('leaves the old version whole when a step fails', async () => {
    const { pb } = await world.device();
    await pb.db.migrate([NOTES]);
    expect(await failure(pb.db.migrate([...steps, 'DROP TABLE notes', 'nonsense']))).toMatch(/"nonsense"/);
    expect(await texts(pb)).toEqual([]);
    expect([await pb.db.migrate(steps), await texts(pb)]).toEqual([2, ['seeded']]);
  });
});

describe('watch', () => {
  const valuesOf = (rows) => rows.flatMap(Object.values);

  it.each([
    'SELECT count(*) FROM notes',
    'SELECT count(text) FROM notes INDEXED BY sqlite_autoindex_notes_1',
    'SELECT n FROM tally',
    'WITH every AS (SELECT * FROM NOTES) SELECT (SELECT max(id) FROM every)',
  ])("follows another tab's write to %s", async (sql) => {
    const { device, db } = await withNotes();
    await db.execute('CREATE VIEW tally AS SELECT count(*) AS n FROM notes');
    const seen = observe(db.watch(sql));
    await seen.becomes([1], valuesOf);
    await device.tab().db.execute("INSERT INTO notes (text) VALUES ('second')");
    await seen.becomes([2], valuesOf);
  });

  it('follows records, and runs only for the tables that it reads', async () => {
    const { pb, db } = await withNotes();
    const seen = observe(
      db.watch('SELECT count(*) AS n, random() FROM services WHERE service = ?', ['posts']),
    );
    await seen.becomes(0, ([{ n }]) => n);
    const control = observe(db.watch('SELECT text FROM notes'));
    await control.becomes([{ text: 'first' }]);
    await db.execute('DELETE FROM notes');
    await control.becomes([]);
    await pb.collection('posts').create({ title: 'post' }, QUEUE);
    await seen.becomes(1, ([{ n }]) => n);
    expect(seen.values).toHaveLength(2);
  });

  it('reports a missing table, and recovers when it is made', async () => {
    const { pb } = await world.device();
    const seen = observe(pb.db.watch('SELECT text FROM notes'));
    await eventually(() => expect(seen.errors[0].message).toMatch(/no such table/));
    await pb.db.execute(NOTES);
    await seen.becomes([]);
  });

  it("drops the last user's rows, also when the next has no such table", async () => {
    const { pb, db } = await withNotes();
    const seen = observe(db.watch('SELECT text FROM notes'));
    await seen.becomes([{ text: 'first' }]);
    await world.signIn(pb, await world.user());
    await seen.becomes([]);
  });
});

it("query runs PocketBase's language on the cache, with limit and offset", async () => {
  const [parent] = await world.seed('posts', [{ title: 'parent' }]);
  await world.seed(
    'posts',
    [1, 2, 3, 4].map((views) => ({ title: `post ${views}`, views, parent: parent.id })),
  );
  const { pb, net } = await world.device();
  await pb.sync.pull('posts');
  net.mode = 'offline';
  const query = {
    filter: 'views > 0',
    sort: '-views',
    expand: 'parent',
    fields: 'title,expand.parent.title',
  };
  const all = await world.onServer('posts', query);
  expect(await pb.db.query('posts', { ...query, limit: 2, offset: 1 })).toEqual(all.slice(1, 3));
  expect(await pb.db.query('posts', { ...query, offset: 3 })).toEqual(all.slice(3));
  expect(await pb.db.query('posts', { limit: 0 })).toEqual([]);
  expect((await rejection(pb.db.query('posts', { filter: 'nothing = 1' }))).status).toBe(400);
  expect(await failure(pb.db.query('posts', { limit: -1 }))).toMatch(/limit/);
});

it('export opens in the sqlite3 shell, and the store works on', async () => {
  const { device, pb, db } = await withNotes();
  await pb.collection('posts').create({ title: 'queued' }, QUEUE);
  await pb.search('queued');
  const dir = mkdtempSync(join(tmpdir(), 'export-'));
  onTestFinished(() => rmSync(dir, { recursive: true }));
  const file = join(dir, 'store.db');
  writeFileSync(file, await db.export());
  const sql =
    "PRAGMA integrity_check; SELECT json_extract(data, '$.title') FROM services; SELECT text FROM notes";
  expect(execFileSync('sqlite3', [file, sql], { encoding: 'utf8' })).toBe('ok\nqueued\nfirst\n');
  await db.execute("INSERT INTO notes (text) VALUES ('second')");
  expect(await texts(await device.restart())).toEqual(['first', 'second']);
});
