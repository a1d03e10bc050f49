import { expandPaths, selectionAt, selectionOf } from '../query/index.js';
import { type Dictionary, textOf } from '../support/values.js';
import type { HeaderMap } from './headers.js';
import { recordsPath } from './http.js';
import type { ResultMeta } from './meta.js';

/** What a call asks of a collection, before a store has said which collection that is. */
export interface Query {
  /** The collection as the call named it. */
  asked: string;
  query: Dictionary;
  headers?: HeaderMap | undefined;
}

/** A list as the SDK gives it. */
export interface List {
  items: Dictionary[];
  page: number;
  perPage: number;
  totalItems: number;
  totalPages: number;
}

/** What the cache says to a read. */
export interface Answer<T> {
  value: T;
  /** It is all that the server would give. */
  complete: boolean;
  /** The server has answered this before, or everything that it reads is mirrored. */
  known: boolean;
  cachedAt: number | null;
}

/** A read of one record, a page, a whole list in batches of some size, or the first match. */
export type RecordRead = { query: Query } & (
  { kind: 'one'; id: string } | { kind: 'page' | 'first' } | { kind: 'all'; batch: number }
);

/** A GET of a custom route. Its value is a `RouteReply`. */
export interface RouteGet {
  kind: 'route';
  path: string;
  query: Dictionary;
  headers: HeaderMap | undefined;
  ttl: number | undefined;
  tags: string[];
}

/** In a box, because a route may answer with `null`. */
export interface RouteReply {
  data: unknown;
}

export type ReadRequest = RecordRead | RouteGet;

/** Takes the next items of a list as the text of a JSON array, so that the page parses while the engine reads on. */
export type SendItems = (json: string) => void;

/** A read's value, and where it came from. */
export interface Outcome<T> {
  value: T;
  meta: ResultMeta;
}

/** How much longer a cached answer needs no refresh. */
export function freshFor(answer: { known: boolean; cachedAt: number | null }, maxAge = 0): number {
  const age = Date.now() - (answer.cachedAt ?? 0);
  return answer.known && age >= 0 ? Math.max(0, maxAge - age) : 0;
}

/** An answer can be matched with later writes only by its ids, so we ask for them on top of the app's `fields`. */
export function withIdFields(query: Dictionary): Dictionary {
  const fields = textOf(query.fields);
  if (!fields) return query;
  const selection = selectionOf(fields);
  const added = new Set(selectionAt(selection, 'id') ? [] : ['id']);
  for (const keys of expandPaths(textOf(query.expand))) {
    const path: string[] = [];
    for (const key of keys) {
      path.push('expand', key);
      const kept = selectionAt(selection, ...path);
      for (const name of ['id', 'collectionName'])
        if (kept && !selectionAt(kept, name)) added.add([...path, name].join('.'));
    }
  }
  return added.size ? { ...query, fields: [fields, ...added].join() } : query;
}

/** The parameters of one request of a whole list. */
export const batchPaging = (page: number, batch: number): Dictionary => ({
  page,
  perPage: batch,
  skipTotal: 1,
});

/** The request that a read begins with. The page sends it without waiting for the engine. */
export function firstRequestOf(read: RecordRead): {
  path: string;
  query: Dictionary;
  expects: 'record' | 'list';
} {
  const { asked } = read.query;
  const query = withIdFields(read.query.query);
  if (read.kind === 'one') return { path: recordsPath(asked, read.id), query, expects: 'record' };
  const paging = read.kind === 'all' ? batchPaging(1, read.batch) : {};
  return { path: recordsPath(asked), query: { ...paging, ...query }, expects: 'list' };
}
