import { type SendOptions, serializeQueryParams } from 'pocketbase';
import { JSON_PAYLOAD, type Upload, writeBody } from '../../../collections/index.js';
import { type HeaderMap, headerOf } from '../../../protocol/headers.js';
import { type Expected, recordsPath } from '../../../protocol/http.js';
import { METHODS, copyForm } from '../../../protocol/writes.js';
import { responseError } from '../../../support/errors.js';
import { omit } from '../../../support/values.js';
import { type Local, type Mutation, stepsOf, totalSizeOf } from '../../local/index.js';
import { type Session, loadBytes } from '../../session/index.js';

/** One record write, ready to go out. */
export interface OutgoingMutation extends Pick<
  Mutation,
  'action' | 'service' | 'recordId' | 'patch' | 'ownId' | 'headers' | 'query'
> {
  uploads: Upload[];
  /** The body as the app gave it, without our id. A direct call sends this, as the SDK would. */
  original?: object;
}

/** One HTTP request that carries an entry. */
export interface PushRequest {
  path: string;
  options: SendOptions;
  expects: Expected;
}

/** What an attempt is to deliver: one record write, a batch of them, or a call to a custom route. */
export interface Payload {
  steps: readonly OutgoingMutation[];
  isBatch: boolean;
  route?: PushRequest;
}

function pathOf({ action, service, recordId }: OutgoingMutation): string {
  return recordsPath(service, action === 'create' || action === 'upsert' ? undefined : recordId);
}

function bodyOf(
  { action, patch, uploads, original, ownId, recordId }: OutgoingMutation,
  withoutId: boolean,
): object | undefined {
  if (action === 'delete') return undefined;
  if (!original) return writeBody(ownId && withoutId ? omit(patch, ['id']) : patch, uploads);
  if (!ownId || withoutId) return original;
  if (!(original instanceof FormData)) return { ...original, id: recordId };
  const form = copyForm(original);
  form.delete('id');
  form.append(JSON_PAYLOAD, JSON.stringify({ id: recordId }));
  return form;
}

function recordRequest(step: OutgoingMutation, withoutId: boolean): PushRequest {
  const { action, headers, query } = step;
  const options = { method: METHODS[action], body: bodyOf(step, withoutId), headers, query };
  return { path: pathOf(step), options, expects: action === 'delete' ? 'nothing' : 'record' };
}

function batchRequest(steps: readonly OutgoingMutation[], withoutId: boolean): PushRequest {
  const form = new FormData();
  const requests = steps.map((step, index) => {
    let body = bodyOf({ ...step, original: undefined }, withoutId) ?? {};
    if (body instanceof FormData) {
      body.forEach(
        (value, key) => typeof value !== 'string' && form.append(`requests.${index}.${key}`, value),
      );
      body = JSON.parse(body.get(JSON_PAYLOAD) as string) as object;
    }
    const query = serializeQueryParams(step.query ?? {});
    return {
      method: METHODS[step.action],
      url: pathOf(step) + (query && `?${query}`),
      headers: step.headers,
      body,
    };
  });
  form.append(JSON_PAYLOAD, JSON.stringify({ requests }));
  return { path: '/api/batch', options: { method: 'POST', body: form }, expects: 'batch' };
}

/** `withoutIds` leaves it to the server to choose the ids that we made. */
export function toRequest({ steps, isBatch, route }: Payload, withoutIds: boolean): PushRequest {
  return (
    route ??
    (isBatch ? batchRequest(steps, withoutIds) : recordRequest(steps[0] as OutgoingMutation, withoutIds))
  );
}

function loadUploads(session: Session, { uploads }: Mutation): Promise<Upload[]> {
  return Promise.all(
    uploads.map(async (upload) => {
      const blob = await loadBytes(session, upload.blob);
      if (!blob)
        throw responseError(
          400,
          `The bytes of "${upload.originalName}" are missing from the storage, in whole or in part.`,
        );
      return { ...upload, blob };
    }),
  );
}

/** The app's own key stands, if it has set one. */
export function withIdempotencyKey(headers: HeaderMap | undefined, key: string): HeaderMap | undefined {
  return headerOf(headers, 'Idempotency-Key') ? headers : { ...headers, 'Idempotency-Key': key };
}

/** The key is the same on every try, so that a route can tell a repeat. */
export function routePayload(
  { request, headers, query, key }: Mutation,
  uploads: readonly Upload[],
): Payload {
  const { method = 'POST', path = '', json, form } = request ?? {};
  let body = json;
  if (form) {
    const files = [...uploads];
    const rebuilt = new FormData();
    for (const [name, text] of form) {
      const file = text === null ? files.shift() : undefined;
      if (file) rebuilt.append(name, file.blob, file.originalName);
      else rebuilt.append(name, text ?? '');
    }
    body = rebuilt;
  }
  const keyed = withIdempotencyKey(headers, key);
  const route = { path, options: { method, body, query, headers: keyed }, expects: 'anything' } as const;
  return { steps: [], isBatch: false, route };
}

/** A stored entry's payload, with the bytes of its files. */
export async function loadPayload(
  session: Session,
  entry: Mutation,
  steps: readonly Mutation[],
): Promise<Payload> {
  if (entry.request) return routePayload(entry, await loadUploads(session, entry));
  const load = async (step: Mutation): Promise<OutgoingMutation> => ({
    ...step,
    uploads: await loadUploads(session, step),
  });
  return { steps: await Promise.all(steps.map(load)), isBatch: entry.action === 'batch' };
}

/** About how many bytes an entry puts on the uplink. */
export function payloadSize({ db }: Local, entry: Mutation): number {
  const parts = entry.request ? [entry] : stepsOf(db, entry);
  const blobs = parts.flatMap(({ uploads }) => uploads.map(({ blob }) => blob));
  return totalSizeOf(db, blobs) + JSON.stringify(parts.map(({ patch, request }) => request ?? patch)).length;
}
