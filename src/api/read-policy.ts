import { ClientResponseError } from 'pocketbase';
import { sendForEngine } from '../http/engine-request.js';
import { type Call, detached } from '../protocol/call-options.js';
import { isRetryable } from '../protocol/failure.js';
import { recordsPath } from '../protocol/http.js';
import { fromCache } from '../protocol/meta.js';
import {
  type Answer,
  type List,
  type Outcome,
  type ReadRequest,
  type RecordRead,
  firstRequestOf,
  freshFor,
} from '../protocol/reads.js';
import { ignore, notFound, rethrowAsResponseError } from '../support/errors.js';
import { appendSlice } from '../support/json-slices.js';
import type { Dictionary } from '../support/values.js';
import type { Parts } from './parts.js';
import type { PageSession } from './sessions.js';
import { type LoggedRead, traced } from './traced.js';

/** A read as the page knows it. */
export interface PolicyRead {
  request: ReadRequest;
  /** The SDK's key for auto-cancellation. */
  cancelKey: string;
  /** The error for a value of `null`, if it is not the server's 404. */
  missing?: (() => Error) | undefined;
}

/** Chooses between the cache and the server for one read, under any policy but PocketBase's `networkOnly`. */
export class Reading<T> {
  readonly #parts: Parts;
  readonly #session: PageSession;
  readonly #read: PolicyRead;
  readonly #call: Call;
  readonly #logged: LoggedRead;

  constructor(parts: Parts, session: PageSession, read: PolicyRead, call: Call) {
    this.#parts = parts;
    this.#session = session;
    this.#read = read;
    this.#call = call;
    this.#logged = { request: read.request, policy: call.policy };
  }

  run(): Promise<Outcome<T>> {
    return traced(this.#parts, this.#logged, this.#run());
  }

  async #run(): Promise<Outcome<T>> {
    const { policy, maxAge, options } = this.#call;
    if (policy === 'cacheOnly') return this.#fromCache(await this.#cached().catch(rethrowAsResponseError));
    const answer = policy === 'cacheFirst' ? await this.#cached().catch(ignore) : undefined;
    if (!answer?.known || (answer.value === null && !answer.complete))
      return this.#session.calls.add(this.#serverElseCache());
    if (!freshFor(answer, maxAge))
      void this.#parts.engine.refresh(this.#session.id, this.#read.request, detached(options));
    return this.#fromCache(answer);
  }

  async #cached(): Promise<Answer<unknown>> {
    const { engine, link } = this.#parts;
    const { request } = this.#read;
    if (request.kind !== 'all' && request.kind !== 'page') return engine.cached(this.#session.id, request);
    const items: Dictionary[] = [];
    // A call that is made again, after the worker has died, starts from the first item.
    const stopListening = link.restarted.on(() => (items.length = 0));
    const { lastItems, ...answer } = await engine
      .cached(this.#session.id, request, (json) => void appendSlice(items, json))
      .finally(stopListening);
    if (!lastItems) return answer;
    return { ...answer, value: { ...(answer.value as List), items: appendSlice(items, lastItems) } };
  }

  #fromCache(answer: Answer<unknown>): Outcome<T> {
    return this.#found({ value: answer.value, meta: fromCache(answer) });
  }

  #found(outcome: Outcome<unknown>): Outcome<T> {
    if (outcome.value === null) throw this.#read.missing?.() ?? notFound();
    return outcome as Outcome<T>;
  }

  async #serverElseCache(): Promise<Outcome<T>> {
    // Online, the request goes out in the caller's own tick, as the SDK's does.
    const checking = this.#call.isAdapted ? undefined : this.#session.http.offlineReason();
    const offlineReason = checking && (await checking);
    if (offlineReason) return this.#fallBack(offlineReason);
    try {
      const { cancellation } = this.#parts.network;
      return this.#found(
        await cancellation.run(this.#call.options, this.#read.cancelKey, (signal) => this.#fetch(signal)),
      );
    } catch (error) {
      if (!isRetryable(error) || this.#call.policy === 'networkOnly') throw error;
      return this.#fallBack(error);
    }
  }

  #fetch(signal: AbortSignal): Promise<Outcome<unknown>> {
    const { engine } = this.#parts;
    const { id, http } = this.#session;
    const { request } = this.#read;
    const options = detached(this.#call.options);
    // A route's request depends on the ETag in the cache.
    if (request.kind === 'route' || this.#call.isAdapted) return engine.fetch(id, request, options, signal);

    const { path, query, expects } = firstRequestOf(request);
    // Until the engine has a say, a slow reply is all that there is to wait for.
    let isWorthWaiting = (): Promise<boolean> => http.network.connectivity.probe();
    const sentAt = Date.now();
    const first = sendForEngine(
      http,
      { token: http.token, path, options: { method: 'GET', ...options, query }, expects },
      { signal, isWorthWaiting: () => isWorthWaiting().catch(() => false) },
    );
    return engine.fetch(id, request, options, signal, sentAt, (enginesOpinion) => {
      isWorthWaiting = enginesOpinion;
      return first;
    });
  }

  async #fallBack(networkError: unknown): Promise<Outcome<T>> {
    this.#logged.fellBackOn = networkError;
    const answer = await this.#cached().catch((error: unknown) => {
      // A bad query is the caller's to hear of. With a broken store, the network's failure is the cause.
      throw error instanceof ClientResponseError ? error : networkError;
    });
    // With no storage, as on a server, the caller may keep what it gets, and nothing will come to correct it.
    const hasStorage = this.#parts.settings.engine.storage !== 'none';
    if ((answer.value === null && !answer.complete) || (!answer.known && !hasStorage)) throw networkError;
    return this.#fromCache(answer);
  }
}

/** The SDK makes this error itself, in a shape of its own. */
const noFirstItem = (): Error =>
  new ClientResponseError({ status: 404, response: { code: 404, message: notFound().message, data: {} } });

/** A read of records, of which `events: 'all'` and `mirror: 'auto'` take note. */
export async function readRecords<T>(parts: Parts, request: RecordRead, call: Call): Promise<Outcome<T>> {
  const { sessions, engine, settings } = parts;
  const session = sessions.current;
  const { query, kind } = request;
  const read = {
    request,
    cancelKey: `GET${recordsPath(query.asked, kind === 'one' ? request.id : undefined)}`,
    missing: kind === 'first' ? noFirstItem : undefined,
  };
  const isNoted = settings.events === 'all' || settings.engine.mirror.auto;
  if (isNoted) void engine.noteReadStart(session.id, query.asked);
  let outcome: Outcome<T> | undefined;
  try {
    return (outcome = await new Reading<T>(parts, session, read, call).run());
  } finally {
    const how = { isCached: outcome?.meta.source === 'cache', mayMirror: call.policy !== 'cacheOnly' };
    if (isNoted) void engine.noteReadEnd(session.id, query, how);
  }
}
