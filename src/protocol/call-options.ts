import { type SendOptions, normalizeUnknownQueryParams } from 'pocketbase';
import { type Priority, type RequestPolicy, checkPolicy, checkPriority } from '../support/policy.js';
import { type Dictionary, omit, stringsOf } from '../support/values.js';
import { headerOf } from './headers.js';
import type { UploadProgress } from './http.js';

/** The options that this package adds to the SDK's calls. None of them is sent to the server. */
export interface PolicyOptions {
  /**
   * How this call chooses between the cache and the server. The default comes from the `policies` option, or
   * else for records and files from `pb.requestPolicy`. A call with its own `Authorization` header is always
   * `networkOnly`.
   */
  requestPolicy?: RequestPolicy;
  /**
   * Under `cacheFirst`, a cached result that is younger than this many milliseconds is not refreshed. By
   * default every read is. For `pb.send` it also applies under `cacheAndNetwork`.
   */
  maxAge?: number;
  /**
   * Moves a queued write ahead of others. The default is `'normal'`, and `fetch`'s `'low'` and `'auto'` count
   * as that.
   */
  priority?: Priority | RequestPriority;
  /** The tags of cached route responses to delete once the server has accepted this write. */
  invalidate?:
    | string
    | string[]
    | {
        /** One tag or several. A response that has any of them is deleted. */
        tags?: string | string[];
      };
  /**
   * Called as a write's body is sent, until the call resolves. After that, a queued upload reports in its
   * outbox entry's `progress`. In Node, and with a `fetch` of your own, only the start and the end are
   * reported.
   */
  onUploadProgress?: (progress: UploadProgress) => void;
}

/** The option that `watchRecords`, `watchList`, `watchRecord` and `pb.watch` take in addition to a read's. */
export interface WatchOptions {
  /**
   * Collections, tags, or path patterns that start with `/`. The server is asked again when one of them
   * changes or is invalidated. Use it for a view or a report that depends on other collections.
   */
  refetchWhen?: string | string[];
}

/** One of the SDK's option types, with {@link PolicyOptions} added. */
export type WithPolicy<Options> = {
  [Key in keyof Options as Exclude<Key, 'priority'>]: Options[Key];
} & PolicyOptions;

export interface Call {
  policy: RequestPolicy;
  maxAge: number | undefined;
  priority: Priority;
  invalidate: string[];
  refetchWhen: string[];
  /** It is to a collection that has an adapter. */
  isAdapted?: boolean;
  /** What is left for the SDK, with every query parameter gathered in `query`. */
  options: SendOptions & { query: Dictionary };
}

const OWN_KEYS = ['requestPolicy', 'maxAge', 'priority', 'invalidate', 'refetchWhen'];

export function readCall(
  given: (WithPolicy<SendOptions> & WatchOptions) | null | undefined,
  fallback: RequestPolicy,
): Call {
  const { requestPolicy, maxAge, priority, invalidate, refetchWhen } = given ?? {};
  const options: SendOptions = omit(given ?? {}, OWN_KEYS);
  options.query = { ...options.query };
  normalizeUnknownQueryParams(options);
  const { $autoCancel, $cancelKey, onUploadProgress, ...query }: Dictionary = {
    ...options.params,
    ...options.query,
  };
  if (onUploadProgress) options.onUploadProgress = onUploadProgress;
  if (options.requestKey === undefined) {
    const key = (options.$cancelKey || $cancelKey) as string | undefined;
    if (options.$autoCancel === false || $autoCancel === false) options.requestKey = null;
    else if (key) options.requestKey = key;
  }
  const policy = checkPolicy(requestPolicy ?? fallback);
  const tags = typeof invalidate === 'object' && !Array.isArray(invalidate) ? invalidate?.tags : invalidate;
  return {
    // We cannot tell whose data a reply to another token is.
    policy: headerOf(options.headers, 'Authorization') === undefined ? policy : 'networkOnly',
    maxAge,
    priority: priority === 'low' || priority === 'auto' ? 'normal' : checkPriority(priority ?? 'normal'),
    invalidate: stringsOf(tags),
    refetchWhen: stringsOf(refetchWhen),
    options: { ...omit(options, ['params', '$autoCancel', '$cancelKey']), query },
  };
}

/** For work that outlives its call, which the caller's signal and key must not cancel. */
export function detached<T extends SendOptions>(options: T): T {
  return { ...options, signal: undefined, requestKey: null };
}
