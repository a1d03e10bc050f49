import type { Collection } from '../collections/index.js';
import { messageOf, responseError } from '../support/errors.js';
import { PRIORITIES, type RequestPolicy } from '../support/policy.js';
import { isObject, omitUndefined } from '../support/values.js';
import { type PolicyOptions, readCall } from './call-options.js';

/**
 * The default options of a collection's or a route's calls, in the `policies` option. `onUploadProgress`
 * cannot be one. On a route, `ttl`, `maxAge` or `tags` turns caching on.
 */
export interface CallDefaults extends PolicyOptions {
  /**
   * For how many milliseconds a route's cached response may be used. For a collection, it replaces
   * `cacheTtl`.
   */
  ttl?: number;
  /** Names by which a route's cached responses can be invalidated. A collection takes none. */
  tags?: string | string[];
  /**
   * Whether a write is queued if it cannot be sent now. By default a collection follows its policy, and a
   * route's writes are not queued.
   */
  queue?: boolean;
}

/**
 * The `policies` option. A key is a collection's name or id, or a path that starts with `/`, in which `*`
 * matches any characters and `?` any one. The most specific path wins. A value is a policy, or call options.
 *
 * @example
 * ```ts
 * const pb = new PocketBase('http://127.0.0.1:8090', {
 *   policies: {
 *     orders: { queue: false }, // read offline, written only online
 *     countries: { requestPolicy: 'cacheFirst', maxAge: 86_400_000 },
 *     '/api/reports/*': 'cacheAndNetwork',
 *     '/api/feedback': { queue: true },
 *   },
 * });
 * ```
 */
export type PolicySettings = Record<string, RequestPolicy | CallDefaults>;

const OF_COLLECTIONS = ['requestPolicy', 'maxAge', 'priority', 'invalidate', 'ttl', 'queue'];
const OF_ROUTES = [...OF_COLLECTIONS, 'tags'];

/** The policies under which a write is never queued, the strictest first. */
const UNQUEUED = ['networkOnly', 'networkFirst'] as const;

function readDefaults(key: string, value: unknown): CallDefaults {
  const fail = (cause: string): Error => new TypeError(`The option policies["${key}"] is wrong. ${cause}`);
  if (typeof value !== 'string' && !isObject(value)) throw fail("Give a policy's name, or call options.");
  const defaults: CallDefaults =
    typeof value === 'string' ? { requestPolicy: value as RequestPolicy } : value;
  const isPath = key.startsWith('/');
  if (!isPath && !/^\w+$/.test(key))
    throw fail('A key names a collection, or is a path that starts with "/".');
  const allowed = isPath ? OF_ROUTES : OF_COLLECTIONS;
  const stray = Object.keys(defaults).find((name) => !allowed.includes(name));
  if (stray) throw fail(`"${stray}" is not one of: ${allowed.join(', ')}.`);
  for (const name of ['ttl', 'maxAge'] as const) {
    const { [name]: ms = 0 } = defaults;
    if (!(typeof ms === 'number' && ms >= 0)) throw fail(`${name} must be a number of milliseconds.`);
  }
  if (typeof (defaults.queue ?? false) !== 'boolean') throw fail('queue must be true or false.');
  try {
    readCall(defaults, 'cacheAndNetwork');
  } catch (error) {
    throw fail(messageOf(error));
  }
  // These mean something only for a reply that is cached.
  const isCached = isPath && (defaults.ttl ?? defaults.maxAge ?? defaults.tags) !== undefined;
  return { ...(isCached && { requestPolicy: 'cacheAndNetwork' }), ...omitUndefined(defaults) };
}

/** Throws for a bad key or value. */
export function readPolicies(settings: PolicySettings | undefined): [key: string, CallDefaults][] {
  if (settings !== undefined && !isObject(settings))
    throw new TypeError('The option policies must be an object, by collection or by path.');
  return Object.entries(omitUndefined(settings)).map(([key, value]) => [key, readDefaults(key, value)]);
}

/** `*` is any run of characters and `?` is any one, as in `pb.cache.invalidate`. */
function globToRegExp(glob: string): RegExp {
  const escaped = glob.replace(/[\\^$.+()[\]{}|]/g, '\\$&');
  return new RegExp(`^${escaped.replace(/\*+/g, '.*').replaceAll('?', '.')}$`);
}

/** Finds a collection by its id, or by its name in any case. */
type FindCollection = (asked: string) => Pick<Collection, 'id' | 'name'> | undefined;

/** The `policies` option. Where a method takes a `fallback`, that is the client's own `requestPolicy`. */
export class Policies {
  readonly #byCollection = new Map<string, CallDefaults>();
  /** The most specific first. */
  readonly #byPath: { pattern: RegExp; literals: number; defaults: CallDefaults }[] = [];
  readonly #find: FindCollection;

  constructor(entries: ReturnType<typeof readPolicies>, find: FindCollection) {
    this.#find = find;
    for (const [key, defaults] of entries) {
      if (!key.startsWith('/')) this.#byCollection.set(key.toLowerCase(), defaults);
      else {
        // Of two with the same characters, the one with no wildcard is the more specific.
        const literals = key.replace(/[*?]/g, '').length + (key.includes('*') ? 0 : 0.5);
        this.#byPath.push({ pattern: globToRegExp(key), literals, defaults });
      }
    }
    this.#byPath.sort((a, b) => b.literals - a.literals);
  }

  /** What the option says of a collection, which may be named in any case or by its id. */
  ofCollection(asked: string): CallDefaults {
    if (!this.#byCollection.size) return {};
    const { name = asked, id = asked } = this.#find(asked) ?? {};
    return this.#byCollection.get(name.toLowerCase()) ?? this.#byCollection.get(id.toLowerCase()) ?? {};
  }

  /** What the most specific glob says of a path without its query, if any matches. */
  ofPath(path: string): CallDefaults | undefined {
    return this.#byPath.find(({ pattern }) => pattern.test(path))?.defaults;
  }

  /** The policy of a collection's reads that name none. */
  forReads(asked: string, fallback: RequestPolicy): RequestPolicy {
    return this.ofCollection(asked).requestPolicy ?? fallback;
  }

  /** The policy of a write, or of a batch of writes to these collections, that names none. */
  forWrites(collections: readonly string[], fallback: RequestPolicy): RequestPolicy {
    const policies = collections.map((asked) =>
      forQueueing(this.forReads(asked, fallback), this.ofCollection(asked).queue),
    );
    const [first = fallback] = policies;
    if (policies.every((policy) => policy === first)) return first;
    if (policies.includes('cacheOnly'))
      throw responseError(400, 'A batch cannot mix cacheOnly collections with collections for the server.');
    return UNQUEUED.find((policy) => policies.includes(policy)) ?? 'cacheAndNetwork';
  }

  /** The options of a call to these collections over their defaults, other than the policy. */
  complete<T extends object>(collections: readonly string[], options: T | undefined): T | undefined {
    if (!this.#byCollection.size) return options;
    const all = collections.map((asked) => this.ofCollection(asked));
    const tags = all.flatMap(({ invalidate }) => readCall({ invalidate }, 'networkOnly').invalidate);
    const defaults = {
      maxAge: all[0]?.maxAge,
      priority: PRIORITIES.findLast((priority) => all.some((one) => one.priority === priority)),
      invalidate: tags.length ? tags : undefined,
    };
    return withDefaults(options, omitUndefined(defaults));
  }
}

/** The policy for a write, where a default policy and `queue` disagree. */
export function forQueueing(policy: RequestPolicy, queue: boolean | undefined): RequestPolicy {
  if (queue === undefined || policy === 'cacheOnly') return policy;
  const isUnqueued = UNQUEUED.some((one) => one === policy);
  return queue !== isUnqueued ? policy : queue ? 'cacheAndNetwork' : 'networkFirst';
}

/** An option that a call leaves `undefined` is not its own. */
export function withDefaults<T extends object>(options: T | null | undefined, defaults: object): T {
  return { ...options, ...defaults, ...omitUndefined(options) } as T;
}
