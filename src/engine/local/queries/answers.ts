import type { RecordData } from '../../../collections/index.js';
import type { Answer, SendItems } from '../../../protocol/reads.js';
import { firstFieldOf } from '../../../query/index.js';
import { parseSlices } from '../../../support/json-slices.js';
import type { Dictionary } from '../../../support/values.js';
import {
  ALL,
  type Local,
  type Mirror,
  currentId,
  hasAutoIndex,
  hasRowsIn,
  isMirrored,
  jsonOfRows,
  lastChange,
  mutationBefore,
  overwrittenByVariants,
  parseRecord,
  readConfirmedRow,
  readMirror,
  readResult,
  rowidsSelectedBy,
} from '../tables/index.js';
import { doubtsList, doubtsViewed, guessesAny } from './doubts.js';
import { LaterChanges } from './later-changes.js';
import type { LocalQuery } from './local-query.js';
import { Presenter } from './presenter.js';
import { affectedThrough } from './related-changes.js';
import { type Paging, offsetOf, pageFromWindow, presentItems, readResultWindow } from './result-window.js';

/** A query that goes through no more records than this gets no automatic index. */
const FEW_RECORDS = 2000;

export interface ListPaging extends Paging {
  skipTotal: boolean;
}

export interface ListValue {
  items: Dictionary[];
  total: number;
}

/** The oldest of the mirrors that together hold all that the query reads. */
function coveringMirror(localQuery: LocalQuery): Mirror | undefined {
  const { local, service, filter } = localQuery;
  const whole = readMirror(local.db, service);
  const root = whole?.complete || !filter ? whole : readMirror(local.db, service, filter);
  const compiled = root?.complete && !localQuery.isVariant ? localQuery.compiledIfPossible : undefined;
  // With no record, nothing shows what kind a field is, and nothing hangs on it.
  if (!compiled || (!localQuery.canRun && hasRowsIn(local.db, service))) return undefined;
  const mirrors = [root, ...compiled.paths.flat().map(({ to }) => readMirror(local.db, to.name))];
  if (!mirrors.every((mirror) => mirror?.complete && !mirror.mayHoldUnlisted)) return undefined;
  return (mirrors as Mirror[]).sort((a, b) => (a.askedAt ?? 0) - (b.askedAt ?? 0))[0];
}

/** Tells whether the query's automatic index exists, and notes that it was used or missed. */
function consultAutoIndex(localQuery: LocalQuery): boolean {
  const { db, indexUsage } = localQuery.local;
  const { autoIndex } = localQuery.compiled;
  if (!autoIndex) return false;
  const exists = hasAutoIndex(db, autoIndex);
  if (exists) indexUsage.noteUse(autoIndex);
  else if (localQuery.run(autoIndex.visitsMoreThan(FEW_RECORDS)).length) indexUsage.noteScan(autoIndex);
  return exists;
}

function countRecords(localQuery: LocalQuery): number {
  const { compiled, local } = localQuery;
  const usesAutoIndex = compiled.autoIndex && hasAutoIndex(local.db, compiled.autoIndex);
  return localQuery.run<number>(compiled.select({ columns: 'count', usesAutoIndex }))[0] as number;
}

function selectRowids(localQuery: LocalQuery, window: { limit?: number; offset?: number }): number[] {
  const usesAutoIndex = consultAutoIndex(localQuery);
  return rowidsSelectedBy(
    localQuery.local.db,
    localQuery.compiled.select({ columns: 'rowid', ...window, usesAutoIndex }),
  );
}

/** The cached records that match, in order, without `expand` or `fields`. */
export function selectRecords(
  localQuery: LocalQuery,
  window: { limit?: number; offset?: number },
): RecordData[] {
  return parseSlices(jsonOfRows(localQuery.local.db, selectRowids(localQuery, window)));
}

/** Whether this device's writes may have made the server's answer another than the mirrors give. */
function doubtsMirror(changes: LaterChanges, holdsAll: boolean): boolean {
  const { collection, reads, isMirrored: isWhole } = changes.localQuery;
  if (!changes.written.length) return false;
  if (doubtsList(changes, holdsAll) || guessesAny(changes, collection, reads.map(firstFieldOf))) return true;
  // A filtered part lacks the records that a write may bring into it.
  return (
    !isWhole(collection) &&
    (affectedThrough(changes, reads, ({ isOwn }) => isOwn).isAny ||
      changes.in(collection).some(({ after, isCached }) => after && !isCached))
  );
}

/** The server defines the order of a plain list, and a page of any unsorted list hangs on its order. */
function needsDefaultOrder({ filter, sort }: LocalQuery, holdsAll: boolean): boolean {
  return sort ? sort.includes('@rowid') : !filter || !holdsAll;
}

function answerFromRecords(
  localQuery: LocalQuery,
  paging: ListPaging,
  mirror: Mirror | undefined,
  sendItems: SendItems | undefined,
): Answer<ListValue> {
  const { db } = localQuery.local;
  const offset = offsetOf(paging);
  const rowids = selectRowids(localQuery, paging.perPage === ALL ? {} : { limit: paging.perPage, offset });
  const isLast =
    paging.perPage === ALL || (rowids.length < paging.perPage && (rowids.length > 0 || offset === 0));
  const total = isLast ? offset + rowids.length : paging.skipTotal ? -1 : countRecords(localQuery);
  const holdsAll = rowids.length === total;

  const changes = new LaterChanges(localQuery, mirror ? (mirror.askedAt ?? 0) : Infinity);
  const isUnordered =
    total !== 0 &&
    total !== 1 &&
    needsDefaultOrder(localQuery, holdsAll) &&
    readMirror(db, localQuery.service)?.unordered;
  const isCovered = mirror !== undefined && !isUnordered;
  const cachedAt = mirror?.confirmedAt ?? null;
  const send = isCovered && !localQuery.expand && !localQuery.fields ? sendItems : undefined;
  // Nothing in the records needs checking, so they are never parsed here.
  if (send && !changes.written.length && !overwrittenByVariants(db, localQuery.service).size) {
    for (const json of jsonOfRows(db, rowids)) send(json);
    return { value: { items: [], total }, complete: true, known: true, cachedAt };
  }
  const texts = [...jsonOfRows(db, rowids)];
  const presenter = new Presenter(changes);
  const items = presenter.added(parseSlices<RecordData>(texts));
  const complete = isCovered && presenter.exact && !doubtsMirror(changes, holdsAll);
  // Any other answer may yet be dropped for a stored result.
  if (send && complete) for (const json of texts) send(json);
  return {
    value: { items: send && complete ? [] : items, total },
    complete,
    // Asking the server would not settle a doubt about writes that it has yet to get.
    known: isCovered && (presenter.exact || changes.written.length > 0),
    cachedAt,
  };
}

/**
 * Answers a list from the newer of its stored result and a mirror, or else from whatever records are cached. Items that
 * go to `sendItems` are left out of the answer.
 */
export function answerList(
  localQuery: LocalQuery,
  paging: ListPaging,
  sendItems?: SendItems,
): Answer<ListValue> {
  const window = readResultWindow(localQuery, paging);
  const mirror = coveringMirror(localQuery);
  const fromRecords = (): Answer<ListValue> => answerFromRecords(localQuery, paging, mirror, sendItems);
  const mirrored = mirror && (mirror.askedAt ?? 0) > (window?.askedAt ?? 0) ? fromRecords() : undefined;
  if (!window || mirrored?.complete) return mirrored ?? fromRecords();

  const page = pageFromWindow(new LaterChanges(localQuery, window.askedAt), window, paging);
  const complete = page.exact && (page.total >= 0 || paging.skipTotal);
  let { items, total } = page;
  if (!complete) {
    const isEmptied = !items.length && paging.page === 1 && page.isShort && localQuery.canRun;
    const other = mirror || isEmptied ? (mirrored ?? fromRecords()) : undefined;
    if (other?.complete) return other;
    if (other && !items.length) items = other.value.items;
    total = Math.max(total, items.length && offsetOf(paging) + items.length);
  }
  return { value: { items, total }, complete, known: true, cachedAt: window.confirmedAt };
}

/** Whether we know that a record was deleted, here or on the server. It is not in `services`. */
export function isKnownDeleted({ db }: Local, service: string, id: string, variant?: string): boolean {
  const last = mutationBefore(db, { service, recordId: id, seq: Number.MAX_SAFE_INTEGER });
  if (last) return last.action === 'delete';
  const { gone, seenUnder = variant } = lastChange(db, service, id) ?? {};
  // What one variant cannot see, another may.
  return gone === true && (!variant || seenUnder === variant);
}

/** One record as the server gave it, with all that has changed since. `null` if it has been deleted. */
export function bringUpToDate(
  changes: LaterChanges,
  item: string | RecordData,
): Pick<Answer<Dictionary | null>, 'value' | 'complete'> {
  const { items, exact } = presentItems(changes, [item]);
  const id = typeof item === 'string' ? item : item.id;
  return {
    value: items[0] ?? null,
    complete: exact && !doubtsViewed(changes, changes.localQuery.collection, id),
  };
}

/** The value is `null` if there is no such record here; `known` then tells whether the server has none. */
export function answerOne(localQuery: LocalQuery, askedId: string): Answer<Dictionary | null> {
  const { local, service, collection, expand } = localQuery;
  const row = readConfirmedRow(local.db, service, askedId);
  const id = row ? askedId : currentId(local, askedId);
  if (id !== askedId) return answerOne(localQuery, id);
  const deleted = !row && isKnownDeleted(local, service, id, localQuery.variant);
  const cachedAt = row?.confirmedAt
    ? Math.max(row.confirmedAt, local.confirmations.ofRecord(service, id))
    : null;
  const result = deleted ? undefined : readResult(local, [localQuery.queryKey(id), 1, ALL]);
  const item = result?.items[0];
  // Of `fields` alone, the cached record may be the newer.
  if (item && (expand || result.confirmedAt >= (cachedAt ?? 0) || localQuery.isVariant)) {
    const answer = bringUpToDate(new LaterChanges(localQuery, result.askedAt), item);
    if (answer.complete || expand || !row || localQuery.isVariant)
      return { ...answer, known: true, cachedAt: result.confirmedAt };
  }
  if (!row) {
    const known = deleted || (isMirrored(local.db, service) && !localQuery.isVariant);
    return { value: null, complete: known, known, cachedAt: null };
  }

  const changes = new LaterChanges(localQuery, cachedAt ?? 0);
  const presenter = new Presenter(changes);
  const [value = null] = presenter.added([parseRecord(row.data)]);
  const isCovered = cachedAt === null || !localQuery.isVariant;
  return {
    value,
    complete: isCovered && presenter.exact && !doubtsViewed(changes, collection, id),
    known: isCovered && (presenter.exact || cachedAt === null || !expand),
    cachedAt,
  };
}
