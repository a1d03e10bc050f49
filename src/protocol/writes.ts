import { holdsFile, readUrlEncoded } from '../collections/index.js';
import { type Dictionary, isObject, tryParseJson } from '../support/values.js';
import type { Call } from './call-options.js';
import { type HeaderMap, headerOf, withoutHeader } from './headers.js';
import type { Action } from './sync.js';

/** A write as the app passed it, before the schema is at hand. */
export interface MutationInput {
  action: Exclude<Action, 'batch' | 'request'>;
  asked: string;
  id: string;
  body: object | undefined;
  headers: HeaderMap | undefined;
  query: Dictionary;
}

/** For each step: its record, or `null` for a delete. */
export type Results = (Dictionary | null)[];

/** A record that a call writes to. */
export type WriteTarget = Pick<MutationInput, 'asked' | 'id'>;

/** Names a write, so that an engine which takes over from a dead one can tell whether it was stored. */
export interface ReceiptKeys {
  key: string;
  /** Those of earlier calls that have returned, whose receipts can go. */
  settled: string[];
  /** An engine that has died was given this call too. */
  isRepeat: boolean;
}

/** What every call that may be queued carries. */
export interface WriteRequest {
  call: Call;
  /** Absent where the engine cannot die by itself. */
  receipt: ReceiptKeys | undefined;
}

/** A write of one record, or a batch. */
export interface RecordWriteRequest extends WriteRequest {
  inputs: readonly MutationInput[];
  isBatch: boolean;
}

/** A write to a custom route. */
export interface RouteWriteRequest extends WriteRequest {
  method: string;
  path: string;
  body: unknown;
}

export const METHODS: Partial<Record<Action, string>> = {
  create: 'POST',
  update: 'PATCH',
  delete: 'DELETE',
  upsert: 'PUT',
};

/** The records that the inputs name. A create with no id of its own names none. */
export function targetsOf(inputs: readonly MutationInput[]): WriteTarget[] {
  return inputs.flatMap(({ asked, id, body }) => {
    const given =
      id || (body instanceof FormData ? body.get('id') : (body as { id?: unknown } | undefined)?.id);
    return given ? { asked, id: String(given) } : [];
  });
}

export function copyForm(form: FormData): FormData {
  const copy = new FormData();
  form.forEach((value, key) => copy.append(key, value));
  return copy;
}

/** The SDK reads a body at the call, so an app may change its object afterwards. */
export function snapshotBody(body: unknown): unknown {
  if (body instanceof FormData) return copyForm(body);
  if (body instanceof URLSearchParams) return new URLSearchParams(body);
  if (typeof body !== 'object' || body === null || isBinary(body)) return body;
  if (!Object.values(body).some(holdsFile)) return JSON.parse(JSON.stringify(body));
  const copy = (value: unknown): unknown => {
    if (holdsFile(value)) return Array.isArray(value) ? [...value] : value;
    return typeof value === 'object' ? JSON.parse(JSON.stringify(value)) : value;
  };
  return Object.fromEntries(Object.entries(body).map(([key, value]) => [key, copy(value)]));
}

/** Bytes that the app has encoded itself. */
export const isBinary = (body: unknown): boolean =>
  body instanceof Blob || body instanceof ArrayBuffer || ArrayBuffer.isView(body);

/** Whether the app says that its body is a URL-encoded form. */
export const isUrlEncoded = (headers: HeaderMap | undefined): boolean =>
  /^application\/x-www-form-urlencoded/i.test(headerOf(headers, 'Content-Type') ?? '');

/** Turns a body that the app has encoded itself into the object that it stands for. Nothing if only the server can. */
export function decodeBody(
  body: unknown,
  headers: HeaderMap | undefined,
): Pick<MutationInput, 'body' | 'headers'> | undefined {
  const type = headerOf(headers, 'Content-Type') ?? 'application/json';
  // Under its default content type the SDK makes JSON of anything but text.
  if (typeof body !== 'string' && type === 'application/json') {
    const isEmpty =
      typeof body !== 'object' || body === null || body instanceof URLSearchParams || isBinary(body);
    return { body: isEmpty ? undefined : body, headers };
  }
  let decoded: unknown;
  if (body === undefined || body === null || body === '') decoded = {};
  else if (typeof body !== 'string' && !(body instanceof URLSearchParams))
    return isBinary(body) ? undefined : { body, headers };
  else if (isUrlEncoded(headers)) decoded = readUrlEncoded(new URLSearchParams(body));
  else if (/^application\/json/i.test(type)) decoded = tryParseJson(String(body));
  return isObject(decoded)
    ? { body: decoded, headers: headers && withoutHeader(headers, 'Content-Type') }
    : undefined;
}
