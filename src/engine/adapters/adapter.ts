import type { Collection, Patch, RecordData } from '../../collections/index.js';
import { isRefusal } from '../../protocol/failure.js';
import type { PullResult } from '../../protocol/pull.js';
import { pullSpan } from '../../protocol/trace-facts.js';
import { Emitter } from '../../support/emitter.js';
import { ignore, responseError } from '../../support/errors.js';
import { chunks, isObject } from '../../support/values.js';
import { collectionOf, readMirror, serverVersion, updateMirror } from '../local/index.js';
import type { FetchedByIds } from '../remote/index.js';
import { type Session, perSession } from '../session/index.js';
import { AdapterLink, type CallOptions } from './link.js';
import { MirrorPull } from './pull.js';
import { hasModifiers, toData, toRecord } from './rows.js';

const SIDE_BY_SIDE = 6;

/** Where a collection's writes go: the server, or an adapter's backend. */
export interface Backend {
  readonly connectivity: { readonly isOnline: boolean; changes: Emitter<boolean>; probe(): Promise<boolean> };
  /** Nothing may be sent until someone signs in or out. */
  readonly needsAuth: boolean;
  readonly stretch: number;
  offlineReason(): undefined | Promise<unknown>;
  verifyToken(): Promise<void>;
}

type GetOptions = CallOptions & { failed?: Map<string, unknown> };

/** One write, as the outbox has it. */
export interface AdapterWrite {
  action: 'create' | 'update' | 'delete';
  id: string;
  /** The app gave the id of this create. */
  isIdGiven: boolean;
  patch: Patch;
  key: string;
  createdAt: number;
}

/** One session's view of a collection on another backend. */
export class Adapter implements Backend {
  /** Its key in the `adapters` option. */
  readonly key: string;
  readonly connectivity: AdapterLink;
  /** Fires when a pull begins or ends, and after each page with the number of records so far. */
  readonly pulling = new Emitter<number | undefined>();
  readonly #session: Session;
  #running: Promise<PullResult> | undefined;
  #next: Promise<PullResult> | undefined;

  constructor(session: Session, key: string) {
    this.#session = session;
    this.key = key;
    this.connectivity = new AdapterLink(session, key);
  }

  /** The adapter's credentials are those of whoever is signed in, so the guest's writes wait behind a user. */
  get needsAuth(): boolean {
    return !this.#session.isCurrent();
  }

  get stretch(): number {
    return this.connectivity.stretch;
  }

  get isPulling(): boolean {
    return this.#running !== undefined;
  }

  offlineReason(): undefined | Promise<unknown> {
    return this.connectivity.offlineReason();
  }

  /** PocketBase's token is none of its business. */
  async verifyToken(): Promise<void> {}

  /** Resolves once the mirror is as new as this call. Callers who come during a pull share the next. */
  pull(): Promise<PullResult> {
    if (this.#running) {
      return (this.#next ??= this.#running.then(ignore, ignore).then(() => {
        this.#next = undefined;
        return this.#running ?? this.pull();
      }));
    }
    const pulling = this.#session.trace.span(pullSpan(this.key), this.#pull());
    this.#running = this.#session.hold(pulling).finally(() => {
      this.#running = undefined;
      this.pulling.emit(undefined);
    });
    this.pulling.emit(undefined);
    return this.#running;
  }

  /** The backend's versions of some records. With `failed`, the error of each goes there, and the rest are given. */
  async fetchByIds(ids: readonly string[], options: GetOptions = {}): Promise<FetchedByIds> {
    if (!ids.length || !(await this.connectivity.traits).prefersPull) return this.#getEach(ids, options);
    const { collection } = await this.pull();
    const held = await this.#session.read(({ db }) => ids.map((id) => serverVersion(db, collection, id)));
    return sortOut(ids, held);
  }

  /** Gives the stored record, if the adapter does. */
  async push(
    write: AdapterWrite,
    options: CallOptions & { beforeSending(): void },
  ): Promise<RecordData | undefined> {
    const { action, id, patch, key, createdAt } = write;
    const session = this.#session;
    const needsCurrent = action === 'update' && hasModifiers(patch);
    const current = needsCurrent ? (await this.fetchByIds([id], options)).found.get(id) : { id };
    const { collection, request } = await session.read((local) => {
      const { db } = local;
      const own = collectionOf(local, this.key);
      const hasNumericIds = ({ name }: Collection): boolean => readMirror(db, name)?.hasNumericIds === true;
      const fields = toData({ collection: own, current: current ?? { id }, hasNumericIds }, patch);
      const data = write.isIdGiven ? { ...fields, id: patch.id } : fields;
      return {
        collection: own,
        request: { action, id, data, key, createdAt, cursor: readMirror(db, own.name)?.cursor },
      };
    });
    options.beforeSending();
    const row = await this.connectivity.call('push', request, options);
    if (action === 'create' && isObject(row) && typeof row.id === 'number')
      await session.cache(({ db }) => updateMirror(db, collection.name, '', { hasNumericIds: true }));
    return action === 'delete' ? undefined : toRecord(collection, row);
  }

  async #pull(): Promise<PullResult> {
    const session = this.#session;
    for (;;) {
      const result = await new MirrorPull({
        session,
        link: this.connectivity,
        collection: await this.#collection(),
        getEach: (ids) => this.#getEach(ids, {}),
        onProgress: (fetched) => this.pulling.emit(fetched),
      }).run();
      if (result) return result;
    }
  }

  #collection(): Promise<Collection> {
    return this.#session.read((local) => collectionOf(local, this.key));
  }

  async #getEach(ids: readonly string[], { failed, ...options }: GetOptions): Promise<FetchedByIds> {
    const collection = await this.#collection();
    const get = async (id: string): Promise<RecordData | undefined> => {
      const row = await this.connectivity.call('get', { id }, options).catch((error: unknown) => {
        if (!isRefusal(error, 404, 410)) throw error;
      });
      const record = toRecord(collection, row);
      if (record || row === null || row === undefined) return record?.id === id ? record : undefined;
      throw responseError(
        400,
        `The adapter of "${this.key}" must give a record with an id, or null, from get().`,
      );
    };
    const noting = (id: string): Promise<RecordData | undefined> =>
      get(id).catch((error: unknown) => void failed?.set(id, error));
    const records: (RecordData | undefined)[] = [];
    for (const group of chunks(ids, SIDE_BY_SIDE)) {
      records.push(...(await Promise.all(group.map(failed ? noting : get))));
      // Then it is the backend, and the rest would only wait for their timeouts too.
      if (group.length === SIDE_BY_SIDE && group.every((id) => failed?.has(id)))
        throw failed?.get(group[0] as string);
    }
    return sortOut(
      ids.filter((id) => !failed?.has(id)),
      records,
    );
  }
}

function sortOut(ids: readonly string[], records: readonly (RecordData | undefined)[]): FetchedByIds {
  const found = new Map(records.flatMap((record) => (record ? [[record.id, record] as const] : [])));
  return { found, gone: ids.filter((id) => !found.has(id)) };
}

/** One for each key of the `adapters` option. */
export const adaptersOf = perSession((session) =>
  session.settings.adapters.map((key) => new Adapter(session, key)),
);

/** Nothing for a collection of the server's. */
export function adapterOf(session: Session, asked: string): Adapter | undefined {
  const key = session.adapterKeyOf(asked);
  return key === undefined ? undefined : adaptersOf(session).find((adapter) => adapter.key === key);
}

/** A batch and a custom request name no collection, and are the server's. */
export const backendOf = (session: Session, asked: string | undefined): Backend =>
  adapterOf(session, asked ?? '') ?? session.remote;
