/**
 * Answers PocketBase's file URLs in your service worker, so that an ordinary `<img src>` works offline.
 *
 * @packageDocumentation
 */

// Answers PocketBase's file URLs in a service worker. The worker stores nothing: it asks the client in the page that
// made the request, fetches what that lacks, and hands over a copy. Without an answer, the request is the network's.
import { FILE_PATH, OWN_DOWNLOAD } from '../protocol/service-worker.js';
import { fileResponse } from './file-response.js';
import { PageLookup, after } from './page-lookup.js';

/** How long the network is held back for a page that may not be listening, and then for one that is. */
const GLANCE = 100;
const HEAD_START = 2000;
/** How long the server's refusal is held back. The name may be a provisional one, and the page only busy. */
const SECOND_OPINION = 3000;
/** How long the server may be silent when the page has something to show in its place. */
const PATIENCE = 4000;

/** The part of a service worker's `FetchEvent` that `handleFileRequest` uses. */
export interface FileEvent {
  /** The request to answer. */
  readonly request: Request;
  /** The page that made the request, whose client is asked for the file. */
  readonly clientId: string;
  /** Keeps the service worker alive while a downloaded file is handed to that client. */
  waitUntil(work: Promise<unknown>): void;
}

/**
 * Adds a `fetch` listener that answers requests for PocketBase's files with `handleFileRequest`, and leaves
 * all others alone. Call it once, at the top level of your service worker. The client needs no option for it.
 *
 * @example
 * ```ts
 * import { serveFiles } from 'pocketbase-offline/service-worker';
 *
 * serveFiles();
 * ```
 */
export function serveFiles(): void {
  addEventListener('fetch', (given) => {
    const event = given as Event & FileEvent & { respondWith(response: Promise<Response>): void };
    if (isFileRequest(event.request)) event.respondWith(handleFileRequest(event));
  });
}

/**
 * Tells whether `handleFileRequest` should answer a request: a GET of `/api/files/COLLECTION/RECORD/NAME`
 * that is not the client's own download.
 */
export function isFileRequest(request: Request): boolean {
  return (
    request.method === 'GET' &&
    FILE_PATH.test(new URL(request.url).pathname) &&
    !request.headers.get('Accept')?.includes(OWN_DOWNLOAD)
  );
}

/**
 * Answers a `fetch` event with a cached file or an unsent upload of the current user, or else from the
 * server. The worker stores nothing itself: it asks the client in the page, and hands it what was downloaded.
 * Use this with a router such as Workbox, ahead of any catch-all route.
 *
 * @throws The error of `fetch`, if the file is not on the device and the server cannot be reached.
 *
 * @example
 * ```ts
 * import { handleFileRequest, isFileRequest } from 'pocketbase-offline/service-worker';
 * import { registerRoute } from 'workbox-routing';
 *
 * registerRoute(
 *   ({ request }) => isFileRequest(request),
 *   ({ event }) => handleFileRequest(event),
 * );
 * ```
 */
export async function handleFileRequest(event: FileEvent): Promise<Response> {
  const { request } = event;
  if (!isFileRequest(request)) return fetch(request);
  const lookup = new PageLookup(request, event.clientId);
  let answer = await lookup.answerWithin(GLANCE, HEAD_START);
  if (answer?.blob && answer.isFinal) return fileResponse(request, answer.blob);

  const url = answer?.url ?? request.url;
  const outgoing = lookup.isDeclined ? request : readable(request, url);
  const fetching = fetch(outgoing);
  // A late answer still counts, so that a network that hangs does not hide what is here.
  const cacheWins = lookup.answer.then((late) =>
    late?.blob ? after(late.isFinal ? 0 : PATIENCE) : fetching,
  );
  const response = await Promise.race([fetching, cacheWins]).catch(() => undefined);
  const isRange = request.headers.has('Range');
  if (response && (response.ok || response.status === 0)) {
    if (isRange) event.waitUntil(lookup.keep());
    else if (response.status === 200) event.waitUntil(lookup.keep(response.clone()));
    return outgoing.cache === 'no-store' && response.status === 200 ? uncacheable(response) : response;
  }

  answer = await (isOutage(response) ? lookup.answer : lookup.answerWithin(SECOND_OPINION));
  if (answer?.blob && (answer.isFinal || isOutage(response))) return fileResponse(request, answer.blob);
  if (answer && answer.url !== url) return fetch(readable(request, answer.url));
  // The page's own request may get through where ours did not: it needs no CORS, and carries cookies.
  const mayDiffer = outgoing.mode !== request.mode && url === request.url;
  return mayDiffer ? fetch(request) : fetching;
}

const isOutage = (response: Response | undefined): boolean =>
  !response || response.status === 429 || response.status >= 500;

/** The request for a file at `url`, made so that the worker can read the response: that of an `<img>` is opaque. */
function readable(request: Request, url: string): Request {
  const { headers, mode } = request;
  const { origin, searchParams } = new URL(url);
  const isOpaque = mode === 'no-cors' && origin !== location.origin;
  if (url === request.url && (!isOpaque || headers.has('Range'))) return request;
  // The browser's own cache is shared by all who use the device.
  return new Request(url, { headers, cache: searchParams.has('token') ? 'no-store' : request.cache });
}

/** The page has a memory cache too, which outlasts a reload and would keep a protected file for the next user. */
function uncacheable(response: Response): Response {
  const headers = new Headers(response.headers);
  headers.set('Cache-Control', 'no-store');
  return new Response(response.body, { headers });
}
