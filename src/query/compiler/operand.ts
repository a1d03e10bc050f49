import type { Sql } from '../sql.js';
import type { FieldPath } from './field-path.js';
import type { Joins } from './joins.js';

/** One side of a comparison. */
export interface Operand {
  /** Its value over some joins, to which it adds what it needs. */
  value(joins: Joins): Sql;
  /**
   * How `=` and `!=` treat it:
   * - `blank`: the literal `""` or `null`.
   * - `filled`: any other literal.
   * - `column`: NULL counts as `""`.
   * - `json`: NULL equals only NULL.
   */
  nature: 'blank' | 'filled' | 'column' | 'json';
  /** Whether it holds a literal or a macro. On the right of `~`, these are already patterns. */
  hasLiteral: boolean;
  /** Whether an operator without `?` must hold for each of several values. */
  many: boolean;
  /** The fields that it reads. */
  paths: FieldPath[];
}
