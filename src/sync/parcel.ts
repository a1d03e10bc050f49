import { type SendOptions, serializeQueryParams } from 'pocketbase';
import { type Patch, type Upload, JSON_PAYLOAD, writeBody } from '../collections/index.js';
import type { Mutation } from '../local/outbox.js';
import type { Expected } from '../remote/classify-response.js';
import { headerOf } from '../remote/headers.js';
import { recordsPath } from '../remote/remote.js';
import { loadBytes } from '../session/file-bytes.js';
import type { Session } from '../session/session.js';
import { responseError } from '../support/errors.js';
import { type Dictionary, omit } from '../support/values.js';

/** One record write, ready to go out. */
export interface Step {
  action: Mutation['action'];
  collection: string;
  recordId: string;
  /** The id is ours, so it may be left out. */
  ownId: boolean;
  patch: Patch;
  uploads: Upload[];
  headers?: Record<string, string>;
  query?: Dictionary;
  /** The body as the app gave it, without our id. A direct call sends this, as the SDK would. */
  original?: object;
}

/** One HTTP request that carries an entry. */
export interface Parcel {
  path: string;
  options: SendOptions;
  expects: Expected;
}

export const METHODS: Partial<Record<Mutation['action'], string>> = {
  create: 'POST',
  update: 'PATCH',
  delete: 'DELETE',
  upsert: 'PUT',
};

function pathOf({ action, collection, recordId }: Step): string {
  return recordsPath(collection, action === 'create' || action === 'upsert' ? undefined : recordId);
}

export function copyForm(form: FormData): FormData {
  const copy = new FormData();
  form.forEach((value, key) => copy.append(key, value));
  return copy;
}

function bodyOf(
  { action, patch, uploads, original, ownId, recordId }: Step,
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

export function recordParcel(step: Step, withoutId: boolean): Parcel {
  const { action, headers, query } = step;
  const options = { method: METHODS[action], body: bodyOf(step, withoutId), headers, query };
  return { path: pathOf(step), options, expects: action === 'delete' ? 'nothing' : 'record' };
}

export function batchParcel(steps: readonly Step[], withoutId: boolean): Parcel {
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

export function loadUploads(session: Session, { uploads }: Mutation): Promise<Upload[]> {
  return Promise.all(
    uploads.map(async (upload) => {
      const blob = await loadBytes(session, upload.blob);
      if (!blob)
        throw responseError(400, `The bytes of "${upload.originalName}" are missing from the storage.`);
      return { ...upload, blob };
    }),
  );
}

export function requestParcel(
  { request, headers, query, key }: Mutation,
  uploads: readonly Upload[],
): Parcel {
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
  const keyed = headerOf(headers, 'Idempotency-Key') ? headers : { ...headers, 'Idempotency-Key': key };
  return { path, options: { method, body, query, headers: keyed }, expects: 'anything' };
}
