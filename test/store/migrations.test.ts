import { readFileSync } from 'node:fs';
import { generateSQLiteDrizzleJson, generateSQLiteMigration } from 'drizzle-kit/api';
import { describe, expect, it } from 'vitest';
import { memoryStorage } from '../../src/storage/memory-storage.js';
import { migrations } from '../../src/engine/store/migrations.generated.js';
import * as tables from '../../src/engine/store/tables.js';
import { contentsOf, idsIn, killAtEveryCall, mortal, openStore, put } from './support.js';

describe('the migrations', () => {
  const read = (path) => readFileSync(new URL(`../../schema/migrations/${path}`, import.meta.url), 'utf8');
  const { entries } = JSON.parse(read('meta/_journal.json'));

  it('are embedded as they are on disk', () => {
    expect(migrations).toEqual(entries.map(({ tag }) => read(`${tag}.sql`)));
  });

  it('make just the tables and indexes that are declared', async () => {
    const declared = await generateSQLiteDrizzleJson(tables);
    const last = JSON.parse(read(`meta/${entries.at(-1).tag.slice(0, 4)}_snapshot.json`));
    expect(await generateSQLiteMigration(last, declared)).toEqual([]);

    const shapeOf = (scripts) =>
      openStore(undefined, { migrations: scripts }).read((db) =>
        db.rows(`SELECT s.name, c.name, c.type, c."notnull", c.dflt_value, c.pk
          FROM sqlite_schema s, pragma_table_info(s.name) c
          UNION SELECT name, sql, 0, 0, 0, 0 FROM sqlite_schema WHERE type = 'index' ORDER BY 1, 2`),
      );
    const fresh = await generateSQLiteMigration(await generateSQLiteDrizzleJson({}), declared);
    expect(await shapeOf(migrations)).toEqual(await shapeOf([fresh.join('\n')]));
  });
});

describe('an upgrade', () => {
  const withScript = (script) => ({ migrations: [...migrations, script] });
  const next = withScript(
    'ALTER TABLE services ADD runs INTEGER DEFAULT 0; UPDATE services SET runs = runs + 1',
  );
  const runsIn = (store) => store.read((db) => db.rows('SELECT id, runs FROM services ORDER BY id'));
  const migrated = [
    ['a', 1],
    ['b', 1],
  ];

  async function oldStore() {
    const storage = memoryStorage();
    const old = openStore(storage);
    await put(old, 'a');
    await old.snapshot();
    await put(old, 'b');
    return { storage, old };
  }

  it('runs once, over the snapshot and the journal, when two tabs start together', async () => {
    const { storage } = await oldStore();
    const tabs = [openStore(storage, next), openStore(storage, next)];
    expect(await Promise.all(tabs.map(runsIn))).toEqual([migrated, migrated]);
    await put(tabs[0], 'c');
    expect(await runsIn(openStore(storage, next))).toEqual([...migrated, ['c', 0]]);
  });

  it('leaves the old store or the new, whole, wherever it is killed', async () => {
    const outcomes = new Set();
    await killAtEveryCall(async (at, when) => {
      const { storage } = await oldStore();
      const life = Object.assign(mortal(storage, at, when), { armed: true });
      await openStore(life.storage, next)
        .snapshot()
        .catch(() => {});
      outcomes.add(await idsIn(openStore(storage)).then(String, ({ code }) => code));
      expect(await runsIn(openStore(storage, next)), `killed ${when} call ${at}`).toEqual(migrated);
      return life.dead;
    });
    expect([...outcomes]).toEqual(['a,b', 'newer-format']);
  });

  it('stores nothing if its script fails half-way', async () => {
    const { storage } = await oldStore();
    const before = await contentsOf(storage);
    const broken = openStore(storage, withScript('DELETE FROM services; DROP TABLE missing'));
    await expect(idsIn(broken)).rejects.toThrow('its migration');
    expect(await contentsOf(storage)).toEqual(before);
  });

  it.each([
    ['in the journal', () => {}],
    ['in a snapshot', (store) => store.snapshot()],
  ])('stops a tab with old code, once it is %s', async (_name, settle) => {
    const { storage, old } = await oldStore();
    const upgraded = openStore(storage, next);
    await put(upgraded, 'c');
    await settle(upgraded);
    const before = await contentsOf(storage);

    const refusal = { code: 'newer-format' };
    await expect(put(old, 'old')).rejects.toMatchObject(refusal);
    await expect(old.snapshot()).rejects.toMatchObject(refusal);
    await expect(idsIn(openStore(storage))).rejects.toMatchObject(refusal);
    await old.close();
    expect(await contentsOf(storage)).toEqual(before);
  });
});
