import type { Collection, RecordData } from '../collections/index.js';
import {
  type CompiledQuery,
  type ExpandNode,
  type QueryContext,
  type Sql,
  compileQuery,
  expandRecords,
  parseExpand,
  pickFields,
} from '../query/index.js';
import type { SqlValue } from '../store/connection.js';
import { withoutTokens } from '../support/secrets.js';
import { type Dictionary, canonicalJson, omit, textOf } from '../support/values.js';
import { type Local, collectionOf } from './local.js';
import { isMirrored } from './mirrors.js';

const flatten = (nodes: readonly ExpandNode[]): ExpandNode[] =>
  nodes.flatMap((node) => [node, ...flatten(node.children)]);

/** What a read asks of a collection, paging aside. */
export class Question {
  readonly local: Local;
  readonly collection: Collection;
  readonly filter: string;
  readonly sort: string;
  readonly expand: string;
  readonly fields: string;
  readonly #query: Dictionary;
  #compiled: CompiledQuery | undefined;
  #nodes: ExpandNode[] | undefined;

  constructor(local: Local, asked: string, query: Dictionary) {
    this.local = local;
    this.collection = collectionOf(local, asked);
    this.filter = textOf(query.filter);
    this.sort = textOf(query.sort);
    this.expand = textOf(query.expand);
    this.fields = textOf(query.fields);
    this.#query = query;
  }

  static ofFamily(local: Local, family: string): Question {
    const [service, , query] = JSON.parse(family) as [string, string, Dictionary];
    return new Question(local, service, query);
  }

  get service(): string {
    return this.collection.name;
  }

  /** Names the answers to this question. Parameters of the app's own count, since rules and hooks can read them. */
  family(id = ''): string {
    const params = Object.entries(omit(this.#query, ['page', 'perPage', 'skipTotal', 'token']));
    const given = params.filter(([, value]) => textOf(value) !== '');
    return withoutTokens(canonicalJson([this.service, id, Object.fromEntries(given)]), this.local.token);
  }

  get context(): QueryContext {
    const { schema, now, superuser, db } = this.local;
    return {
      schema,
      now,
      superuser,
      collection: this.collection,
      isMirrored: ({ name }) => isMirrored(db, name),
    };
  }

  /** Throws what the server would for a bad filter or sort. */
  get compiled(): CompiledQuery {
    return (this.#compiled ??= compileQuery(this.context, this));
  }

  /** Nothing if the query cannot run here, though it may have on the server: the schema can be out of date. */
  get compiledIfPossible(): CompiledQuery | undefined {
    try {
      return this.compiled;
    } catch {
      return undefined;
    }
  }

  get nodes(): ExpandNode[] {
    return (this.#nodes ??= this.expand ? parseExpand(this.context, this.expand) : []);
  }

  get expandedSteps(): ExpandNode['step'][] {
    return flatten(this.nodes).map(({ step }) => step);
  }

  /** Every collection that the answer depends on. */
  get services(): string[] {
    const steps = [...this.expandedSteps, ...(this.compiledIfPossible?.paths.flat() ?? [])];
    return [...new Set([this.service, ...steps.map(({ to }) => to.name)])];
  }

  run<T extends SqlValue = string>({ sql, params }: Sql): T[] {
    return this.local.db.column<T>(sql, params);
  }

  /** The cached records that match, as far as the query can be run here. */
  matchingIds(window: { limit?: number; offset?: number } = {}): string[] {
    const select = this.compiledIfPossible?.select({ columns: 'id', ...window });
    return select ? this.run(select) : [];
  }

  /** Expands in place, and tells whether all that the records refer to was cached. */
  expandWith(records: RecordData[], nodes: ExpandNode[]): boolean {
    return !expandRecords(records, nodes, ({ sql, params }) => this.local.db.rows(sql, params)).missing;
  }

  /** Expands in place, and tells whether the result is sure to be the server's. */
  expandFully(records: RecordData[]): boolean {
    if (!this.expand || !records.length) return true;
    const found = this.expandWith(records, this.nodes);
    const steps = this.expandedSteps.filter(({ back }) => back || !found);
    return this.collection.known && steps.every(({ to }) => isMirrored(this.local.db, to.name));
  }

  project(record: RecordData): Dictionary {
    return this.fields ? pickFields(record, this.fields) : record;
  }
}
