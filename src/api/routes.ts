import type { SendOptions } from 'pocketbase';
import { unsharedKey } from '../http/cancellation.js';
import { type Call, type WithPolicy, detached, readCall } from '../protocol/call-options.js';
import { distinct } from '../protocol/distinct.js';
import { headerOf } from '../protocol/headers.js';
import { type ResultMeta, fromNetwork, withMeta } from '../protocol/meta.js';
import { forQueueing, withDefaults } from '../protocol/policies.js';
import type { Outcome, RouteGet, RouteReply } from '../protocol/reads.js';
import { isAuthRoute, routePathOf, takesPolicies } from '../protocol/routes.js';
import { isBinary, isUrlEncoded, snapshotBody } from '../protocol/writes.js';
import { ignore, responseError } from '../support/errors.js';
import { filterKeys, omit, stringsOf } from '../support/values.js';
import { EngineUnavailable } from './engine-link.js';
import { type Live, follow, fromEngine } from './live.js';
import type { Parts } from './parts.js';
import { Reading } from './read-policy.js';
import type { PageSession } from './sessions.js';
import { traced } from './traced.js';
import type { Writes } from './writes.js';

/**
 * The options of `pb.send` and `pb.watch`: the SDK's, and those that cache or queue the call. For `pb.send`,
 * `ttl`, `tags`, `maxAge` and `priority` are ordinary query parameters unless the call also has
 * `requestPolicy`, `queue` or `invalidate`, or the route's `policies` set the same option.
 */
export interface RouteOptions extends WithPolicy<SendOptions> {
  /**
   * For how many milliseconds the cached response may be used, offline too. By default it is used until
   * maintenance removes it.
   */
  ttl?: number;
  /**
   * Names for the cached response, by which `pb.cache.invalidate` and a write's `invalidate` can delete it.
   */
  tags?: string | string[];
  /** Whether a POST, PUT, PATCH or DELETE is queued if it cannot be sent now. The default is `false`. */
  queue?: boolean;
}

const WRITE_METHODS = ['POST', 'PUT', 'PATCH', 'DELETE'];

/** In a call that is not `isOurs`, these are the app's own query parameters, as with the SDK. */
const AMBIGUOUS = ['ttl', 'tags', 'priority', 'maxAge', 'queue'];

const isOurs = (given: RouteOptions | undefined): boolean =>
  given?.requestPolicy !== undefined || typeof given?.queue === 'boolean' || given?.invalidate !== undefined;

function parse(
  path: string,
  { ttl, tags, queue: _queue, ...rest }: RouteOptions,
): { call: Call; read: RouteGet } {
  if (ttl !== undefined && !(ttl >= 0))
    throw responseError(400, `ttl must be a number of milliseconds, not "${ttl}".`);
  const call = readCall(rest, 'cacheAndNetwork');
  const { query, headers } = call.options;
  return { call, read: { kind: 'route', path, query, headers, ttl, tags: stringsOf(tags) } };
}

/** `pb.send` and `pb.watch`. */
export class Routes {
  readonly #parts: Parts;
  readonly #writes: Writes;

  constructor(parts: Parts, writes: Writes) {
    this.#parts = parts;
    this.#writes = writes;
  }

  async send<T>(path: string, own: RouteOptions | undefined): Promise<T> {
    const { sessions, engine, settings } = this.#parts;
    const given = this.#withDefaults(path, own, isOurs(own));
    if (!given || !isOurs(given)) return this.#plain(path, own && omit(own, ['requestPolicy']));

    const method = (given.method ?? 'GET').toUpperCase();
    const { call, read } = parse(path, given);
    const isAuth = isAuthRoute(routePathOf(path));
    const session = sessions.current;
    if (method === 'GET' && given.requestPolicy && call.policy !== 'networkOnly' && !isAuth)
      return this.#read(session, read, call);
    if (call.policy === 'cacheOnly')
      throw responseError(400, `${method} ${path} is never cached, so it cannot be cacheOnly.`);

    // A default policy is for the route's reads, and does not overrule `queue`.
    const policy =
      own?.requestPolicy || headerOf(call.options.headers, 'Authorization') !== undefined
        ? call.policy
        : forQueueing(call.policy, given.queue);
    const mayQueue = policy === 'cacheAndNetwork' || policy === 'cacheFirst';
    if (
      given.queue &&
      WRITE_METHODS.includes(method) &&
      mayQueue &&
      settings.engine.storage !== 'none' &&
      !isAuth
    )
      return this.#queue(method, path, { ...call, policy }) as Promise<T>;
    const reply = await this.#plain<T>(path, call.options);
    if (call.invalidate.length) await engine.invalidateTags(session.id, call.invalidate).catch(ignore);
    return reply;
  }

  /** Emits `null` while nothing is cached and nothing can be fetched. */
  watch<T>(path: string, given: RouteOptions = {}): Live<T | null> {
    const parts = this.#parts;
    const { call, read } = parse(path, this.#withDefaults(path, given, true) ?? given);
    if (isAuthRoute(routePathOf(path)))
      throw responseError(400, `${path} is an auth route, and is never cached.`);
    const request = { read, call: { ...call, options: detached(call.options) } };
    return follow<T | null>(
      parts,
      (session, sink) => {
        let latest: ResultMeta;
        const changes = distinct(sink, () => latest);
        const next = ({ value, meta }: Outcome<unknown>): void => {
          latest = meta;
          changes.next(value as T | null);
        };
        return fromEngine(parts, { ...changes, next }, call.policy !== 'cacheOnly', (...args) =>
          parts.engine.watchRoute(session, request, ...args),
        );
      },
      () => null,
    );
  }

  #plain<T>(path: string, options: SendOptions | undefined): Promise<T> {
    return traced(this.#parts, { path, options }, this.#parts.network.plain<T>(path, options));
  }

  async #read<T>(session: PageSession, request: RouteGet, call: Call): Promise<T> {
    const mayBeYoung = call.policy === 'cacheAndNetwork' && call.maxAge !== undefined;
    const read = { request, cancelKey: unsharedKey(`GET${request.path}`) };
    try {
      const reading = new Reading<RouteReply>(
        this.#parts,
        session,
        read,
        mayBeYoung ? { ...call, policy: 'cacheFirst' } : call,
      );
      const { value, meta } = await reading.run();
      return withMeta(value.data as T, meta);
    } catch (error) {
      if (!(error instanceof EngineUnavailable)) throw error;
      return withMeta(await this.#plain<T>(request.path, call.options), fromNetwork(null));
    }
  }

  #queue(method: string, path: string, call: Call): Promise<unknown> {
    const { options } = call;
    const isForm = options.body instanceof URLSearchParams;
    if (isBinary(options.body) || (isForm && !isUrlEncoded(options.headers))) {
      throw responseError(
        400,
        'A queued request takes a JSON or a multipart body, or a URL-encoded one with its Content-Type.',
      );
    }
    const body = isForm ? String(options.body) : snapshotBody(options.body);
    return this.#writes.start(
      { ...call, options: { ...options, body: undefined } },
      { path, options: { ...options, method, body } },
      (engine, session, request, ...args) =>
        engine.queueRequest(session, { ...request, method, path, body }, ...args),
      (reply) => reply,
    );
  }

  #withDefaults(path: string, own: RouteOptions | undefined, namesOurs: boolean): RouteOptions | undefined {
    const bare = routePathOf(path);
    const defaults = this.#parts.policies.ofPath(bare);
    if (!defaults || !takesPolicies(bare)) return own;
    if (namesOurs || !own) return withDefaults(own, defaults);
    const parameters = filterKeys(own, (key) => AMBIGUOUS.includes(key) && !(key in defaults));
    const query = { ...own.query, ...parameters };
    return withDefaults({ ...omit(own, Object.keys(parameters)), query }, defaults);
  }
}
