import type { SendOptions } from 'pocketbase';
import { type Live, follow } from './live.js';
import { deleteTagged } from '../engine/local/tables/responses.js';
import { withMeta } from '../protocol/meta.js';
import { readWithPolicy } from '../engine/reads/read.js';
import type { Writes } from '../engine/writes/writes.js';
import { type Call, type WithPolicy, readCall } from '../protocol/call-options.js';
import { unsharedKey } from '../http/cancellation.js';
import { headerOf } from '../protocol/headers.js';
import type { Network } from '../http/network.js';
import { type Policies, forQueueing, withDefaults } from '../protocol/policies.js';
import type { Sessions } from '../engine/session/sessions.js';
import { responseError } from '../support/errors.js';
import { filterKeys, omit, stringsOf } from '../support/values.js';
import type { CallContext } from '../engine/sync/push/write-call.js';
import type { SyncSettings } from '../protocol/sync.js';
import { type Address, addressOf, isAuthRoute, pathOf, takesPolicies } from '../engine/routes/address.js';
import { queueRequest, readRequest } from '../engine/routes/queued-request.js';
import { RouteRead } from '../engine/routes/route-read.js';
import { RouteWatcher } from '../engine/routes/route-watcher.js';

export interface RouteOptions extends WithPolicy<SendOptions> {
  /** How long a cached reply may be used. */
  ttl?: number;
  /** Names for the cached reply, to invalidate it by. */
  tags?: string | string[];
  /** Puts a write in the outbox if it cannot be sent now. */
  queue?: boolean;
}

const WRITE_METHODS = ['POST', 'PUT', 'PATCH', 'DELETE'];

/** In a call that is not `isOurs`, these are the app's own query parameters, as with the SDK. */
const AMBIGUOUS = ['ttl', 'tags', 'priority', 'maxAge', 'queue'];

const isOurs = (given: RouteOptions | undefined): boolean =>
  given?.requestPolicy !== undefined || typeof given?.queue === 'boolean' || given?.invalidate !== undefined;

/** `pb.send` and `pb.watch`. */
export class Routes {
  readonly #sessions: Sessions;
  readonly #network: Network;
  readonly #writes: Writes;
  readonly #settings: SyncSettings;
  readonly #policies: Policies;

  constructor(
    sessions: Sessions,
    network: Network,
    writes: Writes,
    settings: SyncSettings,
    policies: Policies,
  ) {
    this.#policies = policies;
    this.#sessions = sessions;
    this.#network = network;
    this.#writes = writes;
    this.#settings = settings;
  }

  async send<T>(path: string, own: RouteOptions | undefined): Promise<T> {
    const given = this.#withDefaults(path, own, isOurs(own));
    if (!given || !isOurs(given)) return this.#network.plain(path, own && omit(own, ['requestPolicy']));
    const method = (given.method ?? 'GET').toUpperCase();
    const { call, address, read } = this.#parse(path, given);
    const isAuth = isAuthRoute(address);
    const session = this.#sessions.current;

    if (method === 'GET' && given.requestPolicy && call.policy !== 'networkOnly' && !isAuth) {
      const young = call.policy === 'cacheAndNetwork' && call.maxAge !== undefined;
      const { value, meta } = await readWithPolicy(
        session,
        read,
        young ? { ...call, policy: 'cacheFirst' } : call,
      );
      return withMeta(value.data as T, meta);
    }
    if (call.policy === 'cacheOnly')
      throw responseError(400, `${method} ${path} is never cached, so it cannot be cacheOnly.`);
    // A default policy is for the route's reads, and does not overrule `queue`.
    const policy =
      own?.requestPolicy || headerOf(call.options.headers, 'Authorization') !== undefined
        ? call.policy
        : forQueueing(call.policy, given.queue);
    const mayQueue = policy === 'cacheAndNetwork' || policy === 'cacheFirst';
    if (given.queue && WRITE_METHODS.includes(method) && mayQueue && session.storage && !isAuth) {
      const request = readRequest(method, path, call);
      const queue = (context: CallContext): Promise<unknown> =>
        queueRequest(context, { ...call, policy }, request);
      return this.#writes.start(call, ['request'], method + path, queue) as Promise<T>;
    }
    const reply = await this.#network.plain<T>(path, call.options);
    if (call.invalidate.length) await session.cache(({ db }) => deleteTagged(db, call.invalidate));
    return reply;
  }

  /** Emits `null` while nothing is cached and nothing can be fetched. */
  watch<T>(path: string, given: RouteOptions = {}): Live<T | null> {
    const { call, address, read } = this.#parse(path, this.#withDefaults(path, given, true) ?? given);
    if (isAuthRoute(address)) throw responseError(400, `${path} is an auth route, and is never cached.`);
    return follow<T | null>(
      this.#sessions,
      (session, sink) => {
        const watcher = new RouteWatcher(session, read, call, this.#settings.interval, sink);
        return () => watcher.stop();
      },
      () => null,
    );
  }

  #withDefaults(path: string, own: RouteOptions | undefined, namesOurs: boolean): RouteOptions | undefined {
    const bare = pathOf(path);
    const defaults = this.#policies.ofPath(bare);
    if (!defaults || !takesPolicies(bare)) return own;
    if (namesOurs || !own) return withDefaults(own, defaults);
    const parameters = filterKeys(own, (key) => AMBIGUOUS.includes(key) && !(key in defaults));
    const query = { ...own.query, ...parameters };
    return withDefaults({ ...omit(own, Object.keys(parameters)), query }, defaults);
  }

  #parse(
    path: string,
    { ttl, tags, queue: _queue, ...rest }: RouteOptions,
  ): { call: Call; address: Address; read: RouteRead } {
    if (ttl !== undefined && !(ttl >= 0))
      throw responseError(400, `ttl must be a number of milliseconds, not "${ttl}".`);
    const call = readCall(rest, 'cacheAndNetwork');
    const address = addressOf(path, call.options.query, call.options.headers);
    const read = new RouteRead(path, address, { ttl, tags: stringsOf(tags) }, unsharedKey(`GET${path}`));
    return { call, address, read };
  }
}
