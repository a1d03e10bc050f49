import { messageOf } from '../support/errors.js';

/** A collection to mirror, or a filtered part of one. With `files`, its records' files are downloaded too. */
export type PullTarget = string | { collection: string; filter?: string; files?: boolean };

/** A target with its defaults filled in. */
export type FullTarget = Required<Exclude<PullTarget, string>>;

/** The options of `pb.sync.pull`. */
export interface PullOptions {
  onProgress?: (progress: PullProgress) => void;
  signal?: AbortSignal;
  /** The default for collections that do not say. */
  files?: boolean;
}

export interface PullProgress {
  collection: string;
  /** Records fetched so far, of `total` on the server. */
  done: number;
  total: number;
}

export interface PullResult {
  collection: string;
  fetched: number;
  deleted: number;
}

/** Pull targets, or `'auto'`, which may also be one of a list. A collection of that name is `{ collection: 'auto' }`. */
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
