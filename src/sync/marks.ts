import type { RecordData } from '../collections/index.js';
import { acceptRecords } from '../local/accept.js';
import { type Local, collectionOf } from '../local/local.js';
import { placeInOrder } from '../local/outbox-order.js';
import { type Mutation, readMutation, stepsOf, updateMutation } from '../local/outbox.js';
import { patchFor } from '../local/overlay.js';
import { rebaseRecordOf } from '../local/roll-back.js';
import { fetchByIds } from '../remote/fetch-by-ids.js';
import type { Remote } from '../remote/remote.js';
import { moment } from '../support/time.js';
import { NO_LEASE } from './leases.js';

/** The server's records for some writes, read just before they are sent. */
export interface Sightings {
  askedAt: number;
  /** `null` if the record is gone or cannot be viewed; `undefined` if it was not asked for. */
  of(write: Mutation): RecordData | null | undefined;
}

export const NO_SIGHTINGS: Sightings = { askedAt: 0, of: () => undefined };

export async function sight(
  remote: Remote,
  writes: readonly Mutation[],
  signal?: AbortSignal,
): Promise<Sightings> {
  const askedAt = moment();
  const records = new Map<string, RecordData | null>();
  const look = async (service: string): Promise<void> => {
    const ids = [
      ...new Set(writes.filter((write) => write.service === service).map(({ recordId }) => recordId)),
    ];
    const { found } = await fetchByIds(remote, service, ids, { thorough: true, signal });
    for (const id of ids) records.set(`${service}/${id}`, found.get(id) ?? null);
  };
  await Promise.all([...new Set(writes.map(({ service }) => service))].map(look));
  return { askedAt, of: ({ service, recordId }) => records.get(`${service}/${recordId}`) };
}

/** Stores that an entry is about to go out, and on top of what, so that a lost reply can be worked out. */
export function markSent(local: Local, entry: Mutation, sightings: Sightings): Mutation {
  const { db } = local;
  for (const step of stepsOf(db, entry)) {
    const server = sightings.of(step);
    const patch = entry.direct ? step.patch : patchFor(step, server ?? null);
    updateMutation(db, step, { sent: true, sentOn: server ?? undefined, patch });
    if (server && step.action !== 'create') {
      acceptRecords(local, collectionOf(local, step.service), [server], {
        askedAt: sightings.askedAt,
        wholesale: true,
      });
    }
  }
  const marked = readMutation(db, entry.seq) as Mutation;
  return marked.sent ? marked : updateMutation(db, marked, { sent: true });
}

/** Gives an entry back to the queue. `sent` is whether any try, ever, may have arrived. */
export function release(
  local: Local,
  entry: Mutation,
  sent: boolean,
  change: Partial<Mutation> = {},
): Mutation {
  const { db } = local;
  if (!sent && entry.action === 'batch')
    for (const step of stepsOf(db, entry)) updateMutation(db, step, { sent: false });
  const released = updateMutation(db, entry, {
    ...NO_LEASE,
    sent,
    withoutId: sent && entry.withoutId,
    ...change,
  });
  if (entry.direct) placeInOrder(local, released);
  if (!sent) for (const step of stepsOf(db, entry)) rebaseRecordOf(local, step);
  return released;
}
