import { describe, expect, it } from 'vitest';
import { BaseAuthStore, memoryStorage } from '../../src/index.js';
import { observe } from '../live/observe.js';
import { contentsOf, killAtEveryCall, mortal } from '../store/support.js';
import {
  CACHE,
  QUEUE,
  eventually,
  gate,
  isWrite,
  onlyFor,
  rejection,
  storedText,
  titles,
  useWorld,
} from '../support/world.js';

const world = useWorld({ batch: true });

const MIGRATIONS = [
  `CREATE TABLE drafts (id INTEGER PRIMARY KEY AUTOINCREMENT, text TEXT, bytes BLOB, big INTEGER);
   CREATE INDEX drafts_text ON drafts (text);
   CREATE TABLE kinds (name TEXT PRIMARY KEY) WITHOUT ROWID; INSERT INTO kinds VALUES ('seeded');`,
];
const ownedBy = ({ id }) => ({ set: { tasks: { owner: id }, projects: { owner: id } } });

/** A bit of everything: a project and its task with a photo, which only a user may create, a local post and SQL rows. */
async function workAsGuest(pb) {
  const project = await pb.collection('projects').create({ name: 'plan' }, QUEUE);
  await pb
    .collection('tasks')
    .create({ title: 'task', project: project.id, photos: new File(['photo'], 'p.txt') }, QUEUE);
  await pb.collection('posts').create({ title: 'local', files: new File(['local bytes'], 'l.txt') }, CACHE);
  await pb.db.migrate(MIGRATIONS);
  await pb.db.execute("INSERT INTO drafts (text, bytes, big) VALUES ('draft', x'00ff', 9007199254740993)");
}

async function ownDataOf(pb) {
  const posts = await pb.collection('posts').getFullList(CACHE);
  const read = async (post) => (await pb.files.getFileData(post, post.files[0], CACHE)).text();
  return {
    entries: (await pb.sync.list()).map(({ collection }) => collection),
    files: await Promise.all(posts.map(read)),
    drafts: await pb.db
      .select('SELECT text || hex(bytes) || big AS row FROM drafts')
      .catch(onlyFor(/no such table: drafts/, [])),
  };
}
const ALL = {
  entries: ['projects', 'tasks'],
  files: ['local bytes'],
  drafts: [{ row: 'draft00FF9007199254740993' }],
};
const NONE = { entries: [], files: [], drafts: [] };
const asGuest = (device, extra) => device.tab({ authStore: new BaseAuthStore(), ...extra });

async function signedUp(work = workAsGuest, options = {}) {
  const device = await world.device({ validate: false, ...options });
  await work(device.pb, device);
  const user = await world.user();
  await world.signIn(device.pb, user);
  return { device, pb: device.pb, user };
}

describe('adoptGuestData', () => {
  it('moves everything offline, only when asked, and sends it as the user', async () => {
    const { device, pb, user } = await signedUp();
    await device.goOffline();
    const seen = observe(pb.collection('tasks').watchRecords(CACHE));
    expect(await ownDataOf(pb)).toEqual(NONE);

    expect(await pb.sync.adoptGuestData(ownedBy(user))).toEqual({
      records: 1,
      entries: 2,
      files: 2,
      tables: 2,
    });
    await seen.becomes([user.id], (tasks) => tasks.map(({ owner }) => owner));
    await device.restart();
    expect([await ownDataOf(device.pb), await ownDataOf(asGuest(device))]).toEqual([ALL, NONE]);
    expect(await device.pb.db.migrate(MIGRATIONS)).toBe(1);
    expect(await device.pb.sync.adoptGuestData()).toEqual({ records: 0, entries: 0, files: 0, tables: 0 });

    expect(await device.sync()).toMatchObject({ pendingCount: 0, failedCount: 0 });
    const [task] = await world.onServer('tasks', { expand: 'project' });
    expect(task).toMatchObject({ owner: user.id, expand: { project: { name: 'plan', owner: user.id } } });
    expect(await (await fetch(world.admin.files.getURL(task, task.photos[0]))).text()).toBe('photo');
    expect(await world.onServer('posts')).toEqual([]);
  });

  it("leaves nothing in the guest's part of the storage", async () => {
    const { device, pb } = await signedUp();
    const words = ['"plan', 'draft"'];
    async function left() {
      const keys = (await device.storage.keys()).filter((key) => key.includes('/guest/'));
      const text = await storedText({ ...device.storage, keys: async () => keys });
      return [
        keys.filter((key) => key.includes('/file/')).length,
        words.filter((word) => text.includes(word)),
      ];
    }
    expect(await left()).toEqual([2, words]);
    await pb.sync.adoptGuestData();
    expect(await left()).toEqual([0, []]);
  });

  it('retries what was refused, with the edits made since, behind the own writes of the user', async () => {
    const { pb, user } = await signedUp(async (guest) => {
      const { id } = await guest.collection('tasks').create({ title: 'first', points: 1 }, QUEUE);
      const batch = guest.createBatch();
      batch.collection('tasks').create({ title: 'in a batch' });
      await batch.send(QUEUE);
      expect((await guest.sync.now()).failedCount).toBe(2);
      await guest.collection('tasks').update(id, { title: 'edited', owner: '', 'points+': 2 }, QUEUE);
    });
    await pb.collection('tasks').create({ title: 'own', owner: user.id }, QUEUE);
    await pb.sync.adoptGuestData(ownedBy(user));
    expect(await pb.sync.now()).toMatchObject({ pendingCount: 0, failedCount: 0, conflictCount: 0 });
    expect((await world.onServer('tasks')).map(({ title, points, owner }) => [title, points, owner])).toEqual(
      [
        ['own', 0, user.id],
        ['edited', 3, user.id],
        ['in a batch', 0, user.id],
      ],
    );
  });

  it("sets the fields on what the guest made, and not on others' records that the guest edited", async () => {
    const [theirs, doomed] = await world.seed('posts', [{ title: 'theirs' }, { title: 'doomed' }]);
    const { pb } = await signedUp(async (guest) => {
      const posts = guest.collection('posts');
      await posts.getFullList();
      await posts.update(theirs.id, { 'views+': 1 }, QUEUE);
      await posts.update(doomed.id, { title: 'edited' }, QUEUE);
      await posts.delete(doomed.id, QUEUE);
      await posts.create({ title: 'local' }, CACHE);
    });
    await pb.sync.adoptGuestData({ set: { posts: { body: 'mine' } } });
    await pb.sync.discard((await pb.sync.list()).find(({ action }) => action === 'delete').id);
    const shown = await pb.collection('posts').getFullList({ ...CACHE, sort: 'title' });
    expect(shown.map(({ title, body }) => title + body)).toEqual(['edited', 'localmine', 'theirs']);
    await pb.sync.now();
    expect(await world.onServer('posts')).toMatchObject([
      { views: 1, body: '' },
      { title: 'edited', body: '' },
    ]);
  });

  it.each(['drop-reply', 'drop-request'])(
    'does not double a create that was in doubt (%s)',
    async (fault) => {
      const { device, pb } = await signedUp(async (guest, { net }) => {
        net.once(isWrite, fault);
        await guest.collection('posts').create({ title: 'once' });
      });
      await pb.sync.adoptGuestData({ set: { posts: { body: 'mine' } } });
      expect(await device.sync()).toMatchObject({ pendingCount: 0, failedCount: 0 });
      expect(await world.onServer('posts')).toMatchObject([{ title: 'once', body: 'mine' }]);
    },
  );

  it("waits for a write of the guest's that is on its way", async () => {
    const reply = gate();
    const { device, pb, user } = await signedUp((guest) =>
      guest.collection('tasks').create({ title: 'a' }, QUEUE),
    );
    device.net.once(isWrite, { holdReply: reply.opened });
    device.net.requests.length = 0;
    pb.sync.resume();
    await eventually(() => expect(device.writes()).toHaveLength(1));
    const adopting = pb.sync.adoptGuestData(ownedBy(user));
    await pb.sync.list();
    reply.open();
    expect((await adopting).entries).toBe(1);
    await eventually(async () => expect(titles(await world.onServer('tasks'))).toEqual(['a']));
  });

  it('moves it once when two tabs ask together', async () => {
    const { device, pb } = await signedUp();
    await Promise.all([pb, device.tab()].map((tab) => tab.sync.adoptGuestData()));
    expect(await ownDataOf(await device.restart())).toEqual(ALL);
  });

  it("fills the user's empty tables, and works within a scope", async () => {
    const { device, pb } = await signedUp((guest) => workAsGuest(guest.scoped('a')));
    await pb.scoped('a').db.migrate(MIGRATIONS);
    expect((await pb.sync.adoptGuestData()).entries).toBe(0);
    await pb.scoped('a').sync.adoptGuestData();
    expect(await ownDataOf((await device.restart()).scoped('a'))).toEqual(ALL);
  });

  it.each([
    [
      'rows',
      [`${MIGRATIONS[0]} INSERT INTO drafts (text) VALUES ('own')`],
      /both have rows in the SQL table "drafts"/,
    ],
    ['another definition', ['CREATE TABLE Drafts (other)'], /another definition of the SQL table "drafts"/],
  ])('moves nothing if the user has %s in the way', async (_what, migrations, reason) => {
    const { device, pb } = await signedUp();
    await pb.db.migrate(migrations);
    const before = await contentsOf(device.storage);
    const error = await rejection(pb.sync.adoptGuestData());
    expect([error.status, error.message]).toEqual([409, expect.stringMatching(reason)]);
    expect(await contentsOf(device.storage)).toEqual(before);

    await pb.db.execute('DROP TABLE drafts');
    await pb.sync.adoptGuestData();
    expect(await ownDataOf(pb)).toEqual(ALL);
  });

  it('brings back nothing that a later migration of the user has dropped', async () => {
    const { pb } = await signedUp();
    const later = [...MIGRATIONS, 'DROP INDEX drafts_text', 'ALTER TABLE drafts RENAME TO notes'];
    await pb.db.migrate(later);
    expect((await rejection(pb.sync.adoptGuestData())).message).toMatch(/later migrations have left out/);
    await pb.db.execute(`DROP TABLE notes; ${MIGRATIONS[0].split(';')[0]}`);
    await pb.sync.adoptGuestData();
    expect(await ownDataOf(pb)).toEqual(ALL);
    expect(await pb.db.select("SELECT name FROM sqlite_schema WHERE name = 'drafts_text'")).toEqual([]);
  });

  it('refuses a record of the same id, bad fields, and the guest', async () => {
    const create = (pb) => pb.collection('posts').create({ id: 'settings0000000', title: 'a' }, CACHE);
    const { pb } = await signedUp(create);
    await create(pb);
    expect((await rejection(pb.sync.adoptGuestData())).message).toMatch(
      /both have a record "settings0000000"/,
    );
    expect((await rejection(pb.sync.adoptGuestData({ set: { owner: 'x' } }))).message).toMatch(
      /object of fields/,
    );
    pb.authStore.clear();
    expect((await rejection(pb.sync.adoptGuestData())).message).toMatch(/Sign in first/);
  });

  it('leaves all of it with one of the two, wherever it is killed', { timeout: 120_000 }, async () => {
    const { device: first, pb: preparing } = await signedUp();
    await preparing.ready;
    await preparing.close();
    const stored = await contentsOf(first.storage);
    const outcomes = new Set();

    const calls = await killAtEveryCall(async (at, when) => {
      const storage = memoryStorage();
      for (const [key, value] of Object.entries(stored)) await storage.setItem(key, value);
      const life = mortal(storage, at, when);
      // A kill at a read leaves what one before the next write does.
      const dying = first.tab({ storage: { ...life.storage, getItem: storage.getItem, keys: storage.keys } });
      await dying.ready;
      life.armed = true;
      await dying.sync.adoptGuestData().catch(() => {});
      life.armed = false;
      await dying.close();

      const [user, guest] = [first.tab({ storage }), asGuest(first, { storage })];
      await user.ready;
      const held = [await ownDataOf(user), await ownDataOf(guest)];
      expect([
        [ALL, NONE],
        [NONE, ALL],
      ]).toContainEqual(held);
      outcomes.add(held[0].entries.length);
      await user.sync.adoptGuestData();
      expect(await ownDataOf(user)).toEqual(ALL);
      await Promise.all([user.close(), guest.close()]);
      return life.dead;
    });
    expect([calls > 5, outcomes.size]).toEqual([true, 2]);
  });
});
