import type { AdapterPage, AdapterPull, AdapterRequest, AdapterRow } from '../protocol/adapters.js';
import { type Dictionary, isObject, tryParseJson } from '../support/values.js';
import {
  AdapterError,
  type HttpAdapterOptions,
  type JsonReply,
  bodyOf,
  foreignReply,
  sendJson,
  urlFor,
} from './http.js';

/** The options of `restAdapter` that say how a collection is listed. */
export interface RestListOptions {
  /**
   * The names of the backend's paging parameters, of which `page` or `offset` is required. By default a
   * `Link` header, or a `next` URL in the body, is followed.
   */
  paging?: {
    /** The parameter that takes the page's number, counted from 1. */
    page?: string;
    /** The parameter that takes the number of records to skip. */
    offset?: string;
    /** The parameter that takes the page's size. */
    size?: string;
    /** The value to send for `size`. The default is 200. */
    perPage?: number;
  };
  /** Makes a pull ask only for what has changed. By default each pull lists everything. */
  since?: {
    /** The parameter that selects the records whose `field` is at least its value. */
    param: string;
    /**
     * The field with a time or a version that the backend raises on each write. Text must sort as the times
     * do.
     */
    field: string;
    /** Tells whether a listed record is marked as deleted, for a backend with soft deletes. */
    isDeleted?: (record: AdapterRow) => boolean;
    /**
     * The milliseconds between full listings, which find deleted records. The default is 10 minutes, or never
     * with `isDeleted`.
     */
    fullEvery?: number;
  };
  /** Finds the records in a list's body. By default that is the body, or its `items`, `data` or `results`. */
  items?: (body: unknown) => unknown[];
}

const PER_PAGE = 200;
const FULL_EVERY = 10 * 60_000;

type Stamp = string | number;

/** What the cursor holds. */
interface Position {
  since?: Stamp | undefined;
  /** The newest stamp of all pulls that have ended. */
  newest?: Stamp | undefined;
  fullAt: number;
  /** Set between the pages of one pull. */
  next?:
    | { page: number; offset: number; size: number; firstId: unknown; newest?: Stamp; url?: string }
    | undefined;
}

function newestOf(stamps: readonly unknown[]): Stamp | undefined {
  const given = stamps.filter(
    (stamp) => typeof stamp === 'number' || (typeof stamp === 'string' && stamp),
  ) as Stamp[];
  return given.length ? given.reduce((a, b) => (b > a ? b : a)) : undefined;
}

function nextUrlIn({ headers, body }: JsonReply, url: URL): string | undefined {
  const link = /<([^>]+)>[^,<]*\brel="?next\b/.exec(headers.get('Link') ?? '')?.[1];
  const inBody = isObject(body) ? (isObject(body.links) ? body.links : body).next : undefined;
  const named = link ?? (typeof inBody === 'string' && /^(https?:|[/?])/.test(inBody) ? inBody : undefined);
  if (!named) return undefined;
  // The app's headers must not go to another host, and one behind a proxy often names itself wrongly.
  const { pathname, search } = new URL(named, url);
  return url.origin + pathname + search;
}

/** Pulls from a REST list. It keeps no state: that is all in the cursor. */
export class RestList {
  readonly #options: RestListOptions & HttpAdapterOptions;
  readonly #toRow: (item: unknown) => AdapterRow;

  constructor(options: RestListOptions & HttpAdapterOptions, toRow: (item: unknown) => AdapterRow) {
    const { paging, since } = options;
    if (paging && !paging.page && !paging.offset)
      throw new TypeError('The option paging must name its page or its offset parameter.');
    if (since && !(since.param && since.field))
      throw new TypeError('The option since must have a param and a field.');
    this.#options = options;
    this.#toRow = toRow;
  }

  async pull(request: AdapterPull): Promise<AdapterPage> {
    const { since, paging } = this.#options;
    const position = this.#resume(request.cursor);
    const { next: at } = position;
    const url = at?.url ? new URL(at.url) : await this.#urlAt(request, position);
    let reply = await sendJson(this.#options, request, url);
    if (at && reply.status === 404 && paging) {
      // A gateway with no backend behind it answers 404 too, and that must not cut the list short.
      await this.check(request);
      reply = await sendJson(this.#options, request, url);
    }
    // Some backends refuse a page beyond the last, and some give the last again.
    const listed = at && reply.status === 404 && paging ? [] : this.#rowsIn(reply);
    const rows = at && listed[0]?.id === at.firstId ? [] : listed;

    const nextUrl = paging ? undefined : nextUrlIn(reply, url);
    // The backend may have a lower limit than was asked for, which its first page shows.
    const size = at?.size ?? rows.length;
    const total = Number(reply.headers.get('X-Total-Count') ?? Infinity);
    const offset = (at?.offset ?? 0) + rows.length;
    const hasMore =
      rows.length > 0 && (paging ? rows.length >= size && !(offset >= total) : nextUrl !== undefined);
    const newest = since && newestOf([at?.newest, ...rows.map((row) => row[since.field])]);
    const page = {
      records: rows.filter((row) => !since?.isDeleted?.(row)),
      deleted: rows.filter((row) => since?.isDeleted?.(row)).map(({ id }) => id),
      fromStart: position.since === undefined,
    };
    if (hasMore) {
      const next = { page: (at?.page ?? 1) + 1, offset, size, firstId: rows[0]?.id, newest, url: nextUrl };
      return { ...page, hasMore, cursor: JSON.stringify({ ...position, next }) };
    }
    if (!since) return page;
    // A record on an early page may have changed while a later one was read. So after several pages, only what the
    // pull before had seen is safe to skip.
    const seen = newestOf([position.newest, newest]);
    const wasPaged = at !== undefined && (at.page > 2 || rows.length > 0);
    const after = { since: wasPaged ? position.newest : seen, newest: seen, fullAt: position.fullAt };
    return { ...page, cursor: JSON.stringify(after) };
  }

  /** Throws "later" unless the list answers. */
  async check(request: AdapterRequest): Promise<void> {
    const { paging } = this.#options;
    const url = await this.#urlAt(request, { fullAt: 0 });
    if (paging?.size) url.searchParams.set(paging.size, '1');
    const { status } = await sendJson(this.#options, request, url, { method: 'HEAD' });
    if (status === 404 || status > 501)
      throw new AdapterError(0, `The collection's URL answers with status ${status}.`);
  }

  #resume(cursor: string | undefined): Position {
    const { since } = this.#options;
    const stored = tryParseJson(cursor ?? '') as Position | undefined;
    if (stored?.next) return stored;
    const { fullEvery = since?.isDeleted ? Infinity : FULL_EVERY } = since ?? {};
    const isFresh = since && stored?.since !== undefined && Math.abs(Date.now() - stored.fullAt) < fullEvery;
    return isFresh ? stored : { newest: stored?.newest, fullAt: Date.now() };
  }

  async #urlAt(request: AdapterRequest, position: Position): Promise<URL> {
    const { paging, since } = this.#options;
    const url = await urlFor(this.#options, request);
    const set = (name: string | undefined, value: Stamp | undefined): void =>
      void (name && value !== undefined && url.searchParams.set(name, String(value)));
    set(paging?.page, position.next?.page ?? 1);
    set(paging?.offset, position.next?.offset ?? 0);
    set(paging?.size, paging?.perPage ?? PER_PAGE);
    set(since?.param, position.since);
    return url;
  }

  #rowsIn(reply: JsonReply): AdapterRow[] {
    // The cache has an answer, and this may be a gateway's.
    if (reply.status === 404) throw new AdapterError(0, "The collection's URL answers with status 404.");
    const body = bodyOf(reply);
    const { items, data, results }: Dictionary = isObject(body) ? body : {};
    const candidates =
      this.#options.items && body !== undefined ? [this.#options.items(body)] : [body, items, data, results];
    const list = candidates.find(Array.isArray);
    if (!list) throw foreignReply();
    return list.map(this.#toRow);
  }
}
