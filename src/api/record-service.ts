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

type Body = Parameters<SdkRecordService['create']>[0];

const DEFAULT_BATCH = 1000;

/** Keeps the SDK's constructor, `new RecordService(pb, name)`, so that apps can subclass it as before. */
export function provideRecordParts(client: Client, parts: RecordParts): void {
  Object.defineProperty(client, PARTS, { value: parts });
}

/** The SDK's record service, with every read and write passing through a request policy. */
export class RecordService<M = RecordModel> extends SdkRecordService<M> {
  constructor(client: Client, collectionIdOrName: string) {
    super(client, collectionIdOrName);
    keepFromProxies(this);
  }

  override getFullList<T = M>(options?: WithPolicy<RecordFullListOptions>): Promise<T[]>;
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

  override async getOne<T = M>(id: string, options?: WithPolicy<RecordOptions>): Promise<T> {
    const call = this.#call(options);
    const sdk = (): Promise<T> => this.#sdk.getOne<T>(id, call.options);
    if (!id) return sdk();
    return this.#read(call, this.#one(call, id), {
      sdk,
      decode: (record: Dictionary) => this.decode<T>(record),
    });
  }

  override async create<T = M>(bodyParams?: Body, options?: WithPolicy<RecordOptions>): Promise<T> {
    return this.decode<T>(await this.#write('create', '', bodyParams, options));
  }

  override async update<T = M>(
    id: string,
    bodyParams?: Body,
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

  override async delete(id: string, options?: WithPolicy<CommonOptions>): Promise<boolean> {
    await this.#write('delete', id, undefined, options);
    if (this.#isSignedIn(id)) this.client.authStore.clear();
    return true;
  }

  /** With no network, answers with the stored session while its token has not expired. */
  override authRefresh<T = M>(options?: RecordOptions): Promise<RecordAuthResponse<T>>;
  /** @deprecated Use `authRefresh(options)`. */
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

  /** Every match, now and after each change. */
  watchRecords<T = M>(options?: WithPolicy<RecordFullListOptions> & WatchOptions): Live<T[]> {
    const { batch, ...rest } = options ?? {};
    return this.#watch(rest, 'records', (call) => this.#fullList(call, batch));
  }

  watchList<T = M>(
    page = 1,
    perPage = 30,
    options?: WithPolicy<RecordListOptions> & WatchOptions,
  ): Live<ListResult<T>> {
    return this.#watch(options, 'page', (call) => this.#page(call, page, perPage));
  }

  /** Emits `null` while there is no such record. */
  watchRecord<T = M>(id: string, options?: WithPolicy<RecordOptions> & WatchOptions): Live<T | null> {
    return this.#watch(options, 'record', (call) => this.#one(call, id));
  }

  /** Searches the cached and queued records, best match first. */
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
    bodyParams: Body,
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
