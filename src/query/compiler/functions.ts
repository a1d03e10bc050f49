import { formatDate } from '../../collections/index.js';
import { invalidFilter } from '../errors.js';
import type { CallNode } from '../parser/nodes.js';
import { type Sql, joinSql, sql } from '../sql.js';
import type { Operand } from './operand.js';

const MAX_STRFTIME_ARGUMENTS = 10;

export function callFunction(call: CallNode, args: Operand[], now: number): Operand {
  const inputs = { hasLiteral: args.some((arg) => arg.hasLiteral), paths: args.flatMap((arg) => arg.paths) };
  if (call.name === 'geoDistance') return { ...inputs, ...geoDistance(call, args) };
  if (call.name === 'strftime') return { ...inputs, ...strftime(call, args, now) };
  throw invalidFilter(call.at, `unknown function "${call.name}"`);
}

type Result = Pick<Operand, 'value' | 'nature' | 'many'>;

/** Kilometres between two points, by the spherical law of cosines. Through a list, any point may match. */
function geoDistance(call: CallNode, args: Operand[]): Result {
  if (args.length !== 4 || call.args.some((arg) => arg.kind === 'string')) {
    throw invalidFilter(call.at, 'geoDistance takes four fields or numbers: lonA, latA, lonB, latB');
  }
  return {
    nature: 'json',
    many: false,
    value(joins) {
      const [lonA, latA, lonB, latB] = args.map((arg) => sql`radians(${arg.value(joins)})`) as [
        Sql,
        Sql,
        Sql,
        Sql,
      ];
      const cosine = sql`cos(${latA}) * cos(${latB}) * cos(${lonB} - ${lonA}) + sin(${latA}) * sin(${latB})`;
      // Rounding can push the cosine of a point with itself just past 1.
      return sql`(6371 * acos(min(1, max(-1, ${cosine}))))`;
    },
  };
}

function strftime(call: CallNode, args: Operand[], now: number): Result {
  const hasStrings = call.args.every((arg, at) => at === 1 || arg.kind === 'string');
  if (!args.length || args.length > MAX_STRFTIME_ARGUMENTS || !hasStrings) {
    throw invalidFilter(call.at, 'strftime takes a quoted format, a time, and up to 8 quoted modifiers');
  }
  return {
    nature: 'column',
    many: args[1]?.many ?? false,
    value(joins) {
      const values = args.map((arg) => arg.value(joins));
      if (values.length === 1) values.push(sql`${formatDate(now)}`);
      return sql`strftime(${joinSql(values, ', ')})`;
    },
  };
}
