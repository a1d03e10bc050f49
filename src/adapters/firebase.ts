import type { AdapterRequest, AdapterRow, SyncAdapter } from '../protocol/adapters.js';
import { isObject, omit } from '../support/values.js';
import {
  AdapterError,
  type HttpAdapterOptions,
  type JsonRequest,
  type PerRequest,
  bodyOf,
  checkOptions,
  foreignReply,
  sendJson,
  urlFor,
  valueFor,
} from './http.js';

/** The options of `firebaseAdapter`. `url` is the location whose children are the records, without `.json`. */
export interface FirebaseAdapterOptions extends HttpAdapterOptions {
  /** A Firebase ID token, or a function that returns the current one. It is sent as the `auth` parameter. */
  auth?: PerRequest<string | null | undefined>;
}

// oxlint-disable-next-line no-control-regex -- the database forbids these in a key
const BAD_KEY = /^$|[.$#[\]/\u0000-\u001f\u007f]/;

function checkKey(key: string, what: string): void {
  if (BAD_KEY.test(key))
    throw new AdapterError(400, `Firebase cannot take the ${what} "${key}": a key has none of . $ # [ ] /.`);
}

/** A child that is no object, such as `true` in an index, has its value under `value`. */
const toRow = (id: string, child: unknown): AdapterRow => ({
  ...(isObject(child) ? child : { value: child }),
  id,
});

/**
 * Creates an adapter for the REST API of the Firebase Realtime Database. Each child of the location is a
 * record, and its key is the id. Every pull reads the whole location, and nothing is streamed. It is tested
 * against an emulation, and not against Firebase itself.
 *
 * @throws A `TypeError` if there is no `url`.
 *
 * @example
 * ```ts
 * import { firebaseAdapter } from 'pocketbase-offline/adapters';
 *
 * declare const user: { getIdToken(): Promise<string> };
 *
 * const chats = firebaseAdapter({ url: 'https://my-app.firebaseio.com/chats', auth: () => user.getIdToken() });
 * const pb = new PocketBase('http://127.0.0.1:8090', { adapters: { chats } });
 * ```
 */
export function firebaseAdapter(options: FirebaseAdapterOptions): SyncAdapter {
  checkOptions('firebaseAdapter', options);

  async function send(request: AdapterRequest, id: string | undefined, sent?: JsonRequest): Promise<unknown> {
    const url = await urlFor(options, request, id);
    url.pathname = `${url.pathname.replace(/(.)\/$/, '$1')}.json`;
    const token = await valueFor(options.auth, request);
    if (token) url.searchParams.set('auth', token);
    const reply = await sendJson(options, request, url, sent);
    // An absent location reads as `null`, so this is about the database.
    if (reply.status === 404) throw new AdapterError(0, 'The database answers with status 404.');
    const body = bodyOf(reply);
    if (body === undefined) throw foreignReply();
    return body;
  }

  async function get(request: AdapterRequest & { id: string }): Promise<AdapterRow | null> {
    const child = BAD_KEY.test(request.id) ? null : await send(request, request.id);
    return child === null ? null : toRow(request.id, child);
  }

  return {
    get,
    async pull(request) {
      const children = await send(request, undefined);
      if (typeof children !== 'object')
        throw new AdapterError(400, 'The location holds a value, and not records.');
      // Children with small integers for keys come as an array, with `null` in the gaps.
      const entries = Object.entries(children ?? {}).filter(([, child]) => child !== null);
      return { records: entries.map(([id, child]) => toRow(id, child)) };
    },
    async push(request) {
      const { action, id, data } = request;
      checkKey(id, 'id');
      if (action === 'delete') return void (await send(request, id, { method: 'DELETE' }));
      const fields = omit(data, ['id']);
      // In a PATCH, a slash would write to another path.
      for (const name of Object.keys(fields)) checkKey(name, 'field');
      // The database would overwrite a record, or make one of a patch, without a word.
      const current = action === 'update' || 'id' in data ? await get(request) : null;
      if (action === 'update' && !current) throw new AdapterError(404, 'The record does not exist.');
      if (action === 'create' && current) {
        const message = 'Value must be unique.';
        throw new AdapterError(400, 'The id is taken.', { id: { code: 'validation_not_unique', message } });
      }
      // The database keeps no empty object, so the id is stored too.
      const body = action === 'create' ? { ...fields, id } : fields;
      await send(request, id, { method: action === 'create' ? 'PUT' : 'PATCH', body });
      // It drops nulls and empty lists, and fills in `{ ".sv": "timestamp" }`. Where it may not be read, the write stands.
      return get(request).then(
        (row) => row ?? undefined,
        () => undefined,
      );
    },
  };
}
