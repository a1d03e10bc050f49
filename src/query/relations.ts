import { type Collection, type Field, type Schema, fieldOf } from '../collections/index.js';

/** One hop between collections. Going `back`, `field` belongs to `to` and points at `from`. */
export interface RelationStep {
  from: Collection;
  to: Collection;
  field: Field;
  back: boolean;
}

/** A hop that the schema does not have, as the server's records suggest it. */
export interface GuessedStep {
  step: RelationStep;
  /** It leads to one record at most. */
  single: boolean;
}

/** The parts of `children_via_parent`, or of `children(parent)`, which `expand` also takes. */
export function splitBackRelation(name: string): { collection: string; field: string } | undefined {
  const [, collection, field] = /^(\w+)_via_(\w+)$/.exec(name) ?? /^(\w+)\((\w+)\)$/.exec(name) ?? [];
  return collection && field ? { collection, field } : undefined;
}

/** The hop that a name stands for: a relation field, or `children_via_parent`. */
export function findStep(schema: Schema, from: Collection, name: string): RelationStep | undefined {
  const own = fieldOf(from, name);
  if (own) {
    if (own.type !== 'relation') return undefined;
    return { from, to: schema.resolve(own.collectionId ?? ''), field: own, back: false };
  }
  const back = splitBackRelation(name);
  const to = back && schema.find(back.collection);
  const field = to && fieldOf(to, back.field);
  return to && field?.target === from ? { from, to, field, back: true } : undefined;
}

/** Whether a hop leads to one record at most. */
export function isSingle({ to, field, back }: RelationStep): boolean {
  if (!back) return !field.multiple;
  return to.indexes.some(
    ({ unique, columns }) => unique && columns.length === 1 && columns[0]?.field === field,
  );
}
