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

/** The relations that an `expand` parameter names, as a tree. Like the server, it ignores what it does not know. */
export function parseExpand(context: QueryContext, expand: string | undefined): ExpandNode[] {
  const roots: ExpandNode[] = [];
  for (const path of expand?.replaceAll(' ', '').split(',') ?? []) {
    let parent: ExpandNode | undefined;
    for (const key of path.replace(/^\.+|\.+$/g, '').split('.', MAX_HOPS)) {
      const siblings = parent?.children ?? roots;
      let node = siblings.find((sibling) => sibling.key === key);
      if (!node) {
        const name = key.replace(/^(\w+)\((\w+)\)$/, '$1_via_$2');
        const step = findStep(context.schema, parent?.step.to ?? context.collection, name);
        if (!step || (step.to.viewRule === null && !context.superuser)) {
          if (parent?.step.to.known) parent.deadEnd = true;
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
