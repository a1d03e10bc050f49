import type { SendOptions } from 'pocketbase';
import { type RecordData, isRecord } from '../../collections/index.js';
import { recordsPath } from '../../protocol/http.js';
import type { List } from '../../protocol/reads.js';
import { isObject } from '../../support/values.js';
import type { Remote, RequestOptions } from './remote.js';

/** One page of a list, both as the server sent it and as the app's `afterSend` left it. */
export interface ListPage {
  /** What `afterSend` returned, which may be anything. */
  result: List;
  /** `result` has all of the page's records. */
  isIntact: boolean;
  /** Those of `result` if it is intact, and else the server's. */
  records: RecordData[];
  /** The size of page that the server used, which middleware may have capped. */
  perPage: number;
  /** Another page may follow. */
  isFull: boolean;
  total: number;
}

/** The app's filter, which may be empty, and a condition of ours. The line break ends a comment in the app's. */
export const narrowed = (filter: string, condition: string): string =>
  filter ? `(${filter}\n)&&${condition}` : condition;

export async function requestPage(
  remote: Pick<Remote, 'request'>,
  collection: string,
  options: SendOptions,
  how: Partial<RequestOptions> = {},
): Promise<ListPage> {
  let sent: Partial<List> = {};
  const result = await remote.request<List>(recordsPath(collection), options, {
    ...how,
    expects: 'list',
    onResponse: ({ body }) => (sent = isObject(body) && Array.isArray(body.items) ? body : {}),
  });
  const { items = [], totalItems = -1 } = sent;
  const perPage = Number(sent.perPage) > 0 ? Number(sent.perPage) : Number(options.query?.perPage);
  const isIntact =
    sent.items !== undefined &&
    result?.items?.length === items.length &&
    result.items.every?.(isRecord) === true;
  const records = (isIntact ? result.items : items) as RecordData[];
  return { result, isIntact, records, perPage, isFull: items.length >= perPage, total: totalItems };
}
