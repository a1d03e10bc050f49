import { ClientResponseError } from 'pocketbase';
import type { RecordData } from '../collections/index.js';
import { type Answer, type ListPaging, type ListValue, answerList } from '../local/answers.js';
import { isRecord } from '../local/ingest.js';
import { differsFromServer } from '../local/later-changes.js';
import { Question } from '../local/question.js';
import { type Stretch, pageFromStretch, surroundingPage, toStretch } from '../local/remembered-run.js';
import { ALL } from '../local/remembered.js';
import { withoutAddedId } from '../local/verbatim.js';
import { readPaging } from '../query/index.js';
import type { Call } from '../remote/call-options.js';
import { recordsPath } from '../remote/remote.js';
import type { Session } from '../session/session.js';
import { notFound } from '../support/errors.js';
import { moment } from '../support/time.js';
import { type Dictionary, canonicalJson, textOf } from '../support/values.js';
import { cacheReply } from './caching.js';
import { fromNetwork, metaOf, withMeta } from './meta.js';
import type { Read } from './read-policy.js';

export interface List {
  items: Dictionary[];
  page: number;
  perPage: number;
  totalItems: number;
  totalPages: number;
}

/** An answer can be matched with later writes only by its ids, so we always ask for them. */
export function withIdField(query: Dictionary): Dictionary {
  const fields = textOf(query.fields);
  return 'id' in withoutAddedId({ id: '' }, fields) ? query : { ...query, fields: `${fields},id` };
}

function toList({ items, total }: ListValue, { page, perPage, skipTotal }: ListPaging): List {
  return {
    items,
    page,
    perPage,
    totalItems: skipTotal ? -1 : total,
    totalPages: skipTotal ? -1 : Math.ceil(total / perPage),
  };
}

/** A page of a list or, given a batch size, all of it. */
export class ListRead implements Read<List> {
  readonly cancelKey: string;
  readonly #asked: string;
  readonly #query: Dictionary;
  readonly #batch: number | undefined;

  constructor(asked: string, query: Dictionary, batch?: number) {
    this.cancelKey = `GET${recordsPath(asked)}`;
    this.#asked = asked;
    this.#query = query;
    this.#batch = batch;
  }

  get identity(): string {
    return canonicalJson([this.#asked, this.#query, this.#batch]);
  }

  cached(session: Session): Promise<Answer<List>> {
    return session.read((local) => {
      const question = new Question(local, this.#asked, this.#query);
      session.warnIfUnknown(question.collection);
      const paging = this.#paging;
      const answer = answerList(question, paging);
      return { ...answer, value: toList(answer.value, paging) };
    });
  }

  ask(session: Session, options: Call['options']): Promise<List> {
    return this.#request(session, options, this.#query);
  }

  async fetch(session: Session, options: Call['options']): Promise<List> {
    const { list, stretch } = await this.#fetchAndCache(session, options);
    if (!stretch) return list;
    const paging = this.#paging;
    const inQuestion = <T>(work: (question: Question) => T): Promise<T | undefined> =>
      session.read((local) => work(new Question(local, this.#asked, this.#query))).catch(() => undefined);

    let merged = await inQuestion((question) =>
      differsFromServer(question, stretch.askedAt) ? pageFromStretch(question, stretch, paging) : undefined,
    );
    // Unsent writes have moved records in from the pages on either side.
    const around =
      merged?.isShort && (await inQuestion((question) => surroundingPage(question, paging, stretch.askedAt)));
    if (around) {
      const wider = await new ListRead(this.#asked, { ...this.#query, ...around }).#fetchAndCache(
        session,
        options,
      );
      merged =
        (await inQuestion((question) => wider.stretch && pageFromStretch(question, wider.stretch, paging))) ??
        merged;
    }
    if (merged)
      return withMeta({ ...list, ...toList(merged, paging) }, { ...fromNetwork(), complete: merged.exact });
    const fields = textOf(this.#query.fields);
    return fields ? { ...list, items: list.items.map((item) => withoutAddedId(item, fields)) } : list;
  }

  async #fetchAndCache(
    session: Session,
    options: Call['options'],
  ): Promise<{ list: List; stretch?: Stretch }> {
    const query = this.#query;
    const { token } = session.remote;
    const askedAt = moment();
    const list = await this.#request(session, options, withIdField(query)).catch(async (error: unknown) => {
      await session.remote.verifyRefusal(error, token);
      throw error;
    });
    // A hook, the app's or the server's, may have made the reply into something else.
    if (!list?.items?.every?.(isRecord)) return { list };

    const paging = this.#paging;
    const reply = {
      records: list.items as RecordData[],
      total: paging.skipTotal ? -1 : list.totalItems,
      askedAt,
    };
    await cacheReply(session, {
      asked: this.#asked,
      query,
      reply,
      token,
      target: paging,
      signal: options.signal,
    });
    return { list, stretch: toStretch({ ...reply, items: reply.records, confirmedAt: 0 }, paging) };
  }

  get #paging(): ListPaging {
    return this.#batch === undefined ? readPaging(this.#query) : { page: 1, perPage: ALL, skipTotal: true };
  }

  async #request({ remote }: Session, options: Call['options'], query: Dictionary): Promise<List> {
    const ask = (paging: Dictionary): Promise<List> =>
      remote.request(
        recordsPath(this.#asked),
        { method: 'GET', ...options, query: { ...paging, ...query } },
        { expects: 'list' },
      );
    if (this.#batch === undefined) return ask({});
    const items: Dictionary[] = [];
    for (let page = 1; ; page++) {
      const list = await ask({ page, perPage: this.#batch, skipTotal: 1 });
      for (const item of list.items ?? []) items.push(item);
      if (list.items?.length !== list.perPage) return { ...list, items };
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
    ask: async (session, options) => (await list.ask(session, options)).items[0] ?? null,
    async fetch(session, options) {
      const page = await list.fetch(session, options);
      return withMeta(page?.items?.[0] ?? null, metaOf(page) ?? fromNetwork());
    },
  };
}
