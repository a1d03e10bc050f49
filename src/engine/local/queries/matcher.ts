import type { RecordData } from '../../../collections/index.js';
import {
  type CompiledQuery,
  type FieldRead,
  type QueryContext,
  type RelationStep,
  type Term,
  compileQuery,
  firstFieldOf,
  readsOfSort,
  termsOf,
} from '../../../query/index.js';
import { filterKeys } from '../../../support/values.js';
import { selectAmong } from '../tables/index.js';
import type { LaterChanges } from './later-changes.js';
import type { RecordChange } from './record-change.js';

// A filter or a sort, run over versions of records that are not in `services`, and that may be known only in part.

/** A record at some time. A field that it lacks is unknown. */
export interface Version {
  record: RecordData;
  /** Tells which of its values are only guesses. */
  change?: RecordChange | undefined;
}

/** Whether a filter selects a version. */
export interface Verdict {
  matches: boolean;
  /** False if that is only the best guess. */
  sure: boolean;
}

function attempt<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}

/** What a filter and a sort have in common: the paths that they read. */
abstract class Clause {
  readonly reads: FieldRead[];
  /** The server took a text that we cannot parse, so it may read anything. */
  readonly isOpaque: boolean;
  protected readonly changes: LaterChanges;
  protected readonly context: QueryContext;
  readonly #fields: string[];

  constructor(changes: LaterChanges, context: QueryContext, reads: FieldRead[] | undefined) {
    this.changes = changes;
    this.context = context;
    this.reads = reads ?? [];
    this.isOpaque = !reads;
    this.#fields = [...new Set(this.reads.map(firstFieldOf))];
  }

  readsField(field: string): boolean {
    return this.isOpaque || this.#fields.includes(field);
  }

  /** Whether a change to one of the collection's own records may matter. */
  isTouchedBy(change: RecordChange): boolean {
    return (
      this.isOpaque || !change.before || !change.after || this.#fields.some((field) => change.touches(field))
    );
  }

  /** Whether the cache holds all that a path reads of a version. */
  protected knows(read: FieldRead, { record, change }: Version): boolean {
    const field = firstFieldOf(read);
    return (
      Object.hasOwn(record, field) &&
      !change?.isGuessed(field) &&
      this.changes.localQuery.shapes.canRun(read) &&
      this.#holdsPath([record], read.steps)
    );
  }

  /** Runs a query over records. Gives the indexes of those that it selects, in its order. */
  protected select(
    query: CompiledQuery,
    records: readonly RecordData[],
    positions: readonly number[] = [],
  ): number[] {
    const { localQuery } = this.changes;
    const { db } = localQuery.local;
    const isNeeded = (key: string): boolean =>
      key === 'id' || key === 'emailVisibility' || this.readsField(key);
    const rows = records.map((record, index) => ({
      data: JSON.stringify(filterKeys(record, isNeeded)),
      position: positions[index] ?? 0,
    }));
    return selectAmong(db, this.context.collection.name, rows, (table) =>
      query.select({ columns: 'id', table }),
    );
  }

  #holdsPath(records: readonly RecordData[], steps: readonly RelationStep[]): boolean {
    const { localQuery } = this.changes;
    const [step, ...rest] = steps;
    if (!step || !records.length || steps.every(({ to }) => localQuery.isMirrored(to))) return true;
    const { related, found } = localQuery.follow(records, step);
    return this.changes.knowsAllAcross(step, records, found) && this.#holdsPath(related, rest);
  }
}

/** Tells which versions a filter selects. */
export class Matcher extends Clause {
  readonly #filter: string;
  readonly #terms: Term[];
  /** The terms that cannot even be tried. */
  readonly #unrunnable: Term[];

  constructor(changes: LaterChanges, context: QueryContext, filter: string) {
    const terms = attempt(() => termsOf(context, filter));
    super(
      changes,
      context,
      terms?.flatMap(({ reads }) => reads),
    );
    this.#filter = filter;
    this.#terms = terms ?? [];
    const unknown = this.#terms.filter(({ reads }) =>
      reads.some(({ field, unfollowed, collection }) =>
        unfollowed ? !unfollowed.isGuessable : !field && collection.known,
      ),
    );
    this.#unrunnable = attempt(() => this.#compile(unknown, false)) ? unknown : this.#terms;
  }

  /** Whether every term can be tried. */
  get isRunnable(): boolean {
    return !this.isOpaque && !this.#unrunnable.length;
  }

  /**
   * A filter has no negation, so taking the terms that we cannot evaluate as false, and then as true, brackets the
   * answer. Where the two differ, the guess takes a term that cannot be tried as `presumed`.
   */
  matches(versions: readonly (Version & { presumed?: boolean })[]): Verdict[] {
    if (this.isOpaque) return versions.map(({ presumed = false }) => ({ matches: presumed, sure: false }));
    if (!this.#filter) return versions.map(() => ({ matches: true, sure: true }));
    const groups = new Map<
      string,
      { blind: Term[]; untried: Term[]; presumed: boolean; members: number[] }
    >();
    versions.forEach((version, index) => {
      const { record, presumed = false } = version;
      const termsWhere = (fails: (read: FieldRead) => boolean): Term[] =>
        this.#terms.filter((term) => this.#unrunnable.includes(term) || term.reads.some(fails));
      const blind = termsWhere((read) => !this.knows(read, version));
      const untried = termsWhere(
        (read) => !version.change?.isNew && !Object.hasOwn(record, firstFieldOf(read)),
      );
      const key = JSON.stringify([blind.map(({ at }) => at), untried.map(({ at }) => at), presumed]);
      if (!groups.has(key)) groups.set(key, { blind, untried, presumed, members: [] });
      groups.get(key)?.members.push(index);
    });

    const verdicts: Verdict[] = [];
    for (const { blind, untried, presumed, members } of groups.values()) {
      const records = members.map((index) => (versions[index] as Version).record);
      const run = (terms: Term[], assumed: boolean): Set<number> =>
        new Set(this.select(this.#compile(terms, assumed), records));
      const least = run(blind, false);
      const [most, guess] = blind.length ? [run(blind, true), run(untried, presumed)] : [least, least];
      const mayBeDropped = blind.some(({ reads }) => reads.some((read) => this.#isGuarded(read)));
      members.forEach((index, at) => {
        if (least.has(at) || !most.has(at))
          verdicts[index] = { matches: least.has(at), sure: !(least.has(at) && mayBeDropped) };
        else verdicts[index] = { matches: guess.has(at), sure: false };
      });
    }
    return verdicts;
  }

  /** The server drops a row that reaches a record which the user may not list, whatever the other terms say. */
  #isGuarded({ steps, unfollowed }: FieldRead): boolean {
    return (
      !this.context.superuser && (unfollowed !== undefined || steps.some(({ to }) => to.listRule !== ''))
    );
  }

  #compile(terms: readonly Term[], assumed: boolean): CompiledQuery {
    return compileQuery(
      this.context,
      { filter: this.#filter },
      new Map(terms.map(({ at }) => [at, assumed])),
    );
  }
}

/** Tells in which order a sort puts versions. */
export class Sorter extends Clause {
  readonly #query: CompiledQuery | undefined;

  constructor(changes: LaterChanges, context: QueryContext, sort: string) {
    super(
      changes,
      context,
      attempt(() => readsOfSort(context, sort)),
    );
    const canRun = !sort.includes('@random') && !this.reads.some(({ unfollowed }) => unfollowed);
    this.#query = canRun ? attempt(() => compileQuery(context, { sort })) : undefined;
  }

  /** Whether the versions hold the fields to try the sort on. */
  canTry(versions: readonly Version[]): boolean {
    const holds = ({ record, change }: Version, read: FieldRead): boolean =>
      read.steps.length
        ? this.knows(read, { record })
        : Boolean(change?.isNew) || Object.hasOwn(record, read.name);
    return (
      this.#query !== undefined &&
      versions.every((version) => this.reads.every((read) => holds(version, read)))
    );
  }

  /** Whether the result of trying is the server's. */
  isSureOf(versions: readonly Version[]): boolean {
    return versions.every((version) => this.reads.every((read) => this.knows(read, version)));
  }

  /** Each version's place; `undefined` where a list rule drops it. `positions` stand for the server's rowids. */
  rank(versions: readonly Version[], positions: readonly number[]): (number | undefined)[] {
    const places: (number | undefined)[] = versions.map(() => undefined);
    const records = versions.map(({ record }) => record);
    this.select(this.#query as CompiledQuery, records, positions).forEach(
      (index, place) => (places[index] = place),
    );
    return places;
  }
}
