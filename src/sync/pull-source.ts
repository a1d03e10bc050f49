import { type Collection, type RecordData, stampField } from '../collections/index.js';
import { failureOf, isRefusal } from '../remote/failure.js';
import { type Asking, type Inquiry, fetchByIds } from '../remote/fetch-by-ids.js';
import { type Remote, recordsPath } from '../remote/remote.js';
import { ignore } from '../support/errors.js';
import { backOff, sleep } from '../support/time.js';
import type { Dictionary } from '../support/values.js';

export const PAGE = 1000;
/** The newest records are compared on every pull, since a write may be committed after a later stamp was. */
const OVERLAP = 50;
const RATE_LIMIT_TRIES = 8;

export interface Head {
  total: number;
  /** The ids and stamps of the newest records. */
  keys: RecordData[];
  /** Empty without a stamp field, or without records. */
  newest: string;
}

interface Page {
  items: RecordData[];
  totalItems: number;
}

const quote = (value: unknown): string => JSON.stringify(String(value));

async function patiently<T>(request: () => Promise<T>): Promise<T> {
  for (let tries = 1; ; tries++) {
    try {
      return await request();
    } catch (error) {
      if (failureOf(error)?.kind !== 'busy' || tries === RATE_LIMIT_TRIES) throw error;
      await sleep(backOff(250, tries, 5000));
    }
  }
}

/** Each single request waits out a rate limit, so that none that succeeded is sent again. */
function patient(remote: Remote): Asking {
  return {
    token: remote.token,
    request: (...args) => patiently(() => remote.request(...args)),
    verifyToken: (token) => patiently(() => remote.verifyToken(token)),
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

  constructor(remote: Remote, collection: Collection, filter: string, signal: AbortSignal | undefined) {
    const { name, known, type } = collection;
    this.#remote = patient(remote);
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
      const { items, totalItems } = await this.#list({ ...query, fields: this.#keyFields });
      return { total: totalItems, keys: items, newest: String((stamp && items[0]?.[stamp]) ?? '') };
    } catch (error) {
      // Without a schema, the field was a guess.
      if (!stamp || !isRefusal(error, 400)) throw error;
      this.stamp = undefined;
      return this.head();
    }
  }

  /** Unsorted, because that is the only way to learn the server's default order. It reads one page ahead. */
  async *pages(first: number): AsyncGenerator<RecordData[]> {
    const ask = (page: number): Promise<Page> => this.#list({ page, perPage: PAGE, skipTotal: 1 });
    for (let page = first, next: Promise<Page> | undefined = ask(page); next;) {
      const { items }: Page = await next;
      next = items.length === PAGE ? ask(++page) : undefined;
      next?.catch(ignore);
      yield items;
    }
  }

  /** By stamp and id, so that paging gets through any number of records with one stamp. */
  async *changesAfter(cursor: string): AsyncGenerator<RecordData[]> {
    const stamp = this.stamp as string;
    for (let after: string | undefined = `${stamp}>${quote(cursor)}`; after;) {
      const { items }: Page = await this.#list({ sort: `${stamp},id`, perPage: PAGE, skipTotal: 1 }, after);
      const last = items[PAGE - 1];
      after =
        last && `(${stamp}>${quote(last[stamp])}||${stamp}=${quote(last[stamp])}&&id>${quote(last.id)})`;
      yield items;
    }
  }

  /** Every id and stamp. Paging by id skips none, whatever changes meanwhile. */
  async *keys(): AsyncGenerator<RecordData[]> {
    const query = { sort: 'id', perPage: PAGE, skipTotal: 1, fields: this.#keyFields };
    let after: string | undefined;
    do {
      const { items }: Page = await this.#list(query, after);
      const last = items[PAGE - 1];
      after = last && `id>${quote(last.id)}`;
      yield items;
    } while (after);
  }

  /** Every id and stamp in the server's default order, if they fit on a page. */
  async keysInOrder(): Promise<RecordData[] | undefined> {
    const { items } = await this.#list({ perPage: PAGE, skipTotal: 1, fields: this.#keyFields });
    return items.length < PAGE ? items : undefined;
  }

  byIds(ids: readonly string[]): Promise<Inquiry> {
    return fetchByIds(this.#remote, this.#name, ids, { signal: this.#signal });
  }

  /** Rejects unless the token was good for all that was read. */
  vouch(): Promise<void> {
    return this.#remote.verifyToken(this.#remote.token);
  }

  #list(query: Dictionary, condition?: string): Promise<Page> {
    // The line break ends a comment in the app's filter.
    const filter =
      this.#filter && condition
        ? `(${this.#filter}\n)&&${condition}`
        : (condition ?? (this.#filter || undefined));
    const options = { query: { ...query, filter }, signal: this.#signal };
    const how = { expects: 'list', internal: query.fields !== undefined } as const;
    return this.#remote.request<Page>(recordsPath(this.#name), options, how);
  }

  get #keyFields(): string {
    return this.stamp ? `id,${this.stamp}` : 'id';
  }
}
