import { applyCreate, parseSchema } from '../../src/collections/index.js';
import { applyRemoteRecords } from '../../src/engine/local/cache/apply-remote.js';
import { Confirmations } from '../../src/engine/local/tables/confirmations.js';
import { IndexUsage } from '../../src/engine/local/tables/index-usage.js';
import { addMutation } from '../../src/engine/local/mutations/enqueue.js';
import { asEntry } from '../../src/engine/local/mutations/entry-state.js';
import { placeInOrder } from '../../src/engine/local/tables/outbox-order.js';
import { readMutation } from '../../src/engine/local/tables/outbox.js';
import { Log } from '../../src/support/logger.js';
import { schema as exported } from '../server/index.js';
import { openStore } from '../store/support.js';

export const schema = parseSchema(exported);
export const NOW = 1_000_000;

/** Runs `work` in a transaction on an empty store. */
export const inStore = (work) =>
  openStore(undefined).write((db) =>
    work({
      db,
      schema,
      now: NOW,
      token: '',
      superuser: false,
      confirmations: new Confirmations(),
      indexUsage: new IndexUsage(),
      log: new Log(),
      user: () => undefined,
    }),
  );

export const entryAt = (local, seq, now = NOW) => asEntry(readMutation(local.db, seq), now);

/** Caches posts as the server's. */
export function cachePosts(local, posts) {
  applyRemoteRecords(local, schema.resolve('posts'), posts.map(post), { askedAt: 1 });
}

/** A whole post, with the given values. */
export const post = (values) => applyCreate(schema.resolve('posts'), values, 0);

/** Queues a write to a post, unmerged. `more` overrides the rest of the mutation. */
export function queue(local, action, recordId, patch = {}, more = {}) {
  const mutation = { action, asked: 'posts', recordId, patch, uploads: [], query: {}, ...more };
  if (action === 'create') mutation.patch = { ...patch, id: recordId };
  const { write } = addMutation(local, mutation, {}, false);
  placeInOrder(local, write);
  return entryAt(local, write.seq);
}
