import { aborted } from '../support/errors.js';
import { type Dictionary, isObject } from '../support/values.js';

/**
 * - `unreachable`: no reply, or silence. A write may have arrived.
 * - `foreign`: a reply that is not PocketBase's, such as a captive portal's. A write may have arrived.
 * - `busy`: 429. Nothing happened.
 * - `broken`: 408 or 5xx. A write may have taken effect.
 * - `dead-token`: the server no longer knows the user. Nothing happened.
 * - `refused`: any other 4xx. A hook may have thrown it after the write took effect.
 * - `aborted`: the app cancelled the call.
 * - `hook`: the app's `beforeSend` or `afterSend` threw.
 */
export type FailureKind =
  'unreachable' | 'foreign' | 'busy' | 'broken' | 'dead-token' | 'refused' | 'aborted' | 'hook';

/** What really happened to a request, whatever an `afterSend` hook made of it. */
export interface Failure {
  kind: FailureKind;
  /** 0 if there was no reply. */
  status: number;
  body?: unknown;
  /** The body is one of PocketBase's errors. No other proves anything about a record or a token. */
  hasServerShape?: boolean;
  /** We gave up waiting. */
  timedOut?: boolean;
}

const failures = new WeakMap<object, Failure>();

export function markFailure<E>(error: E, failure: Failure): E {
  if (typeof error === 'object' && error !== null) failures.set(error, failure);
  return error;
}

/** Nothing for an error that did not come from a request. */
export function failureOf(error: unknown): Failure | undefined {
  return typeof error === 'object' && error !== null ? failures.get(error) : undefined;
}

export function kindOfStatus(status: number): FailureKind {
  if (status === 429) return 'busy';
  if (status === 408 || status >= 500) return 'broken';
  return status >= 400 ? 'refused' : 'hook';
}

const LATER: readonly (FailureKind | undefined)[] = [
  'unreachable',
  'foreign',
  'busy',
  'broken',
  'dead-token',
];

/** True if the request may work another time, so that a policy's fallback applies. */
export function isRetryable(error: unknown): boolean {
  return LATER.includes(failureOf(error)?.kind);
}

export function isRefusal(error: unknown, ...statuses: number[]): boolean {
  const failure = failureOf(error);
  return failure?.kind === 'refused' && (!statuses.length || statuses.includes(failure.status));
}

/** `isRefusal`, in PocketBase's own shape. */
export function isServersRefusal(error: unknown, ...statuses: number[]): boolean {
  return isRefusal(error, ...statuses) && failureOf(error)?.hasServerShape === true;
}

/** Whether an error message is PocketBase's for a collection that it does not have, after a rename for example. */
export const namesMissingCollection = (message: unknown): boolean =>
  /collection context/i.test(String(message));

/** A 404 that is about the collection, and says nothing of its records. */
export function isMissingCollection(error: unknown): boolean {
  const body = failureOf(error)?.body as { message?: unknown } | undefined;
  return isRefusal(error, 404) && namesMissingCollection(body?.message);
}

/** PocketBase itself says that a record is gone, or out of the reach of the token that was sent. */
export function isOutOfReach(error: unknown): boolean {
  return isServersRefusal(error, 403, 404) && !isMissingCollection(error);
}

/** One step's error inside the 400 of a batch, which the server has rolled back. */
export interface StepError {
  index: number;
  status: number;
  message: string;
  data: Dictionary;
}

/** The step that an error body of a batch blames, if it blames one. */
export function stepErrorOf(body: unknown): StepError | undefined {
  const requests = isObject(body) && isObject(body.data) ? body.data.requests : undefined;
  const [index, step] = Object.entries(isObject(requests) ? requests : {})[0] ?? [];
  if (!isObject(step) || !isObject(step.response)) return undefined;
  const { status, message, data } = step.response;
  return {
    index: Number(index),
    status: Number(status),
    message: String(message),
    data: isObject(data) ? data : {},
  };
}

/** For work whose session has ended. It looks cancelled, so it neither counts as a try nor gives up a write. */
export const withdrawn = (): Error => markFailure(aborted(), { kind: 'aborted', status: 0 });
