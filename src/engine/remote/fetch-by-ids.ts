import { type RecordData, isRecord } from '../../collections/index.js';
import { isMissingCollection, isOutOfReach, isRefusal } from '../../protocol/failure.js';
import type { HeaderMap } from '../../protocol/headers.js';
import { type HttpResponse, PAST_HTTP_CACHE, recordsPath } from '../../protocol/http.js';
import { type Dictionary, byteLength, chunks } from '../../support/values.js';
import { requestPage } from './list-page.js';
import type { Remote } from './remote.js';

// The server allows 200 comparisons and 3,500 bytes in a filter.
const MOST_IDS = 100;
const MOST_BYTES = 3000;
const SIDE_BY_SIDE = 6;
/** Beyond this many, absence from a list is taken as proof without asking for each record. */
const MOST_VIEWS = 20;

export type Asking = Pick<Remote, 'token' | 'request' | 'verifyToken'>;

export interface FetchedByIds {
  found: Map<string, RecordData>;
  /** Deleted, or out of this user's reach, under a token that is known to be good. */
  gone: string[];
}

/** Filters that together name the ids, each within the server's limits. */
export function idFilters(ids: readonly string[]): string[] {
  const groups: string[][] = [];
  let bytes = Infinity;
  for (const id of ids) {
    const term = `id=${JSON.stringify(id)}`;
    const size = byteLength(term) + 2;
    if (bytes + size > MOST_BYTES || groups.at(-1)?.length === MOST_IDS) {
      groups.push([]);
      bytes = 0;
    }
    groups.at(-1)?.push(term);
    bytes += size;
  }
  return groups.map((terms) => terms.join('||'));
}

/** How to ask. */
export interface FetchByIdsOptions {
  /** For a write: asks for each record that a list lacks, and leaves one out if the server will not say. */
  thorough?: boolean;
  /** The view rule may allow more than the list rule. If many are missing and some can be viewed, the rest are not called gone. */
  mayBeUnlisted?: boolean;
  signal?: AbortSignal | null;
  stretch?: number;
  /** The app's own, for records that only they let it see. */
  headers?: HeaderMap | undefined;
  query?: Dictionary;
}

/** Asks the server for records by id. */
export async function fetchByIds(
  remote: Asking,
  collection: string,
  ids: readonly string[],
  { thorough = false, mayBeUnlisted = false, signal, stretch, headers, query }: FetchByIdsOptions = {},
): Promise<FetchedByIds> {
  const withheld = new Set<string>();
  const found = new Map<string, RecordData>();
  const missing = (): string[] => ids.filter((id) => !found.has(id) && !withheld.has(id));
  const token = remote.token;
  const fresh = { signal, headers, query, ...PAST_HTTP_CACHE };
  // With a dead token every one of them would be missing.
  if (ids.length > MOST_IDS) await remote.verifyToken();

  let listed = ids.length > 1;
  try {
    for (const filter of listed ? idFilters(ids) : []) {
      for (let page = 1, isFull = true, count = 0; isFull && count < MOST_IDS; page++) {
        const options = { ...fresh, query: { ...query, filter, page, perPage: MOST_IDS, skipTotal: 1 } };
        const reply = await requestPage(remote, collection, options, { stretch });
        for (const record of reply.records) found.set(record.id, record);
        count += reply.records.length;
        isFull = reply.isFull;
      }
    }
  } catch (error) {
    if (!isRefusal(error)) throw error;
    listed = false;
  }

  const view = async (id: string): Promise<void> => {
    try {
      let sent: unknown;
      const how = {
        expects: 'record',
        stretch,
        onResponse: ({ body }: HttpResponse) => (sent = body),
      } as const;
      const result = await remote.request(recordsPath(collection, id), fresh, how);
      // `afterSend` may have wrapped it.
      found.set(id, (isRecord(result) ? result : sent) as RecordData);
    } catch (error) {
      if (isOutOfReach(error)) return;
      if (!thorough || !isRefusal(error) || isMissingCollection(error)) throw error;
      withheld.add(id);
    }
  };
  // The view rule may allow what the list rule does not.
  const unlisted = missing();
  if (thorough || !listed || unlisted.length <= MOST_VIEWS) {
    for (const group of chunks(unlisted, SIDE_BY_SIDE)) await Promise.all(group.map(view));
  } else if (mayBeUnlisted) {
    const sample = unlisted.slice(0, SIDE_BY_SIDE);
    await Promise.all(sample.map(view));
    if (sample.some((id) => found.has(id))) for (const id of unlisted.slice(SIDE_BY_SIDE)) withheld.add(id);
  }
  const gone = missing();
  if (gone.length) await remote.verifyToken(token);
  return { found, gone };
}
