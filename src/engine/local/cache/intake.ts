import { type Collection, type RecordData, creationField } from '../../../collections/index.js';
import type { Query } from '../../../protocol/reads.js';
import { nestsTooDeep } from '../../../support/depth.js';
import { type Dictionary, chunks } from '../../../support/values.js';
import type { FetchedByIds } from '../../remote/index.js';
import {
  type LocalQuery,
  type Paging,
  localQueryOf,
  notePageSize,
  repeatsIds,
  toResultWindow,
} from '../queries/index.js';
import {
  ALL,
  type Local,
  STORED_AT_ONCE,
  collectionOf,
  countAddedByOthers,
  deleteResults,
  hidesFromLists,
  idsOf,
  noteRepeatedIds,
  readMirror,
  reorder,
  updateMirror,
} from '../tables/index.js';
import { applyRemoteDeletions, applyRemoteRecords } from './apply-remote.js';
import {
  type MissingRecords,
  type ReadReply,
  applyRemoteReply,
  findMissingRecords,
  storeResult,
  wholeness,
} from './apply-response.js';
import { learnCollection } from './collection-names.js';

// What the reply to a read proves, and how that is stored: its records, its query result, and perhaps a mirror.

/** A read with its reply. */
export interface Received extends Query {
  reply: ReadReply;
  /** The page of a list, or the id of one record. */
  target: Paging | string;
  /** `afterSend` has added or dropped records, or cut the list short, so that it says nothing of those it lacks. */
  isAltered?: boolean;
  pageSize?: { asked: number; served: number };
}

/** What the store says of a reply, before anything is written. */
export interface Plan {
  collection: Collection;
  /** The reply is all of its list. */
  holdsAll: boolean;
  /** It is all of the collection, and so makes a mirror. */
  isWhole: boolean;
  /** That takes a good token, since a dead one gets the guest's part. */
  needsProof: boolean;
  /** The cache cannot take all of its records. */
  isTooDeep: boolean;
  /** Its records in the server's default order, if it shows that. */
  ordered: RecordData[] | undefined;
  missingRecords: MissingRecords;
  /** The parameters to fetch the missing records with. */
  customQuery: Dictionary;
}

/** What the server said of the missing records, by collection. */
export type FetchedByService = [service: string, FetchedByIds][];

/** A mirror needs the server's default order. Gives a whole list in it, if the sort or the stamps tell it. */
function inDefaultOrder(
  { sort, collection, shapes }: LocalQuery,
  records: RecordData[],
): RecordData[] | undefined {
  if (records.length < 2 || /^\s*(\+?@rowid|$)/.test(sort)) return records;
  if (/^\s*-@rowid/.test(sort)) return [...records].reverse();
  const field = collection.known && shapes.mayBeView(collection) ? undefined : creationField(collection);
  const stampOf = (record: RecordData): string => String((field && record[field]) ?? '');
  const stamps = new Set(records.map(stampOf));
  if (stamps.has('') || stamps.size < records.length) return undefined;
  return [...records].sort((a, b) => (stampOf(a) < stampOf(b) ? -1 : 1));
}

/** Whether the mirror was in order, and at most one record has been put at its end by a read since. */
function isStillInOrder({ local: { db }, service }: LocalQuery): boolean {
  const { complete, unordered, askedAt = 0 } = readMirror(db, service) ?? {};
  return complete === true && !unordered && countAddedByOthers(db, service, askedAt) <= 1;
}

function isAllOfList({ shapes, collection }: LocalQuery, reply: ReadReply, paging: Paging): boolean {
  const { records } = reply;
  const { start, atEnd } = toResultWindow({ ...reply, items: records, confirmedAt: 0 }, paging);
  if (start > 0 || !atEnd || paging.perPage === ALL) return start === 0 && atEnd;
  // The total of a view counts a repeated id once, so a full page may be followed by more.
  return !repeatsIds(records) && (records.length < paging.perPage || !shapes.mayBeView(collection));
}

/** Works out what a reply proves. It writes nothing, so that the caller can fetch the missing records first. */
export function planIntake(local: Local, received: Received): Plan {
  const { reply, target, isAltered } = received;
  const { records } = reply;
  const localQuery = localQueryOf(local, received);
  const { collection, filter, sort, fields, isVariant, customQuery } = localQuery;
  const paging = typeof target === 'string' ? undefined : target;
  const isUnfiltered = paging !== undefined && !filter && !isVariant;
  const holdsAll = paging !== undefined && isAllOfList(localQuery, reply, paging);
  const isTooDeep = records.some(nestsTooDeep);
  const isWhole =
    holdsAll && isUnfiltered && wholeness(fields).root && !isAltered && !isTooDeep && !repeatsIds(records);
  const isGuarded = collection.known && collection.listRule !== '' && !localQuery.isMirrored(collection);
  return {
    collection,
    holdsAll,
    isWhole,
    needsProof: isWhole && (!records.length || isGuarded),
    isTooDeep,
    ordered: isWhole || (isUnfiltered && !sort) ? inDefaultOrder(localQuery, records) : undefined,
    missingRecords: findMissingRecords(localQuery, reply, isAltered ? undefined : paging),
    customQuery,
  };
}

/** Returns whether the mirror alone gives this answer again. */
function noteMirror(
  localQuery: LocalQuery,
  askedAt: number,
  isOrdered: boolean,
  fetchedByService: FetchedByService,
): boolean {
  const { local, service, collection, sort, expand, fields } = localQuery;
  const hides = hidesFromLists(local, collection);
  updateMirror(local.db, service, '', {
    complete: true,
    askedAt,
    confirmedAt: local.now,
    nextPage: undefined,
    mayHoldUnlisted:
      hides && fetchedByService.some(([name, { found }]) => name === service && found.size > 0),
    unordered: isOrdered || isStillInOrder(localQuery) ? undefined : true,
  });
  // It does not if it holds records that the list does not, or may come to.
  return !hides && !sort && !expand && !fields && fetchedByService.every(([, { found }]) => !found.size);
}

function finish(
  localQuery: LocalQuery,
  { reply, target, pageSize }: Received,
  plan: Plan,
  fetchedByService: FetchedByService | undefined,
): void {
  const { local, service, collection, expand, fields, variant } = localQuery;
  const { askedAt } = reply;
  for (const [name, { found, gone }] of fetchedByService ?? []) {
    applyRemoteRecords(local, collectionOf(local, name), [...found.values()], { askedAt, variant });
    applyRemoteDeletions(local, collectionOf(local, name), gone, { askedAt, variant });
  }
  if (typeof target === 'string') {
    if (expand || fields || plan.isTooDeep || localQuery.isApart(collection))
      storeResult(localQuery, [localQuery.queryKey(target), 1, ALL], reply, !plan.isTooDeep);
    return;
  }
  if (pageSize) notePageSize(localQuery, pageSize.asked, pageSize.served);
  if (repeatsIds(reply.records)) noteRepeatedIds(local.db, service);
  if (plan.ordered) reorder(local.db, service, idsOf(plan.ordered));
  if (
    plan.isWhole &&
    fetchedByService &&
    noteMirror(localQuery, askedAt, plan.ordered !== undefined, fetchedByService)
  )
    return deleteResults(local, localQuery.queryKey());
  const { page, perPage } = plan.holdsAll ? { page: 1, perPage: ALL } : target;
  storeResult(localQuery, [localQuery.queryKey(), page, perPage], reply, !plan.isTooDeep);
}

/** The transactions that store a reply, a group of records in each. With no `fetchedByService`, it makes no mirror. */
export function intakeSteps(
  received: Received,
  plan: Plan,
  fetchedByService: FetchedByService | undefined,
): ((local: Local) => void)[] {
  const { asked, reply, target } = received;
  const groups = reply.records.length ? chunks(plan.ordered ?? reply.records, STORED_AT_ONCE) : [[]];
  const provenance = {
    askedAt: reply.askedAt,
    isViewed: typeof target === 'string',
    wholesale: plan.isWhole && fetchedByService !== undefined,
  };
  return groups.map((group, at) => (local) => {
    const { name } = learnCollection(local, asked, reply.records[0]);
    const localQuery = localQueryOf(local, { ...received, asked: name });
    applyRemoteReply(localQuery, group, provenance);
    if (at === groups.length - 1) finish(localQuery, received, plan, fetchedByService);
  });
}
