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
import type Client from 'pocketbase';
import type { Live } from './live.js';
import type { Form } from './viewer.js';
import type { Watched } from '../engine/live/watcher.js';
import type { Watchers } from '../engine/live/watchers.js';
import { type Call, type WithPolicy, readCall } from '../protocol/call-options.js';
import type { List } from '../engine/remote/list-page.js';
import type { Policies } from '../protocol/policies.js';
import type { SearchOptions, Search } from '../engine/search/search.js';
import type { Sessions } from '../engine/session/sessions.js';
import { responseError } from '../support/errors.js';
import { monotonicTime } from '../support/time.js';
import { type Dictionary, keepFromProxies } from '../support/values.js';
import type { Scheduler } from '../engine/sync/scheduler.js';
import { METHODS } from '../engine/sync/push/push-request.js';
import { refreshAuth } from './auth-refresh.js';
import { ListRead, firstOf } from '../engine/reads/list-read.js';
import { fromNetwork, withMeta } from '../protocol/meta.js';
import { type MutationInput, decodeBody, snapshotBody } from '../engine/writes/mutation-input.js';
import { OneRead } from '../engine/reads/one-read.js';
import type { Query } from '../engine/local/queries/local-query.js';
import { type Outcome, type Read, lastReads, readWithPolicy } from '../engine/reads/read.js';
import type { Writes } from '../engine/writes/writes.js';

/** What a record service works with. */
export interface RecordParts {
  sessions: Sessions;
  writes: Writes;
  watchers: Watchers;
  search: Search;
  scheduler: Scheduler;
  policies: Policies;
}

type Body = Parameters<SdkRecordService['create']>[0];

const DEFAULT_BATCH = 1000;
const PARTS = Symbol('record parts');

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
    if (call.policy === 'networkOnly')
      return this.#uncached(this.#sdk.getFullList<T>(batch || DEFAULT_BATCH, call.options));
    const { value, meta } = await this.#read(this.#fullList(call, batch), call);
    return withMeta(this.#decodeAll<T>(value), meta);
  }

  override async getList<T = M>(
    page = 1,
    perPage = 30,
    options?: WithPolicy<RecordListOptions>,
  ): Promise<ListResult<T>> {
    const call = this.#call(options);
    if (call.policy === 'networkOnly')
      return this.#uncached(this.#sdk.getList<T>(page, perPage, call.options));
    const { value, meta } = await this.#read(this.#page(call, page, perPage), call);
    return withMeta({ ...value, items: withMeta(this.#decodeAll<T>(value), meta) }, meta);
  }

  override async getFirstListItem<T = M>(
    filter: string,
    options?: WithPolicy<RecordListOptions>,
  ): Promise<T> {
    const call = this.#call({ requestKey: `one_by_filter_${this.baseCrudPath}_${filter}`, ...options });
    if (call.policy === 'networkOnly')
      return this.#uncached(this.#sdk.getFirstListItem<T>(filter, call.options));
    const query = { page: 1, perPage: 1, filter, skipTotal: 1, ...call.options.query };
    const { value, meta } = await this.#read(firstOf(new ListRead(this.#query(call, query))), call);
    return withMeta(this.decode<T>(value), meta);
  }

  override async getOne<T = M>(id: string, options?: WithPolicy<RecordOptions>): Promise<T> {
    const call = this.#call(options);
    if (call.policy === 'networkOnly' || !id) return this.#uncached(this.#sdk.getOne<T>(id, call.options));
    const { value, meta } = await this.#read(new OneRead(this.#query(call), id), call);
    return withMeta(this.decode<T>(value), meta);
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
    const { sessions, scheduler } = this.#parts;
    const refresh = (client: Client): Promise<RecordAuthResponse<T>> =>
      SdkRecordService.prototype.authRefresh.call(
        Object.create(this, { client: { value: client } }),
        bodyOrOptions,
        query,
      ) as Promise<RecordAuthResponse<T>>;
    return refreshAuth(sessions.current, scheduler, this.collectionIdOrName, refresh);
  }

  /** Every match, now and after each change. */
  watchRecords<T = M>(options?: WithPolicy<RecordFullListOptions>): Live<T[]> {
    const { batch, ...rest } = options ?? {};
    return this.#watch(rest, '*', 'records', (call) => this.#fullList(call, batch));
  }

  watchList<T = M>(page = 1, perPage = 30, options?: WithPolicy<RecordListOptions>): Live<ListResult<T>> {
    return this.#watch(options, '*', 'page', (call) => this.#page(call, page, perPage));
  }

  /** Emits `null` while there is no such record. */
  watchRecord<T = M>(id: string, options?: WithPolicy<RecordOptions>): Live<T | null> {
    return this.#watch(options, id, 'record', (call) => new OneRead(this.#query(call), id));
  }

  /** Searches the cached and queued records, best match first. */
  async search<T = M>(text: string, options?: SearchOptions): Promise<T[]> {
    const records = await this.#parts.search.find(text, {
      ...options,
      collections: [this.collectionIdOrName],
    });
    records.forEach((record, index) => (records[index] = this.decode(record)));
    return records as T[];
  }

  get #parts(): RecordParts {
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
    const { policies } = this.#parts;
    const asked = this.collectionIdOrName;
    const policy = isWrite ? policies.forWrites([asked]) : policies.forReads(asked);
    return readCall(policies.complete([asked], options), policy);
  }

  #query({ options }: Call, query: Dictionary = options.query): Query {
    return { asked: this.collectionIdOrName, query, headers: options.headers };
  }

  #fullList(call: Call, batch: number | undefined): ListRead {
    const { page: _page, perPage, ...query } = call.options.query;
    return new ListRead(this.#query(call, query), Number(perPage) || batch || DEFAULT_BATCH);
  }

  #page(call: Call, page: number, perPage: number): ListRead {
    return new ListRead(this.#query(call, { page, perPage, ...call.options.query }));
  }

  async #read<T>(read: Read<T>, call: Call): Promise<Outcome<T>> {
    const { sessions, scheduler } = this.#parts;
    const session = sessions.current;
    const last = { at: monotonicTime(), isCached: false };
    lastReads(session).set(this.collectionIdOrName, last);
    const reading = readWithPolicy(session, read, call);
    if (call.policy !== 'cacheOnly') scheduler.mirrorWhatIsRead(session, this.#query(call), reading);
    const outcome = await reading;
    last.isCached = outcome.meta.source === 'cache';
    return outcome;
  }

  #watch<T>(
    options: WithPolicy<CommonOptions> | undefined,
    topic: string,
    form: Form,
    read: (call: Call) => Watched['read'],
  ): Live<T> {
    const call = this.#call(options);
    const watched = { query: this.#query(call), topic, form, call, read: read(call) };
    return this.#parts.watchers.watch(watched, (record) => this.decode(record));
  }

  async #uncached<T>(result: Promise<T>): Promise<T> {
    return withMeta(await result, fromNetwork(null));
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
    const method = METHODS[action];
    const { writes } = this.#parts;
    if (!decoded && call.policy === 'cacheOnly')
      throw responseError(400, 'A local-only write takes an object, a form, or JSON text as its body.');
    if (!decoded || call.policy === 'networkOnly')
      return writes.passThrough(call, [input], path, { method, body: snapshot, ...call.options });
    const options = { ...call.options, headers: decoded.headers };
    const [result] = await writes.write({ ...call, options }, [input], `${method}${path}`, false);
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
