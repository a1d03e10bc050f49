import type { Collection, Schema } from '../../../collections/index.js';
import type { PullControls } from './pull.js';

/** A collection to mirror, or a filtered part of one. With `files`, its records' files are downloaded too. */
export type PullTarget = string | { collection: string; filter?: string; files?: boolean };

/** A target in full. One that the `mirror` option pulls has a `pacer`, and under `'auto'` a `limit`. */
export type Target = Required<Exclude<PullTarget, string>> & Pick<PullControls, 'limit' | 'pacer'>;

export function readTargets(given: PullTarget | readonly PullTarget[], withFiles = false): Target[] {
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

/** What is pointed at goes first, so that a record never arrives before its parent. */
export function relatedFirst(schema: Schema, targets: readonly Target[]): Target[] {
  const order: Collection[] = [];
  const seen = new Set<Collection>();
  const visit = (collection: Collection | undefined): void => {
    if (!collection || seen.has(collection)) return;
    seen.add(collection);
    for (const { target } of collection.fields) visit(target);
    order.push(collection);
  };
  for (const { collection } of targets) visit(schema.resolve(collection));
  const place = ({ collection }: Target): number => order.indexOf(schema.resolve(collection));
  return [...targets].sort((a, b) => place(a) - place(b));
}
