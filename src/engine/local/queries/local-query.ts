import { type Collection, type RecordData, checksum, fieldOf } from '../../../collections/index.js';
import { type HeaderMap, headerOf } from '../../../protocol/headers.js';
import type { Query } from '../../../protocol/reads.js';
import {
  type CompiledQuery,
  type ExpandNode,
  type FieldRead,
  type QueryContext,
  type RelationStep,
  type Sql,
  compileQuery,
  expandRecords,
  firstFieldOf,
  parseExpand,
  pickFields,
  readsOfSort,
  splitBackRelation,
  termsOf,
} from '../../../query/index.js';
import { holds, isPassword, withoutTokens } from '../../../support/secrets.js';
import {
  type Dictionary,
  canonicalJson,
  copyPlain,
  filterKeys,
  memoize,
  omit,
  textOf,
} from '../../../support/values.js';
import { headersKey, keyedHeaders } from '../../remote/index.js';
import type { SqlValue } from '../../store/index.js';
import {
  type Heeded,
  type Local,
  type Mutation,
  collectionOf,
  hasRepeatedIds,
  isMirrored,
  queryKeysMentioning,
  readMirror,
} from '../tables/index.js';
import { guessStep } from './learned-relations.js';
import { Shapes } from './shapes.js';

/** They change neither which records match nor what those hold. */
const PAGING = ['page', 'perPage', 'skipTotal', 'token'];
const RUN_LOCALLY = ['filter', 'sort', 'expand', 'fields'];

const flatten = (nodes: readonly ExpandNode[]): ExpandNode[] =>
  nodes.flatMap((node) => [node, ...flatten(node.children)]);

/** What a read asks of a collection, paging aside. */
export class LocalQuery {
  readonly local: Local;
  readonly collection: Collection;
  readonly filter: string;
  readonly sort: string;
  readonly expand: string;
  readonly fields: string;
  readonly shapes: Shapes;
  /** The parameters that are the app's own. */
  readonly customQuery: Dictionary;
  /** Stands for those and for its own headers; empty if it has none. Rules and hooks can read them, to any end. */
  readonly variant: string;
  readonly isMirrored = memoize(({ name }: Collection) => isMirrored(this.local.db, name));
  /**
   * Whether its answer's rows of a collection may differ from the cached ones with the same ids, as a tenant's or a
   * join view's do. They are then kept as they came.
   */
  readonly isApart = memoize(
    (collection: Collection) =>
      this.isVariant || (this.shapes.mayBeView(collection) && !this.isMirrored(collection)),
  );
  readonly #guessedSteps = memoize((collection: Collection) =>
    memoize((name: string) => guessStep(this.local, this.shapes, collection, name)),
  );
  readonly #query: Dictionary;
  readonly #headers: HeaderMap | undefined;
  readonly #headersKey: string | undefined;
  #reads: FieldRead[] | undefined;
  #compiled: CompiledQuery | undefined;
  #nodes: ExpandNode[] | undefined;

  constructor(local: Local, asked: string, query: Dictionary, headers?: HeaderMap) {
    this.local = local;
    this.collection = collectionOf(local, asked);
    this.filter = textOf(query.filter);
    this.sort = textOf(query.sort);
    this.expand = textOf(query.expand);
    this.fields = textOf(query.fields);
    this.shapes = new Shapes(local.db);
    this.#query = filterKeys(query, (key) => !PAGING.includes(key) && textOf(query[key]) !== '');
    this.#headers = headers;
    this.customQuery = omit(this.#query, RUN_LOCALLY);
    this.#headersKey = headersKey(headers, local.token);
    const own = [this.customQuery, this.#headersKey];
    const hasOwn = Object.keys(this.customQuery).length > 0 || this.#headersKey !== undefined;
    this.variant = hasOwn ? checksum(withoutTokens(canonicalJson(own), local.token)).toString(36) : '';
  }

  static ofQueryKey(local: Local, queryKey: string): LocalQuery {
    const [service, , query] = JSON.parse(queryKey) as [string, string, Dictionary];
    return new LocalQuery(local, service, query);
  }

  get service(): string {
    return this.collection.name;
  }

  get isVariant(): boolean {
    return this.variant !== '';
  }

  /** Which of the changes that other reads have found concern its answer. Another row with the same id does not. */
  heeds(collection: Collection): Heeded {
    if (this.isVariant) return this.variant;
    return (
      this.isMirrored(collection) ||
      (collection.type !== 'view' && !hasRepeatedIds(this.local.db, collection.name))
    );
  }

  /** Whether an answer that was given under the same headers and parameters has a record. */
  hasBeenGiven(id: string): boolean {
    const queryKeys = queryKeysMentioning(this.local.db, this.service, id);
    const variantOf = (queryKey: string): string => {
      const [, , query, headers] = JSON.parse(queryKey) as [string, string, Dictionary, string?];
      return canonicalJson([omit(query, RUN_LOCALLY), headers]);
    };
    const own = variantOf(this.queryKey());
    return queryKeys.some((queryKey) => variantOf(queryKey) === own);
  }

  /** What its results are stored under. `id` is that of a `getOne`. */
  queryKey(id = ''): string {
    const parts = [this.service, id, this.#query, ...(this.#headersKey ? [this.#headersKey] : [])];
    return withoutTokens(canonicalJson(parts), this.local.token);
  }

  /** Whether it would be unsafe to store even a checksum of its headers. */
  get hasSecretHeaders(): boolean {
    return holds(isPassword, this.#headers);
  }

  /** False if one of the writes gives one of its headers or parameters another value. */
  couldShow(writes: readonly Mutation[]): boolean {
    const agrees = (ours: unknown, theirs: unknown): boolean =>
      theirs === undefined || textOf(theirs) === textOf(ours);
    return writes.every(
      ({ headers, query }) =>
        keyedHeaders(this.#headers).every(([name, value]) => agrees(value, headerOf(headers, name))) &&
        Object.entries(this.customQuery).every(([name, value]) => agrees(value, query?.[name])),
    );
  }

  get context(): QueryContext {
    const { schema, now, superuser } = this.local;
    return {
      schema,
      now,
      superuser,
      collection: this.collection,
      isMirrored: this.isMirrored,
      hasNumericIds: ({ name }) => readMirror(this.local.db, name)?.hasNumericIds === true,
      mayExpand: (collection, key) => this.mayExpand(collection, key),
      guessField: (collection, name) => this.shapes.guessField(collection, name),
      guessStep: (collection, name) => this.#guessedSteps(collection)(name),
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

  /** For a key of `expand` that the schema cannot follow: false if the server is sure to ignore it too. */
  mayExpand(collection: Collection, key: string): boolean {
    const back = splitBackRelation(key);
    const [owner, name] = back ? [this.local.schema.find(back.collection), back.field] : [collection, key];
    if (!owner?.known) return true;
    const field = fieldOf(owner, name);
    return field ? field.type === 'relation' && !field.target : this.shapes.mayHave(owner, name);
  }

  get nodes(): ExpandNode[] {
    return (this.#nodes ??= this.expand ? parseExpand(this.context, this.expand) : []);
  }

  get expandedSteps(): ExpandNode['step'][] {
    return flatten(this.nodes).map(({ step }) => step);
  }

  /** The collections that its `expand`, filter and sort lead to, or seem to. */
  get relatedCollections(): Collection[] {
    const expanded = flatten(parseExpand(this.context, this.expand, true)).map(({ step }) => step);
    const steps = [...expanded, ...(this.compiledIfPossible?.paths.flat() ?? [])];
    // A step of the schema's that leads out of it knows its collection only by an id.
    return steps.flatMap(({ to, field }) => (to.known || !field.id ? to : []));
  }

  /** Every path that the filter and the sort read. None if they cannot be parsed. */
  get reads(): FieldRead[] {
    try {
      const { context, filter, sort } = this;
      return (this.#reads ??= [
        ...termsOf(context, filter).flatMap(({ reads }) => reads),
        ...readsOfSort(context, sort),
      ]);
    } catch {
      return [];
    }
  }

  readonly readsField = (field: string): boolean => this.reads.some((read) => firstFieldOf(read) === field);

  /** Whether SQL over the cache gives what the server would, if the cache held all that the query reads. */
  get canRun(): boolean {
    return (
      !this.isVariant &&
      this.compiledIfPossible !== undefined &&
      this.reads.every((read) => this.shapes.canRun(read))
    );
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

  /** Expands as far as the cache goes. */
  expandInPlace(records: RecordData[]): void {
    this.expandToShow(records, parseExpand(this.context, this.expand, true));
  }

  /**
   * `expandWith` for the user's eyes: a first post expands to its author, whom no read may have fetched yet.
   * Returns whether the auth store's record had to stand in.
   */
  expandToShow(records: RecordData[], nodes: ExpandNode[]): boolean {
    const user = this.expandWith(records, nodes) ? undefined : this.local.user();
    if (!user) return false;
    const own = collectionOf(this.local, String(user.collectionName));
    let hasStoodIn = false;
    for (const { key, step, single } of this.isMirrored(own) ? [] : nodes) {
      for (const record of step.to === own && !step.back && single ? records : []) {
        const expand = record.expand as Dictionary | undefined;
        if (record[key] !== user.id || expand?.[key]) continue;
        record.expand = { ...expand, [key]: copyPlain(omit(user, ['expand'])) };
        hasStoodIn = true;
      }
    }
    return hasStoodIn;
  }

  /** The cached records that a step leads to. `found`: none that the records name is missing. */
  follow(records: readonly RecordData[], step: RelationStep): { related: RecordData[]; found: boolean } {
    const copies = records.map((record) => ({ ...record, expand: { next: [] as RecordData[] } }));
    const found = this.expandWith(copies, [{ key: 'next', step, single: false, children: [] }]);
    return { related: copies.flatMap(({ expand }) => expand.next), found };
  }

  project(record: RecordData): Dictionary {
    return this.fields ? pickFields(record, this.fields) : record;
  }
}

export const localQueryOf = (local: Local, { asked, query, headers }: Query): LocalQuery =>
  new LocalQuery(local, asked, query, headers);

/** Equal for calls that ask the same. */
export const identityOf = ({ asked, query, headers }: Query, ...more: unknown[]): string =>
  canonicalJson([asked, query, headersKey(headers), ...more]);
