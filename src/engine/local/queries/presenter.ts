import type { Collection, RecordData } from '../../../collections/index.js';
import {
  type ExpandNode,
  type RelationStep,
  type Selection,
  expandPaths,
  findStep,
  parseExpand,
  pick,
  selectionAt,
  selectionOf,
  splitBackRelation,
} from '../../../query/index.js';
import {
  type Dictionary,
  filterKeys,
  getOwn,
  isObject,
  memoize,
  stringsOf,
} from '../../../support/values.js';
import {
  collectionOf,
  overwrittenByVariants,
  parseRecord,
  readMirror,
  readPositions,
  readRow,
  readTexts,
} from '../tables/index.js';
import { doubtsViewed } from './doubts.js';
import { collectIds, expandedAt, isOutline, knownPart, withoutAddedFields } from './kept-items.js';
import type { LaterChanges } from './later-changes.js';
import type { LocalQuery } from './local-query.js';
import type { RecordChange } from './record-change.js';

const MOST_REFERRING = 1000;
/** Up to this many parents, looking for each one's new children is quicker than going through all changes. */
const FEW_PARENTS = 5;

/** A place in an answer: its items, or the records under one path of its `expand`. */
class Level {
  readonly collection: Collection;
  /** What `fields` keeps of a record here. */
  readonly selection: Selection;
  /** What is expanded from here. */
  readonly paths: string[][];
  readonly keys: string[];
  readonly #below = memoize((key: string) => {
    const selection = selectionAt(this.selection, 'expand', key) as Selection;
    const paths = this.paths.filter(([first]) => first === key).map((path) => path.slice(1));
    return memoize((collection: Collection): Level => new Level(collection, selection, paths));
  });

  constructor(collection: Collection, selection: Selection, paths: string[][]) {
    this.collection = collection;
    this.selection = selection;
    this.paths = paths.filter(([first]) => first);
    this.keys = [...new Set(this.paths.map(([first]) => first as string))];
  }

  shows(key: string): boolean {
    return selectionAt(this.selection, 'expand', key) !== undefined;
  }

  /** For a key that it shows. */
  below(key: string, collection: Collection): Level {
    return this.#below(key)(collection);
  }
}

/**
 * Turns records into the items of an answer, with `expand` and `fields`, and finds out on the way whether they are
 * sure to be the server's. What the server gave is kept, and only what has changed since is worked out.
 */
export class Presenter {
  exact = true;
  readonly #localQuery: LocalQuery;
  readonly #changes: LaterChanges;
  readonly #root: Level;
  /** The cached records behind the outlines, as text, so that no two items share an object. */
  readonly #texts = new Map<Collection, Map<string, string>>();
  readonly #nodes = memoize(({ collection, paths }: Level): ExpandNode[] =>
    parseExpand(
      { ...this.#localQuery.context, collection },
      paths.map((path) => path.join('.')).join(),
      true,
    ),
  );
  readonly #isDoubted = memoize((collection: Collection) => doubtsViewed(this.#changes, collection));
  readonly #joiners = memoize((collection: Collection) =>
    memoize((field: string) => this.#findJoiners(collection, field, this.#changes.in(collection))),
  );
  /** A plain read is not answered with what only a variant may have been given. */
  readonly #overwritten = memoize(({ name }: Collection) =>
    this.#localQuery.isVariant ? new Set<string>() : overwrittenByVariants(this.#localQuery.local.db, name),
  );
  #parents = 0;

  constructor(changes: LaterChanges) {
    const { collection, fields, expand } = changes.localQuery;
    this.#localQuery = changes.localQuery;
    this.#changes = changes;
    this.#root = new Level(collection, selectionOf(fields), expandPaths(expand));
  }

  /** Items that the server gave, projected or in outline, as they are now. `null` for one that is gone. */
  given(items: readonly RecordData[]): (Dictionary | null)[] {
    const localQuery = this.#localQuery;
    const outlines = new Set(items.filter((item) => isOutline(localQuery, item)));
    if (outlines.size) this.#loadTexts([...outlines]);
    this.#prefetch(localQuery.collection, items);
    return items.map((item) => {
      const isCached = outlines.has(item);
      const record = isCached || !this.#changes.isEmpty ? this.#update(this.#root, item, isCached) : item;
      return record && withoutAddedFields(record, localQuery.fields);
    });
  }

  /** Whole records that the server did not give. They are expanded in place. */
  added(records: RecordData[]): Dictionary[] {
    return this.#add(this.#root, records);
  }

  #loadTexts(outlines: readonly RecordData[]): void {
    const { collection, nodes, local } = this.#localQuery;
    const ids = new Map<Collection, Set<string>>();
    collectIds(collection, outlines, nodes, (holder) => {
      if (!ids.has(holder)) ids.set(holder, new Set());
      return ids.get(holder) as Set<string>;
    });
    for (const [holder, some] of ids) this.#texts.set(holder, readTexts(local.db, holder.name, [...some]));
  }

  #add(level: Level, records: RecordData[]): RecordData[] {
    if (this.#localQuery.expandToShow(records, this.#nodes(level))) this.exact = false;
    this.#audit(level, records);
    return level.selection.isWhole
      ? records
      : records.map((record) => pick(record, level.selection) as RecordData);
  }

  /** Checks records that were expanded from the cache alone. */
  #audit(level: Level, records: readonly RecordData[]): void {
    const { collection } = level;
    const { local, shapes } = this.#localQuery;
    if (!records.length) return;
    const mayGuess = this.#changes.written.includes(collection) && !shapes.matchesSchema(collection);
    const overwritten = this.#overwritten(collection);
    if (overwritten.size && records.some(({ id }) => overwritten.has(id))) this.exact = false;
    if (mayGuess) this.#prefetch(collection, records);
    for (const record of mayGuess ? records : [])
      this.#checkValues(level, record, this.#changes.of(collection, record.id));
    this.#checkSurvival(level, () => records);

    for (const key of level.keys) {
      const step = this.#stepOf(level, key);
      if (!step) {
        this.exact &&= !this.#localQuery.mayExpand(collection, key);
      } else if (level.shows(key) && (step.to.viewRule !== null || local.superuser)) {
        const lists = records.map((record) => expandedAt(record, key));
        const found = records.every(
          (record, at) => stringsOf(record[step.field.name]).length === lists[at]?.length,
        );
        const isUnordered =
          step.back &&
          lists.some(({ length }) => length > 1) &&
          readMirror(local.db, step.to.name)?.unordered;
        this.exact &&=
          this.#changes.knowsAllAcross(step, records, found) &&
          !isUnordered &&
          !shapes.isMisdescribed(step.back ? step.to : collection, step.field) &&
          !this.#isDoubted(step.to);
        this.#audit(level.below(key, step.to), lists.flat());
      }
    }
  }

  #prefetch(collection: Collection, records: readonly RecordData[]): void {
    if (this.#parents <= FEW_PARENTS)
      this.#changes.prefetch(
        collection,
        records.map(({ id }) => id),
      );
  }

  #nodeAt(level: Level, key: string): ExpandNode | undefined {
    return this.#nodes(level).find((node) => node.key === key);
  }

  #stepOf({ collection }: Level, key: string): RelationStep | undefined {
    const step = findStep(this.#localQuery.local.schema, collection, key);
    return step?.to.known ? step : undefined;
  }

  /** A value that is shown must not be a guess. */
  #checkValues({ selection }: Level, shown: RecordData, change: RecordChange | undefined): void {
    if (!change?.after) return;
    const named = [...selection.keys.keys()].filter((key) => key !== '*');
    const fields = [...Object.keys(shown), ...change.guessed, ...named];
    this.exact &&= !fields.some((field) => change.isGuessed(field) && selectionAt(selection, field));
  }

  /** A record that is shown must not hang on one that was deleted. */
  #checkSurvival(level: Level, records: () => readonly RecordData[]): void {
    const { unseen } = this.#changes;
    const isShown = (field: string): boolean =>
      level.keys.includes(field) || selectionAt(level.selection, field) !== undefined;
    const risks = unseen.risksTo(level.collection, isShown);
    if (risks.length) this.exact &&= records().every((record) => unseen.spares(record, risks));
  }

  #update(level: Level, item: RecordData, isCached: boolean): RecordData | null {
    const { collection, selection } = level;
    const { local, shapes } = this.#localQuery;
    // An id that `fields` has cut down names no record.
    if (typeof item.id !== 'string' || selectionAt(selection, 'id')?.modifier) {
      this.exact &&= this.#changes.isEmpty;
      return item;
    }
    const part = (): RecordData | undefined => (isCached ? undefined : knownPart(item, selection));
    let change: RecordChange | undefined;
    if (this.#changes.has(collection, item.id)) {
      const known = part();
      if (known) shapes.addPart(collection, known);
      change = this.#changes.of(collection, item.id, known);
      if (!change?.after) return null;
    }
    if (isCached || change) {
      this.exact &&= !this.#overwritten(collection).has(item.id);
    }

    let record = item;
    if (isCached) {
      const text = this.#texts.get(collection)?.get(item.id);
      this.exact &&= text !== undefined;
      if (text === undefined) return null;
      record = parseRecord(text);
    } else if (change?.after) {
      const changed = filterKeys(change.after, (field) => change.touches(field));
      record = { ...item, ...(pick(changed, selection) as Dictionary) };
    }
    this.#checkValues(level, record, change);
    this.#checkSurvival(level, () => [
      change?.after ??
        (isCached
          ? record
          : { ...readRow(local.db, collection.name, item.id)?.record, ...(part() as RecordData) }),
    ]);
    const expand = this.#updateExpand(level, item, change, isCached);
    return expand && expand !== record.expand ? { ...record, expand } : record;
  }

  #updateExpand(
    level: Level,
    item: RecordData,
    change: RecordChange | undefined,
    isCached: boolean,
  ): Dictionary | undefined {
    const given = isObject(item.expand) ? item.expand : undefined;
    let expand = given;
    // A hook may expand more than was asked for.
    for (const key of new Set([...level.keys, ...Object.keys(given ?? {})])) {
      if (!level.shows(key)) continue;
      const before = expandedAt(item, key);
      const step = this.#stepOf(level, key);
      const back = splitBackRelation(key);
      const name = before[0]?.collectionName ?? back?.collection;
      let to =
        step?.to ?? (typeof name === 'string' ? collectionOf(this.#localQuery.local, name) : undefined);
      if (!to) {
        // Nothing proves which collection it leads to.
        this.exact &&= before.length ? this.#changes.isEmpty : !change?.touches(key);
        if (!before.length && change?.touches(key)) to = this.#nodeAt(level, key)?.step.to;
        if (!to) continue;
      }
      const below = level.below(key, to);
      this.exact &&= !this.#isDoubted(to);
      const now = back
        ? this.#referring(below, back.field, item.id, before, isCached)
        : this.#referenced(below, key, change, before, isCached);
      if (now.length === before.length && now.every((record, at) => record === before[at])) continue;

      const node = this.#nodeAt(level, key);
      const isSingle = before.length ? !Array.isArray(given?.[key]) : node?.single;
      const isGuess = !before.length && !node?.step.field.id;
      if (now.length && (!given || isGuess || (isSingle && now.length > 1))) this.exact = false;
      expand = now.length
        ? { ...expand, [key]: isSingle ? now[0] : now }
        : filterKeys(expand ?? {}, (other) => other !== key);
    }
    return expand;
  }

  /** The records that a relation field points at now. */
  #referenced(
    level: Level,
    field: string,
    change: RecordChange | undefined,
    given: RecordData[],
    isCached: boolean,
  ): RecordData[] {
    const update = (item: RecordData): RecordData | [] => this.#update(level, item, isCached) ?? [];
    if (!change?.after || !change.touches(field)) return given.flatMap(update);
    const link = getOwn(change.after, field);
    if (link === undefined || change.isGuessed(field)) this.exact = false;
    if (link === undefined) return given.flatMap(update);
    return stringsOf(link).flatMap((id) => {
      const item = given.find((candidate) => candidate.id === id);
      if (item) return update(item);
      // What the server left out, it would leave out again.
      if (stringsOf(change.before?.[field]).includes(id)) return [];
      const record = readRow(this.#localQuery.local.db, level.collection.name, id)?.record;
      this.exact &&= record !== undefined || this.#localQuery.isMirrored(level.collection);
      return record ? this.#add(level, [record]) : [];
    });
  }

  /** The records that point at a parent now. */
  #referring(
    level: Level,
    field: string,
    parent: string,
    given: RecordData[],
    isCached: boolean,
  ): RecordData[] {
    const { collection } = level;
    this.#prefetch(collection, given);
    const stayed = given.flatMap((item) => {
      const change = this.#changes.of(collection, item.id);
      const link = change?.after && change.touches(field) ? getOwn(change.after, field) : undefined;
      if (link !== undefined && !stringsOf(link).includes(parent)) return [];
      return this.#update(level, item, isCached) ?? [];
    });
    const byParent =
      ++this.#parents > FEW_PARENTS
        ? this.#joiners(collection)(field)
        : this.#findJoiners(collection, field, this.#changes.mentioning(collection, parent));
    const joiners = byParent.get(parent) ?? [];
    const joined = joiners.filter(({ id }) => !given.some((item) => item.id === id));
    const count = stayed.length + joined.length;
    // A new record comes last. Where an old one stands, only the server knows.
    if (joined.some(({ isCached: isWhole, isNew }) => !isWhole || (!isNew && count > 1))) this.exact = false;
    if (Math.max(count, given.length) >= MOST_REFERRING && count !== given.length) this.exact = false;
    const records = joined.flatMap(({ after, isCached: isWhole }) =>
      isWhole ? structuredClone(after as RecordData) : [],
    );
    return records.length ? [...stayed, ...this.#add(level, records)] : stayed;
  }

  /** The changed records that have come to point at each parent, in the server's order. */
  #findJoiners(collection: Collection, field: string, changes: RecordChange[]): Map<string, RecordChange[]> {
    const changed = changes.filter((change) => change.after && change.touches(field));
    const byParent = new Map<string, RecordChange[]>();
    if (!changed.length) return byParent;
    const positions = readPositions(
      this.#localQuery.local.db,
      collection.name,
      changed.map(({ id }) => id),
    );
    changed.sort((a, b) => (positions.get(a.id) ?? 0) - (positions.get(b.id) ?? 0));
    for (const change of changed) {
      // A new record has it empty unless the write names it, though the preview may lack it either way.
      if (change.isGuessed(field) && (!change.isNew || change.written.includes(field))) this.exact = false;
      const earlier = stringsOf(change.before?.[field]);
      for (const id of stringsOf(change.after?.[field]))
        if (!earlier.includes(id)) byParent.set(id, [...(byParent.get(id) ?? []), change]);
    }
    return byParent;
  }
}
