import type { AdapterPage, AdapterRequest, AdapterRow, SyncAdapter } from '../protocol/adapters.js';
import { type Dictionary, getOwn, isObject } from '../support/values.js';
import {
  AdapterError,
  type HttpAdapterOptions,
  bodyOf,
  checkOptions,
  errorOf,
  foreignReply,
  sendJson,
  urlFor,
} from './http.js';

/** The options of `syncEndpointAdapter`. `url` is the endpoint's. */
export interface SyncEndpointAdapterOptions extends HttpAdapterOptions {
  /** The collection's name at the endpoint. By default it is the adapter's key in the `adapters` option. */
  collection?: string;
}

/** One change to one item, as it travels to or from a sync endpoint. */
export interface SyncChange {
  /** An idempotency key, which is the same on each try. Answer a repeat as you answered the first. */
  id: string;
  /** The name of the item's collection at the endpoint. */
  collection: string;
  /** The id of the item that is changed. */
  itemId: string;
  /** What happens to the item. */
  changeType: 'create' | 'update' | 'delete';
  /** From the client, the fields to set, and from the server, the whole item. It is `null` for a delete. */
  data: Dictionary | null;
  /** When the user made the change, in ISO 8601 by the device's clock. */
  createdAt: string;
}

/** The JSON body that `syncEndpointAdapter` posts to your endpoint. */
export interface SyncEndpointRequest {
  /** The changes to apply: none for a pull, and one for a push. */
  changes: SyncChange[];
  /** The `serverTime` of the last pull, as it came. `null` asks for everything. */
  lastSyncTime: string | number | null;
}

/**
 * The JSON body with which your endpoint answers, with status 200. The `itemId` of each change that it was
 * sent must be a key of exactly one of `syncedItems`, `conflicts` and `errors`.
 */
export interface SyncEndpointResponse {
  /**
   * The changes that were applied. A value is the item as stored, whose `id` may be new, or `null` for a
   * delete.
   */
  syncedItems?: Record<string, Dictionary | null>;
  /**
   * The changes that were not applied because the item changed after `lastSyncTime`. A value is the item as
   * stored.
   */
  conflicts?: Record<string, Dictionary | null>;
  /**
   * The changes that were not applied for another reason. A value is a message, which counts as a 400, or an
   * object.
   */
  errors?: Record<
    string,
    | string
    | {
        /** Use 404 for a missing item, and 429 or a 5xx to have the change retried. The default is 400. */
        status?: number;
        /** The reason, for the user to read. */
        message?: string;
        /** The errors by field, each as a message or as `{ code, message }`. */
        data?: Dictionary;
      }
  >;
  /**
   * The position that the client sends back as `lastSyncTime`. Every change that this response lacks must
   * count as later, so a counter is safer than a clock.
   */
  serverTime: string | number;
  /** What has changed after `lastSyncTime`, oldest first. The client reads it only in a pull. */
  serverChanges?: Pick<SyncChange, 'collection' | 'itemId' | 'changeType' | 'data'>[];
}

/**
 * Creates an adapter for a single endpoint of your own, which receives a {@link SyncEndpointRequest} by
 * `POST` and answers with a {@link SyncEndpointResponse}.
 *
 * @throws A `TypeError` if there is no `url`.
 *
 * @example
 * ```ts
 * import { syncEndpointAdapter } from 'pocketbase-offline/adapters';
 *
 * const notes = syncEndpointAdapter({ url: 'https://api.example.com/sync' });
 * const pb = new PocketBase('http://127.0.0.1:8090', { adapters: { notes } });
 * ```
 */
export function syncEndpointAdapter(options: SyncEndpointAdapterOptions): SyncAdapter {
  checkOptions('syncEndpointAdapter', options);

  function collectionOf(request: AdapterRequest): string {
    const name = options.collection ?? request.collection;
    if (!name) throw new AdapterError(400, 'syncEndpointAdapter needs the option collection.');
    return name;
  }

  async function sync(
    request: AdapterRequest & { cursor?: string },
    changes: SyncChange[],
  ): Promise<SyncEndpointResponse> {
    // As JSON, since a time may be a number.
    const lastSyncTime = JSON.parse(request.cursor ?? 'null') as SyncEndpointRequest['lastSyncTime'];
    const sent = { method: 'POST', body: { changes, lastSyncTime } };
    const reply = await sendJson(options, request, await urlFor(options, request), sent);
    // A 404 here is about the endpoint, and must not pass for one about an item.
    if (reply.status === 404) throw new AdapterError(0, 'The sync endpoint answers with status 404.');
    const body = bodyOf(reply);
    if (!isObject(body) || !['string', 'number'].includes(typeof body.serverTime)) throw foreignReply();
    if (!Array.isArray(body.serverChanges ?? []))
      throw new AdapterError(400, 'The serverChanges of the sync endpoint must be a list of changes.');
    return body as unknown as SyncEndpointResponse;
  }

  async function pull(request: AdapterRequest & { cursor?: string }): Promise<AdapterPage> {
    const collection = collectionOf(request);
    const { serverChanges, serverTime } = await sync(request, []);
    const latest = new Map<string, AdapterRow | undefined>();
    for (const { collection: of = collection, itemId, changeType, data } of serverChanges ?? []) {
      if (of === collection)
        latest.set(String(itemId), changeType === 'delete' ? undefined : { ...data, id: itemId });
    }
    return {
      records: [...latest.values()].flatMap((row) => row ?? []),
      deleted: [...latest].flatMap(([id, row]) => (row ? [] : id)),
      cursor: JSON.stringify(serverTime),
    };
  }

  return {
    prefersPull: true,
    pull,
    get: async ({ id, ...request }) =>
      (await pull(request)).records.find((row) => String(row.id) === id) ?? null,
    async push(request) {
      const { action, id, data, key, createdAt = Date.now() } = request;
      const change: SyncChange = {
        id: key,
        collection: collectionOf(request),
        itemId: id,
        changeType: action,
        data: action === 'delete' ? null : data,
        createdAt: new Date(createdAt).toISOString(),
      };
      const { syncedItems, conflicts, errors } = await sync(request, [change]);
      const error = getOwn(errors ?? {}, id);
      if (error !== undefined) throw errorOf((isObject(error) && Number(error.status)) || 400, error);
      if (Object.hasOwn(conflicts ?? {}, id))
        throw new AdapterError(409, 'The item has changed on the server.');
      if (!Object.hasOwn(syncedItems ?? {}, id))
        throw new AdapterError(502, 'The sync endpoint said nothing of the change.');
      const item = syncedItems?.[id];
      return isObject(item) ? { id, ...item } : undefined;
    },
  };
}
