import { ClientResponseError } from 'pocketbase';
import { type RecordData, isRecord } from '../../collections/index.js';
import { type Answer, type ListPaging, type ListValue, answerList } from '../local/queries/answers.js';
import { withIdFields, withoutAddedFields } from '../local/queries/kept-items.js';
import {
  LARGEST_PAGE,
  type Page,
  type ResultWindow,
  largestPage,
  mergePage,
  pageFromWindow,
  surroundingPage,
  toResultWindow,
} from '../local/queries/result-window.js';
import { ALL } from '../local/tables/query-results.js';
import { readPaging } from '../../query/index.js';
import type { Call } from '../../protocol/call-options.js';
import type { Patience } from '../../http/exchange.js';
import { type List, type ListPage, requestPage } from '../remote/list-page.js';
import { recordsPath } from '../../http/session-http.js';
import type { Session } from '../session/session.js';
import { notFound } from '../../support/errors.js';
import { monotonicTime } from '../../support/time.js';
import { type Dictionary, textOf } from '../../support/values.js';
import { cacheReply, withLaterChanges } from './caching.js';
import { fromNetwork, metaOf, withMeta } from '../../protocol/meta.js';
import { type Query, identityOf, localQueryOf } from '../local/queries/local-query.js';
import { type Read, patienceFor } from './read.js';

function toList({ items, total }: ListValue, { page, perPage, skipTotal }: ListPaging): List {
  return {
    items,
    page,
    perPage,
    totalItems: skipTotal ? -1 : total,
    totalPages: skipTotal ? -1 : Math.ceil(total / perPage),
  };
}

/** A reply, and where it stands in its list unless a hook has made it into something else. */
interface Fetched {
  list: List;
  paging: ListPaging;
  stretch?: ResultWindow;
}

/** A page of a list or, given a batch size, all of it. */
export class ListRead implements Read<List> {
  readonly cancelKey: string;
  readonly #query: Query;
  readonly #batch: number | undefined;

  constructor(query: Query, batch?: number) {
    this.cancelKey = `GET${recordsPath(query.asked)}`;
    this.#query = query;
    this.#batch = batch;
  }

  get identity(): string {
    return identityOf(this.#query, this.#batch);
  }

  cached(session: Session): Promise<Answer<List>> {
    return session.read((local) => {
      const localQuery = localQueryOf(local, this.#query);
      session.warnIfUnknown(localQuery.collection);
      const asked = this.#paging;
      const paging = { ...asked, perPage: Math.min(asked.perPage, largestPage(localQuery)) };
      const answer = answerList(localQuery, paging);
      return { ...answer, value: toList(answer.value, paging) };
    });
  }

  async ask(session: Session, options: Call['options']): Promise<List> {
    return (await this.#request(session, options, this.#query.query, patienceFor(session))).result;
  }

  async fetch(session: Session, options: Call['options']): Promise<List> {
    const { list, paging, stretch } = await this.#fetchAndCache(session, options);
    const page = stretch && (await this.#merge(session, options, stretch, paging));
    if (page)
      return withMeta({ ...list, ...toList(page, paging) }, { ...fromNetwork(), complete: page.exact });
    const fields = textOf(this.#query.query.fields);
    return fields && stretch
      ? { ...list, items: list.items.map((item) => withoutAddedFields(item, fields)) }
      : list;
  }

  /** The page with the user's own writes, if there are any. */
  async #merge(
    session: Session,
    options: Call['options'],
    stretch: ResultWindow,
    paging: ListPaging,
  ): Promise<Page | undefined> {
    const merged = await withLaterChanges(session, this.#query, stretch.askedAt, (changes) => {
      const page = pageFromWindow(changes, stretch, paging);
      return { page, around: page.isShort && surroundingPage(changes, paging) };
    });
    if (!merged?.around || merged.around.perPage <= paging.perPage) return merged?.page;
    // Unsent writes have moved records in from the pages on either side.
    const query = { ...this.#query, query: { ...this.#query.query, ...merged.around } };
    const { stretch: wider } = await new ListRead(query).#fetchAndCache(session, options);
    const page =
      wider &&
      (await withLaterChanges(session, query, wider.askedAt, (changes) => mergePage(changes, wider, paging)));
    return page && !page.isShort ? page : merged.page;
  }

  async #fetchAndCache(session: Session, options: Call['options']): Promise<Fetched> {
    const { token } = session.remote;
    const askedAt = monotonicTime();
    const query = withIdFields(this.#query.query);
    const served = await this.#request(session, options, query, patienceFor(session, this)).catch(
      async (error: unknown) => {
        await session.remote.verifyRefusal(error, token);
        throw error;
      },
    );
    const { result: list, isIntact, perPage } = served;
    const asked = this.#paging;
    const paging = asked.perPage === ALL ? asked : { ...asked, perPage: perPage || asked.perPage };
    // A hook, the app's or the server's, may have made the reply into something else.
    if (!list?.items?.every?.(isRecord)) return { list, paging };

    const records = list.items as RecordData[];
    const reply = { records, total: paging.skipTotal ? -1 : (list.totalItems ?? served.total), askedAt };
    const stretch = toResultWindow({ ...reply, items: records, confirmedAt: Date.now() }, paging);
    await cacheReply(session, {
      ...this.#query,
      reply,
      token,
      target: paging,
      isAltered: !isIntact,
      pageSize: { asked: Math.min(this.#batch ?? asked.perPage, LARGEST_PAGE), served: perPage },
      signal: options.signal,
    });
    return { list, paging, stretch };
  }

  get #paging(): ListPaging {
    return this.#batch === undefined
      ? readPaging(this.#query.query)
      : { page: 1, perPage: ALL, skipTotal: true };
  }

  async #request(
    { remote }: Session,
    options: Call['options'],
    query: Dictionary,
    patience: Partial<Patience>,
  ): Promise<ListPage> {
    const ask = (paging: Dictionary): Promise<ListPage> =>
      requestPage(
        remote,
        this.#query.asked,
        { method: 'GET', ...options, query: { ...paging, ...query } },
        patience,
      );
    if (this.#batch === undefined) return ask({});
    const items: Dictionary[] = [];
    let isIntact = true;
    for (let page = 1; ; page++) {
      const served = await ask({ page, perPage: this.#batch, skipTotal: 1 });
      const { result } = served;
      // Without `items`, the SDK gives an empty list. That is no answer to remember.
      if (!result?.items) return { ...served, isIntact: false };
      for (const item of result.items) items.push(item);
      isIntact &&= served.isIntact;
      // The SDK's own test for a last page, which goes by what `afterSend` returned.
      if (!result.items.length || result.items.length !== result.perPage)
        return { ...served, result: { ...result, items }, isIntact: isIntact && !served.isFull };
    }
  }
}

/** The first match, or `null`. */
export function firstOf(list: ListRead): Read<Dictionary> {
  return {
    cancelKey: list.cancelKey,
    identity: list.identity,
    // The SDK makes this error itself, in a shape of its own.
    missing: () =>
      new ClientResponseError({
        status: 404,
        response: { code: 404, message: notFound().message, data: {} },
      }),
    async cached(session) {
      const answer = await list.cached(session);
      return { ...answer, value: answer.value.items[0] ?? null };
    },
    ask: async (session, options) => (await list.ask(session, options))?.items?.[0] ?? null,
    async fetch(session, options) {
      const page = await list.fetch(session, options);
      return withMeta(page?.items?.[0] ?? null, metaOf(page) ?? fromNetwork());
    },
  };
}
