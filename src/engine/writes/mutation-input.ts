import {
  type RecordData,
  generateValues,
  holdsFile,
  newId,
  readBody,
  readUrlEncoded,
  toText,
} from '../../collections/index.js';
import type { PreparedMutation } from '../local/mutations/prepared-mutation.js';
import { type HeaderMap, headerOf, withoutHeader } from '../../protocol/headers.js';
import { newBytesKey } from '../session/file-bytes.js';
import type { Session } from '../session/session.js';
import { type Dictionary, isObject, omit, tryParseJson } from '../../support/values.js';
import { copyForm } from '../sync/push/push-request.js';

/** A write as the app passed it, before the schema is at hand. */
export interface MutationInput {
  action: PreparedMutation['action'];
  asked: string;
  id: string;
  body: object | undefined;
  headers: HeaderMap | undefined;
  query: Dictionary;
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

/** Reads the body as the server would, and makes the id and the values that the server would generate. */
export function prepare(
  session: Session,
  { action, asked, id, body, headers, query }: MutationInput,
): PreparedMutation {
  const collection = session.schema.resolve(asked);
  const read = readBody(collection, body);
  const creates = action === 'create' || action === 'upsert';
  const givenId = creates ? toText(read.patch.id) : id;
  const ownId = creates && !givenId;
  const recordId = ownId ? newId(collection) : givenId;
  const generated = action === 'create' || ownId ? generateValues(collection, read.patch) : read.patch;

  const { identity, network } = session.remote;
  const signedIn = network.client.authStore.record;
  const isSignedIn =
    identity.recordId === recordId &&
    signedIn?.id === recordId &&
    [signedIn.collectionName, signedIn.collectionId].some(
      (name) => session.schema.resolve(name ?? '') === collection,
    );
  return {
    action: ownId ? 'create' : action,
    asked,
    recordId,
    ownId,
    patch: creates ? { ...generated, id: recordId } : generated,
    uploads: read.uploads.map((upload) => ({ ...upload, key: newBytesKey() })),
    headers,
    query,
    known: isSignedIn ? (omit(signedIn, ['expand']) as RecordData) : undefined,
    original: body ?? {},
  };
}
