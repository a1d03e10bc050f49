/** Every node is immutable, and `at` is its offset in the text. */
export type FilterNode = GroupNode | ComparisonNode;

/** Two or more conditions. */
export interface GroupNode {
  readonly kind: 'and' | 'or';
  readonly terms: readonly FilterNode[];
}

export type Operator = '=' | '!=' | '~' | '!~' | '<' | '<=' | '>' | '>=';

export interface ComparisonNode {
  readonly kind: 'comparison';
  readonly left: OperandNode;
  readonly operator: Operator;
  /** The `?` form: one of many values has to match, rather than all of them. */
  readonly any: boolean;
  readonly right: OperandNode;
}

export type OperandNode = ValueNode | CallNode;

/** A name (a field's path, a macro or a keyword), a string without its quotes, or a number's digits. */
export interface ValueNode {
  readonly kind: 'name' | 'string' | 'number';
  readonly text: string;
  readonly at: number;
}

export interface CallNode {
  readonly kind: 'call';
  readonly name: string;
  readonly args: readonly ValueNode[];
  readonly at: number;
}

export interface SortNode {
  readonly name: string;
  readonly descending: boolean;
  readonly at: number;
}
