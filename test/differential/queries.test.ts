import { isDeepStrictEqual } from 'node:util';
import Sdk, { ClientResponseError, type ListResult, type RecordModel } from 'pocketbase';
import { expect, onTestFinished, test, vi } from 'vitest';
import PocketBase, { memoryStorage } from '../../src/index.js';
import { startServer } from '../server/index.js';
import { QueryGenerator, type Query } from './query-generator.js';
import { Random, seed } from './random.js';
import { fillServer } from './rows.js';
import { shopSchema, type ExportedCollection } from './shop-schema.js';

// Every other query is asked with its automatic index, however few the records.
const autoIndexes = vi.hoisted(() => ({ areForced: false, used: 0 }));
vi.mock('../../src/engine/local/tables/auto-indexes.js', async (original) => {
  const real = await original<typeof import('../../src/engine/local/tables/auto-indexes.js')>();
  const hasAutoIndex: typeof real.hasAutoIndex = (db, index) => {
    if (!autoIndexes.areForced) return false;
    real.dropAutoIndexes(db);
    real.createAutoIndex(db, index);
    autoIndexes.used++;
    return true;
  };
  return { ...real, hasAutoIndex };
});

const count = Number(process.env.DIFFERENTIAL_QUERIES ?? 2000);
const QUERIES_PER_DATA_SET = 2500;

type Answer = ListResult<RecordModel> | { status: number };

async function ask(client: Sdk, query: Query, extra: object = {}): Promise<Answer> {
  try {
    const { collection, page, perPage, options, isOrdered } = query;
    const list = await client.collection(collection).getList(page, perPage, { ...options, ...extra });
    return isOrdered ? list : { ...list, items: list.items.toSorted((a, b) => (a.id < b.id ? -1 : 1)) };
  } catch (error) {
    if (error instanceof ClientResponseError) return { status: error.status };
    throw new Error(`Crashed on ${JSON.stringify(query)}`, { cause: error });
  }
}

async function mirroredServer(random: Random) {
  const server = await startServer({ schema: shopSchema });
  onTestFinished(server.stop);
  await fillServer(server.admin, random);
  const exported = await server.admin.collections.getFullList<ExportedCollection>();
  const collections = exported.filter(({ name }) => shopSchema.some((ours) => ours.name === name));
  const sdk = new Sdk(server.url);
  const offline = new PocketBase(server.url, {
    schema: exported,
    storage: memoryStorage(),
    sync: { auto: false },
  });
  const rows = new Map<string, RecordModel[]>();
  for (const { name, listRule } of collections) {
    if (listRule !== null) rows.set(name, await offline.collection(name).getFullList());
  }
  const generator = new QueryGenerator(random, collections, rows, server.version.includes('0.28.'));
  return { sdk, offline, rows, generator, stop: () => Promise.all([offline.close(), server.stop()]) };
}

test(
  `${count} random queries get the server's answers offline`,
  { timeout: 60_000 + count * 100 },
  async () => {
    const random = new Random(seed);
    const tally = { some: 0, none: 0, all: 0, refused: 0 };
    const differences: { query: Query; server: Answer; offline: Answer }[] = [];

    for (let done = 0; done < count;) {
      const { sdk, offline, rows, generator, stop } = await mirroredServer(random);
      const askBoth = (query: Query) =>
        Promise.all([ask(sdk, query), ask(offline, query, { requestPolicy: 'cacheOnly' })]);
      do {
        const query = generator.next();
        autoIndexes.areForced = done % 2 === 1;
        let answers = await askBoth(query);
        // The clock may have ticked between the two readings of a macro such as `@second`.
        if (!isDeepStrictEqual(...answers) && query.options.filter?.includes('@'))
          answers = await askBoth(query);
        const [server, local] = answers;
        if (!isDeepStrictEqual(server, local)) differences.push({ query, server, offline: local });

        const size = rows.get(query.collection.toLowerCase().replace('_id', ''))?.length;
        const selected = 'items' in server ? Math.max(server.totalItems, server.items.length) : undefined;
        tally[selected === undefined ? 'refused' : !selected ? 'none' : selected === size ? 'all' : 'some']++;
      } while (++done < count && done % QUERIES_PER_DATA_SET);
      await stop();
    }

    if (process.env.DIFFERENTIAL_QUERIES) console.log(`Seed ${seed}: queries by the rows they select`, tally);
    expect(differences.map(({ query }) => JSON.stringify(query)).slice(0, 20)).toEqual([]);
    expect(autoIndexes.used).toBeGreaterThan(count / 50);
    expect(tally.some).toBeGreaterThan(count / 3);
  },
);
