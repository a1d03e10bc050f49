import type { ClientResponseError } from 'pocketbase';
import { toParts } from '../../collections/index.js';
import type { RouteWriteRequest } from '../../protocol/writes.js';
import { isReadable, unreadable } from '../../support/blobs.js';
import { asResponseError, ignore } from '../../support/errors.js';
import { PRIORITIES } from '../../support/policy.js';
import { randomKey } from '../../support/values.js';
import {
  type KeyedUpload,
  NeedsServer,
  type QueuedRequest,
  addRequest,
  hasEntries,
  publicId,
} from '../local/index.js';
import { AlreadyStored, invalidateTags, newBytesKey, restoreUploads } from '../session/index.js';
import { type CallContext, NotStored, WriteCall, routePayload, withIdempotencyKey } from '../sync/index.js';

/** A call to a route, in the form in which it is stored. */
interface RouteCall {
  request: QueuedRequest;
  uploads: KeyedUpload[];
  /** The body as the SDK takes it. */
  body: unknown;
}

function readRequest({ method, path, body }: RouteWriteRequest): RouteCall {
  const parts = toParts(body);
  if (!parts) return { request: { method, path, json: body }, uploads: [], body };
  const uploads = parts.flatMap(([field, blob]) => {
    const name = (blob as Partial<File>).name ?? 'blob';
    return typeof blob === 'string' ? [] : { field, name, originalName: name, blob, key: newBytesKey() };
  });
  const form: QueuedRequest['form'] = parts.map(([key, value]) => [
    key,
    typeof value === 'string' ? value : null,
  ]);
  return { request: { method, path, form }, uploads, body };
}

/** Resolves with the route's reply, or with `{ queued: entryId }`. */
export async function queueRequest(context: CallContext, given: RouteWriteRequest): Promise<unknown> {
  const { session, receipt } = context;
  const { policy, priority, invalidate, options } = given.call;
  const { request, uploads, body } = readRequest(given);
  const envelope = {
    headers: options.headers,
    query: options.query,
    priority: PRIORITIES.indexOf(priority),
    invalidate,
  };
  let queued = '';
  try {
    const applied = await new WriteCall(context, {
      inBackground: policy === 'cacheFirst',
      stage(local) {
        receipt.check(local);
        const entry = addRequest(local, request, uploads, envelope);
        queued = publicId(entry);
        receipt.issue(local, { ids: [queued], uploads: uploads.map(({ key }) => key) });
        return { entry, uploads };
      },
      // The request is built from the entry.
      isAsStaged: () => true,
      payload: (_local, entry) => routePayload(entry, uploads),
    }).run();
    return applied ? applied.reply : { queued };
  } catch (error) {
    if (!(error instanceof NotStored)) throw error;
    const send = async (headers = options.headers): Promise<unknown> => {
      await context.beforeUnstored();
      const reply = await session.remote.sendPlain(
        request.path,
        { ...options, headers, body },
        context.options.signal,
      );
      await invalidateTags(session, invalidate);
      return reply;
    };
    try {
      if (error.cause instanceof AlreadyStored) {
        const { stored } = error.cause;
        await restoreUploads(
          session,
          stored,
          uploads.map(({ blob }) => blob),
        );
        context.keptAs('queued');
        return { queued: stored.ids[0] };
      }
      for (const { blob } of uploads) if (!(await isReadable(blob))) throw unreadable(blob);
      if (error.cause instanceof NeedsServer) return send();
      await checkMayBypass(context, asResponseError(error.cause));
      return send(withIdempotencyKey(options.headers, randomKey()));
    } finally {
      context.turn.end();
    }
  }
}

/** A failing storage stops no request while the server can be reached, unless queued writes may have to go first. */
async function checkMayBypass({ session }: CallContext, cause: ClientResponseError): Promise<void> {
  const isStorageFault = !cause.status && !cause.isAbort;
  if (!isStorageFault || (await session.remote.offlineReason())) throw cause;
  if (await session.read(({ db }) => hasEntries(db)).catch(ignore)) throw cause;
}
