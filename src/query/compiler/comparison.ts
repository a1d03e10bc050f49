import { fieldOf } from '../../collections/index.js';
import type { ComparisonNode, Operator } from '../parser/nodes.js';
import { type Sql, joinSql, raw, sql } from '../sql.js';
import { column } from './columns.js';
import { Joins } from './joins.js';
import type { Operand } from './operand.js';

/** An operand with its value spelled out. */
interface Side extends Pick<Operand, 'nature' | 'hasLiteral'> {
  value: Sql;
}

export function compileComparison(
  { operator, any }: ComparisonNode,
  operands: [left: Operand, right: Operand],
  joins: Joins,
): Sql {
  const [left, right] = operands;
  const match = compare(sideOf(left, joins), operator, sideOf(right, joins));
  if (any || !(left.many || right.many)) return match;

  // All values match when one does and none fails. Each side runs through its values on its own.
  const leftJoins = new Joins('a');
  const rightJoins = new Joins('b');
  const eachMatch = compare(
    left.many ? sideOf(left, leftJoins) : fixedSide(left, joins),
    operator,
    // In this half, `~` looks for a function's result anywhere in the text, as it does for a field's value.
    right.many ? { ...sideOf(right, rightJoins), hasLiteral: false } : fixedSide(right, joins),
  );
  return sql`${match} AND NOT EXISTS (SELECT 1 FROM (SELECT 1)${leftJoins.toSql()}${rightJoins.toSql()} WHERE NOT (${eachMatch}))`;
}

/** A condition on an email address holds, for an ordinary user, only where its owner shows it. */
export function emailGuards({ left, right }: ComparisonNode, operands: Operand[], joins: Joins): Sql[] {
  return [left, right].flatMap((node, at) => {
    const path = node.kind === 'name' ? operands[at]?.paths[0] : undefined;
    if (path?.collection.type !== 'auth' || path.field.name !== 'email') return [];
    const visibility = fieldOf(path.collection, 'emailVisibility');
    return visibility ? [sql`${column(joins.follow(path.steps), visibility)} = 1`] : [];
  });
}

function sideOf({ value, nature, hasLiteral }: Operand, joins: Joins): Side {
  return { value: value(joins), nature, hasLiteral };
}

/** The one value that many are held against. There, the server treats JSON and functions as plain values. */
function fixedSide(operand: Operand, joins: Joins): Side {
  const side = sideOf(operand, joins);
  if (side.nature === 'blank' || side.nature === 'filled') return side;
  return { ...side, nature: side.hasLiteral ? 'filled' : 'column' };
}

function compare(left: Side, operator: Operator, right: Side): Sql {
  if (operator === '=' || operator === '!=') return equality(left, right, operator === '!=');
  if (operator !== '~' && operator !== '!~') return joinSql([left.value, right.value], ` ${operator} `);
  const pattern = right.hasLiteral ? right.value : sql`('%' || ${right.value} || '%')`;
  return sql`${left.value} ${raw(operator === '~' ? 'LIKE' : 'NOT LIKE')} ${pattern} ESCAPE '\\'`;
}

function equality(left: Side, right: Side, negated: boolean): Sql {
  const either = (nature: Side['nature']): boolean => left.nature === nature || right.nature === nature;
  if (either('json')) return joinSql([left.value, right.value], negated ? ' IS NOT ' : ' IS ');

  const equals = negated ? ' IS NOT ' : ' = ';
  const values = [left, right].map((side) => (side.nature === 'blank' ? raw("''") : side.value));
  if (either('filled') || !either('column')) return joinSql(values, equals);
  if (!either('blank')) {
    return joinSql(
      values.map((value) => sql`coalesce(${value}, '')`),
      equals,
    );
  }
  // Spelled without `coalesce`, so that an index can answer it.
  const { value } = left.nature === 'blank' ? right : left;
  return negated ? sql`(${value} != '' AND ${value} IS NOT NULL)` : sql`(${value} = '' OR ${value} IS NULL)`;
}
