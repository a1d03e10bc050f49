import { type RecordData, isRecord } from '../../collections/index.js';
import type { Call } from '../../protocol/call-options.js';
import type { HeadStart } from '../../protocol/engine.js';
import type { TakeOver } from '../../protocol/http.js';
import { fromNetwork, metaOf, withMeta } from '../../protocol/meta.js';
import {
  type Answer,
  type List,
  type Query,
  type SendItems,
  batchPaging,
  withIdFields,
} from '../../protocol/reads.js';
import { readPaging } from '../../query/index.js';
import { type Dictionary, textOf } from '../../support/values.js';
import {
  ALL,
  LARGEST_PAGE,
  type ListPaging,
  type ListValue,
  type Page,
  type ResultWindow,
  answerList,
  identityOf,
  largestPage,
  localQueryOf,
  mergePage,
  pageFromWindow,
  surroundingPage,
  toResultWindow,
  withoutAddedFields,
} from '../local/index.js';
import { type ListPage, type RequestOptions, requestPage } from '../remote/index.js';
import type { Session } from '../session/index.js';
import { cacheReply, withLaterChanges } from './caching.js';
import { type Read, askedAtOf, patienceFor } from './read.js';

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
  resultWindow?: ResultWindow;
}

/** A page of a list or, given a batch size, all of it. */
export class ListRead implements Read<List> {
  readonly #query: Query;
  readonly #batch: number | undefined;

  constructor(query: Query, batch?: number) {
    this.#query = query;
    this.#batch = batch;
  }

  get identity(): string {
    return identityOf(this.#query, this.#batch);
  }

  cached(session: Session, sendItems?: SendItems): Promise<Answer<List>> {
    return session.read((local) => {
      const localQuery = localQueryOf(local, this.#query);
      session.warnIfUnknown(localQuery.collection);
      const asked = this.#paging;
      const paging = { ...asked, perPage: Math.min(asked.perPage, largestPage(localQuery)) };
      const answer = answerList(localQuery, paging, sendItems);
      return { ...answer, value: toList(answer.value, paging) };
    });
  }

  async ask(session: Session, options: Call['options']): Promise<List> {
    return (await this.#request(session, options, this.#query.query, patienceFor(session))).result;
  }

  async fetch(session: Session, options: Call['options'], headStart?: HeadStart): Promise<List> {
    const { list, paging, resultWindow } = await this.#fetchAndCache(session, options, headStart);
    const page = resultWindow && (await this.#merge(session, options, resultWindow, paging));
    if (page)
      return withMeta({ ...list, ...toList(page, paging) }, { ...fromNetwork(), complete: page.exact });
    const fields = textOf(this.#query.query.fields);
    return fields && resultWindow
      ? { ...list, items: list.items.map((item) => withoutAddedFields(item, fields)) }
      : list;
  }

  /** The page with the user's own writes, if there are any. */
  async #merge(
    session: Session,
    options: Call['options'],
    resultWindow: ResultWindow,
    paging: ListPaging,
  ): Promise<Page | undefined> {
    const merged = await withLaterChanges(session, this.#query, resultWindow.askedAt, (changes) => {
      const page = pageFromWindow(changes, resultWindow, paging);
      return { page, around: page.isShort && surroundingPage(changes, paging) };
    });
    if (!merged?.around || merged.around.perPage <= paging.perPage) return merged?.page;
    // Unsent writes have moved records in from the pages on either side.
    const query = { ...this.#query, query: { ...this.#query.query, ...merged.around } };
    const { resultWindow: wider } = await new ListRead(query).#fetchAndCache(session, options);
    const page =
      wider &&
      (await withLaterChanges(session, query, wider.askedAt, (changes) => mergePage(changes, wider, paging)));
    return page && !page.isShort ? page : merged.page;
  }

  async #fetchAndCache(session: Session, options: Call['options'], headStart?: HeadStart): Promise<Fetched> {
    const { token } = session.remote;
    const askedAt = askedAtOf(headStart);
    const query = withIdFields(this.#query.query);
    const served = await this.#request(
      session,
      options,
      query,
      patienceFor(session, this),
      headStart?.takeOver,
    ).catch(async (error: unknown) => {
      await session.remote.verifyRefusal(error, token);
      throw error;
    });
    const { result: list, isIntact, perPage } = served;
    const asked = this.#paging;
    const paging = asked.perPage === ALL ? asked : { ...asked, perPage: perPage || asked.perPage };
    // A hook, the app's or the server's, may have made the reply into something else.
    if (!list?.items?.every?.(isRecord)) return { list, paging };

    const records = list.items as RecordData[];
    const reply = { records, total: paging.skipTotal ? -1 : (list.totalItems ?? served.total), askedAt };
    const resultWindow = toResultWindow({ ...reply, items: records, confirmedAt: Date.now() }, paging);
    await cacheReply(session, {
      ...this.#query,
      reply,
      token,
      target: paging,
      isAltered: !isIntact,
      pageSize: { asked: Math.min(this.#batch ?? asked.perPage, LARGEST_PAGE), served: perPage },
      signal: options.signal,
    });
    return { list, paging, resultWindow };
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
    patience: Partial<RequestOptions>,
    first?: TakeOver,
  ): Promise<ListPage> {
    const ask = (paging: Dictionary, takeOver: TakeOver | undefined): Promise<ListPage> =>
      requestPage(
        remote,
        this.#query.asked,
        { method: 'GET', ...options, query: { ...paging, ...query } },
        { ...patience, takeOver },
      );
    if (this.#batch === undefined) return ask({}, first);
    const items: Dictionary[] = [];
    let isIntact = true;
    for (let page = 1; ; page++) {
      const served = await ask(batchPaging(page, this.#batch), page === 1 ? first : undefined);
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
    identity: list.identity,
    async cached(session) {
      const answer = await list.cached(session);
      return { ...answer, value: answer.value.items[0] ?? null };
    },
    ask: async (session, options) => (await list.ask(session, options))?.items?.[0] ?? null,
    async fetch(session, options, headStart) {
      const page = await list.fetch(session, options, headStart);
      return withMeta(page?.items?.[0] ?? null, metaOf(page) ?? fromNetwork());
    },
  };
}
