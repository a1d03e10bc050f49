import { ClientResponseError } from 'pocketbase';
import {
  type FailureKind,
  failureOf,
  namesMissingCollection,
  stepErrorOf,
} from '../../../protocol/failure.js';
import type { EntryError, SyncSettings } from '../../../protocol/sync.js';
import { messageOf } from '../../../support/errors.js';
import { backOff } from '../../../support/time.js';
import { type Dictionary, isObject } from '../../../support/values.js';
import { type Entry, LONGEST_BACKOFF, type Local, type Tally, fail, release } from '../../local/index.js';
import { payloadSize } from './push-request.js';

/** A write that failed through no fault of its own is tried at least this often. */
export const LONGEST_DEFERRAL = 30_000;
/** A poor link drops requests too, so a small one gets this many tries, however low `maxRetries` is. */
const FEWEST_STALLS = 5;
/** nginx's default limit on a body, which is the commonest. */
const LARGE_BODY = 1_000_000;
/** Rate limits pass, unless a batch has more steps than one window allows, or a hook always answers 429. */
const RATE_LIMIT_PATIENCE = { tries: 10, batch: 5 * 60_000, other: 60 * 60_000 };

/** Why a try failed: the request's failure, or our own storage's. */
export type Cause = FailureKind | 'storage';

export function causeOf(error: unknown): Cause {
  const failure = failureOf(error);
  if (!failure) return error instanceof ClientResponseError && error.status >= 400 ? 'refused' : 'storage';
  // A gateway gives these just as an outage ends.
  const mayBeGateway = failure.hasServerShape === false && [401, 404].includes(failure.status);
  return mayBeGateway ? 'foreign' : failure.kind;
}

/** A failure as an entry stores it, and the app sees it. */
export function entryError(error: unknown): EntryError {
  const failure = failureOf(error);
  const own = error instanceof ClientResponseError ? error : undefined;
  const body: Dictionary = isObject(failure?.body) ? failure.body : (own?.response ?? {});
  return {
    status: failure?.status ?? own?.status ?? 0,
    message: typeof body.message === 'string' ? body.message : messageOf(error),
    data: isObject(body.data) ? body.data : {},
  };
}

/** A try that did not get an entry through. */
export interface FailedTry {
  error: unknown;
  /** Any try, ever, may have arrived. */
  mayHaveArrived: boolean;
  /** The server answered a probe afterwards, so the fault lies with this request. */
  serverAnswers: boolean;
  /** Earlier entries had not been sent when it went out. */
  overtook: boolean;
}

const sizeHint = (size: number): string =>
  `Its body has ${(size / 1e6).toFixed(1)} MB, which may be too large for a proxy: ` +
  "nginx's client_max_body_size is 1 MB by default.";

/** Across origins, a browser shows a proxy's 413 only as a network error. */
function stallError(size: number): EntryError {
  const message = 'The server answers other requests, but this one gets no response.';
  return { status: 0, message: size > LARGE_BODY ? `${message} ${sizeHint(size)}` : message, data: {} };
}

type Decision = Tally & { error: EntryError | undefined; parks: boolean };

function afterRefusal(
  local: Local,
  entry: Entry<'in-flight'>,
  { error, overtook, mayHaveArrived }: FailedTry,
): Decision {
  const described = entryError(error);
  const { status, message } = stepErrorOf(failureOf(error)?.body) ?? described;
  const awaitsSchema = (status === 404 && namesMissingCollection(message)) || undefined;
  const withoutId = (mayHaveArrived && entry.withoutId) || undefined;
  if (status === 413)
    described.message = `The request was refused as too large. ${sizeHint(payloadSize(local, entry))}`;
  // What it overtook may be what it needs, such as the delete that frees a unique value.
  else if (failureOf(error) && overtook && !entry.inOrder && !awaitsSchema)
    return { parks: false, inOrder: true, notBefore: 0, error: entry.error, withoutId };
  return { parks: true, attempts: entry.attempts + 1, error: described, awaitsSchema };
}

function afterRateLimit({ now }: Local, entry: Entry<'in-flight'>, error: unknown): Decision {
  const { limitedSince = now, deferrals = 0 } = entry;
  const { tries, batch, other } = RATE_LIMIT_PATIENCE;
  const isStep = stepErrorOf(failureOf(error)?.body) !== undefined;
  if (deferrals < tries || now - limitedSince < (isStep ? batch : other))
    return { parks: false, limitedSince, error: entry.error };
  const hint = isStep ? ' The batch may have more steps than the limit allows at once.' : '';
  return {
    parks: true,
    error: { ...entryError(error), status: 429, message: `Every try met a rate limit.${hint}` },
  };
}

function decideRetry(
  local: Local,
  entry: Entry<'in-flight'>,
  failed: FailedTry,
  settings: SyncSettings,
): Decision {
  const { error, serverAnswers } = failed;
  const { maxRetries, retryDelay } = settings;
  const cause = causeOf(error);
  if (cause === 'refused') return afterRefusal(local, entry, failed);
  if (cause === 'broken' || cause === 'hook' || (cause === 'foreign' && serverAnswers)) {
    const attempts = entry.attempts + 1;
    const notBefore = local.now + backOff(retryDelay, attempts, LONGEST_BACKOFF);
    return { parks: attempts >= maxRetries, attempts, notBefore, error: entryError(error) };
  }

  const deferrals = (entry.deferrals ?? 0) + 1;
  const waits = cause !== 'dead-token' && cause !== 'aborted';
  const backoff = {
    deferrals,
    notBefore: waits ? local.now + backOff(retryDelay, deferrals, LONGEST_DEFERRAL) : 0,
  };
  if (cause === 'busy') return { ...backoff, ...afterRateLimit(local, entry, error) };
  if (cause !== 'unreachable' || !serverAnswers) return { ...backoff, parks: false, error: entry.error };

  const size = payloadSize(local, entry);
  const stalls = (entry.stalls ?? 0) + 1;
  const parks = stalls >= Math.max(maxRetries, size > LARGE_BODY ? 0 : FEWEST_STALLS);
  return {
    ...backoff,
    parks,
    stalls,
    attempts: entry.attempts + (parks ? stalls : 0),
    error: stallError(size),
  };
}

/** Parks the entry, or puts it back to wait. Only being offline or signed out can go on for ever. */
export function applyRetryPolicy(
  local: Local,
  entry: Entry<'in-flight'>,
  failed: FailedTry,
  settings: SyncSettings,
): Entry<'queued' | 'in-doubt' | 'failed'> {
  const { parks, ...decision } = decideRetry(local, entry, failed, settings);
  const tally = { limitedSince: undefined, timeouts: timeoutsAfter(entry, failed.error), ...decision };
  if (!parks) return release(local, entry, failed.mayHaveArrived, tally);
  return fail(local, entry, failed.mayHaveArrived, { ...tally, error: decision.error as EntryError });
}

/** An entry's count of timeouts, once a try has failed with this error. */
export const timeoutsAfter = ({ timeouts }: Entry, error: unknown): number | undefined =>
  failureOf(error)?.timedOut ? (timeouts ?? 0) + 1 : timeouts;

/** Slow is not offline: each timeout doubles the time of the next try, up to 16 times. */
export const stretchOf = ({ timeouts = 0 }: Pick<Entry, 'timeouts'>): number => 2 ** Math.min(timeouts, 4);
