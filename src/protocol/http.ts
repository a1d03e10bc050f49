import type { SendOptions } from 'pocketbase';

/** What a successful reply from PocketBase looks like. */
export type Expected = 'record' | 'list' | 'batch' | 'nothing' | 'health' | 'session' | 'file' | 'anything';

/** How much of a file has been downloaded. */
export interface DownloadProgress {
  /** The bytes received so far. */
  loaded: number;
  /** The file's size in bytes, or `null` if the server did not say. */
  total: number | null;
}

/** How much of a request's body has been sent. */
export interface UploadProgress {
  /** The bytes sent so far. Each try starts from 0. */
  loaded: number;
  /** The body's size in bytes. The first report gives an estimate from the files and values. */
  total: number;
}

/** A request of the engine's. The page sends it through the SDK, so the app's hooks and `fetch` apply. */
export interface HttpRequest {
  /** The session's token when the engine decided on the request. */
  token: string;
  path: string;
  options: SendOptions;
  expects: Expected;
  /** The reply is ours, not the app's, so `afterSend` does not see it. */
  internal?: boolean | undefined;
  /** The longest silence, if not the client's. `Infinity` for a request that has no fallback. */
  timeout?: number | undefined;
  /** Multiplies every wait, for a repeat of a request that timed out. */
  stretch?: number | undefined;
  /** When the lease on the entry that it carries runs out. After that it must not leave. */
  leaseUntil?: number | undefined;
}

/** One of PocketBase's own responses, as it was before `afterSend`. */
export interface HttpResponse {
  status: number;
  etag: string | null;
  /** The body's size in bytes, if the server said so and did not compress it. */
  size: number | undefined;
  /** The JSON or the Blob; `undefined` if the reply is neither. */
  body: unknown;
}

/** How a request ended: with what the SDK returned, or with what it threw. */
export type HttpResult = ({ result: unknown } | { error: unknown }) & {
  /** It was handed to `fetch`, and so may have arrived. */
  wasSent: boolean;
  response?: HttpResponse | undefined;
  /** No hook has seen the body, so it crosses once, as `result`. */
  isBodyResult?: boolean;
};

/** Takes over a request that the page has sent ahead. `isWorthWaiting` is asked half-way through a silence. */
export type TakeOver = (isWorthWaiting: () => Promise<boolean>) => Promise<HttpResult>;

export const recordsPath = (collection: string, id?: string): string =>
  `/api/collections/${encodeURIComponent(collection)}/records${id === undefined ? '' : `/${encodeURIComponent(id)}`}`;

/** Chromium's HTTP cache would make a request wait for a frozen tab's request to the same URL. */
export const PAST_HTTP_CACHE = { cache: 'no-store' } as const;
