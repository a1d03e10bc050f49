import { type RecordData, isRecord } from '../../collections/index.js';
import { ignore } from '../../support/errors.js';
import { KeyedQueue } from '../../support/keyed-queue.js';
import { monotonicTime, sleep } from '../../support/time.js';
import { isObject, sameValue } from '../../support/values.js';
import {
  type Local,
  type Mutation,
  applyRemoteDeletions,
  applyRemoteExpanded,
  applyRemoteRecords,
  collectionOf,
  hasMutationsOfId,
  lastChange,
  learnCollection,
  leasedEntries,
  rowsOf,
  serverVersion,
  stampOf,
  wholeness,
  withoutExpand,
} from '../local/index.js';
import { fetchByIds } from '../remote/index.js';
import { type Session, perSession } from '../session/index.js';

const POLL = 15;

/** What the server sends to a subscriber of records. */
export interface RecordEvent {
  action: 'create' | 'update' | 'delete';
  record: RecordData;
}

export const isRecordEvent = (data: unknown): data is RecordEvent =>
  isObject(data) && isRecord(data.record) && ['create', 'update', 'delete'].includes(data.action as string);

interface Event extends RecordEvent {
  asked: string;
  fields: string;
  askedAt: number;
}

/** Whether a record holds most of what a create has sent. A hook may have changed the rest. */
function resembles(record: RecordData, { patch, uploads }: Mutation): boolean {
  const fields = Object.keys(patch).filter(
    (key) => key !== 'id' && Object.hasOwn(record, key) && !uploads.some(({ field }) => field === key),
  );
  const same = fields.filter((key) => String(patch[key] ?? '') === String(record[key] ?? ''));
  return !fields.length || same.length > fields.length / 2;
}

/** This tab's or another's creates that are on their way, and to which a hook may have given the event's id. */
function createsInFlight({ db, now }: Local, service: string, record: RecordData): number[] {
  if (hasMutationsOfId(db, record.id)) return [];
  const mayBeIt = (step: Mutation): boolean =>
    step.service === service && ['create', 'upsert'].includes(step.action) && resembles(record, step);
  return leasedEntries(db, now).flatMap((entry) => (rowsOf(db, entry).some(mayBeIt) ? entry.seq : []));
}

/** Returns false if the event cannot be placed in time, so that the record has to be fetched. */
function apply(local: Local, { asked, action, record, fields, askedAt }: Event): boolean {
  const collection = learnCollection(local, asked, record);
  const last = lastChange(local.db, collection.name, record.id);
  const held = serverVersion(local.db, collection.name, record.id);
  if (action === 'delete') {
    // The id may have been used again since.
    if (held && stampOf(collection, held) > stampOf(collection, record) && stampOf(collection, record))
      return false;
    applyRemoteDeletions(local, collection, [record.id], { askedAt, change: 'update', isEvent: true });
    return true;
  }
  const whole = wholeness(fields);
  if (!whole.root) return true;
  const own = withoutExpand(record);
  const isUnordered =
    last && held && stampOf(collection, held) === stampOf(collection, own) && !sameValue(held, own);
  if (last?.gone || isUnordered) return false;
  applyRemoteRecords(local, collection, [own], {
    askedAt,
    change: action === 'create' ? 'create' : 'update',
    isEvent: true,
  });
  if (whole.expanded) applyRemoteExpanded(local, [record], askedAt);
  return true;
}

const eventQueueOf = perSession(() => new KeyedQueue());

/** `unplaced`: the cache may hold a newer version, and the server could not be asked which is right. */
export type CacheOutcome = 'cached' | 'unplaced' | 'failed';

async function take(session: Session, event: Event): Promise<CacheOutcome> {
  const { asked, record } = event;
  const inFlight = (): Promise<number[]> =>
    session.read((local) => createsInFlight(local, collectionOf(local, asked).name, record));
  if (event.action === 'create') {
    const awaited = await inFlight();
    const until = Date.now() + session.remote.timeout;
    for (
      let left = awaited;
      left.length && Date.now() < until;
      left = (await inFlight()).filter((seq) => awaited.includes(seq))
    )
      await sleep(POLL);
  }
  const isApplied = await session.cache((local) => apply(local, event));
  if (isApplied !== false) return isApplied ? 'cached' : 'failed';
  return refetch(session, asked, [record.id]);
}

/** Brings records in the cache up to date, which are known to have changed. Never rejects. */
export async function refetch(
  session: Session,
  asked: string,
  ids: readonly string[],
): Promise<CacheOutcome> {
  const askedAt = monotonicTime();
  const fetched = await fetchByIds(session.remote, asked, ids).catch(ignore);
  if (!fetched) return 'unplaced';
  const { found, gone } = fetched;
  const isStored = await session.cache((local) => {
    const collection = collectionOf(local, asked);
    applyRemoteRecords(local, collection, [...found.values()], { askedAt, change: 'update', isEvent: true });
    applyRemoteDeletions(local, collection, gone, { askedAt });
    return true;
  });
  return isStored ? 'cached' : 'failed';
}

/** Puts a realtime event into the cache. Never rejects. */
export function applyRemoteEvent(
  session: Session,
  topic: string,
  data: unknown,
  fields = '',
): Promise<CacheOutcome> {
  const [asked = '', rest] = topic.split('/');
  if (!rest || !isRecordEvent(data)) return Promise.resolve('failed');
  // The app's own callback may change the object.
  const event = {
    asked,
    action: data.action,
    record: structuredClone(data.record),
    fields,
    askedAt: monotonicTime(),
  };
  return eventQueueOf(session).run([event.record.id], () =>
    take(session, event).catch(() => 'failed' as const),
  );
}
