import type { RecordData } from '../collections/index.js';
import { type CompiledQuery, type ExpandNode, type RelationStep, compileQuery } from '../query/index.js';
import { SCRATCH } from '../store/replica.js';
import { isMirrored } from './mirrors.js';
import type { Question } from './question.js';

export interface Candidate {
  record: RecordData;
  position: number;
}

/** Runs queries over versions of records that are not, or no longer, in `services`. Gives their indexes. */
function select(question: Question, candidates: readonly Candidate[], queries: CompiledQuery[]): number[][] {
  const { db } = question.local;
  try {
    candidates.forEach(({ record, position }, index) => {
      const row = [String(index), question.service, JSON.stringify(record), position];
      db.run(`INSERT INTO ${SCRATCH} (id, service, data, position) VALUES (?, ?, ?, ?)`, row);
    });
    return queries.map((query) => question.run(query.select({ columns: 'id', table: SCRATCH })).map(Number));
  } finally {
    db.run(`DELETE FROM ${SCRATCH}`);
  }
}

export function pathNodes([step, ...rest]: readonly RelationStep[]): ExpandNode[] {
  return step ? [{ key: 'next', step, single: false, children: pathNodes(rest) }] : [];
}

/** Whether every record that the paths lead to from these is cached. */
function reachesOnlyCached(
  question: Question,
  records: readonly RecordData[],
  paths: RelationStep[][],
): boolean {
  const { db } = question.local;
  return paths.every((path) => {
    const unsure = path.filter(({ to }) => !isMirrored(db, to.name));
    if (unsure.some(({ back }) => back)) return false;
    const copies = records.map((record) => ({ ...record }));
    return !unsure.length || question.expandWith(copies, pathNodes(path));
  });
}

export interface Verdict {
  matches: boolean;
  /** False where it hangs on a related record that is not cached. */
  sure: boolean;
}

export function judge(question: Question, records: readonly RecordData[]): Verdict[] {
  const { context, filter } = question;
  if (!filter) return records.map(() => ({ matches: true, sure: true }));
  if (!question.compiledIfPossible) return records.map(() => ({ matches: false, sure: false }));
  const plain = compileQuery(context, { filter });
  // A filter has no negation, so assuming every relation's terms false, then true, brackets the answer.
  const bounds = plain.paths.length
    ? [false, true].map((assumed) => compileQuery(context, { filter }, assumed))
    : [];
  const candidates = records.map((record) => ({ record, position: 0 }));
  const [actual, least = actual, most = actual] = select(question, candidates, [plain, ...bounds]).map(
    (found) => new Set(found),
  );
  return records.map((record, index) => {
    if (least?.has(index) || !most?.has(index)) return { matches: Boolean(least?.has(index)), sure: true };
    return { matches: Boolean(actual?.has(index)), sure: reachesOnlyCached(question, [record], plain.paths) };
  });
}

/** Whether the cache holds what the sort reads of these records. */
export function canSort(question: Question, records: readonly RecordData[]): boolean {
  const { sort, context } = question;
  if (!sort) return true;
  if (sort.includes('@random') || !question.compiledIfPossible) return false;
  const names = sort.split(',').map((term) => /[\w@]+/.exec(term)?.[0] ?? '');
  const fields = names.filter((name) => name !== '@rowid' && !name.includes('_via_'));
  if (!records.every((record) => fields.every((field) => field in record))) return false;
  return reachesOnlyCached(question, records, compileQuery(context, { sort }).paths);
}

/** Each candidate's place under a sort. */
export function rank(question: Question, sort: string, candidates: readonly Candidate[]): number[] {
  const [order = []] = select(question, candidates, [compileQuery(question.context, { sort })]);
  const places: number[] = [];
  order.forEach((index, place) => (places[index] = place));
  return places;
}
