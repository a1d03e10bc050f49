import type { RecordData } from '../collections/index.js';
import { sameValue } from '../support/values.js';
import { type LaterChange, changesSince } from './later-changes.js';
import type { Question } from './question.js';
import { InsertionOrder } from './insertion-order.js';
import { type Candidate, type Verdict, canSort, judge, pathNodes, rank } from './scratch.js';

/** A stretch of a query's matches, in order. */
export interface Run {
  records: RecordData[];
  /** How many matches come before it. */
  start: number;
  /** No match comes after it. */
  atEnd: boolean;
  /** -1 if unknown. */
  total: number;
  /** False once any of this is a guess. */
  exact: boolean;
}

export type Changes = Map<string, LaterChange & { isPart?: boolean }>;

/** Adds the cached records whose filter or sort reads a related record that has changed. */
export function addChangesThroughRelations(question: Question, askedAt: number, changes: Changes): void {
  for (const path of question.compiledIfPossible?.paths ?? []) {
    path.forEach((step, depth) => {
      const changed = [...changesSince(question.local, step.to.name, askedAt).values()];
      let records = changed
        .flatMap(({ before, after }) => [before, after])
        .filter((record) => record !== null);
      for (const { from, to, field, back } of path.slice(0, depth + 1).reverse()) {
        question.expandWith(records, pathNodes([{ from: to, to: from, field, back: !back }]));
        records = records.flatMap(
          ({ expand }) => (expand as { next?: RecordData[] } | undefined)?.next ?? [],
        );
      }
      for (const record of records) {
        const change = changes.get(record.id) ?? { before: record, after: record };
        changes.set(record.id, { ...change, throughRelation: true });
      }
    });
  }
}

interface Move extends LaterChange {
  id: string;
  wasIn: boolean;
  isIn: boolean;
}

/** Works out, for each changed record, whether it was and whether it is among the matches. */
function movesOf(question: Question, run: Run, changes: Changes): { moves: Move[]; exact: boolean } {
  const listed = new Set(run.records.map(({ id }) => id));
  const isWhole = run.start === 0 && run.atEnd;
  const versions = [...changes.values()]
    .flatMap(({ before, after }) => [before, after])
    .filter((record) => record !== null);
  const judged = judge(question, versions);
  const verdicts = new Map(versions.map((record, index) => [record, judged[index] as Verdict]));
  const verdictOf = (record: RecordData | null): Verdict =>
    (record && verdicts.get(record)) ?? { matches: false, sure: true };
  const links =
    question.compiledIfPossible?.paths.flatMap(([first]) => (first && !first.back ? first.field.name : [])) ??
    [];

  let exact = true;
  const moves = [...changes].map(([id, change]): Move => {
    const { before, after, throughRelation, isPart } = change;
    const [then, now] = [verdictOf(before), verdictOf(after)];
    const matchedThen = then.matches && then.sure;
    const wasIn = listed.has(id) || (!isWhole && matchedThen);
    if (throughRelation && !isWhole && !listed.has(id)) exact = false;
    // The server knew better than our copy, or its list rule hides the record.
    const wasLeftOut = isWhole && !listed.has(id) && matchedThen && !throughRelation;
    if (isPart || wasLeftOut) return { ...change, id, wasIn, isIn: wasIn && after !== null };
    if (now.sure) {
      exact &&= then.sure || isWhole || listed.has(id);
      return { ...change, id, wasIn, isIn: now.matches };
    }
    const keepsLinks =
      before && after && !throughRelation && links.every((link) => sameValue(before[link], after[link]));
    exact &&= Boolean(keepsLinks) && (!then.sure || wasIn);
    return {
      ...change,
      id,
      wasIn,
      isIn: keepsLinks || (throughRelation && listed.has(id)) ? wasIn : now.matches,
    };
  });
  return { moves: moves.filter(({ wasIn, isIn }) => wasIn || isIn), exact };
}

/** Brings a stretch of the server's answer up to date. Records that did not change keep their order. */
export function mergeRun(question: Question, run: Run, changes: Changes): Run {
  if (!changes.size) return run;
  const { moves, exact } = movesOf(question, run, changes);
  const total = run.total < 0 ? -1 : moves.reduce((sum, { wasIn, isIn }) => sum + +isIn - +wasIn, run.total);
  const listed = new Set(run.records.map(({ id }) => id));
  const kept = run.records.filter(({ id }) => !changes.has(id));
  // No edit changes a rowid, so under such an order a match on another page stays there.
  const staysAway = ({ id, wasIn, isIn }: Move): boolean =>
    wasIn && isIn && !listed.has(id) && /^\s*([+-]?@rowid|$)/.test(question.sort);
  const entering = moves.filter((move) => move.isIn && !staysAway(move));
  const leaving = moves.filter((move) => move.wasIn && !listed.has(move.id) && !staysAway(move));
  const asItWas = (record: RecordData): RecordData => changes.get(record.id)?.before ?? record;
  const edges = [run.records[0], run.records.at(-1)].filter((record) => record !== undefined);
  const isSortable = canSort(question, [...kept, ...entering.map(({ after }) => after as RecordData)]);
  const order = new InsertionOrder(question, run.records, isSortable);
  const outwards = order.direction / 4;
  // What was not on the first or the last page can only have been on one side of it.
  const toRank = run.start > 0 && !run.atEnd ? leaving : [];

  const candidates: Candidate[] = [
    ...kept.map((record) => ({ record, position: order.of(record.id) })),
    ...entering.map(({ id, before, after }) => ({
      record: after as RecordData,
      position: order.of(id, before),
    })),
    ...toRank.map(({ id, before }) => ({ record: before as RecordData, position: order.of(id, before) })),
    ...edges.map((record, last) => ({
      record: asItWas(record),
      position: order.of(record.id) + (last ? outwards : -outwards),
    })),
  ];
  const places = rank(question, isSortable ? question.sort : '', candidates);
  const keptPlaces = places.splice(0, kept.length);
  const enteringPlaces = places.splice(0, entering.length);
  const leavingPlaces = places.splice(0, toRank.length);
  const [first = Infinity, last = Infinity] = places;
  const isBefore = (at: number): boolean => run.start > 0 && at < first;

  const inside = entering
    .map(({ after }, index) => ({ record: after as RecordData, at: enteringPlaces[index] as number }))
    .filter(({ at }) => !isBefore(at) && (run.atEnd || at < last))
    .sort((a, b) => b.at - a.at);
  const records: RecordData[] = [];
  const takeUpTo = (limit: number): void => {
    for (let next; (next = inside.at(-1)) && next.at < limit; inside.pop()) records.push(next.record);
  };
  kept.forEach((record, index) => {
    takeUpTo(keptPlaces[index] as number);
    records.push(record);
  });
  takeUpTo(Infinity);

  const isOrderKnown = isSortable
    ? order.isSure
    : question.sort.includes('@random') || [...entering, ...toRank].every(({ id }) => listed.has(id));
  const leftBefore = run.atEnd && run.start > 0 ? leaving.length : leavingPlaces.filter(isBefore).length;
  const start = run.start + enteringPlaces.filter(isBefore).length - leftBefore;
  return { records, start, atEnd: run.atEnd, total, exact: run.exact && exact && isOrderKnown };
}
