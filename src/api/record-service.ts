import type Client from 'pocketbase';
import {
  type CommonOptions,
  type ListResult,
  type RecordAuthResponse,
  type RecordFullListOptions,
  type RecordListOptions,
  type RecordModel,
  type RecordOptions,
  RecordService as SdkRecordService,
} from 'pocketbase';
import {
  type Call,
  type WatchOptions,
  type WithPolicy,
  detached,
  readCall,
} from '../protocol/call-options.js';
import { type ResultMeta, fromNetwork, withMeta } from '../protocol/meta.js';
import type { List, Query, RecordRead } from '../protocol/reads.js';
import type { SearchOptions } from '../protocol/search.js';
import { METHODS, type MutationInput, decodeBody, snapshotBody } from '../protocol/writes.js';
import { aborted, responseError } from '../support/errors.js';
import { type Dictionary, keepFromProxies } from '../support/values.js';
import { refreshAuth } from './auth-refresh.js';
import { EngineUnavailable } from './engine-link.js';
import type { Live } from './live.js';
import { PARTS, type Parts, hasAdapter } from './parts.js';
import { readRecords } from './read-policy.js';
import { type Form, watchRecords } from './record-watch.js';
import { search } from './search.js';
import type { Writes } from './writes.js';

/** What a record service works with. */
export interface RecordParts {
  parts: Parts;
  writes: Writes;
}

/** The body of a create or an update, as in the SDK: an object or a `FormData`. It may hold files. */
export type RecordBody = Parameters<SdkRecordService['create']>[0];

const DEFAULT_BATCH = 1000;

/** Keeps the SDK's constructor, `new RecordService(pb, name)`, so that apps can subclass it as before. */
export function provideRecordParts(client: Client, parts: RecordParts): void {
  Object.defineProperty(client, PARTS, { value: parts });
}

/**
 * The SDK's record service, with reads and writes that work offline, live queries and search. Get one from
 * `pb.collection(name)`.
 *
 * Each read and write takes a `requestPolicy`, and the descriptions here are of the default,
 * `cacheAndNetwork`. Reads include the user's queued writes. Errors are `ClientResponseError`s as in the SDK,
 * and an unknown policy or priority is a 400. Signing in and the SDK's other auth methods need the server.
 */
export class RecordService<M = RecordModel> extends SdkRecordService<M> {
  /**
   * Creates a service for a collection. Call it only for a subclass, and otherwise use `pb.collection(name)`.
   * The client must be this package's, or reads and writes fail with a `TypeError`.
   */
  constructor(client: Client, collectionIdOrName: string) {
    super(client, collectionIdOrName);
    keepFromProxies(this);
  }

  /**
   * Reads every record that matches, in requests of `batch` records, 1,000 by default. Offline, `filter`,
   * `sort`, `expand` and `fields` run on the cached records, and `pb.metaOf(list)` tells whether the result
   * is complete.
   *
   * @throws As `getList` does.
   *
   * @example
   * ```ts
   * const open = await pb.collection('tasks').getFullList({ filter: 'done = false', sort: '-created' });
   * ```
   */
  override getFullList<T = M>(options?: WithPolicy<RecordFullListOptions>): Promise<T[]>;
  /**
   * Reads every record that matches, offline too, with the number of records in each request as the first
   * argument. The default is 1,000.
   */
  override getFullList<T = M>(batch?: number, options?: WithPolicy<RecordListOptions>): Promise<T[]>;
  override async getFullList<T = M>(
    first?: number | WithPolicy<RecordFullListOptions>,
    second?: WithPolicy<RecordListOptions>,
  ): Promise<T[]> {
    const { batch, ...options } =
      typeof first === 'number' ? { ...second, batch: first } : { ...first, ...second };
    const call = this.#call(options);
    return this.#read(call, this.#fullList(call, batch), {
      sdk: () => this.#sdk.getFullList<T>(batch || DEFAULT_BATCH, call.options),
      decode: (list: List) => this.#decodeAll<T>(list),
    });
  }

  /**
   * Reads one page of records, by default the first 30. Offline, a page that was read before is given again
   * with the user's later writes, and any other query runs on the cached records. That may give too few
   * records or none, so check `pb.metaOf(page)?.complete`.
   *
   * @throws The server's refusal, or a 400 for an invalid query, offline too. A client that has no storage
   * throws the network's error for a query that it has not cached.
   *
   * @example
   * ```ts
   * const page = await pb.collection('posts').getList(1, 20, { requestPolicy: 'cacheFirst', maxAge: 60_000 });
   * ```
   */
  override async getList<T = M>(
    page = 1,
    perPage = 30,
    options?: WithPolicy<RecordListOptions>,
  ): Promise<ListResult<T>> {
    const call = this.#call(options);
    return this.#read(call, this.#page(call, page, perPage), {
      sdk: () => this.#sdk.getList<T>(page, perPage, call.options),
      decode: (list: List, meta) => ({ ...list, items: withMeta(this.#decodeAll<T>(list), meta) }),
    });
  }

  /**
   * Reads the first record that matches a filter. Offline, the filter runs on the cached records.
   *
   * @throws A 404 if there is no match. Offline, a miss is a 404 only if the cache can tell that the server
   * has no match either, or under `cacheOnly`. Otherwise it is the network's error.
   */
  override async getFirstListItem<T = M>(
    filter: string,
    options?: WithPolicy<RecordListOptions>,
  ): Promise<T> {
    const call = this.#call({ requestKey: `one_by_filter_${this.baseCrudPath}_${filter}`, ...options });
    const query = this.#query(call, { page: 1, perPage: 1, filter, skipTotal: 1, ...call.options.query });
    return this.#read(
      call,
      { kind: 'first', query },
      {
        sdk: () => this.#sdk.getFirstListItem<T>(filter, call.options),
        decode: (record: Dictionary) => this.decode<T>(record),
      },
    );
  }

  /**
   * Reads a record by its id, from the cache if the server cannot be reached.
   *
   * @throws A 404 if there is no such record. Offline, a record that is not cached is a 404 only if the cache
   * can tell that it does not exist, or under `cacheOnly`. Otherwise it is the network's error.
   */
  override async getOne<T = M>(id: string, options?: WithPolicy<RecordOptions>): Promise<T> {
    const call = this.#call(options);
    const sdk = (): Promise<T> => this.#sdk.getOne<T>(id, call.options);
    if (!id) return sdk();
    return this.#read(call, this.#one(call, id), {
      sdk,
      decode: (record: Dictionary) => this.decode<T>(record),
    });
  }

  /**
   * Creates a record, and resolves with it. If the server cannot be reached, the record is validated against
   * the schema, stored locally with its files, and queued. It has its id at once, so other records can refer
   * to it.
   *
   * A resolved call therefore means that the write is on the server or in the outbox. Use
   * `requestPolicy: 'networkFirst'` where it must be on the server. If the server refuses a queued write
   * later, that shows in `pb.sync.list()` as failed.
   *
   * @throws The server's refusal, or a 400 with the same field errors if validation fails offline. A write
   * that cannot be queued throws the network's error: one that holds a password or the session token, or any
   * write of a client that has no storage.
   *
   * @example
   * ```ts
   * const post = await pb.collection('posts').create({ title: 'Written on the train' });
   * console.log(await pb.sync.stateOf('posts', post.id)); // 'pending' while offline
   * ```
   */
  override async create<T = M>(bodyParams?: RecordBody, options?: WithPolicy<RecordOptions>): Promise<T> {
    return this.decode<T>(await this.#write('create', '', bodyParams, options));
  }

  /**
   * Changes a record, and resolves with it. If the server cannot be reached, the change is applied locally
   * and queued, modifiers such as `views+` included. Before a queued change is sent it is compared with the
   * server's record, and the `conflicts` option settles any clash. A change to the signed-in record also
   * reaches `pb.authStore`.
   *
   * @throws As `create` does. Under `cacheOnly`, a 400 if the record is not local-only.
   *
   * @example
   * ```ts
   * await pb.collection('posts').update('RECORD_ID', { title: 'A better title', 'views+': 1 });
   * ```
   */
  override async update<T = M>(
    id: string,
    bodyParams?: RecordBody,
    options?: WithPolicy<RecordOptions>,
  ): Promise<T> {
    const item = this.decode<RecordModel>(await this.#write('update', id, bodyParams, options));
    const { authStore } = this.client;
    if (authStore.record && this.#isSignedIn(item?.id)) {
      authStore.save(authStore.token, {
        ...authStore.record,
        ...item,
        expand: { ...authStore.record.expand, ...item.expand },
      });
    }
    return item as T;
  }

  /**
   * Deletes a record, and resolves with `true`. If the server cannot be reached, the record disappears
   * locally, with the cascades that the schema gives, and the delete is queued. Under `cacheOnly`, a server
   * record is only removed from the cache. Deleting the signed-in record clears `pb.authStore`.
   *
   * @throws The server's refusal. A delete of the signed-in record is never queued, so offline it throws the
   * network's error.
   */
  override async delete(id: string, options?: WithPolicy<CommonOptions>): Promise<boolean> {
    await this.#write('delete', id, undefined, options);
    if (this.#isSignedIn(id)) this.client.authStore.clear();
    return true;
  }

  /**
   * Renews the session's token. If the server cannot be reached, it resolves with the stored session, so that
   * an app which calls it at startup also starts offline.
   *
   * @throws The server's refusal, or the network's error if the stored token has expired or is known to be
   * revoked. Sign the user out only for a refusal.
   */
  override authRefresh<T = M>(options?: RecordOptions): Promise<RecordAuthResponse<T>>;
  /**
   * Renews the session's token, with the SDK's older arguments.
   *
   * @deprecated Use `authRefresh(options)`.
   */
  override authRefresh<T = M>(body?: unknown, query?: unknown): Promise<RecordAuthResponse<T>>;
  override async authRefresh<T = M>(
    bodyOrOptions?: unknown,
    query?: unknown,
  ): Promise<RecordAuthResponse<T>> {
    const refresh = (client: Client): Promise<RecordAuthResponse<T>> =>
      SdkRecordService.prototype.authRefresh.call(
        Object.create(this, { client: { value: client } }),
        bodyOrOptions,
        query,
      ) as Promise<RecordAuthResponse<T>>;
    return refreshAuth(this.#parts, this.collectionIdOrName, refresh);
  }

  /**
   * The live form of `getFullList`. By default it emits the cached result, then the server's, and again after
   * each change by this tab, another tab or another device. Changes to expanded records count too.
   *
   * If the cache knows nothing of the query, the first list is empty and `pb.metaOf(list)?.complete` is
   * false. Unchanged records keep their identity between values, so treat them as read-only.
   *
   * @example
   * ```ts
   * const tasks = pb.collection('tasks').watchRecords({ filter: 'done = false', sort: 'title' });
   * const stop = tasks.subscribe((records) => console.log(records), console.error);
   * ```
   */
  watchRecords<T = M>(options?: WithPolicy<RecordFullListOptions> & WatchOptions): Live<T[]> {
    const { batch, ...rest } = options ?? {};
    return this.#watch(rest, 'records', (call) => this.#fullList(call, batch));
  }

  /**
   * The live form of `getList`. It emits one page with its totals, by default the first 30 records, and
   * follows changes as `watchRecords` does, offline too.
   */
  watchList<T = M>(
    page = 1,
    perPage = 30,
    options?: WithPolicy<RecordListOptions> & WatchOptions,
  ): Live<ListResult<T>> {
    return this.#watch(options, 'page', (call) => this.#page(call, page, perPage));
  }

  /**
   * The live form of `getOne`. It emits the record now and after each change, offline too, and `null` while
   * there is no such record.
   */
  watchRecord<T = M>(id: string, options?: WithPolicy<RecordOptions> & WatchOptions): Live<T | null> {
    return this.#watch(options, 'record', (call) => this.#one(call, id));
  }

  /**
   * Runs a full-text search over this collection, and resolves with the best match first. It sends no
   * request, so it finds only cached, queued and local-only records. Call `pb.sync.pull` first to search
   * everything.
   *
   * A record must have all the words, and the last word may be unfinished. Case, accents and word endings are
   * ignored. `"brown fox"` is a phrase, and `-brown` excludes a word. No text is a syntax error, and an empty
   * one finds nothing.
   *
   * @throws A 400 for an invalid `filter` or `limit`.
   *
   * @example
   * ```ts
   * const posts = await pb.collection('posts').search('offline fir', { filter: 'views > 0', limit: 20 });
   * ```
   */
  async search<T = M>(text: string, options?: SearchOptions): Promise<T[]> {
    const records = await search(this.#parts, text, {
      ...options,
      collections: [this.collectionIdOrName],
    });
    records.forEach((record, index) => (records[index] = this.decode(record)));
    return records as T[];
  }

  get #parts(): Parts {
    return this.#recordParts.parts;
  }

  get #recordParts(): RecordParts {
    const parts = (this.client as { [PARTS]?: RecordParts })[PARTS];
    if (!parts) throw new TypeError("This RecordService needs a client from 'pocketbase-offline'.");
    return parts;
  }

  /** The SDK's service, whose calls do not come back through ours. */
  get #sdk(): SdkRecordService<M> {
    return Object.assign(new SdkRecordService<M>(this.client, this.collectionIdOrName), {
      decode: this.decode.bind(this),
    });
  }

  #call(options: WithPolicy<CommonOptions> | undefined, isWrite = false): Call {
    const { policies, defaultPolicy } = this.#parts;
    const asked = this.collectionIdOrName;
    const policy = isWrite
      ? policies.forWrites([asked], defaultPolicy())
      : policies.forReads(asked, defaultPolicy());
    const call = readCall(policies.complete([asked], options), policy);
    return { ...call, isAdapted: hasAdapter(this.#parts, asked) };
  }

  #query({ options }: Call, query: Dictionary = options.query): Query {
    return { asked: this.collectionIdOrName, query, headers: options.headers };
  }

  #fullList(call: Call, batch: number | undefined): RecordRead {
    const { page: _page, perPage, ...query } = call.options.query;
    return { kind: 'all', query: this.#query(call, query), batch: Number(perPage) || batch || DEFAULT_BATCH };
  }

  #page(call: Call, page: number, perPage: number): RecordRead {
    return { kind: 'page', query: this.#query(call, { page, perPage, ...call.options.query }) };
  }

  #one(call: Call, id: string): RecordRead {
    return { kind: 'one', query: this.#query(call), id };
  }

  /** `sdk` is the SDK's own call, for `networkOnly` and for when there is no engine to be had. */
  async #read<Value, T>(
    call: Call,
    request: RecordRead,
    { sdk, decode }: { sdk(): Promise<T>; decode(value: Value, meta: ResultMeta): T },
  ): Promise<T> {
    if (call.policy !== 'networkOnly' || call.isAdapted) {
      const { sessions } = this.#parts;
      const { id } = sessions.current;
      try {
        const { value, meta } = await readRecords<Value>(this.#parts, request, call);
        return withMeta(decode(value, meta), meta);
      } catch (error) {
        if (!(error instanceof EngineUnavailable) || call.isAdapted) throw error;
        if (!sessions.isCurrent(id)) throw aborted();
      }
    }
    return withMeta(await sdk(), fromNetwork(null));
  }

  #watch<T>(
    options: WithPolicy<CommonOptions> | undefined,
    form: Form,
    read: (call: Call) => RecordRead,
  ): Live<T> {
    const call = this.#call(options);
    const request = { read: read(call), call: { ...call, options: detached(call.options) } };
    return watchRecords(this.#parts, request, form, (record) => this.decode(record));
  }

  #decodeAll<T>(list: List): T[] {
    return list.items?.map((item) => this.decode<T>(item)) ?? [];
  }

  async #write(
    action: MutationInput['action'],
    id: string,
    bodyParams: RecordBody,
    given: WithPolicy<CommonOptions> | undefined,
  ): Promise<Dictionary> {
    const { body = bodyParams, ...rest } = given ?? {};
    const call = this.#call(rest, true);
    const { headers, query } = call.options;
    const snapshot = snapshotBody(body);
    const decoded = decodeBody(snapshot, headers);
    const input = {
      action,
      asked: this.collectionIdOrName,
      id: String(id),
      query,
      body: undefined,
      headers,
      ...decoded,
    };
    const path = action === 'create' ? this.baseCrudPath : `${this.baseCrudPath}/${encodeURIComponent(id)}`;
    const plain = { path, options: { method: METHODS[action], body: snapshot, ...call.options } };
    const { writes } = this.#recordParts;
    if (!decoded && (call.policy === 'cacheOnly' || call.isAdapted))
      throw responseError(400, 'This write takes an object, a form, or JSON text as its body.');
    if (!decoded || (call.policy === 'networkOnly' && !call.isAdapted))
      return writes.passThrough(call, [input], plain);
    const options = { ...call.options, headers: decoded.headers };
    const [result] = await writes.write({ ...call, options }, { inputs: [input], isBatch: false }, plain);
    return result as Dictionary;
  }

  #isSignedIn(id: string | undefined): boolean {
    const { record } = this.client.authStore;
    return (
      record !== null &&
      record.id === id &&
      [record.collectionId, record.collectionName].includes(this.collectionIdOrName)
    );
  }
}
