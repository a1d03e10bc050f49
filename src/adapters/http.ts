import type { AdapterRequest } from '../protocol/adapters.js';
import { withHeaders } from '../protocol/headers.js';
import { type Dictionary, isObject, tryParseJson } from '../support/values.js';

/** Tells a function among an adapter's options which collection and scope the request is for. */
export type AdapterContext = Pick<AdapterRequest, 'collection' | 'scope'>;

/** An option that is a fixed value, or a function that is called for each request and may be async. */
export type PerRequest<T> = T | ((context: AdapterContext) => T | Promise<T>);

/** The options that `restAdapter`, `syncEndpointAdapter` and `firebaseAdapter` all take. */
export interface HttpAdapterOptions {
  /** The address to call. In a page it may be relative. */
  url: PerRequest<string>;
  /**
   * Headers for every request, such as the backend's credentials. PocketBase's token is never added for you.
   */
  headers?: PerRequest<Record<string, string>>;
  /** Replaces the global `fetch`, for example to send cookies across origins. */
  fetch?: (url: string, init: RequestInit) => Promise<Response>;
}

/**
 * The error by which an adapter reports a backend's failure. A 4xx `status` other than 408 and 429 is a
 * refusal, so the call throws or its queued entry fails. Any other status counts as being offline, and the
 * call is retried.
 *
 * @example
 * ```ts
 * import { AdapterError } from 'pocketbase-offline/adapters';
 *
 * throw new AdapterError(400, 'The todo is invalid.', {
 *   title: { code: 'validation_required', message: 'Cannot be blank.' },
 * });
 * ```
 */
export class AdapterError extends Error {
  /** Tells this error from others where `instanceof` cannot be used. */
  override readonly name = 'AdapterError';
  /** The HTTP status, or 0 for a response that is not the backend's, such as a captive portal's. */
  readonly status: number;
  /** The errors by field, each as `{ code, message }`, which forms and `<pb-outbox>` can show. */
  readonly data: Dictionary;

  /** Creates the error from an HTTP status, a message for the user, and errors by field, by default none. */
  constructor(status: number, message: string, data: Dictionary = {}) {
    super(message);
    this.status = status;
    this.data = data;
  }
}

/** A whole response. */
export interface JsonReply {
  status: number;
  headers: Headers;
  /** `undefined` if it is empty, or not JSON. */
  body: unknown;
}

/** One request. */
export interface JsonRequest {
  method?: string;
  body?: unknown;
  headers?: Record<string, string>;
}

export async function valueFor<T>(given: PerRequest<T>, { collection, scope }: AdapterContext): Promise<T> {
  return typeof given === 'function'
    ? (given as (context: AdapterContext) => T)({ collection, scope })
    : given;
}

/** Throws unless there is a URL to call. */
export function checkOptions(adapter: string, options: HttpAdapterOptions | undefined): void {
  const url = options?.url;
  if (typeof url !== 'function' && (typeof url !== 'string' || !url))
    throw new TypeError(`${adapter} takes options with a url.`);
}

/** The option's URL, which in a page may be relative, with a record's id at the end of its path. */
export async function urlFor(
  options: HttpAdapterOptions,
  context: AdapterContext,
  id?: string,
): Promise<URL> {
  const url = new URL(await valueFor(options.url, context), globalThis.location?.href);
  if (id === undefined) return url;
  // No escape keeps these from meaning another path.
  if (/^\.{0,2}$/.test(id)) throw new AdapterError(400, 'An id in a URL cannot be empty, "." or "..".');
  url.pathname = `${url.pathname.replace(/\/$/, '')}/${encodeURIComponent(id)}`;
  return url;
}

/** For a response that says nothing of the records. */
export const foreignReply = (): AdapterError =>
  new AdapterError(0, 'The response is not what this backend would give.');

/** Sends JSON, and throws for a success that cannot be the backend's. */
export async function sendJson(
  options: HttpAdapterOptions,
  request: AdapterRequest,
  url: URL,
  { method = 'GET', body, headers }: JsonRequest = {},
): Promise<JsonReply> {
  const given = await valueFor(options.headers ?? {}, request);
  // Should the user have changed meanwhile, those are the next one's credentials.
  if (request.signal?.aborted) throw new DOMException('The operation was aborted.', 'AbortError');
  const own = {
    Accept: 'application/json',
    ...(body !== undefined && { 'Content-Type': 'application/json' }),
  };
  const response = await (options.fetch ?? fetch)(url.href, {
    method,
    headers: withHeaders(own, { ...headers, ...given }),
    body: body === undefined ? undefined : JSON.stringify(body),
    signal: request.signal,
    cache: 'no-store',
  });
  const text = await response.text();
  const parsed = tryParseJson(text);
  const isPage = parsed === undefined && /^\s*</.test(text);
  // A 301 turns a POST into a GET.
  if (response.ok && (isPage || (response.redirected && method === 'POST' && response.status !== 201)))
    throw foreignReply();
  return { status: response.status, headers: response.headers, body: parsed };
}

/** `{ title: ['is too short'] }` and the like, in the form of PocketBase's field errors. */
function fieldErrors(errors: unknown): Dictionary {
  const entries = Object.entries(isObject(errors) ? errors : {}).map(([field, error]) => [
    field,
    isObject(error) ? error : { code: 'validation_invalid_value', message: [error].flat().join(' ') },
  ]);
  return Object.fromEntries(entries) as Dictionary;
}

/** An error from the usual places in an error's body. It never names the URL, which may hold a key. */
export function errorOf(status: number, body: unknown): AdapterError {
  const { message, error, detail, data, errors } = isObject(body) ? body : ({ message: body } as Dictionary);
  const text = [message, error, detail].find((one) => typeof one === 'string' && one) as string | undefined;
  return new AdapterError(
    status,
    text ?? `The backend answered with status ${status}.`,
    fieldErrors(errors ?? data),
  );
}

/** The body of a success. Throws for anything else. */
export function bodyOf({ status, body }: JsonReply): unknown {
  if (status >= 300) throw errorOf(status, body);
  return body;
}
