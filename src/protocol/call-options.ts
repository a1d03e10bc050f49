import { type SendOptions, normalizeUnknownQueryParams } from 'pocketbase';
import { type Priority, type RequestPolicy, checkPolicy, checkPriority } from '../support/policy.js';
import { type Dictionary, omit, stringsOf } from '../support/values.js';
import { headerOf } from './headers.js';
import type { UploadProgress } from './http.js';

/** The options that this package adds to the SDK's. None of them reaches the server. */
export interface PolicyOptions {
  requestPolicy?: RequestPolicy;
  /** Under `cacheFirst`, an answer younger than this is not refreshed. */
  maxAge?: number;
  /** The browser's own `low` and `auto` count as `normal`. */
  priority?: Priority | RequestPriority;
  /** Tags of cached responses to delete once the write has succeeded. */
  invalidate?: string | string[] | { tags?: string | string[] };
  /** Told how much of a write's body has been sent, for as long as the call waits. */
  onUploadProgress?: (progress: UploadProgress) => void;
}

/** What every form of `watch` takes on top. */
export interface WatchOptions {
  /** Collections, tags and path globs. The server is asked again when one of them changes or is invalidated. */
  refetchWhen?: string | string[];
}

/** The SDK's options with ours. `Omit` would lose the named keys of a type that takes any key. */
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
