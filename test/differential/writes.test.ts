import { inspect, isDeepStrictEqual } from 'node:util';
import Sdk, { ClientResponseError, type RecordModel } from 'pocketbase';
import { afterAll, expect, test } from 'vitest';
import PocketBase, { memoryStorage } from '../../src/index.js';
import { startServer } from '../server/index.js';
import { Random, seed } from './random.js';
import { bodyOf, WriteGenerator, type Write } from './write-generator.js';
import { writeSchema } from './write-schema.js';

const count = Number(process.env.DIFFERENTIAL_WRITES ?? 600);
const timeout = 60_000 + count * 100;
const random = new Random(seed);

// The SDK writes straight to `judge`. The offline client's writes wait in its outbox for `twin`.
const judge = await startServer({ schema: writeSchema });
const twin = await startServer({ schema: writeSchema });
const isOldServer = judge.version.includes('0.28.');

let isConnected = true;
const pb = new PocketBase(twin.url, {
  schema: await twin.admin.collections.getFullList(),
  storage: memoryStorage(),
  sync: { auto: false },
  fetch: (url, init) => (isConnected ? fetch(url, init) : Promise.reject(new TypeError('Failed to fetch'))),
});

afterAll(async () => {
  await pb.close();
  await Promise.all([judge.stop(), twin.stop()]);
});

/** A client, and its latest copy of each record. */
class Side {
  private readonly records = new Map<string, RecordModel>();

  constructor(private readonly client: Sdk) {}

  async write(collection: string, id: string | undefined, write: Write): Promise<object> {
    const service = this.client.collection(collection);
    const body = bodyOf(write, this.records.get(`${collection}/${id}`));
    try {
      const record = await (id ? service.update(id, body) : service.create(body));
      this.records.set(`${collection}/${record.id}`, record);
      return record;
    } catch (error) {
      if (error instanceof ClientResponseError) return { status: error.status, data: error.response.data };
      throw error;
    }
  }
}

/** Blanks what two correct writers cannot agree on: the time, and the random parts of names. */
function comparable(outcome: object): unknown {
  const text = JSON.stringify(outcome, (key, value: unknown) => {
    if (isOldServer && (key === 'message' || key === 'params')) return undefined;
    return ['created', 'updated', 'touched'].includes(key) ? String(value).replace(/\d/g, '0') : value;
  });
  return JSON.parse(
    text
      .replace(/made-[a-f]{8}/g, 'made-*')
      .replace(/(no_extension_\w{10})\.\w+/g, '$1')
      .replace(/(?:[a-z\d]{10})?_[a-z\d]{10}\b/g, '_*'),
  );
}

test(
  `${count} random writes come out offline as on the server, before and after a sync`,
  { timeout },
  async () => {
    const tagIds = Array.from({ length: 5 }, () => random.id());
    for (const { admin } of [judge, twin])
      for (const id of tagIds) await admin.collection('tags').create({ id });
    for (const { name } of writeSchema) await pb.collection(name).getFullList();
    isConnected = false;

    const online = new Side(new Sdk(judge.url));
    const offline = new Side(pb);
    const generator = new WriteGenerator(random, tagIds, isOldServer);
    const ids = new Map<string, string[]>();
    const oddIds = ['ab', 'UPPER_CASE_0000', ...(isOldServer ? [] : ['a b', 'nul'])];
    const differences: string[] = [];
    let accepted = 0;

    for (let done = 0; done < count; done++) {
      const name = random.pick(['things', 'things', 'things', 'forms', 'forms', 'forms', 'musts']);
      const known = ids.get(name) ?? [];
      const id = known.length && random.chance(65) ? random.pick(known.slice(-5)) : undefined;
      const write = generator.next(name, !id);
      const oddId = random.chance(8) && random.pick([...oddIds, ...known.slice(-3)]);
      if (!id || oddId) write.entries.push(['id', oddId || random.id()]);

      const answer = await online.write(name, id, write);
      const [expected, actual] = [answer, await offline.write(name, id, write)].map(comparable);
      if (!isDeepStrictEqual(expected, actual)) {
        differences.push(inspect({ name, id, write, expected, actual }, { depth: 6 }));
      } else if ('id' in answer) {
        accepted++;
        if (!id) ids.set(name, [...known, String(answer.id)]);
      }
    }

    if (process.env.DIFFERENTIAL_WRITES)
      console.log(`Seed ${seed}: ${accepted} of ${count} writes were valid`);
    expect(differences.slice(0, 3)).toEqual([]);
    expect(accepted).toBeGreaterThan(count / 2);
    expect(accepted).toBeLessThan(count * 0.9);

    isConnected = true;
    await pb.sync.now();
    // Writes that were merged in the outbox arrive as one create, which `touched` does not record.
    const [direct, synced] = await Promise.all(
      [judge, twin].map(async ({ admin }) => {
        const things = await admin.collection('things').getFullList({ sort: 'id' });
        return comparable(things.map((thing) => ({ ...thing, touched: '' })));
      }),
    );
    expect(synced).toEqual(direct);
  },
);
