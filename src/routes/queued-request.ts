import { type Upload, toParts } from '../collections/index.js';
import { insertUploads } from '../local/file-rows.js';
import { placeInOrder } from '../local/outbox-order.js';
import { type QueuedRequest, insertMutation, publicId } from '../local/outbox.js';
import type { Call } from '../remote/call-options.js';
import { removeBytes, storeBytes } from '../session/file-bytes.js';
import type { Session } from '../session/session.js';
import { asResponseError, ignore, responseError } from '../support/errors.js';
import { PRIORITIES } from '../support/policy.js';
import { requestParcel } from '../sync/parcel.js';
import type { Pusher } from '../sync/pusher.js';
import { NotStored, submit } from '../sync/submit.js';

export function readRequest(
  method: string,
  path: string,
  body: unknown,
): { request: QueuedRequest; uploads: Upload[] } {
  if (
    body instanceof Blob ||
    body instanceof ArrayBuffer ||
    ArrayBuffer.isView(body) ||
    body instanceof URLSearchParams
  ) {
    throw responseError(400, 'A queued request takes a JSON or a multipart body.');
  }
  const parts = toParts(body);
  if (!parts)
    return {
      request: { method, path, json: body === undefined ? undefined : JSON.parse(JSON.stringify(body)) },
      uploads: [],
    };
  const uploads = parts.flatMap(([field, blob]) => {
    const name = (blob as Partial<File>).name ?? 'blob';
    return typeof blob === 'string' ? [] : { field, name, originalName: name, blob };
  });
  return {
    request: {
      method,
      path,
      form: parts.map(([key, value]) => [key, typeof value === 'string' ? value : null]),
    },
    uploads,
  };
}

/** Resolves with the route's reply, or with `{ queued: entryId }`. */
export async function queueRequest(
  context: { session: Session; pusher: Pusher; retryDelay: number },
  { policy, priority, invalidate, options }: Call & { options: { signal: AbortSignal } },
  { request, uploads }: ReturnType<typeof readRequest>,
): Promise<unknown> {
  const { session } = context;
  const stored: (Upload & { key: string })[] = [];
  try {
    for (const upload of uploads) {
      const key = await storeBytes(session, upload.blob).catch((cause: unknown) => {
        throw new NotStored('A file was not stored.', { cause });
      });
      stored.push({ ...upload, key });
    }
    const { result, receipt } = await submit({
      ...context,
      options,
      inBackground: policy === 'cacheFirst',
      stage(local, envelope) {
        const { db, now } = local;
        insertUploads(db, '', '', stored, 'unsent', now);
        const entry = insertMutation(db, {
          ...envelope,
          action: 'request',
          request,
          uploads: stored.map(({ field, name, originalName, key }) => ({
            field,
            name,
            originalName,
            blob: key,
          })),
          headers: options.headers,
          query: options.query,
          priority: PRIORITIES.indexOf(priority),
          invalidate,
          editedAt: now,
        });
        placeInOrder(local, entry);
        return { entry, result: { queued: publicId(entry) } };
      },
      send: async (delivery, entry) => ({
        reply: await delivery.send(requestParcel(entry, uploads)),
        records: [],
      }),
    });
    return receipt ? receipt.reply : result;
  } catch (error) {
    if (!(error instanceof NotStored)) throw error;
    await removeBytes(
      session,
      stored.map(({ key }) => key),
    ).catch(ignore);
    throw asResponseError(error.cause);
  }
}
