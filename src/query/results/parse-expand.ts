import type { Collection } from '../../collections/index.js';
import type { QueryContext } from '../context.js';
import { expandPaths } from '../parser/parse-selection.js';
import { type RelationStep, findStep, isSingle } from '../relations.js';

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

/**
 * The relations that an `expand` parameter names, as a tree. Like the server, it ignores what it does not know.
 * With `guesses`, it also follows those that the schema lacks, which is for showing records and not for proving.
 */
export function parseExpand(
  context: QueryContext,
  expand: string | undefined,
  guesses = false,
): ExpandNode[] {
  const roots: ExpandNode[] = [];
  for (const path of expandPaths(expand)) {
    let parent: ExpandNode | undefined;
    for (const key of path) {
      const siblings = parent?.children ?? roots;
      let node = siblings.find((sibling) => sibling.key === key);
      if (!node) {
        const from: Collection = parent?.step.to ?? context.collection;
        const guess = guesses ? context.guessStep?.(from, key) : undefined;
        const step = guess?.step ?? findStep(context.schema, from, key);
        if (!step || (step.to.viewRule === null && !context.superuser)) {
          if (parent?.step.to.known && !context.mayExpand?.(parent.step.to, key)) parent.deadEnd = true;
          break;
        }
        node = { key, step, single: guess?.single ?? isSingle(step), children: [] };
        siblings.push(node);
      }
      parent = node;
    }
  }
  return roots;
}
