import type { AdapterPush, AdapterRequest, AdapterRow, SyncAdapter } from '../protocol/adapters.js';
import { isObject } from '../support/values.js';
import {
  type HttpAdapterOptions,
  type JsonReply,
  type JsonRequest,
  bodyOf,
  checkOptions,
  foreignReply,
  sendJson,
  urlFor,
} from './http.js';
import { type RestListOptions, RestList } from './rest-list.js';

/** The options of `restAdapter`. `url` is the collection's, such as `https://api.example.com/todos`. */
export interface RestAdapterOptions extends HttpAdapterOptions, RestListOptions {
  /** The field that holds a record's id. The default is `'id'`. */
  idField?: string;
  /**
   * The method of an update. With `'PUT'` the record is read first, and sent whole. The default is `'PATCH'`.
   */
  updateMethod?: 'PATCH' | 'PUT';
  /**
   * Whether a create sends the id that the record has on the device, so that it can be found after a lost
   * response. After a 400 or a 422 it is sent again without. The default is `true`.
   */
  clientIds?: boolean;
  /**
   * The header by which the backend recognises a repeated write, such as `'Idempotency-Key'`. By default none
   * is sent.
   */
  idempotencyHeader?: string;
  /** Finds the record in a response that holds a single one. By default that is the body, or its `data`. */
  record?: (body: unknown) => unknown;
}

/**
 * Creates an adapter for a REST resource. It uses `GET` and `POST` on `url`, and `GET`, `PATCH` and `DELETE`
 * on `url/id`.
 *
 * @throws A `TypeError` if there is no `url`, if `paging` has neither `page` nor `offset`, or if `since`
 * lacks `param` or `field`.
 *
 * @example
 * ```ts
 * import { restAdapter } from 'pocketbase-offline/adapters';
 *
 * const todos = restAdapter({ url: 'https://api.example.com/todos', paging: { page: 'page', size: 'limit' } });
 * const pb = new PocketBase('http://127.0.0.1:8090', { adapters: { todos } });
 * await pb.collection('todos').create({ title: 'Buy milk' }); // queued if the backend is down
 * ```
 */
export function restAdapter(options: RestAdapterOptions): SyncAdapter {
  checkOptions('restAdapter', options);
  const { idField = 'id', updateMethod = 'PATCH', clientIds = true, idempotencyHeader } = options;
  const toRow = (item: unknown): AdapterRow =>
    (isObject(item) ? { ...item, id: item[idField] } : item) as AdapterRow;
  const list = new RestList(options, toRow);

  function recordIn(reply: JsonReply): AdapterRow | undefined {
    const body = bodyOf(reply);
    const candidates =
      options.record && body !== undefined ? [options.record(body)] : [body, isObject(body) && body.data];
    return candidates.find((one) => isObject(one) && one[idField] !== undefined) as AdapterRow | undefined;
  }

  async function sendTo(request: AdapterRequest & { id: string }, sent?: JsonRequest): Promise<JsonReply> {
    const url = await urlFor(options, request, request.id);
    const reply = await sendJson(options, request, url, sent);
    if (reply.status !== 404) return reply;
    // A gateway with no backend behind it answers 404 too. It would for the list as well, unless the outage has just ended.
    await list.check(request);
    return sendJson(options, request, url, sent);
  }

  async function create(request: AdapterPush, headers: JsonRequest['headers']): Promise<JsonReply> {
    const { id: given, ...fields } = request.data;
    const url = await urlFor(options, request);
    const post = (id: unknown, sent = headers): Promise<JsonReply> =>
      sendJson(options, request, url, {
        method: 'POST',
        body: { ...fields, [idField]: id ?? fields[idField] },
        headers: sent,
      });
    if (given !== undefined || !clientIds) return post(given);
    const reply = await post(request.id);
    // The app asked for no id, so ours must not be what fails the create.
    if (reply.status !== 400 && reply.status !== 422) return reply;
    return post(undefined, idempotencyHeader ? { [idempotencyHeader]: `${request.key}-no-id` } : {});
  }

  async function write(request: AdapterPush): Promise<JsonReply> {
    const headers = idempotencyHeader ? { [idempotencyHeader]: request.key } : {};
    if (request.action === 'create') {
      const reply = await create(request, headers);
      if (reply.status === 404) await list.check(request);
      return reply;
    }
    if (request.action === 'delete') return sendTo(request, { method: 'DELETE', headers });
    const current = updateMethod === 'PUT' ? recordIn(await sendTo(request)) : {};
    if (!current) throw foreignReply();
    return sendTo(request, { method: updateMethod, body: { ...current, ...request.data }, headers });
  }

  return {
    ignoresKeys: !idempotencyHeader,
    pull: (request) => list.pull(request),
    async get(request) {
      const reply = await sendTo(request);
      if (reply.status === 404 || reply.status === 410) return null;
      const record = recordIn(reply);
      if (!record) throw foreignReply();
      return options.since?.isDeleted?.(record) ? null : toRow(record);
    },
    async push(request) {
      const reply = await write(request);
      const record = recordIn(reply);
      if (record || request.action !== 'create') return record && toRow(record);
      // A create that is answered with no body may still name its record.
      const [, id] = /\/([^/?#]+)\/?(?:[?#].*)?$/.exec(reply.headers.get('Location') ?? '') ?? [];
      return id ? { ...request.data, id: decodeURIComponent(id) } : undefined;
    },
  };
}
