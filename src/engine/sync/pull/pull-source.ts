import { type Collection, type RecordData, stampField } from '../../../collections/index.js';
import { isRefusal } from '../../../protocol/failure.js';
import { ignore } from '../../../support/errors.js';
import type { Dictionary } from '../../../support/values.js';
import {
  type Asking,
  type FetchedByIds,
  type ListPage,
  type Pacer,
  type Remote,
  fetchByIds,
  narrowed,
  patiently,
  requestPage,
} from '../../remote/index.js';

export const PAGE = 1000;
/** The newest records are compared on every pull, since a write may be committed after a later stamp was. */
const OVERLAP = 50;

/** What one small request tells of the server's collection. */
export interface Head {
  total: number;
  /** The ids and stamps of the newest records. */
  keys: RecordData[];
  /** Empty without a stamp field, or without records. */
  newest: string;
}

const quote = (value: unknown): string => JSON.stringify(String(value));

/** Each single request waits out a rate limit, so that none that succeeded is sent again, and a slow server. */
function patient(remote: Remote, pacer: Pacer | undefined): Asking {
  const isWorthWaiting = (): Promise<boolean> => remote.connectivity.probe();
  const send = <T>(request: () => Promise<T>): Promise<T> =>
    patiently(pacer ? () => pacer.run(request) : request);
  return {
    token: remote.token,
    request: (path, options, how) => send(() => remote.request(path, options, { ...how, isWorthWaiting })),
    verifyToken: (token) => (token ? send(() => remote.verifyToken(token)) : remote.verifyToken(token)),
  };
}

/** The server's side of a pull: the ways to read a collection, or a filtered part of it, from a stock server. */
export class PullSource {
  /** The field that tells when a record was last written. */
  stamp: string | undefined;
  readonly #remote: Asking;
  readonly #name: string;
  readonly #filter: string;
  readonly #signal: AbortSignal | undefined;

  constructor(
    remote: Remote,
    collection: Collection,
    filter: string,
    { signal, pacer }: { signal?: AbortSignal | undefined; pacer?: Pacer | undefined },
  ) {
    const { name, known, type } = collection;
    this.#remote = patient(remote, pacer);
    this.#name = name;
    this.#filter = filter;
    this.#signal = signal;
    // A view's stamp says nothing about its computed columns.
    this.stamp = type === 'view' ? undefined : known ? stampField(collection) : 'updated';
  }

  async head(): Promise<Head> {
    const { stamp } = this;
    const query = stamp ? { sort: `-${stamp}`, perPage: OVERLAP } : { perPage: 1 };
    try {
      const { records, total } = await this.#list({ ...query, fields: this.#keyFields });
      return { total, keys: records, newest: String((stamp && records[0]?.[stamp]) ?? '') };
    } catch (error) {
      // Without a schema, the field was a guess.
      if (!stamp || !isRefusal(error, 400)) throw error;
      this.stamp = undefined;
      return this.head();
    }
  }

  /** Unsorted, because that is the only way to learn the server's default order. It reads one page ahead. */
  async *pages(first: number, total: number, fields?: string): AsyncGenerator<ListPage> {
    const ask = (page: number): Promise<ListPage> =>
      this.#list({ page, perPage: PAGE, skipTotal: 1, fields });
    for (let page = first, next: Promise<ListPage> | undefined = ask(page); next;) {
      const reply: ListPage = await next;
      // A hook may drop records from a page that is not the last.
      next = reply.isFull || page * reply.perPage < total ? ask(++page) : undefined;
      next?.catch(ignore);
      yield reply;
    }
  }

  /** By stamp and id, so that paging gets through any number of records with one stamp. */
  changesAfter(cursor: string): AsyncGenerator<RecordData[]> {
    const stamp = this.stamp as string;
    return this.#follow(
      { sort: `${stamp},id` },
      (last) => `(${stamp}>${quote(last[stamp])}||${stamp}=${quote(last[stamp])}&&id>${quote(last.id)})`,
      `${stamp}>${quote(cursor)}`,
    );
  }

  /** Every id and stamp. Paging by id skips none, whatever changes meanwhile. */
  keys(): AsyncGenerator<RecordData[]> {
    return this.#follow({ sort: 'id', fields: this.#keyFields }, (last) => `id>${quote(last.id)}`);
  }

  /** Every id and stamp of a small collection, in the server's default order. */
  async keysInOrder(total: number): Promise<RecordData[]> {
    const keys: RecordData[] = [];
    for await (const { records } of this.pages(1, total, this.#keyFields)) keys.push(...records);
    return keys;
  }

  /** The stamp that the server has on one record now, whether or not it matches the filter. */
  async stampOf(id: string): Promise<unknown> {
    const query = { filter: `id=${quote(id)}`, fields: this.#keyFields, skipTotal: 1 };
    const { records } = await requestPage(
      this.#remote,
      this.#name,
      { query, signal: this.#signal },
      { internal: true },
    );
    return records[0]?.[this.stamp as string];
  }

  byIds(ids: readonly string[], mayBeUnlisted: boolean): Promise<FetchedByIds> {
    return fetchByIds(this.#remote, this.#name, ids, { signal: this.#signal, mayBeUnlisted });
  }

  /** Rejects unless the token was good for all that was read. */
  verifyToken(): Promise<void> {
    return this.#remote.verifyToken(this.#remote.token);
  }

  /** Pages through a sorted list, each page by a condition on the last record of the one before. */
  async *#follow(
    query: Dictionary,
    after: (last: RecordData) => string,
    first?: string,
  ): AsyncGenerator<RecordData[]> {
    let condition = first;
    do {
      const { records, isFull }: ListPage = await this.#list(
        { ...query, perPage: PAGE, skipTotal: 1 },
        condition,
      );
      condition = isFull ? after(records.at(-1) as RecordData) : undefined;
      yield records;
    } while (condition);
  }

  #list(query: Dictionary, condition?: string): Promise<ListPage> {
    const filter = condition ? narrowed(this.#filter, condition) : this.#filter || undefined;
    const options = { query: { ...query, filter }, signal: this.#signal };
    return requestPage(this.#remote, this.#name, options, { internal: query.fields !== undefined });
  }

  get #keyFields(): string {
    return this.stamp ? `id,${this.stamp}` : 'id';
  }
}
