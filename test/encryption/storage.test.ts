import { describe, expect, it } from 'vitest';
import { DAMAGED } from '../../src/storage/encryption/cipher.js';
import { encryptedStorage, refusingEncrypted } from '../../src/storage/encryption/index.js';
import { memoryStorage } from '../../src/storage/memory-storage.js';
import { within } from '../../src/storage/storage.js';
import { Random } from '../differential/random.js';
import {
  contentsOf,
  idsIn,
  intercept,
  isStoring,
  killAtEveryCall,
  mortal,
  openStore,
  put,
} from '../store/support.js';
import { gate, rejection } from '../support/world.js';
import { KEY, OTHER_KEY, exposed, flipBit, textsOf } from './support.js';

const encrypted = (raw, key = KEY) => encryptedStorage(raw, 'name/', async () => key);
const keyedStore = (raw, key) => openStore(within(encrypted(raw, key), 'guest/'));
/** With no guard round its storage, as in a release that knows nothing of encryption. */
const olderStore = (raw) => openStore(within(raw, 'guest/'));
const findKey = async (raw, pattern) => (await raw.keys()).find((key) => pattern.test(key));

/** A snapshot with a cached and an own record, a journal after it, a file and the schema. */
async function plainStorage() {
  const raw = memoryStorage();
  const store = olderStore(raw);
  await put(store, 'cached', { local: 0, text: 'secret' });
  await put(store, 'own', { text: 'secret' });
  await store.snapshot();
  await put(store, 'recent', { text: 'secret' });
  await store.close();
  await raw.setItem('guest/file/1-a', new Blob(['secret file'], { type: 'image/png' }));
  await raw.setItem('schema', 'secret schema');
  return raw;
}
const ALL = ['cached', 'own', 'recent'];

async function copyOf(storage) {
  const copy = memoryStorage();
  for (const [key, value] of Object.entries(await contentsOf(storage))) await copy.setItem(key, value);
  return copy;
}

async function convertedStorage() {
  const raw = await plainStorage();
  await encrypted(raw).keys();
  return raw;
}

/** Holds the first call that matches, before it takes effect. */
function holding(raw, matches) {
  const [reached, released] = [gate(), gate()];
  let isHeld = false;
  const storage = intercept(raw, async (call, proceed) => {
    if (!isHeld && matches(call)) {
      isHeld = true;
      reached.open();
      await released.opened;
    }
    return proceed();
  });
  return { storage, reached: reached.opened, release: released.open };
}

describe('values', () => {
  it('come back in their kind', async () => {
    const storage = encrypted(memoryStorage());
    const long = '\uFEFFé😀\n'.repeat(5000);
    for (const value of ['', long, new Uint8Array(), new Uint8Array([1, 2, 3]).subarray(1), { a: 1 }]) {
      await storage.setItem('value', value);
      expect(await storage.getItem('value')).toEqual(value);
    }
    await storage.appendItem('appended', long, 'value');
    expect(await storage.getItem('appended')).toBe(long);
    for (const type of ['', 'text/plain;charset=utf-8']) {
      await storage.setItem('blob', new Blob(['\nbytes'], { type }));
      const blob = await storage.getItem('blob');
      expect([blob.type, await blob.text()]).toEqual([type, '\nbytes']);
    }
    expect(await storage.getItem('absent')).toBeNull();
  });

  it('differ each time, and are bound to their key and their kind', async () => {
    const raw = memoryStorage();
    const storage = encrypted(raw);
    await storage.setItem('a', 'text');
    const first = await raw.getItem('encrypted/values/a');
    await storage.setItem('a', 'text');
    expect(await raw.getItem('encrypted/values/a')).not.toEqual(first);
    await raw.setItem('encrypted/values/b', first);
    await raw.setItem('encrypted/values/a', first.with(1, 1));
    await raw.setItem('encrypted/values/c', 'not base64!');
    for (const key of 'abc') expect(await storage.getItem(key)).toBe(DAMAGED);
  });

  it('are written in the order of the calls', async () => {
    const storage = encrypted(memoryStorage());
    await Promise.all([storage.setItem('a', new Blob([new Uint8Array(2e6)])), storage.setItem('a', 'last')]);
    expect(await storage.getItem('a')).toBe('last');
  });

  it('count as appended when the storage fails after storing them', async () => {
    let fails = false;
    const raw = memoryStorage();
    const failing = intercept(raw, async (call, proceed) => {
      const result = await proceed();
      if (fails && isStoring(call)) throw new Error('late failure');
      return result;
    });
    const store = keyedStore(failing);
    await put(store, 'a');
    fails = true;
    await put(store, 'b');
    expect(await idsIn(keyedStore(raw))).toEqual(['a', 'b']);
  });
});

describe('damage under the right key', () => {
  it('costs a snapshot only its cache', async () => {
    const raw = await convertedStorage();
    await flipBit(raw, await findKey(raw, /^encrypted.*snapshot.*\/0$/));
    expect(await idsIn(keyedStore(raw))).toEqual(['own', 'recent']);
  });

  it('includes a blob whose file the browser has lost', async () => {
    const raw = await convertedStorage();
    const part = await raw.getItem(await findKey(raw, /^encrypted.*snapshot.*\/0$/));
    expect(part).toBeInstanceOf(Blob);
    part.arrayBuffer = () => Promise.reject(new DOMException('lost', 'NotFoundError'));
    expect(await idsIn(keyedStore(raw))).toEqual(['own', 'recent']);
  });

  it.each([/^encryption$/, /generation$/, /^guest\/snapshot/, /^guest\/journal/, /^guest\/origin/])(
    'to %s loses nothing, and lets no other key in',
    async (pattern) => {
      for (const harm of ['setItem', 'removeItem']) {
        const raw = await convertedStorage();
        await raw[harm](await findKey(raw, pattern), '?');
        const before = await textsOf(raw);
        expect(await rejection(idsIn(keyedStore(raw, OTHER_KEY)))).toMatchObject({ code: 'wrong-key' });
        expect(await textsOf(raw)).toEqual(before);
        expect(await idsIn(keyedStore(raw))).toEqual(ALL);
      }
    },
  );

  it('is not what a later kind of encryption is taken for', async () => {
    const raw = await convertedStorage();
    await raw.setItem('encryption', '2:anything');
    expect(await rejection(idsIn(keyedStore(raw)))).toMatchObject({ code: 'newer-format' });
  });
});

describe('conversion', () => {
  it('survives a kill at every call, and no plain client recovers what is half done', async () => {
    const plain = await plainStorage();
    const size = (await (await convertedStorage()).keys()).length;
    const calls = await killAtEveryCall(async (at, when) => {
      const raw = await copyOf(plain);
      const life = Object.assign(mortal(raw, at, when), { armed: true });
      await encrypted(life.storage)
        .keys()
        .catch(() => {});

      const before = await textsOf(raw);
      const older = await idsIn(olderStore(raw)).catch(({ code }) => code);
      expect([ALL, 'missing-key']).toContainEqual(older);
      expect(await textsOf(raw)).toEqual(before);

      expect(await idsIn(keyedStore(raw)), `killed ${when} call ${at}`).toEqual(ALL);
      expect([await exposed(raw), (await raw.keys()).length]).toEqual([[], size]);
      expect(await (await encrypted(raw).getItem('guest/file/1-a')).text()).toBe('secret file');
      expect(await encrypted(raw).getItem('schema')).toBe('secret schema');
      return life.dead;
    });
    expect(calls).toBeGreaterThan(30);
  });

  it('brings nothing back and overwrites nothing, wherever a second tab stalls', async () => {
    const plain = await plainStorage();
    for (let at = 0, hasStalled = true; hasStalled; at++) {
      const raw = await copyOf(plain);
      let writes = 0;
      const slow = holding(raw, ({ method }) => !['getItem', 'keys'].includes(method) && writes++ === at);
      const converting = encrypted(slow.storage).keys();
      hasStalled = await Promise.race([slow.reached.then(() => true), converting.then(() => false)]);

      const store = keyedStore(raw);
      await put(store, 'later');
      await store.snapshot();
      await encrypted(raw).setItem('schema', 'newer');
      const keys = (await encrypted(raw).keys()).sort();
      slow.release();
      expect((await converting, await encrypted(raw).keys()).sort(), `at write ${at}`).toEqual(keys);
      expect(await encrypted(raw).getItem('schema')).toBe('newer');
      expect(await idsIn(keyedStore(raw))).toEqual([...ALL, 'later'].sort());
    }
  });

  it('keeps every write of an older tab that writes and snapshots beside two converting ones', async () => {
    const plain = await plainStorage();
    let stopped = 0;
    for (let seed = 1; seed <= 25; seed++) {
      const random = new Random(seed);
      const raw = await copyOf(plain);
      const jittery = () =>
        intercept(raw, async (_call, proceed) => {
          for (let n = random.below(random.chance(10) ? 60 : 4); n > 0; n--) await new Promise(setImmediate);
          return proceed();
        });
      const older = olderStore(jittery());
      const written = await idsIn(older);
      const write = (store, id) => put(store, id, { text: 'secret' }).then(() => written.push(id));
      const keepWriting = async () => {
        for (let n = 0; n < 8; n++)
          await Promise.all([write(older, `old ${n}`), older.snapshot().catch(() => {})]);
      };
      await Promise.all([
        keepWriting().catch(({ code }) => (expect(code).toBe('missing-key'), stopped++)),
        write(keyedStore(jittery()), 'first'),
        write(keyedStore(jittery()), 'second'),
      ]);
      await older.close();
      expect(await idsIn(keyedStore(raw)), `seed ${seed}`).toEqual(written.sort());
      expect(await exposed(raw)).toEqual([]);
    }
    expect(stopped).toBeGreaterThan(0);
  });

  it('gives back its room on a full disk, and goes on once there is some', async () => {
    const raw = await plainStorage();
    let isFull = true;
    const filling = intercept(raw, (call, proceed) =>
      isFull && isStoring(call) && /snapshot/.test(call.key) ? Promise.reject(new Error('full')) : proceed(),
    );
    const store = keyedStore(filling);
    await expect(idsIn(store)).rejects.toThrow('full');
    expect(await findKey(raw, /^encrypted\//)).toBeUndefined();
    isFull = false;
    expect(await idsIn(store)).toEqual(ALL);
  });

  it('takes in a file, and a new store, that an older tab stores afterwards', async () => {
    const raw = await convertedStorage();
    const storage = encrypted(raw);
    await storage.keys();
    await raw.setItem('guest/file/2-b', new Blob(['secret late']));
    await put(openStore(within(raw, 'user/')), 'late', { text: 'secret' });
    expect(await (await storage.getItem('guest/file/2-b')).text()).toBe('secret late');
    expect(await idsIn(openStore(within(storage, 'user/')))).toEqual(['late']);
    expect(await exposed(raw)).toEqual([]);
  });

  it('leaves a file that cannot be read for later', async () => {
    const raw = await plainStorage();
    const unreadable = intercept(raw, ({ method, key }, proceed) =>
      method === 'getItem' && key === 'guest/file/1-a'
        ? Promise.reject(new DOMException('lost', 'NotReadableError'))
        : proceed(),
    );
    expect(await idsIn(keyedStore(unreadable))).toEqual(ALL);
    expect((await encrypted(raw).getItem('guest/file/1-a')).type).toBe('image/png');
  });

  it('makes a tab without the key take back a file that it was storing', async () => {
    const raw = await plainStorage();
    const slow = holding(raw, isStoring);
    const storing = refusingEncrypted(slow.storage).setItem('guest/file/2-b', new Blob(['secret']));
    await slow.reached;
    await encrypted(raw).keys();
    slow.release();
    expect(await rejection(storing)).toMatchObject({ code: 'missing-key' });
    expect(await exposed(raw)).toEqual([]);
  });
});

it('adds no call to reopening a plain store and writing to it', async () => {
  const callsThrough = async (wrap) => {
    const calls = [];
    const raw = intercept(await plainStorage(), ({ method }, proceed) => (calls.push(method), proceed()));
    await put(openStore(within(wrap(raw), 'guest/')), 'new');
    return calls;
  };
  expect(await callsThrough(refusingEncrypted)).toEqual(await callsThrough((raw) => raw));
});
