import { fieldOf } from '../../collections/index.js';
import type { QueryContext } from '../context.js';
import { type Place, invalidAt } from '../errors.js';
import type { ComparisonNode, FilterNode, SortNode } from '../parser/nodes.js';
import { parseFilter } from '../parser/parse-filter.js';
import { parseSort } from '../parser/parse-sort.js';
import type { RelationStep } from '../relations.js';
import { type Sql, joinSql, raw, sql } from '../sql.js';
import { type AutoIndex, autoIndexFor } from './auto-index.js';
import { compileComparison, emailGuards } from './comparison.js';
import { type FieldPath, resolvePath } from './field-path.js';
import { leadsAnIndex } from './indexes.js';
import { Joins, ROOT } from './joins.js';
import { pathValue } from './path-value.js';
import { ShapeRecorder } from './query-shape.js';
import { resolveOperand } from './resolve-operand.js';
import { type SelectOptions, buildSelect } from './select.js';

export interface CompiledQuery {
  /** Every relation path in the filter or the sort. */
  paths: RelationStep[][];
  /** The index that would spare it a scan or a sort, if there can be one. */
  autoIndex: AutoIndex | undefined;
  /** A statement with one result column, and no record twice. */
  select(options: SelectOptions): Sql;
}

/**
 * Compiles a list's filter and sort, or throws the error that the server would answer with.
 * `assumed` puts a constant in the place of some comparisons, by where in the filter they begin.
 */
export function compileQuery(
  context: QueryContext,
  { filter, sort }: { filter?: string | undefined; sort?: string | undefined },
  assumed?: ReadonlyMap<number, boolean>,
): CompiledQuery {
  if (!context.superuser) {
    refuseRuleFields('filter', filter);
    refuseRuleFields('sort', sort);
  }
  const compiler = new QueryCompiler(context, assumed);
  const where = filter ? [compiler.condition(parseFilter(filter), true)] : [];
  const terms = sort ? parseSort(sort) : [];
  const order = terms.map((term) => compiler.orderTerm(term));
  where.push(...compiler.listRuleGuards());
  const { paths, joins } = compiler;
  const { collection } = context;
  const firstSorted = fieldOf(collection, terms[0]?.name ?? '');
  const isOrderIndexed =
    !compiler.looksUpId && firstSorted !== undefined && leadsAnIndex(collection, firstSorted);
  const { shape } = compiler.recorder;
  const autoIndex = shape && autoIndexFor(collection, shape);
  return {
    paths,
    autoIndex,
    select: (options) => buildSelect({ collection, joins, where, order, isOrderIndexed, autoIndex }, options),
  };
}

/** The server looks for these in the raw text, so they are refused even inside quotes. */
function refuseRuleFields(parameter: Place['parameter'], text = ''): void {
  const found = /@(?:request|collection)\./.exec(text);
  if (found) throw invalidAt({ parameter, at: found.index }, `only superusers can use ${found[0]}*`, 403);
}

class QueryCompiler {
  readonly joins = new Joins('j');
  readonly paths: RelationStep[][] = [];
  readonly recorder = new ShapeRecorder();
  /** Whether the filter has an `id = …`, which the primary key answers better than any other index. */
  looksUpId = false;

  constructor(
    private readonly context: QueryContext,
    private readonly assumed: ReadonlyMap<number, boolean> | undefined,
  ) {}

  /** `isRequired`: no record matches the filter without matching this part. */
  condition(node: FilterNode, isRequired: boolean): Sql {
    if (node.kind === 'comparison') return this.comparison(node, isRequired);
    const terms = node.terms.map((term) => this.condition(term, isRequired && node.kind === 'and'));
    return sql`(${joinSql(terms, node.kind === 'and' ? ' AND ' : ' OR ')})`;
  }

  orderTerm({ name, descending, at }: SortNode): Sql {
    if (name === '@random') {
      this.recorder.giveUp();
      return raw('random()');
    }
    const place: Place = { parameter: 'sort', at };
    const direction = raw(descending ? ' DESC' : '');
    if (name === '@rowid') {
      if (this.context.collection.type === 'view') throw invalidAt(place, 'a view has no @rowid');
      this.recorder.noteSort(undefined, descending);
      return sql`${raw(ROOT)}.position${direction}`;
    }
    const path = resolvePath(this.context, name, place);
    this.notePath(path, place);
    this.recorder.noteSort(path, descending);
    const value = pathValue(path, this.joins);
    return sql`${this.holdsNumericId(path) ? this.asNumber(value) : value}${direction}`;
  }

  /** Drops the rows that refer to a record which the user may not list. */
  listRuleGuards(): Sql[] {
    const { superuser, isMirrored } = this.context;
    return this.joins.hops.flatMap(({ step, alias, reference }) =>
      reference && !superuser && step.to.listRule && isMirrored?.(step.to)
        ? [sql`(${raw(alias)}.id IS NOT NULL OR coalesce(${reference}, '') = '')`]
        : [],
    );
  }

  private comparison(node: ComparisonNode, isRequired: boolean): Sql {
    const assumed = this.assumed?.get(node.left.at);
    if (assumed !== undefined) return raw(assumed ? '1' : '0');
    let left = resolveOperand(this.context, node.left, false);
    let right = resolveOperand(this.context, node.right, false);
    // Against all of many values, the server leaves a function's arguments as they are.
    if (node.operator.endsWith('~') && right.hasLiteral && (node.any || !right.many)) {
      right = resolveOperand(this.context, node.right, true);
    }
    const [first] = left.paths;
    if (node.right.kind === 'number' && !node.operator.endsWith('~') && first && this.holdsNumericId(first)) {
      const { value } = left;
      left = { ...left, value: (joins) => this.asNumber(value(joins)) };
    }
    this.looksUpId ||= node.operator === '=' && node.left.kind === 'name' && node.left.text === 'id';
    for (const path of left.paths) this.notePath(path, { parameter: 'filter', at: node.left.at });
    for (const path of right.paths) this.notePath(path, { parameter: 'filter', at: node.right.at });
    const guards = this.context.superuser ? [] : emailGuards(node, [left, right], this.joins);
    const condition = compileComparison(node, [left, right], this.joins);
    this.recorder.noteComparison(node, [left, right], condition, isRequired);
    return joinSql([condition, ...guards], ' AND ');
  }

  private holdsNumericId({ collection, field }: FieldPath): boolean {
    const owner = field.name === 'id' ? collection : field.multiple ? undefined : field.target;
    return owner !== undefined && this.context.hasNumericIds?.(owner) === true;
  }

  /** An id of the device's making stands for a number that is still to come, and so is above all. */
  private asNumber(id: Sql): Sql {
    this.recorder.giveUp();
    return sql`iif(${id} GLOB '*[^0-9]*', 9e18, CAST(nullif(${id}, '') AS INTEGER))`;
  }

  private notePath({ steps }: FieldPath, place: Place): void {
    if (!steps.length) return;
    const locked = steps.find((step) => step.to.listRule === null);
    if (locked && !this.context.superuser) {
      throw invalidAt(place, `only superusers can list "${locked.to.name}"`);
    }
    this.paths.push(steps);
  }
}
