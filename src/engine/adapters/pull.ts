import type { Collection, RecordData } from '../../collections/index.js';
import type { AdapterPage } from '../../protocol/adapters.js';
import { isRefusal, withdrawn } from '../../protocol/failure.js';
import type { PullResult } from '../../protocol/pull.js';
import { MOST_DEPTH, nestsTooDeep } from '../../support/depth.js';
import { responseError } from '../../support/errors.js';
import { monotonicTime, nextTask } from '../../support/time.js';
import { chunks, isObject } from '../../support/values.js';
import {
  type Local,
  STORED_AT_ONCE,
  applyRemoteDeletions,
  applyRemoteRecords,
  changedAfter,
  markIncomplete,
  readMirror,
  reorder,
  serverIds,
  updateMirror,
} from '../local/index.js';
import type { Session } from '../session/index.js';
import type { AdapterLink } from './link.js';
import { idOf, toRecord } from './rows.js';

/** The backend no longer knows the cursor. */
const EXPIRED = Symbol('expired');

/** What a pull works with. */
export interface PullContext {
  session: Session;
  link: AdapterLink;
  collection: Collection;
  /** Asks for each record by itself. */
  getEach(ids: readonly string[]): Promise<{ found: Map<string, RecordData>; gone: string[] }>;
  onProgress(fetched: number): void;
}

/** Brings the mirror of an adapter's collection up to date, once. */
export class MirrorPull {
  readonly #context: PullContext;
  readonly #service: string;
  readonly #askedAt = monotonicTime();
  /** In the backend's order. */
  readonly #listed = new Set<string>();
  readonly #named = new Set<string>();
  #deleted = 0;
  #hasNumericIds: boolean | undefined;

  constructor(context: PullContext) {
    this.#context = context;
    this.#service = context.collection.name;
  }

  /** Nothing if the cursor has expired or the cache was cleared meanwhile, so that the pull has to start over. */
  async run(): Promise<PullResult | undefined> {
    const { session, link, onProgress } = this.#context;
    const service = this.#service;
    const startedAt = Date.now();
    const before = await session.read(({ db }) => readMirror(db, service) ?? {});
    const from = before.complete ? before.cursor : undefined;
    // Clearing the cache removes this mark, as it does `complete`.
    if (!before.complete) await this.#store(({ db }) => updateMirror(db, service, '', { nextPage: 1 }));

    let isWhole = from === undefined;
    let cursor = (link.cursor = from);
    let pages = 0;
    for (let hasMore = true; hasMore;) {
      const result = await link.call('pull', { cursor }).catch(async (error: unknown) => {
        if (pages > 0 || from === undefined || !isRefusal(error, 410)) throw error;
        await this.#store(({ db }) => markIncomplete(db, service));
        return EXPIRED;
      });
      if (result === EXPIRED) return undefined;
      const page = this.#check(result, cursor);
      hasMore = page.hasMore === true;
      cursor = page.cursor ?? undefined;
      if (++pages === 1) isWhole ||= page.fromStart === true || (!hasMore && cursor === undefined);
      await this.#apply(page);
      onProgress(this.#listed.size);
    }
    const missed = isWhole ? await this.#dropUnlisted(pages > 1, before.missed ?? []) : before.missed;

    return this.#store(({ db }) => {
      const { complete, nextPage, askedAt = 0 } = readMirror(db, service) ?? {};
      if (!complete && (!nextPage || !isWhole)) return undefined;
      // What a write of ours overtook was not stored, and the next pull must bring it again.
      const wasOvertaken = [...changedAfter(db, service, this.#askedAt)].some((id) => this.#named.has(id));
      if (askedAt < this.#askedAt) {
        updateMirror(db, service, '', {
          complete: true,
          askedAt: this.#askedAt,
          confirmedAt: startedAt,
          nextPage: undefined,
          missed,
          cursor: (link.cursor = wasOvertaken ? from : cursor),
          ...(this.#hasNumericIds !== undefined && { hasNumericIds: this.#hasNumericIds }),
        });
      }
      return { collection: service, fetched: this.#listed.size, deleted: this.#deleted };
    });
  }

  #fault(what: string): Error {
    return responseError(400, `The adapter of "${this.#service}" ${what}.`);
  }

  #check(result: unknown, askedWith: string | undefined): AdapterPage {
    if (!isObject(result) || !Array.isArray(result.records))
      throw this.#fault('must give { records: [...] } from pull()');
    const { cursor = null, hasMore, deleted = [] } = result;
    if (cursor !== null && typeof cursor !== 'string') throw this.#fault('gave a cursor that is not text');
    if (hasMore && (cursor === null || cursor === askedWith))
      throw this.#fault('gave hasMore without a new cursor');
    if (!Array.isArray(deleted ?? [])) throw this.#fault('gave a `deleted` that is not a list of ids');
    return result as unknown as AdapterPage;
  }

  async #apply({ records: rows, deleted }: AdapterPage): Promise<void> {
    const { collection } = this.#context;
    const records = rows.map((row) => {
      const record = toRecord(collection, row);
      if (!record) throw this.#fault('gave a record with no id');
      if (nestsTooDeep(record))
        throw this.#fault(`gave the record "${record.id}", which nests more than ${MOST_DEPTH} levels deep`);
      return record;
    });
    if (rows.length) this.#hasNumericIds ||= rows.some(({ id }) => typeof id === 'number');
    await this.#take(records);
    await this.#drop((deleted ?? []).flatMap((id) => idOf(id) ?? []));
  }

  async #take(records: readonly RecordData[]): Promise<void> {
    const provenance = { askedAt: this.#askedAt, wholesale: true };
    for (const group of chunks(records, STORED_AT_ONCE)) {
      await this.#store((local) => applyRemoteRecords(local, this.#context.collection, group, provenance));
      for (const { id } of group) for (const ids of [this.#listed, this.#named]) ids.add(id);
      await nextTask();
    }
  }

  async #drop(ids: readonly string[]): Promise<void> {
    for (const group of chunks(ids, STORED_AT_ONCE)) {
      await this.#store((local) =>
        applyRemoteDeletions(local, this.#context.collection, group, { askedAt: this.#askedAt }),
      );
    }
    for (const id of ids) {
      this.#listed.delete(id);
      this.#named.add(id);
    }
    this.#deleted += ids.length;
  }

  /**
   * Pages shift when records come or go between them, so there a missing record is asked for. One that is missing
   * again has left the list, as an archived one does. Gives those that were kept.
   */
  async #dropUnlisted(wasPaged: boolean, missedBefore: readonly string[]): Promise<string[] | undefined> {
    const { session, getEach } = this.#context;
    const inOrder = [...this.#listed];
    const { held, newer } = await session.read(({ db }) => ({
      held: serverIds(db, this.#service),
      newer: changedAfter(db, this.#service, this.#askedAt),
    }));
    const missing = held.filter((id) => !this.#listed.has(id) && !newer.has(id));
    const { found } = await getEach(wasPaged ? missing.filter((id) => !missedBefore.includes(id)) : []);
    await this.#take([...found.values()]);
    await this.#drop(missing.filter((id) => !found.has(id)));
    let next = 0;
    for (const id of held) if (id === inOrder[next]) next += 1;
    if (next < inOrder.length) await this.#store(({ db }) => reorder(db, this.#service, inOrder));
    return found.size ? [...found.keys()] : undefined;
  }

  #store<T>(work: (local: Local) => T): Promise<T> {
    const { session } = this.#context;
    return session.write((local) => {
      if (session.retired) throw withdrawn();
      return work(local);
    });
  }
}
