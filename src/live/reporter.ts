import type { RecordData } from '../collections/index.js';
import { isKnownDeleted } from '../local/answers.js';
import { ChangeTracker, type TrackedChange } from '../local/change-tracker.js';
import { withoutExpand } from '../local/ingest.js';
import { LaterChanges } from '../local/later-changes.js';
import { type Local, collectionOf, stampOf } from '../local/local.js';
import { Matcher, type Verdict } from '../local/matcher.js';
import { entryOf, leasedEntries, mutationsOf, rowsOf } from '../local/outbox.js';
import { Presenter } from '../local/presenter.js';
import { type Query, type Question, questionOf } from '../local/question.js';
import { wasListed } from '../local/remembered.js';
import { readRow } from '../local/rows.js';
import { readCopy } from '../local/server-copies.js';
import { type Dictionary, getOwn, sameValue } from '../support/values.js';
import type { RecordEvent } from './feed.js';

/** An echo comes within seconds of its write, so only recent reports need to be remembered. */
const MOST_REMEMBERED = 5000;

/** What a subscriber was last told of a record, or found not to need telling. */
interface Told {
  record: RecordData | null;
  /** It is in the subscriber's list: it exists, and matches the filter. */
  isListed: boolean;
  /** The cache could not be sure of that, or of the `expand` in `item`. */
  guess?: { item: Dictionary | undefined } | undefined;
}

/** What is known of a record that has yet to be reported on. */
interface Pending extends Partial<TrackedChange> {
  /** The server's event, or its answer to a query. Either shows that this version matches the filter. */
  heard?: RecordEvent;
  /** False if the cache failed to take that in, as on a full disk, so that its version is the older. */
  isCached?: boolean;
  /** It has changed on the server, and no event came under the filter. */
  mayHaveLeft?: boolean;
  /** The server has been asked about it, and has yet to answer, has left it out, or has failed to answer. */
  query?: 'waiting' | 'left-out' | 'failed';
}

/** The result of one look. */
export interface Report {
  events: { action: RecordEvent['action']; record: Dictionary }[];
  /** Records whose match or `expand` only the server can tell. They wait for `hear` or `endQuery`. */
  toQuery: string[];
  /** Some records wait for a call that may yet throw. */
  isHolding: boolean;
}

/** Whether a version, which may be known only in part, agrees with a whole one. */
function isVersionOf(part: RecordData | null, whole: RecordData | null): boolean {
  if (!part || !whole) return part === whole;
  return Object.keys(part).every((key) => sameValue(part[key], getOwn(whole, key)));
}

/** What the cache holds of a record. */
interface Current {
  /** `null` if it is gone, and absent if it is not cached. */
  record?: RecordData | null | undefined;
  /** That version as the server gave it to this subscription, with its `expand`. */
  given?: RecordData | undefined;
  isUnsent: boolean;
}

/** The records of calls that have not returned. Online, their result is reported in place of their preview. */
function heldIds({ db, now }: Local, service: string): Set<string> {
  const rows = leasedEntries(db, now).flatMap((entry) =>
    entry.direct || entry.reserved ? rowsOf(db, entry) : [],
  );
  return new Set(rows.flatMap((row) => (row.service === service ? row.recordId : [])));
}

/**
 * Turns changes of the cache into one subscriber's events, so that a list which follows them stays what a read would
 * give. An event is the difference between what the subscriber was last told and what the cache holds now, so a change
 * that arrives by several ways is reported once.
 */
export class Reporter {
  readonly #query: Query;
  readonly #tracker: ChangeTracker;
  readonly #pending = new Map<string, Pending>();
  /** The oldest first. */
  readonly #told = new Map<string, Told>();
  #expected: string | undefined;

  constructor(local: Local, query: Query, only: string | undefined) {
    this.#query = query;
    this.#tracker = new ChangeTracker(local, collectionOf(local, query.asked).name, only);
  }

  /** Keeps a record from being reported until `hear`, while the cache takes its event in. */
  expect(id: string): void {
    this.#expected = id;
  }

  hear(event: RecordEvent, isCached: boolean): void {
    const { id } = event.record;
    this.#expected = undefined;
    this.#pending.set(id, {
      ...this.#pending.get(id),
      heard: event,
      isCached,
      mayHaveLeft: false,
      query: undefined,
    });
  }

  suspect(id: string): void {
    this.#pending.set(id, { ...this.#pending.get(id), mayHaveLeft: true, query: undefined });
  }

  /** The server can be asked again, and so can settle what was guessed. */
  reviewGuesses(): void {
    for (const [id, { guess }] of this.#told) if (guess && !this.#pending.has(id)) this.#pending.set(id, {});
  }

  /** For those of the records that were asked about which nothing has been heard of since. */
  endQuery(ids: readonly string[], outcome: 'left-out' | 'failed'): void {
    for (const id of ids) {
      const pending = this.#pending.get(id);
      if (pending?.query === 'waiting') pending.query = outcome;
    }
  }

  /** Without `canQuery`, what the cache cannot tell is guessed. */
  look(local: Local, canQuery: boolean): Report {
    const question = questionOf(local, this.#query);
    for (const [id, change] of this.#tracker.take(local, question.service, this.#pending.keys())) {
      const earlier = this.#pending.get(id);
      this.#pending.set(id, {
        ...change,
        ...earlier,
        query: undefined,
        isOwn: change.isOwn || earlier?.isOwn,
        isGoneIfAbsent: change.isGoneIfAbsent || earlier?.isGoneIfAbsent,
      });
    }
    if (!this.#pending.size) return { events: [], toQuery: [], isHolding: false };

    const look = new Look(question, canQuery);
    const report: Report = { events: look.events, toQuery: [], isHolding: false };
    const held = heldIds(local, question.service);
    for (const [id, pending] of this.#pending) {
      if (id === this.#expected) continue;
      const now = look.current(id, pending);
      if (!now.given) this.#reportOvertaken(look, id, pending);
      if (held.has(id)) report.isHolding = true;
      else if (this.#settle(look, id, pending, now)) this.#pending.delete(id);
      else if (!pending.query) {
        pending.query = 'waiting';
        report.toQuery.push(id);
      }
    }
    return report;
  }

  /** Reports a server's event that is news to the subscriber, though the cache has already gone on to a later version. */
  #reportOvertaken(look: Look, id: string, pending: Pending): void {
    const { heard, before } = pending;
    if (!heard || heard.action === 'delete') return;
    const told = this.#told.get(id);
    const last = told ? told.record : before;
    const isNews = last ? look.isLater(heard.record, last) : !told && heard.action === 'create';
    if (!isNews || look.hasQueuedWrites(id)) return;
    const record = withoutExpand(heard.record);
    this.#settle(look, id, pending, { record, given: heard.record, isUnsent: false });
    Object.assign(pending, { before: record, heard: undefined });
  }

  /** Adds a record's event to the report, if it has one. Returns false if the server must be asked first. */
  #settle(look: Look, id: string, pending: Pending, now: Current): boolean {
    const { heard, query, mayHaveLeft } = pending;
    const told = this.#told.get(id);
    const mayQuery = look.canQuery && !now.isUnsent && (!query || query === 'waiting');
    // One that is not cached reads as it was last told, unless the server says otherwise.
    const after = now.record === undefined && mayHaveLeft && told?.isListed ? told.record : now.record;
    // Only the server has a record whose queued delete was discarded, if it was never cached.
    if (after === undefined) return !(mayQuery && pending.before === null);

    const unchanged = mayHaveLeft && !heard ? after : { id };
    const { before = told ? told.record : heard?.action === 'create' ? null : unchanged } = pending;
    const isAsTold = told !== undefined && sameValue(told.record, after);
    const was =
      told && (isAsTold || isVersionOf(before, told.record))
        ? { matches: told.isListed, sure: true }
        : look.judgeEarlier(before, told, pending);
    const hasChanged = !isAsTold && !sameValue(before, after);

    let is = hasChanged ? look.judgeChange(before, after, was, pending) : { ...was, sure: true };
    if (now.given) is = { matches: true, sure: true };
    else if (query === 'left-out' && !now.isUnsent) is = { matches: false, sure: true };
    else if (after && (told?.guess || (mayHaveLeft && is.matches))) is = { ...is, sure: false };
    if (!is.sure && mayQuery) return false;

    let guess = is.sure ? undefined : { item: told?.guess?.item };
    const guessed = told?.guess?.item;
    const isCorrected = guessed && now.given && !sameValue(guessed, look.project(now.given).item);
    if (is.matches ? hasChanged || isCorrected || !was.matches : was.matches) {
      const given = now.given ?? (!after && heard?.action === 'delete' ? heard.record : undefined);
      const { item, isExact } = given ? look.project(given) : look.present(after ?? before ?? { id });
      if (!isExact && is.matches && mayQuery) return false;
      if (is.matches && !(isExact && is.sure)) guess = { item: structuredClone(item) };
      // An update, as the server calls it, is the safer word for a record that the subscriber may have already.
      const isNew = !was.matches && (was.sure || before === null);
      look.events.push({ action: !is.matches ? 'delete' : isNew ? 'create' : 'update', record: item });
    }
    this.#told.delete(id);
    this.#told.set(id, { record: after, isListed: is.matches, guess });
    if (this.#told.size > MOST_REMEMBERED) this.#told.delete(this.#told.keys().next().value as string);
    return true;
  }
}

/** One look at the cache, through a subscription's filter, `expand` and `fields`. */
class Look {
  readonly events: Report['events'] = [];
  readonly canQuery: boolean;
  readonly #question: Question;
  readonly #changes: LaterChanges;
  readonly #matcher: Matcher;

  constructor(question: Question, canQuery: boolean) {
    this.canQuery = canQuery;
    this.#question = question;
    this.#changes = new LaterChanges(question, Infinity);
    this.#matcher = new Matcher(this.#changes, question.context, question.filter);
  }

  isLater(record: RecordData, other: RecordData): boolean {
    const { collection } = this.#question;
    return stampOf(collection, record) > stampOf(collection, other);
  }

  /** Other than those whose calls are still waiting for the server. */
  hasQueuedWrites(id: string): boolean {
    const { local, service } = this.#question;
    return mutationsOf(local.db, service, id).some((write) => !entryOf(local.db, write).direct);
  }

  current(id: string, { heard, isCached, isGoneIfAbsent }: Pending): Current {
    const { local, service } = this.#question;
    const row = readRow(local.db, service, id);
    const isUnsent = row?.isLocal === true || readCopy(local.db, service, id) !== undefined;
    const given = heard?.action === 'delete' ? undefined : heard?.record;
    if (isCached === false && !isUnsent)
      return { record: given ? withoutExpand(given) : null, given, isUnsent };
    if (!row && (isGoneIfAbsent || isKnownDeleted(local, service, id))) return { record: null, isUnsent };
    const record = row?.record ?? (given && withoutExpand(given));
    return { record, isUnsent, given: given && sameValue(record, withoutExpand(given)) ? given : undefined };
  }

  /** Whether the subscriber's list has a record. Where the filter cannot tell, the app's own reads may. */
  judgeEarlier(
    before: RecordData | null,
    told: Told | undefined,
    { isOwn = false, heard }: Pending,
  ): Verdict {
    const { local, service, filter } = this.#question;
    const verdict = this.#judge(before, isOwn || heard !== undefined);
    if (verdict.sure || !before) return verdict;
    const isListed = told?.isListed ?? wasListed(local, service, filter, before.id);
    // A read adds the user's own writes to what the server gave.
    return isListed === undefined || (isOwn && verdict.matches)
      ? verdict
      : { matches: isListed, sure: !isListed };
  }

  /** A term of the filter that cannot be tried here is taken as `presumed`. */
  #judge(record: RecordData | null, presumed: boolean): Verdict {
    return record
      ? (this.#matcher.judge([{ record, presumed }])[0] as Verdict)
      : { matches: false, sure: true };
  }

  judgeChange(
    before: RecordData | null,
    after: RecordData | null,
    was: Verdict,
    { isOwn }: Pending,
  ): Verdict {
    const question = this.#question;
    const verdict = this.#judge(after, before ? was.matches : Boolean(isOwn));
    if (!after) return verdict;
    // Rules and hooks can read a subscription's own headers and parameters, to any end.
    if (question.isVariant) {
      const writes = mutationsOf(question.local.db, question.service, after.id);
      const mayShow = writes.length ? question.couldShow(writes) : was.matches;
      return { matches: verdict.matches && mayShow, sure: verdict.sure && !verdict.matches };
    }
    const isTouched = (field: string): boolean =>
      this.#matcher.readsField(field) && !sameValue(before?.[field], after[field]);
    return verdict.sure || !before || Object.keys(after).some(isTouched) ? verdict : was;
  }

  project(given: RecordData): { item: Dictionary; isExact: boolean } {
    return { item: this.#question.project(structuredClone(given)), isExact: true };
  }

  present(record: RecordData): { item: Dictionary; isExact: boolean } {
    const presenter = new Presenter(this.#changes);
    const [item] = presenter.added([structuredClone(record)]);
    return { item: item as Dictionary, isExact: presenter.exact || !this.#question.expand };
  }
}
