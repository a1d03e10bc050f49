import type { RecordData } from '../../../collections/index.js';
import { selectionOf } from '../../../query/index.js';
import type { Dictionary } from '../../../support/values.js';
import { readMeta, writeMeta } from '../../store/index.js';
import {
  ALL,
  type Items,
  type QueryResult,
  hasChangedBetween,
  historyStart,
  idsOf,
  pageAround,
  readRecords,
  readResult,
} from '../tables/index.js';
import { doubtsList } from './doubts.js';
import { isOutline, knownPart, repeatsIds } from './kept-items.js';
import { LaterChanges } from './later-changes.js';
import type { LocalQuery } from './local-query.js';
import { type IdWindow, mergeWindow } from './merge-window.js';
import { Presenter } from './presenter.js';
import { affectedThrough } from './related-changes.js';

/** PocketBase's own limit on `perPage`. */
export const LARGEST_PAGE = 1000;

export interface Paging {
  page: number;
  /** `ALL` for every match. */
  perPage: number;
}

/** Adjacent matches of a query, from one stored page or several. `start` matches come before them. */
export interface ResultWindow extends QueryResult {
  start: number;
  atEnd: boolean;
}

export const offsetOf = ({ page, perPage }: Paging): number => (page - 1) * perPage;

const pageSizeKey = ({ service }: LocalQuery): string => `page-size:${service}`;

/** The most that the server puts on a page, which middleware may have lowered. */
export function largestPage(localQuery: LocalQuery): number {
  return readMeta<number>(localQuery.local.db, pageSizeKey(localQuery)) ?? LARGEST_PAGE;
}

/** Learns that limit from the size of page that was asked for, and the one that came. */
export function notePageSize(localQuery: LocalQuery, asked: number, served: number): void {
  if (served < asked) writeMeta(localQuery.local.db, pageSizeKey(localQuery), served);
  else if (served > largestPage(localQuery))
    writeMeta(localQuery.local.db, pageSizeKey(localQuery), LARGEST_PAGE);
}

/** Works out where a page lies among all matches, and whether it is the last. */
export function toResultWindow(result: QueryResult, paging: Paging): ResultWindow {
  const start = offsetOf(paging);
  const end = start + result.items.length;
  // A hook may drop records from a page, and a view that repeats an id counts it once.
  const isShort = result.items.length < paging.perPage;
  const atEnd = paging.perPage === ALL || (isShort ? end >= result.total : end === result.total);
  const total = result.total < 0 && atEnd && (result.items.length || !start) ? end : result.total;
  return { ...result, start, atEnd, total };
}

/** The newest stored result that covers a page. */
export function readResultWindow(localQuery: LocalQuery, paging: Paging): ResultWindow | undefined {
  const queryKey = localQuery.queryKey();
  const windows = [paging, { page: 1, perPage: ALL }].flatMap((kept) => {
    const result = readResult(localQuery.local, [queryKey, kept.page, kept.perPage]);
    return result ? toResultWindow(result, kept) : [];
  });
  return windows.sort((a, b) => b.askedAt - a.askedAt)[0];
}

/** The smallest page that holds another, however far this device's changes can have moved it. */
export function surroundingPage(changes: LaterChanges, paging: Paging): Paging {
  const { collection, reads } = changes.localQuery;
  const margin = new Set([...changes.idsIn(collection), ...affectedThrough(changes, reads).ids]).size + 1;
  const largest = largestPage(changes.localQuery);
  const offset = offsetOf(paging);
  const first = Math.max(0, offset - margin);
  const last = offset + paging.perPage + margin - 1;
  let perPage = Math.min(last - first + 1, largest);
  while (perPage < largest && Math.floor(first / perPage) !== Math.floor(last / perPage)) perPage += 1;
  return { page: Math.floor(offset / perPage) + 1, perPage };
}

/** The newest stored page of a larger size that holds this one. */
function readSurrounding(localQuery: LocalQuery, paging: Paging): ResultWindow | undefined {
  const larger = pageAround(localQuery.local.db, localQuery.queryKey(), offsetOf(paging), paging.perPage);
  return larger && readResultWindow(localQuery, larger);
}

/** Adds the pages on either side, which fill the gaps when records leave or enter. */
function widen(localQuery: LocalQuery, window: ResultWindow, { page, perPage }: Paging): ResultWindow {
  let wide = window;
  for (const side of [-1, 1]) {
    if (side < 0 ? wide.start === 0 : wide.atEnd) continue;
    const result = readResult(localQuery.local, [localQuery.queryKey(), page + side, perPage]);
    if (!result || result.total !== window.total) continue;
    const next = toResultWindow(result, { page: page + side, perPage });
    const [first, second] = side < 0 ? [next, wide] : [wide, next];
    const items = [...first.items, ...second.items] as Items;
    const askedAt = Math.min(wide.askedAt, next.askedAt);
    const confirmedAt = Math.max(wide.confirmedAt, next.confirmedAt);
    const latest = Math.max(window.askedAt, wide.askedAt, next.askedAt);
    if (first.start + first.items.length !== second.start || repeatsIds(items)) continue;
    if (hasChangedBetween(localQuery.local.db, localQuery.service, askedAt, latest)) continue;
    wide = { ...wide, items, askedAt, confirmedAt, start: first.start, atEnd: second.atEnd };
  }
  return wide;
}

/** One page of an answer. `exact` is false once any of it is a guess. */
export interface Page {
  items: Dictionary[];
  total: number;
  exact: boolean;
  /** Changes have moved part of the page out of the window. */
  isShort?: boolean;
}

/** The items of a page: those that the server gave as it gave them, and ids where it did not. */
export function presentItems(
  changes: LaterChanges,
  items: readonly (string | RecordData)[],
): Pick<Page, 'items' | 'exact'> {
  const { localQuery, askedAt } = changes;
  const { db } = localQuery.local;
  const hasHistory = askedAt >= historyStart(db);
  // Without the history, the cache is nearer to the truth than what the server once expanded.
  const wanted = items.map((item) =>
    typeof item !== 'string' && !hasHistory && isOutline(localQuery, item) ? item.id : item,
  );
  const ids = wanted.filter((item) => typeof item === 'string');
  const cached = readRecords(db, localQuery.service, ids);
  const presenter = new Presenter(changes);
  const given = presenter.given(wanted.filter((item) => typeof item !== 'string')).reverse();
  const added = presenter.added(ids.flatMap((id) => cached.get(id) ?? [])).reverse();
  return {
    items: wanted.flatMap((item): Dictionary[] => {
      const shown = typeof item !== 'string' ? given.pop() : cached.has(item) && added.pop();
      return shown ? [shown] : [];
    }),
    // An earlier release kept only the ids of an answer with `expand`, which is exact while nothing has changed.
    exact:
      hasHistory &&
      (presenter.exact || (changes.isEmpty && ids.length > 0)) &&
      ids.every((id) => cached.has(id)),
  };
}

function mergeIds(changes: LaterChanges, window: ResultWindow): IdWindow {
  const { localQuery } = changes;
  const { collection, fields, shapes } = localQuery;
  const merged = { ...window, ids: idsOf(window.items), exact: true };
  if (changes.isEmpty) return merged;
  // Rows that share an id cannot be told apart, and nor can those whose ids `fields` has cut down.
  if (repeatsIds(window.items)) return { ...merged, exact: !changes.idsIn(collection).length };
  const parts = new Map<string, RecordData>();
  for (const item of window.items) {
    if (typeof item === 'string' || isOutline(localQuery, item)) continue;
    const part = knownPart(item, selectionOf(fields));
    parts.set(item.id, part);
    shapes.addPart(collection, part);
  }
  return mergeWindow(changes, merged, parts, window.confirmedAt);
}

/** The page that the server gave, with all that has changed since. */
export function mergePage(changes: LaterChanges, window: ResultWindow, paging: Paging): Page {
  const offset = offsetOf(paging);
  const size = paging.perPage || Infinity;
  const merged = mergeIds(changes, window);
  const given = new Map(window.items.map((item) => [typeof item === 'string' ? item : item.id, item]));
  const isMoved =
    merged.start !== window.start ||
    merged.total !== window.total ||
    String(merged.ids) !== String(idsOf(window.items));
  const from = Math.max(0, offset - merged.start);
  const items = (isMoved ? merged.ids.map((id) => given.get(id) ?? id) : window.items).slice(
    from,
    from + size,
  );
  const isPastEnd = merged.total >= 0 && offset >= merged.total;
  const isShort = isMoved && !isPastEnd && (offset < merged.start || (items.length < size && !merged.atEnd));
  const page = presentItems(changes, items);
  const holdsAll = merged.start === 0 && merged.atEnd && items.length === merged.ids.length;
  const exact = merged.exact && page.exact && !isShort && !doubtsList(changes, holdsAll);
  return { items: page.items, total: merged.total, exact, isShort };
}

/** `mergePage`, with the stored pages around it where it needs them. */
export function pageFromWindow(changes: LaterChanges, window: ResultWindow, paging: Paging): Page {
  const { localQuery } = changes;
  let page = mergePage(changes, window, paging);
  const others = [() => widen(localQuery, window, paging), () => readSurrounding(localQuery, paging)];
  for (const readOther of others) {
    const wider = page.exact ? undefined : readOther();
    const other =
      wider && wider !== window
        ? mergePage(new LaterChanges(localQuery, wider.askedAt), wider, paging)
        : undefined;
    if (other && (other.exact || (page.isShort && !other.isShort))) page = other;
  }
  return page;
}
