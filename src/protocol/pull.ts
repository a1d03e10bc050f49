import { messageOf } from '../support/errors.js';

/** What to mirror on the device: a collection's name or id, or an object that says more. */
export type PullTarget =
  | string
  | {
      /** The collection's name or id. */
      collection: string;
      /** Mirrors only the records that match this PocketBase filter. The default is all of them. */
      filter?: string;
      /**
       * Whether to download the records' files too, which needs the schema. The default is the pull's `files`.
       */
      files?: boolean;
    };

/** A target with its defaults filled in. */
export type FullTarget = Required<Exclude<PullTarget, string>>;

/** The options of `pb.sync.pull`. */
export interface PullOptions {
  /** Called as each collection's records arrive. */
  onProgress?: (progress: PullProgress) => void;
  /** Aborts the pull. The records that it has fetched stay cached. */
  signal?: AbortSignal;
  /** Whether to download files too, for the targets that do not say. The default is `false`. */
  files?: boolean;
}

/** How far `pb.sync.pull` has come with one collection. */
export interface PullProgress {
  /** The name of the collection that is being pulled. */
  collection: string;
  /** The number of records fetched so far. */
  done: number;
  /** The number of matching records on the server. For an adapter's collection it equals `done`. */
  total: number;
}

/** What `pb.sync.pull` did for one target. */
export interface PullResult {
  /** The name of the collection that was pulled. */
  collection: string;
  /** The number of records that were downloaded. */
  fetched: number;
  /**
   * The number of cached records that were removed, because they are deleted or no longer visible to the
   * user.
   */
  deleted: number;
}

/**
 * The `mirror` option: one pull target or a list of them, or `false` for none. The target `'auto'` stands for
 * each collection that the app reads, if it has at most 5,000 records. For a collection of that name, write
 * `{ collection: 'auto' }`.
 *
 * @example
 * ```ts
 * const pb = new PocketBase('http://127.0.0.1:8090', {
 *   schema,
 *   mirror: ['auto', { collection: 'messages', filter: 'created > "2026"' }],
 * });
 * ```
 */
export type MirrorOption = PullTarget | readonly PullTarget[] | false;

export interface MirrorSettings {
  auto: boolean;
  targets: FullTarget[];
}

export function readTargets(given: PullTarget | readonly PullTarget[], withFiles = false): FullTarget[] {
  return [given].flat().map((target) => {
    const {
      collection,
      filter = '',
      files = withFiles,
    } = typeof target === 'object' && target ? target : { collection: target };
    if (typeof collection !== 'string' || !collection || typeof filter !== 'string') {
      throw new TypeError('Each collection to pull must be a name, or { collection, filter, files }.');
    }
    return { collection, filter, files };
  });
}

export function readMirrorOption(option: MirrorOption | undefined): MirrorSettings {
  const given = option === undefined || option === false ? [] : [option].flat();
  try {
    return { auto: given.includes('auto'), targets: readTargets(given.filter((one) => one !== 'auto')) };
  } catch (error) {
    throw new TypeError(`The option mirror must be 'auto' or pull targets. ${messageOf(error)}`);
  }
}
