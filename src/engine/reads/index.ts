/*
 * Reads of records, each as the cache and as the server would answer it. Which of the two is asked is the page's choice.
 *
 * Always: a reply is in the cache before its result is given, and the result includes the user's unsent writes. A reply
 * that a dead token would get too is not believed until the token has been checked.
 *
 * The server lists posts A and B, and a delete of B is queued. `fetch` caches both, remembers the list, and gives A.
 * Offline, `cached` gives A as well.
 */

import type { List, RecordRead } from '../../protocol/reads.js';
import type { Dictionary } from '../../support/values.js';
import { adapterOf } from '../adapters/index.js';
import type { Session } from '../session/index.js';
import { AdapterRead, forMirror } from './adapter-read.js';
import { ListRead, firstOf } from './list-read.js';
import { OneRead } from './one-read.js';
import type { Read } from './read.js';

export { type Read, lastReads, patienceFor, refreshInBackground } from './read.js';

export { forMirror };

/** The read that a request from the page describes. */
export function recordReadOf(session: Session, read: RecordRead): Read<List | Dictionary> {
  const adapter = adapterOf(session, read.query.asked);
  if (!adapter) return serverReadOf(read);
  const local = { ...read, query: forMirror(read.query) };
  return new AdapterRead(adapter, local, serverReadOf(local));
}

function serverReadOf(read: RecordRead): Read<List | Dictionary> {
  if (read.kind === 'one') return new OneRead(read.query, read.id);
  const list = new ListRead(read.query, read.kind === 'all' ? read.batch : undefined);
  return read.kind === 'first' ? firstOf(list) : list;
}
