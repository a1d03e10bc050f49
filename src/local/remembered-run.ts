import type { RecordData } from '../collections/index.js';
import type { Dictionary } from '../support/values.js';
import { historyStart } from './history.js';
import { changesSince, partNow } from './later-changes.js';
import { type Changes, type Run, addChangesThroughRelations, mergeRun } from './merge-run.js';
import type { Question } from './question.js';
import { ALL, type Items, type Remembered, idsOf, recall } from './remembered.js';
import { readRecords } from './rows.js';
import { Verbatim } from './verbatim.js';

const LARGEST_PAGE = 1000;

export interface Paging {
  page: number;
  /** `ALL` for every match. */
  perPage: number;
}

/** Adjacent remembered pages, as one. */
export interface Stretch extends Remembered {
  start: number;
  atEnd: boolean;
}

export const offsetOf = ({ page, perPage }: Paging): number => (page - 1) * perPage;

export function toStretch(answer: Remembered, paging: Paging): Stretch {
  const start = offsetOf(paging);
  const end = start + answer.items.length;
  const atEnd =
    paging.perPage === ALL ||
    answer.items.length < paging.perPage ||
    (answer.total >= 0 && end >= answer.total);
  const total = answer.total < 0 && atEnd && (answer.items.length || !start) ? end : answer.total;
  return { ...answer, start, atEnd, total };
}

/** The newest remembered answer that covers a page. */
export function recallStretch(question: Question, paging: Paging): Stretch | undefined {
  const family = question.family();
  const stretches = [paging, { page: 1, perPage: ALL }].flatMap((kept) => {
    const answer = recall(question.local, [family, kept.page, kept.perPage]);
    return answer ? toStretch(answer, kept) : [];
  });
  return stretches.sort((a, b) => b.askedAt - a.askedAt)[0];
}

/** The smallest page that holds another, however far this device's changes can have moved it. */
export function surroundingPage(question: Question, paging: Paging, askedAt: number): Paging {
  const margin = allChanges(question, askedAt).size + 1;
  const offset = offsetOf(paging);
  const first = Math.max(0, offset - margin);
  const last = offset + paging.perPage + margin - 1;
  let perPage = Math.min(last - first + 1, LARGEST_PAGE);
  while (perPage < LARGEST_PAGE && Math.floor(first / perPage) !== Math.floor(last / perPage)) perPage += 1;
  return { page: Math.floor(offset / perPage) + 1, perPage };
}

/** The newest remembered page of a larger size that holds this one. */
export function recallSurrounding(question: Question, paging: Paging): Stretch | undefined {
  const [[page, perPage] = []] = question.local.db.rows<[number, number]>(
    `SELECT page, per_page FROM remembered_queries WHERE family = ?1 AND per_page > ?2
     AND (page - 1) * per_page <= ?3 AND page * per_page >= ?2 + ?3 ORDER BY asked_at DESC LIMIT 1`,
    [question.family(), paging.perPage, offsetOf(paging)],
  );
  return page && perPage ? recallStretch(question, { page, perPage }) : undefined;
}

/** Adds the pages on either side, which fill the gaps when records leave or enter. */
function widen(question: Question, stretch: Stretch, { page, perPage }: Paging): Stretch {
  let wide = stretch;
  for (const side of [-1, 1]) {
    if (side < 0 ? wide.start === 0 : wide.atEnd) continue;
    const answer = recall(question.local, [question.family(), page + side, perPage]);
    if (!answer || answer.total !== stretch.total) continue;
    const next = toStretch(answer, { page: page + side, perPage });
    const [first, second] = side < 0 ? [next, wide] : [wide, next];
    const items = [...first.items, ...second.items] as Items;
    if (first.start + first.items.length !== second.start || new Set(idsOf(items)).size < items.length)
      continue;
    const askedAt = Math.min(wide.askedAt, next.askedAt);
    wide = { ...wide, items, askedAt, start: first.start, atEnd: second.atEnd };
  }
  return wide;
}

function allChanges(question: Question, askedAt: number): Changes {
  const changes: Changes = changesSince(question.local, question.service, askedAt);
  addChangesThroughRelations(question, askedAt, changes);
  return changes;
}

function toRun(question: Question, stretch: Stretch, changes: Changes): Run {
  const { local, service, collection } = question;
  const ids = idsOf(stretch.items);
  const cached = readRecords(local.db, service, ids);
  let exact = stretch.askedAt >= historyStart(local.db);
  const records = stretch.items.flatMap((item, index): RecordData | [] => {
    const id = ids[index] as string;
    const change = changes.get(id);
    if (typeof item !== 'string') {
      const part = change && !change.after ? partNow(local, collection, item) : null;
      if (part) changes.set(id, { before: item, after: part, isPart: true });
      return { ...cached.get(id), ...item };
    }
    const record = cached.get(id) ?? (change && (change.before ?? { id }));
    exact &&= record !== undefined;
    return record ?? [];
  });
  return { ...stretch, records, exact };
}

export interface Page {
  items: Dictionary[];
  total: number;
  exact: boolean;
  /** Changes have moved part of the page out of the stretch. */
  isShort?: boolean;
}

/** The page that the server gave, with all that has changed since. */
export function pageFromStretch(question: Question, given: Stretch, paging: Paging): Page {
  const offset = offsetOf(paging);
  const size = paging.perPage || Infinity;
  let changes = allChanges(question, given.askedAt);
  let stretch = given;
  if (changes.size) {
    stretch = widen(question, given, paging);
    if (stretch.askedAt !== given.askedAt) changes = allChanges(question, stretch.askedAt);
  } else if (given.items.length > size || offset > given.start) {
    const items = given.items.slice(offset - given.start, offset - given.start + size);
    stretch = { ...given, items, start: offset, atEnd: given.atEnd && items.length < size };
  }

  const run = mergeRun(question, toRun(question, stretch, changes), changes);
  const from = Math.max(0, offset - run.start);
  const records = run.records.slice(from, from + size);
  const isPastEnd = run.total >= 0 ? offset >= run.total : !stretch.items.length && !changes.size;
  const isShort = !isPastEnd && (offset < run.start || (records.length < size && !run.atEnd));
  let exact = run.exact && !isShort;

  const verbatim = stretch.items.filter((item) => typeof item !== 'string');
  if (question.fields || verbatim.length) {
    const items = new Map(verbatim.map((item) => [item.id, item]));
    const updater = new Verbatim(question, stretch.askedAt);
    const isChanged = ({ id }: RecordData): boolean => changes.has(id) || !items.has(id);
    const presented = records.map((record) =>
      updater.present(items.get(record.id), isChanged(record) ? record : undefined),
    );
    return { items: presented, total: run.total, exact: exact && updater.exact, isShort };
  }
  // What the server left out of an unchanged record's expand, it would leave out again.
  const unchanged = records.filter(({ id }) => !changes.has(id));
  question.expandWith(unchanged, question.nodes);
  const listed = new Set(idsOf(stretch.items));
  const changed = records.filter(({ id }) => changes.has(id));
  exact =
    question.expandWith(
      changed.filter(({ id }) => listed.has(id)),
      question.nodes,
    ) && exact;
  exact =
    question.expandFully(changed.filter(({ id }) => !listed.has(id) && changes.get(id)?.before)) && exact;
  exact =
    question.expandWith(
      changed.filter(({ id }) => !listed.has(id) && !changes.get(id)?.before),
      question.nodes,
    ) && exact;
  return { items: records, total: run.total, exact, isShort };
}
