import type { Field } from '../../collections/index.js';
import type { ComparisonNode } from '../parser/nodes.js';
import type { Sql } from '../sql.js';
import type { FieldPath } from './field-path.js';
import type { Operand } from './operand.js';

/** What a filter and a sort ask of a collection's own fields, whatever the values. */
export interface QueryShape {
  /** The comparisons of a field with a constant by `=` that every match must pass. */
  equal: { field: Field; condition: Sql }[];
  /** The fields in any other comparison that an index can look up. */
  searched: Field[];
  /** Every field that the filter reads. */
  filtered: Field[];
  /** With no field, a term is `@rowid`. */
  sorted: { field: Field | undefined; descending: boolean }[];
}

const isOwnField = ({ steps, inside, modifier }: FieldPath): boolean =>
  !steps.length && !inside && (!modifier || modifier === 'lower');

/** Gathers a query's shape while it is compiled. */
export class ShapeRecorder {
  /** Absent if the query reads something that an index over the collection's fields cannot hold. */
  shape: QueryShape | undefined = { equal: [], searched: [], filtered: [], sorted: [] };

  giveUp(): void {
    this.shape = undefined;
  }

  noteComparison(
    node: ComparisonNode,
    [left, right]: [Operand, Operand],
    condition: Sql,
    isRequired: boolean,
  ): void {
    const { shape } = this;
    const paths = [...left.paths, ...right.paths];
    const isLike = node.operator.endsWith('~');
    // An index keeps 2.0 as 2, which shows once it is read as text.
    const readsNumberAsText = isLike && paths.some(({ field }) => field.type === 'number');
    if (!shape || !paths.every(isOwnField) || readsNumberAsText) return this.giveUp();
    shape.filtered.push(...paths.map(({ field }) => field));

    const [path] = paths;
    const [subject, constant] = left.paths.length ? [node.left, right] : [node.right, left];
    if (!path || path.modifier || subject.kind === 'call' || constant.paths.length) return;
    if (isLike || node.operator === '!=') return;
    const isEqual = isRequired && node.operator === '=' && constant.nature === 'filled';
    if (isEqual) shape.equal.push({ field: path.field, condition });
    else shape.searched.push(path.field);
  }

  /** With no path, the term is `@rowid`. */
  noteSort(path: FieldPath | undefined, descending: boolean): void {
    if (path && (!isOwnField(path) || path.modifier)) this.giveUp();
    this.shape?.sorted.push({ field: path?.field, descending });
  }
}
