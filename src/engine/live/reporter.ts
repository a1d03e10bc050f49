import type { RecordData } from '../../collections/index.js';
import { type Dictionary, getOwn, sameValue } from '../../support/values.js';
import {
  ChangeTracker,
  type Local,
  type LocalQuery,
  type TrackedChange,
  type Verdict,
  entryOf,
  isKnownDeleted,
  leasedEntries,
  mutationsOf,
  readCopy,
  readRow,
  rowsOf,
  stampOf,
  withoutExpand,
} from '../local/index.js';
import type { RecordEvent } from './remote-events.js';
import { SubscriberView } from './subscriber-view.js';

/** An echo comes within seconds of its write, so only recent reports need to be remembered. */
const MOST_REMEMBERED = 5000;

/** What a subscriber was last told of a record, or found not to need telling. */
interface Told {
  record: RecordData | null;
  /** It is in the subscriber's list: it exists, and matches the filter. */
  isListed: boolean;
  /** This version came in a server's event, so the events that follow are of later ones. */
  isGiven: boolean;
  /** The server has yet to confirm that it is listed, or the `expand` in `item`. */
  guess: { item: Dictionary | undefined } | undefined;
}

/** The server has left a record out of its answer, or there is no more to learn from it. */
export type QueryOutcome = 'left-out' | 'over';

/** What is known of a record that has yet to be reported on. */
interface Pending extends Partial<TrackedChange> {
  /** The server's event, or its answer to a query. Either shows that this version matches the filter. */
  heard?: RecordEvent | undefined;
  /** False if the cache failed to take that in, as on a full disk, so that its version is the older. */
  isCached?: boolean;
  /** It has changed on the server, and no event came under the filter. */
  mayHaveLeft?: boolean;
  query?: 'waiting' | QueryOutcome | undefined;
}

/** The version of a record to report. */
interface Version {
  /** `null` if it is gone, and absent if it is not cached. */
  record?: RecordData | null | undefined;
  /** The same as the server gave it to this subscription, with its `expand`. */
  given?: RecordData | undefined;
  isUnsent: boolean;
}

/** How things stand at one look. */
export interface Circumstances {
  /** Without it, only the records of which there is news are looked at. */
  isThorough: boolean;
  /** Without it, what the cache cannot tell is guessed. */
  canQuery: boolean;
  /** What reads and pulls come across is news. Otherwise it dates from before the subscriber's own read. */
  reportsFound: boolean;
  /** Whether more of a record's events have arrived and are waiting for the cache. */
  isExpected(id: string): boolean;
}

/** The result of one look. */
export interface Report {
  events: { action: RecordEvent['action']; record: Dictionary }[];
  /** Records that only the server can tell about. They wait for `hear`, or for the end of a query. */
  toQuery: string[];
  /** Some records wait for a call that may yet throw. */
  isHolding: boolean;
}

interface Look extends Report, Circumstances {
  view: SubscriberView;
}

/** Whether a version, which may be known only in part, agrees with a whole one. */
function isVersionOf(part: RecordData | null, whole: RecordData | null): boolean {
  if (!part || !whole) return part === whole;
  return Object.keys(part).every((key) => sameValue(part[key], getOwn(whole, key)));
}

/** The records of calls that have not returned. Online, their result is reported in place of their preview. */
function heldIds({ db, now }: Local, service: string): Set<string> {
  const rows = leasedEntries(db, now).flatMap((entry) =>
    entry.direct || entry.reserved ? rowsOf(db, entry) : [],
  );
  return new Set(rows.flatMap((row) => (row.service === service ? row.recordId : [])));
}

function currentVersion({ local, service }: LocalQuery, id: string, pending: Pending): Version {
  const { heard, isCached, isGoneIfAbsent } = pending;
  const row = readRow(local.db, service, id);
  const isUnsent = row?.isLocal === true || readCopy(local.db, service, id) !== undefined;
  const heardOf = heard && (heard.action === 'delete' ? null : withoutExpand(heard.record));
  const isGone = !row && (isGoneIfAbsent || isKnownDeleted(local, service, id));
  const record = isCached === false && !isUnsent ? heardOf : isGone ? null : (row?.record ?? heardOf);
  return { record, isUnsent, given: sameValue(record, heardOf) ? heard?.record : undefined };
}

/**
 * Turns changes of the cache into one subscriber's events, so that a list which follows them stays what a read would
 * give. An event is the difference between what the subscriber was last told and what the cache holds now, so a change
 * that arrives by several ways is reported once. While the server can be asked, its word goes before a guess.
 */
export class Reporter {
  readonly #tracker: ChangeTracker;
  readonly #pending = new Map<string, Pending>();
  /** The oldest first. */
  readonly #told = new Map<string, Told>();

  constructor({ local, service }: LocalQuery, only: string | undefined) {
    this.#tracker = new ChangeTracker(local, service, only);
  }

  get unsentCount(): number {
    return this.#tracker.unsentCount;
  }

  /** `isAnswer`: it came from a query, which another would only repeat. */
  hear(event: RecordEvent, isCached: boolean, isAnswer: boolean): void {
    const query = isAnswer ? 'over' : undefined;
    this.#note(event.record.id, { heard: event, isCached, mayHaveLeft: false, query });
  }

  suspect(id: string): void {
    this.#note(id, { mayHaveLeft: true });
  }

  /** The server can be asked again, and so can settle what was guessed. */
  reviewGuesses(): void {
    for (const [id, { guess }] of this.#told) if (guess && !this.#pending.has(id)) this.#note(id, {});
  }

  /**
   * Gives those of the records that are still in doubt, since an echo may have come, and a function to end their query
   * with. That passes over a record of which there has been any news since, as the answer may be older.
   */
  startQuery(ids: readonly string[]): { ids: string[]; end(outcome: QueryOutcome): void } {
    const asked = ids.flatMap((id) => {
      const pending = this.#pending.get(id);
      return pending?.query === 'waiting' ? { id, pending } : [];
    });
    const end = (query: QueryOutcome): void => {
      for (const { id, pending } of asked) if (this.#pending.get(id) === pending) this.#note(id, { query });
    };
    return { ids: asked.map(({ id }) => id), end };
  }

  look(localQuery: LocalQuery, circumstances: Circumstances): Report {
    const { local, service } = localQuery;
    const changes = this.#tracker.take(local, service, [...this.#pending.keys()], circumstances.isThorough);
    for (const [id, change] of changes) {
      const earlier = this.#pending.get(id);
      if (change.isFound && !circumstances.reportsFound && !earlier) continue;
      this.#note(id, {
        before: earlier?.before === undefined ? change.before : earlier.before,
        isOwn: change.isOwn || earlier?.isOwn,
        isSent: change.isSent || earlier?.isSent,
        isGoneIfAbsent: change.isGoneIfAbsent || earlier?.isGoneIfAbsent,
      });
    }
    const report: Report = { events: [], toQuery: [], isHolding: false };
    if (!this.#pending.size) return report;

    const look: Look = { ...report, ...circumstances, view: new SubscriberView(localQuery) };
    const held = heldIds(local, service);
    for (const [id, pending] of this.#pending) {
      const version = currentVersion(localQuery, id, pending);
      const mustWait = held.has(id) || look.isExpected(id);
      if (mustWait || !version.given) this.#reportOvertaken(look, id, pending);
      look.isHolding ||= held.has(id);
      if (mustWait) continue;
      if (this.#settle(look, id, pending, version)) this.#pending.delete(id);
      else if (!pending.query) {
        pending.query = 'waiting';
        look.toQuery.push(id);
      }
    }
    return look;
  }

  /** Any news of a record outdates a query about it. */
  #note(id: string, news: Pending): void {
    this.#pending.set(id, { ...this.#pending.get(id), query: undefined, ...news });
  }

  /** Reports a server's event that is news to the subscriber, though a later version is at hand or on its way. */
  #reportOvertaken(look: Look, id: string, pending: Pending): void {
    const { heard, before } = pending;
    if (!heard || heard.action === 'delete') return;
    const { local, service, collection } = look.view.localQuery;
    const told = this.#told.get(id);
    const last = told ? told.record : before;
    const [stamp, lastStamp] = [heard.record, last ?? {}].map((record) => stampOf(collection, record)) as [
      string,
      string,
    ];
    const isNews = stamp === lastStamp ? (told?.isGiven ?? true) : stamp > lastStamp && told?.record !== null;
    const hasQueuedWrites = mutationsOf(local.db, service, id).some(
      (write) => !entryOf(local.db, write).direct,
    );
    if (!isNews || hasQueuedWrites) return;
    const record = withoutExpand(heard.record);
    this.#settle(look, id, pending, { record, given: heard.record, isUnsent: false });
    Object.assign(pending, { before: record, heard: undefined });
  }

  /** Adds a record's event to the report, if it has one. Returns false if the server must be asked first. */
  #settle(look: Look, id: string, pending: Pending, version: Version): boolean {
    const { view } = look;
    const { heard, query, mayHaveLeft } = pending;
    const { given } = version;
    const told = this.#told.get(id);
    const mayQuery = look.canQuery && !version.isUnsent && (!query || query === 'waiting');
    let after = version.record;
    // The subscriber may have a record that the cache lacks, from a read with `fields`.
    if (after === undefined && mayHaveLeft && (told?.isListed ?? view.wasListed(id)))
      after = told?.record ?? { id };
    // Only the server has a record whose queued delete was discarded, if it was never cached.
    if (after === undefined) return !(mayQuery && pending.before === null);

    const unchanged = mayHaveLeft && !heard ? after : { id };
    const { before = told ? told.record : heard?.action === 'create' ? null : unchanged } = pending;
    const isAsTold = told !== undefined && sameValue(told.record, after);
    const hasChanged = !isAsTold && !sameValue(before, after);
    const was =
      told && (isAsTold || isVersionOf(before, told.record))
        ? { matches: told.isListed, sure: true }
        : matchedEarlier(view, before, told, pending);
    let is = hasChanged
      ? view.matchesAfterChange(before, after, was, Boolean(pending.isOwn))
      : { ...was, sure: true };
    if (given) is = { matches: after !== null, sure: true };
    else if (query === 'left-out' && !version.isUnsent) is = { matches: false, sure: true };
    else if (needsConfirming(view.localQuery, pending, { told, after, was, is, hasChanged }))
      is = { ...is, sure: false };
    if (!is.sure && mayQuery) return false;

    let guess = is.sure || !after ? undefined : { item: told?.guess?.item };
    const isCorrected = given && told?.guess?.item && !sameValue(told.guess.item, view.project(given));
    if (is.matches ? hasChanged || isCorrected || !was.matches : was.matches) {
      const record = given ? view.project(given) : view.present(after ?? before ?? { id });
      if (guess && is.matches) guess = { item: structuredClone(record) };
      // An update, as the server calls it, is the safer word for a record that the subscriber may have already.
      const isNew = !was.matches && (was.sure || before === null);
      look.events.push({ action: !is.matches ? 'delete' : isNew ? 'create' : 'update', record });
    }
    this.#told.delete(id);
    this.#told.set(id, {
      record: after,
      isListed: is.matches,
      isGiven: given !== undefined && after !== null,
      guess,
    });
    if (this.#told.size > MOST_REMEMBERED) this.#told.delete(this.#told.keys().next().value as string);
    return true;
  }
}

/** Whether the subscriber's list has a record. Where the filter cannot tell, the app's own reads may. */
function matchedEarlier(
  view: SubscriberView,
  before: RecordData | null,
  told: Told | undefined,
  { isOwn = false, heard }: Pending,
): Verdict {
  const verdict = view.matches(before, isOwn || heard !== undefined);
  const isListed = verdict.sure || !before ? undefined : (told?.isListed ?? view.wasListed(before.id));
  if (isListed === undefined) return verdict;
  // A read adds the user's own writes to what the server gave.
  const matches = isListed || (!told && isOwn && view.matches(before, false).matches);
  return { matches, sure: !matches };
}

/** Whether the server may say otherwise than the cache, however sure the filter's verdict is. */
function needsConfirming(
  { collection, expand }: LocalQuery,
  { isOwn, isSent, mayHaveLeft }: Pending,
  change: {
    told: Told | undefined;
    after: RecordData | null;
    was: Verdict;
    is: Verdict;
    hasChanged: boolean;
  },
): boolean {
  const { told, after, was, is, hasChanged } = change;
  // A hook may turn a delete into an update, and the echo has the whole record.
  if (!after) return Boolean(isSent) && was.matches;
  if (told?.guess) return true;
  if (!is.matches) return false;
  // Cached related records may be stale, and the list rule may hide what the user has written.
  const mayBeHidden = Boolean(isOwn) && !(collection.known && collection.listRule === '');
  return Boolean(mayHaveLeft) || (hasChanged && (expand !== '' || mayBeHidden));
}
