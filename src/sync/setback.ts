import { ClientResponseError } from 'pocketbase';
import type { Local } from '../local/local.js';
import { LONGEST_BACK_OFF } from '../local/outbox-order.js';
import type { EntryError, Mutation } from '../local/outbox.js';
import { type FailureKind, failureOf } from '../remote/failure.js';
import { messageOf } from '../support/errors.js';
import { backOff } from '../support/time.js';
import { type Dictionary, isObject } from '../support/values.js';
import { release } from './marks.js';
import type { SyncSettings } from './types.js';

/** A write that failed through no fault of its own is tried at least this often. */
export const LONGEST_DEFERRAL = 30_000;

/** Why an entry did not get through on its turn. */
export interface Setback {
  kind: FailureKind | 'storage';
  error: unknown;
}

export function setbackOf(error: unknown): Setback {
  const isOwnRefusal = error instanceof ClientResponseError && error.status >= 400;
  return { kind: failureOf(error)?.kind ?? (isOwnRefusal ? 'refused' : 'storage'), error };
}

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

export interface Circumstances {
  /** It uses up one of the entry's retries. */
  counts: boolean;
  /** Any try, ever, may have arrived. */
  sent: boolean;
  /** Earlier entries had not been sent when it went out. */
  overtook: boolean;
}

/** Parks the entry, or puts it back to wait. */
export function putBack(
  local: Local,
  entry: Mutation,
  { kind, error }: Setback,
  { counts, sent, overtook }: Circumstances,
  settings: SyncSettings,
): Mutation {
  const attempts = entry.attempts + Number(counts || kind === 'refused');
  // What it overtook may be what it needs, such as the delete that frees a unique value.
  if (kind === 'refused' && failureOf(error) && overtook && !entry.inOrder)
    return release(local, entry, sent, { inOrder: true });
  if (kind === 'refused' || (counts && attempts >= settings.maxRetries)) {
    return release(local, entry, sent, { state: 'failed', attempts, error: entryError(error) });
  }
  const deferrals = (entry.deferrals ?? 0) + Number(!counts);
  const wait = counts
    ? backOff(settings.retryDelay, attempts, LONGEST_BACK_OFF)
    : backOff(settings.retryDelay, deferrals, LONGEST_DEFERRAL);
  const notBefore = kind === 'dead-token' || kind === 'aborted' ? 0 : local.now + wait;
  return release(local, entry, sent, {
    attempts,
    deferrals,
    notBefore,
    error: counts ? entryError(error) : entry.error,
  });
}
