import type { Collection, RecordData } from '../../../collections/index.js';
import type { Query } from '../../../protocol/reads.js';
import { nestsTooDeep } from '../../../support/depth.js';
import { type Dictionary, chunks } from '../../../support/values.js';
import type { FetchedByIds } from '../../remote/fetch-by-ids.js';
import { repeatsIds } from '../queries/kept-items.js';
import { type LocalQuery, localQueryOf } from '../queries/local-query.js';
import { type Paging, notePageSize, toStretch } from '../queries/result-window.js';
import { type Local, collectionOf } from '../tables/local.js';
import { hidesFromLists, noteRepeatedIds, updateMirror } from '../tables/mirrors.js';
import { ALL, forget, idsOf } from '../tables/query-results.js';
import { STORED_AT_ONCE, reorder } from '../tables/records.js';
import { applyRemoteDeletions, applyRemoteRecords } from './apply-remote.js';
import {
  type MissingRecords,
  type Reply,
  applyRemoteReply,
  findMissingRecords,
  rememberReply,
  wholeness,
} from './apply-response.js';
import { learnCollection } from './collection-names.js';
import { inDefaultOrder, isStillInOrder } from './default-order.js';

// What the reply to a read proves, and how that is stored: its records, its answer, and perhaps a mirror.

/** A read with its reply. */
export interface Received extends Query {
  reply: Reply;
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
  /** The parameters to ask about the suspects with. */
  customQuery: Dictionary;
}

/** What the server said of the suspects, by collection. */
export type FetchedByService = [service: string, FetchedByIds][];

function isAllOfList({ shapes, collection }: LocalQuery, reply: Reply, paging: Paging): boolean {
  const { records } = reply;
  const { start, atEnd } = toStretch({ ...reply, items: records, confirmedAt: 0 }, paging);
  if (start > 0 || !atEnd || paging.perPage === ALL) return start === 0 && atEnd;
  // The total of a view counts a repeated id once, so a full page may be followed by more.
  return !repeatsIds(records) && (records.length < paging.perPage || !shapes.mayBeView(collection));
}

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
      rememberReply(localQuery, [localQuery.family(target), 1, ALL], reply, !plan.isTooDeep);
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
    return forget(local, localQuery.family());
  const { page, perPage } = plan.holdsAll ? { page: 1, perPage: ALL } : target;
  rememberReply(localQuery, [localQuery.family(), page, perPage], reply, !plan.isTooDeep);
}

/** The transactions that store a reply, a group of records in each. With no `inquiries`, it makes no mirror. */
export function intakeSteps(
  received: Received,
  plan: Plan,
  fetchedByService: FetchedByService | undefined,
): ((local: Local) => void)[] {
  const { asked, reply, target } = received;
  const groups = reply.records.length ? chunks(plan.ordered ?? reply.records, STORED_AT_ONCE) : [[]];
  const news = {
    askedAt: reply.askedAt,
    isViewed: typeof target === 'string',
    wholesale: plan.isWhole && fetchedByService !== undefined,
  };
  return groups.map((group, at) => (local) => {
    const { name } = learnCollection(local, asked, reply.records[0]);
    const localQuery = localQueryOf(local, { ...received, asked: name });
    applyRemoteReply(localQuery, group, news);
    if (at === groups.length - 1) finish(localQuery, received, plan, fetchedByService);
  });
}
