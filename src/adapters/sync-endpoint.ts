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

/** One change of one item, in either direction. */
export interface SyncChange {
  /** Names the change, and is the same on each try. */
  id: string;
  collection: string;
  itemId: string;
  changeType: 'create' | 'update' | 'delete';
  /** From the client, the fields to set. From the server, the whole item. */
  data: Dictionary | null;
  /** ISO 8601. */
  createdAt: string;
}

/** What the endpoint is sent. */
export interface SyncEndpointRequest {
  changes: SyncChange[];
  /** The `serverTime` of the last pull, as it came. `null` asks for everything. */
  lastSyncTime: string | number | null;
}

/** What the endpoint answers. The first three are by the `itemId` of a change that it was sent. */
export interface SyncEndpointResponse {
  /** Applied: the item as stored, whose `id` may be another, or `null` for a delete. */
  syncedItems?: Record<string, Dictionary | null>;
  /** Not applied, since the item has changed after `lastSyncTime`: the item as stored. */
  conflicts?: Record<string, Dictionary | null>;
  /** Not applied: why. The default `status` is 400. */
  errors?: Record<string, string | { status?: number; message?: string; data?: Dictionary }>;
  serverTime: string | number;
  /** What has changed after `lastSyncTime`, oldest first. */
  serverChanges?: Pick<SyncChange, 'collection' | 'itemId' | 'changeType' | 'data'>[];
}

/**
 * An adapter for one `POST` that takes changes and gives changes.
 *
 * ```ts
 * adapters: { notes: syncEndpointAdapter({ url: 'https://api.example.com/sync' }) }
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
