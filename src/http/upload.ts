import type { SendOptions } from 'pocketbase';
import type { UploadProgress } from '../protocol/http.js';
import { sizeOf } from '../protocol/uplink.js';
import { callSafely } from '../support/emitter.js';
import { onAbort } from '../support/signals.js';

/** Statuses for which `Response` takes no body. */
const BODILESS = [204, 205, 304];

/** Told how far an upload has come. `isUnasked` if only the outbox is listening. */
type UploadListener = ((progress: UploadProgress) => void) & { isUnasked?: boolean };

/** A request's options with the outbox's listener beside the call's own. */
export function alsoReportingTo(outbox: UploadListener, options: SendOptions): SendOptions {
  const own = options.onUploadProgress as UploadListener | undefined;
  const both = (progress: UploadProgress): void => {
    outbox(progress);
    own?.(progress);
  };
  return { ...options, onUploadProgress: Object.assign(both, { isUnasked: !own }) };
}

function toResponse(request: XMLHttpRequest, url: string): Response {
  const headers = new Headers();
  for (const [, name = '', value = ''] of request.getAllResponseHeaders().matchAll(/^(.+?): (.*)$/gm))
    headers.append(name, value);
  const { status, statusText, responseURL } = request;
  const body = BODILESS.includes(status) ? null : (request.response as Blob);
  return Object.defineProperties(new Response(body, { status, statusText, headers }), {
    url: { value: responseURL },
    redirected: { value: responseURL !== new URL(url, location.href).href.replace(/#.*/, '') },
  });
}

/** `fetch` by XMLHttpRequest, which alone tells of an upload in every browser and over HTTP/1.1. */
function sendByXhr(url: string, init: RequestInit, report: UploadListener): Promise<Response> {
  const request = new XMLHttpRequest();
  let stopFollowing: (() => void) | undefined;
  return new Promise((resolve, reject) => {
    request.open(init.method ?? 'GET', url);
    request.responseType = 'blob';
    request.withCredentials = init.credentials === 'include';
    new Headers(init.headers).forEach((value, name) => request.setRequestHeader(name, value));
    for (const type of ['progress', 'load'] as const)
      request.upload.addEventListener(type, ({ loaded, total }) => total && report({ loaded, total }));
    request.addEventListener('load', resolve);
    request.addEventListener('error', () => reject(new TypeError('Failed to fetch')));
    request.addEventListener('abort', () =>
      reject(new DOMException('The operation was aborted.', 'AbortError')),
    );
    request.send(init.body as XMLHttpRequestBodyInit);
    stopFollowing = onAbort(init.signal, () => request.abort());
  })
    .then(() => toResponse(request, url))
    .finally(() => stopFollowing?.());
}

/** A `fetch` that the app or a monitor has wrapped is not passed by unless the app asks for progress. */
const mayUseXhr = ({ credentials }: RequestInit, { isUnasked }: UploadListener): boolean =>
  typeof XMLHttpRequest === 'function' &&
  credentials !== 'omit' &&
  (!isUnasked || /^function fetch\(\) \{\s+\[native code]/.test(String(fetch)));

/** Sends a body and reports on it. Through the app's own `fetch`, and outside a browser, only its start and end show. */
export async function sendReporting(
  own: typeof fetch | undefined,
  url: RequestInfo | URL,
  init: RequestInit,
  listener: UploadListener,
): Promise<Response> {
  let last: UploadProgress = { loaded: 0, total: sizeOf(init.body) };
  const report = (progress: UploadProgress): void => {
    if (progress.loaded > last.loaded) callSafely(listener, { ...(last = progress) });
  };
  if (init.signal?.aborted) throw new DOMException('The operation was aborted.', 'AbortError');
  callSafely(listener, { ...last });
  const response = await (!own && mayUseXhr(init, listener)
    ? sendByXhr(String(url), init, report)
    : (own ?? fetch)(url, init));
  if (response.ok) report({ loaded: last.total, total: last.total });
  return response;
}
