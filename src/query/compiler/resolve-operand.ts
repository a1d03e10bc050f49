import { fieldOf, toText } from '../../collections/index.js';
import type { QueryContext } from '../context.js';
import type { OperandNode, ValueNode } from '../parser/nodes.js';
import { type Sql, raw, sql } from '../sql.js';
import { resolvePath } from './field-path.js';
import { callFunction } from './functions.js';
import { likePattern } from './like-pattern.js';
import { macroValue } from './macros.js';
import type { Operand } from './operand.js';
import { hasManyValues, pathValue } from './path-value.js';

const KEYWORDS = new Map([
  ['null', 'NULL'],
  ['true', '1'],
  ['false', '0'],
]);

/** Whether a name in a filter stands for a value of its own, and not for a field. */
export function isConstantName(name: string): boolean {
  return KEYWORDS.has(name.toLowerCase()) || macroValue(name, 0) !== undefined;
}

/** `asPattern` is for the right of `~`, where every literal becomes a `LIKE` pattern. */
export function resolveOperand(context: QueryContext, node: OperandNode, asPattern: boolean): Operand {
  if (node.kind !== 'call') return resolveValue(context, node, asPattern);
  const args = node.args.map((arg) => resolveValue(context, arg, asPattern));
  return callFunction(node, args, context.now);
}

function resolveValue(context: QueryContext, { kind, text, at }: ValueNode, asPattern: boolean): Operand {
  const literal = kind === 'name' ? macroValue(text, context.now) : kind === 'number' ? toFloat(text) : text;
  if (literal !== undefined) {
    if (asPattern) return constant(sql`${likePattern(toText(literal))}`, false, true);
    // The server binds number literals as floats, which shows once they are compared as text.
    return constant(kind === 'number' ? sql`(${literal} + 0.0)` : sql`${literal}`, literal === '', true);
  }

  const keyword = KEYWORDS.get(text.toLowerCase());
  if (keyword && !fieldOf(context.collection, text)) return constant(raw(keyword), keyword === 'NULL', false);

  const path = resolvePath(context, text, { parameter: 'filter', at });
  return {
    value: (joins) => pathValue(path, joins),
    nature: path.inside || path.field.type === 'json' ? 'json' : 'column',
    hasLiteral: false,
    many: hasManyValues(path),
    paths: [path],
  };
}

function toFloat(digits: string): number {
  return Number.isFinite(Number(digits)) ? Number(digits) : 0;
}

function constant(value: Sql, isBlank: boolean, hasLiteral: boolean): Operand {
  return { value: () => value, nature: isBlank ? 'blank' : 'filled', hasLiteral, many: false, paths: [] };
}
