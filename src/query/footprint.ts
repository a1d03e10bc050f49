import { type Collection, type Field, fieldOf } from '../collections/index.js';
import { isLinkItself } from './compiler/field-path.js';
import { isConstantName } from './compiler/resolve-operand.js';
import type { QueryContext } from './context.js';
import type { FilterNode } from './parser/nodes.js';
import { parseFilter } from './parser/parse-filter.js';
import { parseSort } from './parser/parse-sort.js';
import { type RelationStep, findStep, splitBackRelation } from './relations.js';

// What a filter or a sort reads. Unlike compiling, this works on names that the schema cannot explain.

/** The part of a path that the schema cannot follow, as far as its names tell. */
export interface Unfollowed {
  /** Fields that it reads, of whatever collection. */
  fields: string[];
  /** Collections that it names, in lower case, so that a new record there counts. */
  collections: string[];
  /** It goes through relations, so any deleted record may be on the way. */
  hasLinks: boolean;
  /** The server's records suggest where it leads, so that it can be tried. */
  isGuessable?: boolean;
}

/** One path, such as `shop.owner.name`. */
export interface FieldRead {
  steps: RelationStep[];
  /** The collection at the end of the steps, and the field that is read there. */
  collection: Collection;
  name: string;
  /** Absent if neither the schema nor a record tells what kind of field it is. */
  field?: Field | undefined;
  unfollowed?: Unfollowed;
}

/** One comparison of a filter. */
export interface Term {
  /** Where it begins in the text. */
  at: number;
  reads: FieldRead[];
}

function unfollowedIn(segments: readonly string[]): Unfollowed {
  const backs = segments.map(splitBackRelation).filter((back) => back !== undefined);
  return {
    fields: [...segments.slice(1), ...backs.map(({ field }) => field)],
    collections: backs.map(({ collection }) => collection.toLowerCase()),
    hasLinks: true,
  };
}

function readOf(context: QueryContext, path: string): FieldRead {
  const steps: RelationStep[] = [];
  let { collection } = context;
  let [name = '', ...rest] = path.split('.').map((segment) => segment.split(':')[0] as string);
  if (name === '@request' || name === '@collection') {
    const { fields, collections } = unfollowedIn(rest);
    if (name === '@collection') collections.push(String(rest[0]).toLowerCase());
    return { steps, collection, name: 'id', unfollowed: { fields, collections, hasLinks: rest.length > 2 } };
  }
  for (;;) {
    const field = fieldOf(collection, name) ?? context.guessField?.(collection, name);
    const isInside =
      field && (field.type === 'json' || field.type === 'geoPoint' || isLinkItself(field, rest));
    if (!rest.length || isInside) {
      // What these make of a single text depends on whether it is a relation, which no record shows.
      const isAmbiguous = field && !field.id && !field.multiple && /:(each|length)$/.test(path);
      return { steps, collection, name, field: isAmbiguous ? undefined : field };
    }
    const step = findStep(context.schema, collection, name);
    if (!step?.to.known) {
      const own = splitBackRelation(name) ? 'id' : name;
      const isGuessable = context.guessStep?.(collection, name) !== undefined;
      return { steps, collection, name: own, unfollowed: { ...unfollowedIn([name, ...rest]), isGuessable } };
    }
    steps.push(step);
    collection = step.to;
    [name = '', ...rest] = rest;
  }
}

/** Throws if the filter cannot be parsed. */
export function termsOf(context: QueryContext, filter: string): Term[] {
  const visit = (node: FilterNode): Term[] => {
    if (node.kind !== 'comparison') return node.terms.flatMap(visit);
    const reads = [node.left, node.right]
      .flatMap((operand) => (operand.kind === 'call' ? operand.args : operand))
      .filter(
        ({ kind, text }) => kind === 'name' && (!isConstantName(text) || fieldOf(context.collection, text)),
      )
      .map(({ text }) => readOf(context, text));
    return [{ at: node.left.at, reads }];
  };
  return filter ? visit(parseFilter(filter)) : [];
}

/** Throws if the sort cannot be parsed. `@rowid` and `@random` read nothing. */
export function readsOfSort(context: QueryContext, sort: string): FieldRead[] {
  const names = sort ? parseSort(sort).map(({ name }) => name) : [];
  return names.filter((name) => name !== '@rowid' && name !== '@random').map((name) => readOf(context, name));
}

/** The field of the first collection that a path starts from. A back-relation starts from the id. */
export function firstFieldOf({ steps: [first], name }: FieldRead): string {
  if (!first) return name;
  return first.back ? 'id' : first.field.name;
}

/** The fields that a path reads of the records that one of its steps leads to. */
export function fieldsAfterStep(read: FieldRead, depth: number): string[] {
  const { back, field } = read.steps[depth] as RelationStep;
  const onward = firstFieldOf({ ...read, steps: read.steps.slice(depth + 1) });
  return back ? [field.name, onward] : [onward];
}
