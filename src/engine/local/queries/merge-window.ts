import { type RecordData, creationField } from '../../../collections/index.js';
import { readRecords } from '../tables/index.js';
import { InsertionOrder } from './insertion-order.js';
import type { LaterChanges } from './later-changes.js';
import { Matcher, Sorter, type Verdict, type Version } from './matcher.js';
import type { RecordChange } from './record-change.js';
import { affectedThrough } from './related-changes.js';

/*
 * Brings a result window up to date with later changes, without the records on other pages.
 *
 * Say the server listed c, d, e as matches 3 to 5 of 9 under `sort: 'title'`. Since then d was deleted, and a, from an
 * earlier page, was renamed to dd.
 *
 * 1. The candidates are the records with a change that the filter or the sort reads: d and a. Any other change moves
 *    nothing, however little we know of the record.
 * 2. The filter is run on each, as it was and as it is. d has left the matches and a is still in, so the total is 8.
 * 3. Those that are in are sorted with the records that stay, and with the window's two ends as they were. dd falls
 *    between c and e. One that fell outside the ends would be on another page, and only be counted.
 * 4. The old a sorted before c, so one match fewer comes before the window.
 *
 * So c, dd, e are matches 2 to 4 of 8. The records that stay always keep the server's order. Where a step has to guess,
 * as it would if a's old title were not cached, the result is not `exact`.
 */

/** A result window as ids: adjacent matches of a query, in order. */
export interface IdWindow {
  ids: string[];
  /** How many matches come before it. */
  start: number;
  /** No match comes after it. */
  atEnd: boolean;
  /** -1 if unknown. */
  total: number;
  /** False once any of this is a guess. */
  exact: boolean;
}

/** A record that may have entered or left the matches, or changed its place among them. */
interface Move {
  id: string;
  change: RecordChange | undefined;
  before: RecordData | null;
  after: RecordData | null;
  wasIn: boolean;
  isIn: boolean;
  /** What the sort reads of it may have changed. */
  isResorted: boolean;
}

const NO_MATCH: Verdict = { matches: false, sure: true };

class Merge {
  readonly #changes: LaterChanges;
  readonly #window: IdWindow;
  readonly #parts: ReadonlyMap<string, RecordData>;
  readonly #listed: Set<string>;
  readonly #isWhole: boolean;
  readonly #matcher: Matcher;
  readonly #sorter: Sorter;
  #exact: boolean;

  constructor(changes: LaterChanges, window: IdWindow, parts: ReadonlyMap<string, RecordData>) {
    const { context, filter, sort } = changes.localQuery;
    this.#changes = changes;
    this.#window = window;
    this.#parts = parts;
    this.#listed = new Set(window.ids);
    this.#isWhole = window.start === 0 && window.atEnd;
    this.#matcher = new Matcher(changes, context, filter);
    this.#sorter = new Sorter(changes, context, sort);
    this.#exact = window.exact;
  }

  merge(arrivedAt: number): IdWindow {
    const window = this.#window;
    const moves = this.#findMoves(arrivedAt);
    const total =
      window.total < 0 ? -1 : moves.reduce((sum, { wasIn, isIn }) => sum + +isIn - +wasIn, window.total);
    const placed = moves.length ? this.#place(moves) : window;
    return { ...window, ...placed, total, exact: this.#exact };
  }

  /** The best that we know of records that have not changed. */
  #unchanged(ids: readonly string[]): RecordData[] {
    const { local, service } = this.#changes.localQuery;
    const cached = readRecords(local.db, service, ids);
    return ids.map((id) => ({ ...cached.get(id), ...this.#parts.get(id), id }));
  }

  /** The records whose own changes, or related records' changes, touch the filter or the sort. */
  #findCandidates(): (Move & { isRefiltered: boolean; throughRelation: boolean })[] {
    const changes = this.#changes;
    const { collection } = changes.localQuery;
    const [filtered, sorted] = [
      affectedThrough(changes, this.#matcher.reads),
      affectedThrough(changes, this.#sorter.reads),
    ];
    // A relation is run as it is now, so it cannot tell whether or where a record was on another page.
    for (const { isSure, isAny } of [filtered, sorted]) this.#exact &&= isSure && (this.#isWhole || !isAny);
    if (this.#matcher.isOpaque || this.#sorter.isOpaque) this.#exact = false;

    const others = [...new Set([...filtered.ids, ...sorted.ids])].filter(
      (id) => !changes.has(collection, id),
    );
    const versions = [
      ...changes.idsIn(collection).map((id) => {
        const change = changes.of(collection, id, this.#parts.get(id)) as RecordChange;
        return { id, change, before: change.before, after: change.after };
      }),
      ...this.#unchanged(others).map((record) => ({
        id: record.id,
        change: undefined,
        before: record,
        after: record,
      })),
    ];
    return versions.flatMap((version) => {
      const { id, change } = version;
      const throughRelation = filtered.ids.has(id);
      const isRefiltered = throughRelation || (change !== undefined && this.#matcher.isTouchedBy(change));
      const isResorted = sorted.ids.has(id) || (change !== undefined && this.#sorter.isTouchedBy(change));
      const wasIn = this.#listed.has(id);
      return isRefiltered || isResorted
        ? { ...version, wasIn, isIn: wasIn, isRefiltered, isResorted, throughRelation }
        : [];
    });
  }

  #findMoves(arrivedAt: number): Move[] {
    const candidates = this.#findCandidates();
    const matchAll = (versions: ((Version & { presumed?: boolean }) | null)[]): Verdict[] => {
      const verdicts = this.#matcher.matches(versions.filter((version) => version !== null)).reverse();
      return versions.map((version) => (version && verdicts.pop()) ?? NO_MATCH);
    };
    const earlier = matchAll(
      candidates.map(({ before, wasIn }) => (before && !wasIn ? { record: before } : null)),
    );
    const later = matchAll(
      candidates.map(({ after, change, wasIn, isRefiltered }) =>
        after && isRefiltered ? { record: after, change, presumed: wasIn } : null,
      ),
    );
    const { isVariant } = this.#changes.localQuery;

    return candidates.flatMap((candidate, at) => {
      const { id, change, after, isRefiltered, isResorted, throughRelation } = candidate;
      const [then, now] = [earlier[at] as Verdict, later[at] as Verdict];
      const isListed = this.#listed.has(id);
      const wasIn = isListed || (!this.#isWhole && then.matches && then.sure);
      let isIn = isRefiltered ? now.matches : wasIn;
      this.#exact &&= now.sure;
      if (isListed) isIn ||= throughRelation && !now.sure && after !== null;
      else if (!this.#isWhole)
        this.#exact &&= then.sure && (!(wasIn || isIn) || this.#isCountable(change, arrivedAt));
      else if (isIn && then.matches && then.sure && !throughRelation) {
        // The server left it out: it knew better than our copy, or its list rule hides the record.
        isIn = this.#exact = false;
      }
      if (!isListed && (wasIn || isIn) && isVariant && !change?.isLocal) {
        // Only the server knows which records its headers and parameters select.
        this.#exact = false;
        if (change && !this.#changes.localQuery.couldShow(change.writes)) return [];
      }
      return wasIn !== isIn || (isIn && isResorted) ? { ...candidate, wasIn, isIn } : [];
    });
  }

  /** Whether we can tell if the server's total had a record that is not listed. */
  #isCountable(change: RecordChange | undefined, arrivedAt: number): boolean {
    const { collection, local } = this.#changes.localQuery;
    const mayBeHidden =
      collection.listRule !== '' && !local.superuser && Object.keys(change?.before ?? {}).length === 1;
    return !mayBeHidden && !change?.mayPrecede(arrivedAt);
  }

  #place(moves: readonly Move[]): Pick<IdWindow, 'ids' | 'start'> {
    const window = this.#window;
    const byId = new Map(moves.map((move) => [move.id, move]));
    const kept = window.ids.filter((id) => !byId.has(id));
    const entering = moves.filter(({ isIn }) => isIn);
    const leaving = moves.filter(({ id, wasIn }) => wasIn && !this.#listed.has(id));
    // What was not on the first or the last page can only have been on one side of it.
    const toRank = window.start > 0 && !window.atEnd ? leaving : [];
    const leftFromLast = window.atEnd ? leaving.length : 0;
    if (!entering.length && !toRank.length) return { ids: kept, start: window.start - leftFromLast };

    const { keptPlaces, enteringPlaces, leavingPlaces, edges } = this.#rank(byId, entering, toRank);
    const [first = Infinity, last = Infinity] = edges;
    const isBefore = (at: number): boolean => window.start > 0 && at < first;
    const inside = entering
      .map(({ id }, index) => ({ id, at: enteringPlaces[index] as number }))
      .filter(({ at }) => !isBefore(at) && (window.atEnd || at < last))
      .sort((a, b) => b.at - a.at);
    // The records that stay keep the server's order, whatever ours says.
    const ids: string[] = [];
    const takeUpTo = (limit: number): void => {
      for (let next; (next = inside.at(-1)) && next.at < limit; inside.pop()) ids.push(next.id);
    };
    kept.forEach((id, index) => {
      takeUpTo(keptPlaces[index] as number);
      ids.push(id);
    });
    takeUpTo(Infinity);
    const left = leftFromLast + leavingPlaces.filter(isBefore).length;
    return { ids, start: window.start + enteringPlaces.filter(isBefore).length - left };
  }

  /** Sorts the records that stay, those that move, and the window's two ends as they were. */
  #rank(
    moves: ReadonlyMap<string, Move>,
    entering: readonly Move[],
    leaving: readonly Move[],
  ): Record<'keptPlaces' | 'enteringPlaces' | 'leavingPlaces' | 'edges', number[]> {
    const { localQuery } = this.#changes;
    const listed = this.#unchanged(this.#window.ids).map((record) => moves.get(record.id)?.before ?? record);
    const kept = listed.filter(({ id }) => !moves.has(id));
    const edges = this.#isWhole ? [] : [listed[0] ?? [], listed.at(-1) ?? []].flat();
    const movers = [...entering, ...leaving];
    const versions: Version[] = [
      ...kept.map((record) => ({ record })),
      ...entering.map(({ after, change }) => ({ record: after as RecordData, change })),
      ...leaving.map(({ before }) => ({ record: before as RecordData })),
      ...edges.map((record) => ({ record })),
    ];
    const isSortable = this.#sorter.canTry(versions);
    const order = new InsertionOrder(localQuery, listed, isSortable);
    const positions = [
      ...kept.map(({ id }) => order.of(id)),
      ...movers.map(({ id, before, after }) => order.of(id, before && { ...after, ...before })),
      ...edges.map(({ id }, last) => order.of(id) + (order.direction / 4) * (last ? 1 : -1)),
    ];
    const ranked = isSortable ? this.#sorter.rank(versions, positions) : positions;
    const places = ranked.map((place) => place ?? Infinity);

    if (!isSortable) this.#exact &&= this.#isPlacedWithoutSorting(movers, versions);
    else {
      const isOld = (index: number): boolean => Boolean(movers[index - kept.length]?.before);
      this.#exact &&=
        order.isSure &&
        !ranked.includes(undefined) &&
        this.#sorter.isSureOf(versions) &&
        !(order.breaksTies && this.#hasTies(versions, positions, isOld));
    }
    return {
      keptPlaces: places.splice(0, kept.length),
      enteringPlaces: places.splice(0, entering.length),
      leavingPlaces: places.splice(0, leaving.length),
      edges: places,
    };
  }

  /** Any order is a random one, and a new record is the last to be created. */
  #isPlacedWithoutSorting(movers: readonly Move[], versions: readonly Version[]): boolean {
    const { sort, collection } = this.#changes.localQuery;
    if (sort.includes('@random') || (this.#isWhole && versions.length === 1)) return true;
    const first = sort.split(',')[0]?.replace(/^\s*[+-]?/, '');
    return first === creationField(collection) && movers.every(({ before }) => !before);
  }

  /** Whether the place of a record that `isOld` hangs on its rowid, which a list in another order does not show. */
  #hasTies(
    versions: readonly Version[],
    positions: readonly number[],
    isOld: (index: number) => boolean,
  ): boolean {
    const [early, late] = [-1, 1].map((side) =>
      this.#sorter.rank(
        versions,
        positions.map((position, index) => (isOld(index) ? side * (2 ** 45 + index) : position)),
      ),
    );
    return String(early) !== String(late);
  }
}

/** `parts` is what the answer showed of its records, if it was kept as it came. `arrivedAt` is when it came. */
export function mergeWindow(
  changes: LaterChanges,
  window: IdWindow,
  parts: ReadonlyMap<string, RecordData>,
  arrivedAt: number,
): IdWindow {
  return new Merge(changes, window, parts).merge(arrivedAt);
}
