import type { Collection, RecordData } from '../../../collections/index.js';
import type { PullProgress, PullResult } from '../../../protocol/pull.js';
import { MOST_DEPTH, nestsTooDeep } from '../../../support/depth.js';
import { aborted, responseError } from '../../../support/errors.js';
import { monotonicTime, nextTask } from '../../../support/time.js';
import { chunks } from '../../../support/values.js';
import {
  type Local,
  LocalQuery,
  type Mirror,
  type RowCursor,
  STORED_AT_ONCE,
  applyRemoteDeletions,
  applyRemoteRecords,
  countServerRecords,
  expectedOnServer,
  hasChangedAfter,
  hidesFromLists,
  idsInOrder,
  learnCollection,
  markIncomplete,
  newestStamped,
  notePageSize,
  noteRepeatedIds,
  noteSync,
  overwrittenByVariants,
  readMirror,
  reorder,
  repeatsIds,
  serverStamps,
  updateMirror,
} from '../../local/index.js';
import type { Pacer } from '../../remote/index.js';
import type { Session } from '../../session/index.js';
import { type Head, PAGE, PullSource } from './pull-source.js';

/** Up to this size, comparing every id is one cheap request. */
const SMALL = 500;
/** Access gained and lost in equal numbers changes neither the count nor any stamp. */
const COMPARE_EVERY = 24 * 60 * 60 * 1000;
const FIRST_GROUP = 100;
const IDS_AT_ONCE = 5000;

/** How one pull is run. */
export interface PullControls {
  signal?: AbortSignal | undefined;
  onProgress(progress: PullProgress): void;
  /** Set for a pull that the app did not call for. */
  pacer?: Pacer | undefined;
  /** With more records than this on the server, it throws `TooLarge` and fetches none. */
  limit?: number | undefined;
}

/** A collection has more records than its pull may fetch. */
export class TooLarge extends Error {
  constructor(readonly total: number) {
    super(`It has ${total} records.`);
  }
}

/** Mirrors one collection, or a filtered part of it, once. */
export class Pull {
  readonly #session: Session;
  readonly #source: PullSource;
  readonly #filter: string;
  readonly #controls: PullControls;
  readonly #askedAt = monotonicTime();
  #collection: Collection;
  #members = new Set<string>();
  #fetched = 0;
  #deleted = 0;
  #done = 0;
  #total = 0;
  /** Why the cache cannot stand for the collection, if it cannot. */
  #whyIncomplete: string | undefined;

  constructor(session: Session, collection: Collection, filter: string, controls: PullControls) {
    this.#session = session;
    this.#collection = collection;
    this.#source = new PullSource(session.remote, collection, filter, controls);
    this.#filter = filter;
    this.#controls = controls;
  }

  async run(): Promise<PullResult> {
    const startedAt = Date.now();
    const mirror = await this.#session.read(
      ({ db }) => readMirror(db, this.#collection.name, this.#filter) ?? {},
    );
    this.#members = new Set(mirror.ids);
    const head = await this.#head();
    if (head.total > (this.#controls.limit ?? Infinity)) throw new TooLarge(head.total);
    await this.#verify([
      ...(await this.#session.read(({ db }) => overwrittenByVariants(db, this.#collection.name))),
    ]);
    const found = await this.#update(mirror, head);

    await this.#source.verifyToken();
    if (this.#whyIncomplete) {
      await this.#store(({ db }) => markIncomplete(db, this.#collection.name));
      throw responseError(400, `"${this.#collection.name}" cannot be mirrored: ${this.#whyIncomplete}.`);
    }
    // With no comparison, only the count of a whole collection shows that no others have come.
    const unlisted = found.unlisted ?? (this.#filter ? mirror.mayHoldUnlisted : mirror.unlisted);
    await this.#store((local) => {
      this.#collection = learnCollection(local, this.#collection.name, undefined);
      updateMirror(local.db, this.#collection.name, this.#filter, {
        complete: true,
        askedAt: this.#askedAt,
        confirmedAt: startedAt,
        nextPage: undefined,
        ids: this.#filter ? [...this.#members] : undefined,
        cursor: head.newest,
        comparedUpTo: found.comparedAt ? head.newest : mirror.comparedUpTo,
        mayHoldUnlisted: this.#mayHide(local) && Boolean(unlisted),
        ...found,
      });
      noteSync(local);
    });
    this.#report(this.#total);
    return { collection: this.#collection.name, fetched: this.#fetched, deleted: this.#deleted };
  }

  #update(mirror: Mirror, head: Head): Promise<Mirror> {
    if (!mirror.complete || !this.#source.stamp) return this.#fetchAll(mirror, head);
    if (mirror.cursor !== undefined) return this.#catchUp(mirror, head);
    // A full read made this mirror, and the app would not expect to pay for its records twice.
    const isInOrder = !mirror.unordered || head.total <= SMALL;
    return this.#controls.pacer && isInOrder ? this.#compare() : this.#fetchAll(mirror, head);
  }

  async #head(): Promise<Head> {
    const head = await this.#source.head();
    this.#total = head.total;
    return head;
  }

  async #fetchAll(mirror: Mirror, head: Head): Promise<Mirror> {
    const first = mirror.nextPage ?? 1;
    const cursor = (first > 1 && mirror.cursor) || head.newest;
    const ids: string[] = [];
    let pages = 0;
    for await (const { records, perPage, isFull } of this.#source.pages(first, head.total)) {
      if (++pages === 1) {
        this.#report((first - 1) * perPage);
        await this.#store((local) =>
          notePageSize(new LocalQuery(local, this.#collection.name, {}), PAGE, perPage),
        );
      }
      for (const { id } of records) ids.push(id);
      await this.#applyRemote(records);
      if (isFull && !mirror.complete) {
        const progress = { nextPage: first + pages, cursor };
        await this.#store(({ db }) => updateMirror(db, this.#collection.name, this.#filter, progress));
      }
    }
    // Pages shift when records come or go between them. The count and the newest stamp tell if any did.
    const after = pages > 1 ? await this.#head() : head;
    const wasStill =
      this.#source.stamp &&
      after.newest === cursor &&
      new Set([head.total, after.total, new Set(ids).size]).size === 1;
    const found =
      first === 1 && (pages === 1 || wasStill) ? await this.#dropAllBut(ids) : await this.#compare();
    await this.#reorder(ids);
    // The server counts each id once. Pages that shift repeat records too, but then the count has moved.
    const repeatsRows =
      repeatsIds(ids) && (pages === 1 || (head.total === after.total && !this.#source.stamp));
    if (repeatsRows) {
      await this.#store(({ db }) => noteRepeatedIds(db, this.#collection.name));
      const message = `"${this.#collection.name}" repeats an id, and the cache keeps one row for each. Only past reads of it are complete offline.`;
      this.#session.log.warnOnce('pull.repeated-ids', message);
    }
    return { ...found, ...this.#inOrder, cursor, complete: !repeatsRows };
  }

  /** What to note once the cache has been put in the server's order. */
  get #inOrder(): Mirror {
    return this.#filter ? {} : { unordered: undefined };
  }

  async #catchUp(mirror: Mirror, head: Head): Promise<Mirror> {
    const { cursor = '', unlisted = 0, comparedAt = 0, comparedUpTo } = mirror;
    if (head.total <= SMALL) return this.#compare();
    const fetched: string[] = [];
    for await (const records of head.newest > cursor ? this.#source.changesAfter(cursor) : []) {
      for (const { id } of records) fetched.push(id);
      await this.#applyRemote(records.sort((a, b) => String(a.created).localeCompare(String(b.created))));
    }
    if (await this.#wasRolledBack(mirror, head, fetched)) return this.#compare();
    const wereMissed = await this.#refreshStale(head.keys);
    const held = this.#filter
      ? this.#members.size
      : (await this.#session.read(({ db }) => countServerRecords(db, this.#collection.name))) - unlisted;
    const isFixedSet = this.#collection.listRule === '' && this.#collection.known && !this.#filter;
    // Stamps from a clock that was ahead would hide later changes.
    const wasAhead = Date.parse(head.newest.replace(' ', 'T')) > comparedAt;
    const mayHaveDrifted = !isFixedSet || head.newest !== comparedUpTo || wasAhead;
    const isDue = mayHaveDrifted && Math.abs(Date.now() - comparedAt) > COMPARE_EVERY;
    return wereMissed || held !== head.total || isDue ? this.#compare() : {};
  }

  /**
   * Whether the server has lost writes, as after a restore from a backup. It loses the newest ones first, so if it
   * has lost any, it has lost the newest that we hold and that has not been written again since.
   */
  async #wasRolledBack(
    { cursor = '', askedAt = 0 }: Mirror,
    head: Head,
    fetched: string[],
  ): Promise<boolean> {
    if (head.newest < cursor) return true;
    const { name } = this.#collection;
    const field = this.#source.stamp as string;
    const witness = await this.#session.read(({ db }) =>
      head.newest > cursor || hasChangedAfter(db, name, askedAt)
        ? newestStamped(db, name, field, fetched)
        : undefined,
    );
    if (!witness) return false;
    const [id, stamp] = witness;
    if (stamp === (head.keys.find((key) => key.id === id)?.[field] ?? (await this.#source.stampOf(id))))
      return false;
    // It may lie outside a filtered part, where a comparison would not look.
    await this.#verify([id]);
    return true;
  }

  /** Compares every id and stamp, which finds deletions with no help from the server. */
  async #compare(): Promise<Mirror> {
    const inOrder = this.#total <= SMALL ? await this.#source.keysInOrder(this.#total) : undefined;
    const ids: string[] = [];
    for await (const keys of inOrder ? [inOrder] : this.#source.keys()) {
      for (const { id } of keys) ids.push(id);
      await this.#refreshStale(keys);
    }
    if (inOrder) await this.#reorder(ids);
    return { ...(await this.#dropAllBut(ids)), ...(inOrder && this.#inOrder) };
  }

  /** Returns whether any of the records was stale or missing. */
  async #refreshStale(keys: RecordData[]): Promise<boolean> {
    const { name } = this.#collection;
    const { stamp } = this.#source;
    const ids = keys.map(({ id }) => id);
    const held = await this.#session.read(({ db }) => serverStamps(db, name, ids, stamp));
    if (this.#filter) for (const { id } of keys) this.#members.add(id);
    const isStale = (key: RecordData): boolean =>
      !held.has(key.id) || (stamp !== undefined && held.get(key.id) !== key[stamp]);
    const stale = keys.filter(isStale).map(({ id }) => id);
    await this.#verify(stale);
    return stale.length > 0;
  }

  async #dropAllBut(ids: string[]): Promise<Mirror> {
    const listed = new Set(ids);
    const cached = this.#filter ? undefined : await this.#cachedIds();
    const missingRecords = await this.#session.read((local) => {
      const localQuery = new LocalQuery(local, this.#collection.name, { filter: this.#filter });
      const expected = [...this.#members, ...(cached ?? localQuery.matchingIds())].filter(
        (id) => !listed.has(id),
      );
      return expectedOnServer(local.db, localQuery.service, [...new Set(expected)]);
    });
    const mayHide = missingRecords.length > 0 && (await this.#session.read((local) => this.#mayHide(local)));
    const unlisted = await this.#verify(missingRecords, mayHide);
    this.#members = listed;
    return { comparedAt: Date.now(), unlisted };
  }

  /** Whether a record that no list gives may still be open to view. Without a schema, only asking tells. */
  #mayHide(local: Local): boolean {
    return hidesFromLists(local, this.#collection) || (!this.#collection.known && !this.#filter);
  }

  /** Fetches records by id, drops those that are gone, and returns how many are not. */
  async #verify(ids: string[], mayBeUnlisted = false): Promise<number> {
    let present = 0;
    for (const group of chunks(ids, PAGE)) {
      const askedAt = monotonicTime();
      const { found, gone } = await this.#source.byIds(group, mayBeUnlisted);
      await this.#applyRemote(
        group.flatMap((id) => found.get(id) ?? []),
        askedAt,
      );
      await this.#store((local) => applyRemoteDeletions(local, this.#collection, gone, { askedAt }));
      this.#deleted += gone.length;
      present += group.length - gone.length;
    }
    return present;
  }

  async #applyRemote(records: RecordData[], askedAt = this.#askedAt): Promise<void> {
    // The first groups are small, since SQLite is slow until the engine has optimised it.
    const atOnce = Math.min(STORED_AT_ONCE, FIRST_GROUP + Math.floor(this.#fetched / 10));
    for (const group of chunks(records, atOnce)) {
      await this.#store((local) => {
        this.#collection = learnCollection(local, this.#collection.name, group[0]);
        applyRemoteRecords(local, this.#collection, group, { askedAt, wholesale: true });
      });
      const deep = group.find(nestsTooDeep);
      if (deep)
        this.#whyIncomplete = `its record "${deep.id}" nests JSON more than ${MOST_DEPTH} levels deep`;
      if (this.#filter) for (const { id } of group) this.#members.add(id);
      this.#fetched += group.length;
      this.#report(this.#done + group.length);
      await nextTask();
    }
  }

  async #reorder(ids: string[]): Promise<void> {
    // With a filter, the server may have gone by an index.
    if (this.#filter) return;
    let inOrder = 0;
    for (const id of await this.#cachedIds()) if (id === ids[inOrder]) inOrder += 1;
    if (inOrder < ids.length) await this.#store(({ db }) => reorder(db, this.#collection.name, ids));
  }

  /** In the default order. Read in steps, so that a large collection does not hold up other calls. */
  async #cachedIds(): Promise<string[]> {
    const all: string[] = [];
    const { name } = this.#collection;
    let after: RowCursor | undefined;
    do {
      const from = after;
      const { ids, next } = await this.#session.read(({ db }) => idsInOrder(db, name, IDS_AT_ONCE, from));
      all.push(...ids);
      after = next;
      await nextTask();
    } while (after);
    return all;
  }

  #store(work: (local: Local) => void): Promise<void> {
    return this.#session.write((local) => {
      if (this.#session.retired || this.#controls.signal?.aborted) throw aborted();
      work(local);
    });
  }

  #report(done: number): void {
    this.#done = done;
    this.#controls.onProgress({
      collection: this.#collection.name,
      done: Math.min(done, this.#total),
      total: this.#total,
    });
  }
}
