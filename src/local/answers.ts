import type { RecordData } from '../collections/index.js';
import type { Dictionary } from '../support/values.js';
import { lastChange } from './history.js';
import { type Local, currentId } from './local.js';
import { type Mirror, isMirrored, readMirror } from './mirrors.js';
import { mutationBefore } from './outbox.js';
import type { Question } from './question.js';
import {
  type Page,
  type Paging,
  offsetOf,
  pageFromStretch,
  recallStretch,
  recallSurrounding,
} from './remembered-run.js';
import { ALL, recall } from './remembered.js';
import { parseRecord, recordsAt } from './rows.js';
import { bringUpToDate } from './verbatim.js';

/** What the cache has to say. */
export interface Answer<T> {
  value: T;
  /** It is all that the server would give. */
  complete: boolean;
  /** The server has answered this before, or everything that it reads is mirrored. */
  known: boolean;
  cachedAt: number | null;
}

export interface ListPaging extends Paging {
  skipTotal: boolean;
}

export interface ListValue {
  items: Dictionary[];
  total: number;
}

/** The oldest of the mirrors that together hold all that the query reads. */
function coveringMirror(question: Question): Mirror | undefined {
  const { local, service, filter, collection } = question;
  const compiled = question.compiledIfPossible;
  // Without a schema, a path may be a relation that we would take for JSON.
  if (
    !compiled ||
    (!collection.known &&
      /[a-z]\.[a-z]|_via_/i.test(`${filter.replace(/(["']).*?\1/g, '')} ${question.sort}`))
  )
    return undefined;
  const whole = readMirror(local.db, service);
  const root = whole?.complete || !filter ? whole : readMirror(local.db, service, filter);
  const mirrors = [root, ...compiled.paths.flat().map(({ to }) => readMirror(local.db, to.name))];
  if (!mirrors.every((mirror) => mirror?.complete && !mirror.mayHoldUnlisted)) return undefined;
  return (mirrors as Mirror[]).sort((a, b) => (a.askedAt ?? 0) - (b.askedAt ?? 0))[0];
}

export function selectRecords(question: Question, window: { limit?: number; offset?: number }): RecordData[] {
  const { db } = question.local;
  const { sql, params } = question.compiled.select({ columns: 'rowid', ...window });
  const rowids = db.value(`SELECT json_group_array(rowid) FROM (${sql})`, params) as string;
  return recordsAt(db, JSON.parse(rowids) as number[]);
}

function pageFromRecords(question: Question, paging: ListPaging): Page {
  const offset = offsetOf(paging);
  const records = selectRecords(question, paging.perPage === ALL ? {} : { limit: paging.perPage, offset });
  const isLast =
    paging.perPage === ALL || (records.length < paging.perPage && (records.length > 0 || offset === 0));
  const count = (): number =>
    question.run<number>(question.compiled.select({ columns: 'count' }))[0] as number;
  const total = isLast ? offset + records.length : paging.skipTotal ? -1 : count();
  const exact = question.expandFully(records);
  return {
    items: question.fields ? records.map((record) => question.project(record)) : records,
    total,
    exact,
  };
}

export function answerList(question: Question, paging: ListPaging): Answer<ListValue> {
  const stretch = recallStretch(question, paging);
  const mirror = coveringMirror(question);
  const fromRecords = (): Answer<ListValue> => {
    const { exact, ...value } = pageFromRecords(question, paging);
    const complete = exact && mirror !== undefined;
    return { value, complete, known: complete, cachedAt: mirror?.confirmedAt ?? null };
  };
  const mirrored = mirror && (mirror.askedAt ?? 0) > (stretch?.askedAt ?? 0) ? fromRecords() : undefined;
  if (!stretch || mirrored?.complete) return mirrored ?? fromRecords();

  const own = pageFromStretch(question, stretch, paging);
  const surrounding = own.isShort ? recallSurrounding(question, paging) : undefined;
  const wider = surrounding && pageFromStretch(question, surrounding, paging);
  const { items, total, exact } = wider && !wider.isShort ? wider : own;
  const complete = exact && (total >= 0 || paging.skipTotal);
  if (!complete && question.compiledIfPossible && (mirror || (!items.length && paging.page === 1))) {
    const other = mirrored ?? fromRecords();
    if (other.complete) return other;
    if (!items.length) items.push(...other.value.items);
  }
  const value = { items, total: Math.max(total, items.length && offsetOf(paging) + items.length) };
  return { value, complete, known: true, cachedAt: stretch.confirmedAt };
}

/** Whether we know that a record was deleted, here or on the server. It is not in `services`. */
export function isKnownDeleted({ db }: Local, service: string, id: string): boolean {
  const last = mutationBefore(db, { service, recordId: id, seq: Number.MAX_SAFE_INTEGER });
  return last ? last.action === 'delete' : lastChange(db, service, id)?.gone === true;
}

function fromVerbatim(question: Question, id: string): Answer<Dictionary | null> | undefined {
  const remembered = recall(question.local, [question.family(id), 1, ALL]);
  const item = remembered?.items[0];
  if (!remembered || typeof item !== 'object') return undefined;
  return {
    ...bringUpToDate(question, item, remembered.askedAt),
    known: true,
    cachedAt: remembered.confirmedAt,
  };
}

/** The value is `null` if there is no such record here; `known` then tells whether the server has none. */
export function answerOne(question: Question, askedId: string): Answer<Dictionary | null> {
  const { local, service, expand, fields } = question;
  const [row] = local.db.rows<[string, number | null]>(
    `SELECT data, max(confirmed_at, coalesce(
       (SELECT detail ->> 'confirmedAt' FROM mirrors WHERE service = ?2 AND filter = '' AND detail ->> 'complete'), 0))
     FROM services WHERE id = ?1 AND service = ?2`,
    [askedId, service],
  );
  const id = row ? askedId : currentId(local, askedId);
  if (id !== askedId) return answerOne(question, id);
  const verbatim = expand || fields ? fromVerbatim(question, id) : undefined;
  if (!row) {
    const deleted = isKnownDeleted(local, service, id);
    const known = deleted || isMirrored(local.db, service);
    return (!deleted && verbatim) || { value: null, complete: known, known, cachedAt: null };
  }

  const cachedAt = row[1] === null ? null : Math.max(row[1], local.confirmations.ofRecord(service, id));
  if (verbatim && (expand || (verbatim.cachedAt ?? 0) >= (cachedAt ?? 0))) return verbatim;
  const record = parseRecord(row[0]);
  const complete =
    question.expandFully([record]) || recall(local, [question.family(id), 1, ALL]) !== undefined;
  return { value: question.project(record), complete, known: complete || cachedAt === null, cachedAt };
}
