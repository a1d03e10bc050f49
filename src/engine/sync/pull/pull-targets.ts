import type { Collection, Schema } from '../../../collections/index.js';
import type { FullTarget } from '../../../protocol/pull.js';
import type { PullControls } from './pull.js';

/** A target in full. One that the `mirror` option pulls has a `pacer`, and under `'auto'` a `limit`. */
export type Target = FullTarget & Pick<PullControls, 'limit' | 'pacer'>;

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
