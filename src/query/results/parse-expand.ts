import type { QueryContext } from '../context.js';
import { findStep, isSingle, MAX_HOPS, type RelationStep } from '../relations.js';

export interface ExpandNode {
  /** The key under `expand`, as the query spelled it. */
  key: string;
  step: RelationStep;
  /** Expands to a record rather than to a list. */
  single: boolean;
  children: ExpandNode[];
  /** A path goes on from here to something that cannot be expanded, so the server gives up on that path. */
  deadEnd?: true;
}

/** The keys of each path in an `expand` parameter. */
export function expandPaths(expand: string | undefined): string[][] {
  const paths = expand ? expand.replaceAll(' ', '').split(',') : [];
  return paths.map((path) => path.replace(/^\.+|\.+$/g, '').split('.', MAX_HOPS));
}

/** The relations that an `expand` parameter names, as a tree. Like the server, it ignores what it does not know. */
export function parseExpand(context: QueryContext, expand: string | undefined): ExpandNode[] {
  const roots: ExpandNode[] = [];
  for (const path of expandPaths(expand)) {
    let parent: ExpandNode | undefined;
    for (const key of path) {
      const siblings = parent?.children ?? roots;
      let node = siblings.find((sibling) => sibling.key === key);
      if (!node) {
        const step = findStep(context.schema, parent?.step.to ?? context.collection, key);
        if (!step || (step.to.viewRule === null && !context.superuser)) {
          if (parent?.step.to.known && !context.mayExpand?.(parent.step.to, key)) parent.deadEnd = true;
          break;
        }
        node = { key, step, single: isSingle(step), children: [] };
        siblings.push(node);
      }
      parent = node;
    }
  }
  return roots;
}
