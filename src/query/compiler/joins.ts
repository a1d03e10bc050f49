import type { Field } from '../../collections/index.js';
import { refusal } from '../errors.js';
import type { RelationStep } from '../relations.js';
import { type Sql, joinSql, raw, sql } from '../sql.js';
import { belongsTo, column, jsonPath } from './columns.js';

/** The alias of the rows that a query selects. */
export const ROOT = 'r';

/** SQLite joins 64 tables at most, the root among them. */
const MAX_JOINS = 63;

/** A hop that has been joined: the alias of its record, and the id that led to it, going forward. */
export interface Hop {
  step: RelationStep;
  alias: string;
  reference: Sql | undefined;
}

/**
 * The left joins of one `FROM` clause. Each is made once and shared by every path that uses it, which is why
 * `tags.label ?= "a" && tags.label ?= "b"` asks both of the same tag, as it does on the server.
 */
export class Joins {
  readonly hops: Hop[] = [];
  /** Whether a root row can appear more than once. */
  multipliesRows = false;

  private readonly clauses: Sql[] = [];
  private readonly aliases = new Map<string, string>();

  constructor(private readonly prefix: string) {}

  /** The alias of the record at the end of some steps from the root. */
  follow(steps: RelationStep[]): string {
    return steps.reduce((from, step) => this.hop(from, step), ROOT);
  }

  /** Each item of a list field in turn. An empty list gives one NULL. */
  itemOf(from: string, field: Field): Sql {
    const alias = this.join(`${from} each ${field.name}`, (item) => {
      this.multipliesRows = true;
      return sql`json_each(${raw(from)}.data, ${jsonPath(field)}) ${raw(item)}`;
    });
    return raw(`${alias}.value`);
  }

  toSql(): Sql {
    return joinSql(this.clauses, '');
  }

  private hop(from: string, step: RelationStep): string {
    const { to, field, back } = step;
    const key = `${from} ${back ? `back ${to.name}` : 'to'} ${field.name}`;
    const reference = back ? undefined : field.multiple ? this.itemOf(from, field) : column(from, field);
    const link = back && field.multiple ? this.linksTo(from, step, `${key} links`) : undefined;
    this.multipliesRows ||= back;
    return this.join(key, (alias) => {
      this.hops.push({ step, alias, reference });
      const row = raw(alias);
      if (link) return sql`services ${row} ON ${row}.rowid = ${raw(link)}.source`;
      const match = reference
        ? sql`${row}.id = ${reference}`
        : sql`${column(alias, field)} = ${raw(from)}.id`;
      return sql`services ${row} ON ${match} AND ${belongsTo(alias, to)}`;
    });
  }

  /** No index reaches into a list. Unpacking all the lists once lets SQLite index them for this query. */
  private linksTo(from: string, { to, field }: RelationStep, key: string): string {
    return this.join(key, (alias) => {
      const links = sql`SELECT s.rowid AS source, CAST(e.value AS TEXT) AS target FROM services s, json_each(s.data, ${jsonPath(field)}) e WHERE ${belongsTo('s', to)} LIMIT -1 OFFSET 0`;
      return sql`(${links}) ${raw(alias)} ON ${raw(alias)}.target = ${raw(from)}.id`;
    });
  }

  private join(key: string, source: (alias: string) => Sql): string {
    let alias = this.aliases.get(key);
    if (!alias) {
      if (this.aliases.size === MAX_JOINS) throw refusal('The query goes through too many relations.');
      alias = this.prefix + this.aliases.size;
      this.aliases.set(key, alias);
      this.clauses.push(sql` LEFT JOIN ${source(alias)}`);
    }
    return alias;
  }
}
