import { onTestFinished, vi } from 'vitest';
import PocketBase, { BaseAuthStore, memoryStorage } from '../../src/index.js';
import { collection } from '../differential/shop-schema.js';

export const NUMBER_FIELDS = ['a', 'b', 'c', 'd', 'e', 'f', 'g'];

export const notesSchema = (more = []) =>
  ['notes', 'drafts'].map((name) =>
    collection(name, [
      { name: 'title', type: 'text' },
      ...[...NUMBER_FIELDS, ...more].map((field) => ({ name: field, type: 'number' })),
    ]),
  );

/** A client with no server. */
export function localClient(options = {}) {
  const pb = new PocketBase('http://127.0.0.1:1', {
    schema: notesSchema(),
    storage: memoryStorage(),
    authStore: new BaseAuthStore(),
    fetch: () => Promise.reject(new TypeError('fetch failed')),
    sync: { auto: false },
    ...options,
  });
  onTestFinished(() => pb.close());
  return pb;
}

/** Adds local-only records. `title` is SQL over their number, `n`. */
export function fill(pb, count, service = 'notes', title = "'word' || n") {
  const numbers = NUMBER_FIELDS.map((field, at) => `'${field}', n % ${at + 2}`);
  return pb.db.execute(
    `WITH RECURSIVE numbers(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < ?1)
     INSERT INTO services (id, service, data)
     SELECT 'id' || n, ?2, json_object('id', 'id' || n, 'title', ${title}, ${numbers.join()}) FROM numbers`,
    [count, service],
  );
}

/** Background work then runs only when the test moves the clock. */
export function holdTimers() {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => void vi.useRealTimers());
}
