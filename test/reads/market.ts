import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll } from 'vitest';
import { marketSchema } from '../differential/market.js';
import { collection } from '../differential/shop-schema.js';
import { useWorld } from '../support/world.js';

const TENANT = 'tenant = @request.headers.x_tenant || tenant = @request.query.tenant';

const schema = [
  ...marketSchema,
  collection(
    'notes',
    ['title', 'tenant'].map((name) => ({ name, type: 'text' })),
    {
      listRule: `tenant != "" && (${TENANT})`,
      viewRule: `tenant != "" && (${TENANT})`,
    },
  ),
  collection('scans', [{ name: 'file', type: 'file', maxSelect: 1, protected: true }], {
    viewRule: '@request.auth.id != ""',
  }),
  collection('remarks', [], {
    type: 'view',
    createRule: null,
    updateRule: null,
    deleteRule: null,
    viewQuery: 'SELECT wares.id, reviews.text AS title FROM wares JOIN reviews ON reviews.ware = wares.id',
  }),
];

export const NO_SCHEMA = { schema: undefined };

/** A server with the market's collections, and with middleware that `configure` switches on. */
export function useMarket() {
  const dir = mkdtempSync(join(tmpdir(), 'pocketbase-market-'));
  afterAll(() => rmSync(dir, { recursive: true, force: true }));
  const options = { schema, dir, batch: true, hooks: join(import.meta.dirname, 'hooks') };
  const world = useWorld(options);
  const sql = (text) =>
    execFileSync('sqlite3', ['-cmd', '.timeout 10000', join(dir, 'pb_data', 'data.db'), text]);
  const configure = (body) => world.admin.send('/api/test/settings', { method: 'PUT', body });
  beforeAll(async () => {
    options.schema = await world.admin.collections.getFullList();
  });
  afterEach(async () => {
    sql(schema.flatMap(({ name, type }) => (type === 'base' ? `DELETE FROM ${name};` : [])).join(''));
    await configure({});
  });
  return Object.assign(world, {
    sql,
    configure,
    exported: () => options.schema,
    /** Wares w1, w2 and so on, with stamps a second apart. */
    insertWares: (count) =>
      sql(`WITH RECURSIVE numbers(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < ${count}),
        stamps(n, at) AS (SELECT n, strftime('%Y-%m-%d %H:%M:%fZ', 1.7e9 + n, 'unixepoch') FROM numbers)
        INSERT INTO wares (id, title, created, updated) SELECT printf('w%014d', n), 'w' || n, at, at FROM stamps`),
  });
}

export const wareId = (n) => `w${String(n).padStart(14, '0')}`;
