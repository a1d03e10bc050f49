import { type Collection, type RecordData } from '../collections/index.js';
import { type ExpandNode, pickFields } from '../query/index.js';
import { type Dictionary, getOwn, isObject, omit, sameValue, stringsOf } from '../support/values.js';
import { type LaterChange, changesSince, partNow } from './later-changes.js';
import { collectionOf } from './local.js';
import type { Question } from './question.js';

/** Whether an answer must be kept as it came, because the cached records could not give it again. */
export function isKeptVerbatim({ fields, expand, collection, expandedSteps }: Question): boolean {
  return (
    Boolean(fields) || (Boolean(expand) && (!collection.known || expandedSteps.some(({ to }) => !to.known)))
  );
}

/** We ask for `id` on top of the app's `fields`, to know which record an item is. */
export function withoutAddedId(item: Dictionary, fields: string): Dictionary {
  return !fields || 'id' in pickFields({ id: '' }, fields) ? item : omit(item, ['id']);
}

/** Applies later changes to items that were kept as they came, and to the records expanded in them. */
export class Verbatim {
  exact = true;
  readonly #question: Question;
  readonly #askedAt: number;
  readonly #changes = new Map<string, Map<string, LaterChange>>();

  constructor(question: Question, askedAt: number) {
    this.#question = question;
    this.#askedAt = askedAt;
  }

  /** `item` is what the server gave, if it gave this record. `changed` is the record now, if it differs. */
  present(item: RecordData | undefined, changed: RecordData | undefined): Dictionary {
    const question = this.#question;
    if (!item) {
      const record = { ...(changed as RecordData) };
      this.exact = question.expandFully([record]) && this.exact;
      return question.project(record);
    }
    const updated = this.#withExpand(item, changed, question.nodes);
    return updated === item ? withoutAddedId(item, question.fields) : question.project(updated);
  }

  #withExpand(item: RecordData, changed: RecordData | undefined, nodes: readonly ExpandNode[]): RecordData {
    const record = changed ? { ...item, ...omit(changed, ['expand']) } : item;
    const given = item.expand;
    if (!isObject(given)) return record;
    const keys = new Set([...Object.keys(given), ...nodes.map(({ key }) => key)]);
    const entries = [...keys].flatMap((key): [string, unknown][] => {
      const node = nodes.find((candidate) => candidate.key === key);
      const value = getOwn(given, key);
      const related = this.#related(record, item, [value ?? []].flat() as RecordData[], node);
      if (!related.length) return [];
      return [[key, (value ? !Array.isArray(value) : node?.single) ? related[0] : related]];
    });
    const expand = Object.fromEntries(entries);
    return !changed && sameValue(expand, item.expand) ? item : { ...record, expand };
  }

  #related(
    record: RecordData,
    item: RecordData,
    given: RecordData[],
    node: ExpandNode | undefined,
  ): RecordData[] {
    const { local } = this.#question;
    const name = given[0]?.collectionName;
    const collection = typeof name === 'string' ? collectionOf(local, name) : node?.step.to;
    if (!collection) return given;
    const changes = this.#changesOf(collection);
    if (node && !node.step.back) {
      const field = node.step.field.name;
      const old = item[field] ?? this.#changesOf(node.step.from).get(item.id)?.before?.[field];
      if (old !== undefined && !sameValue(record[field] ?? old, old)) return this.#fromCache(record, node);
    }
    const updated = given.flatMap((related) => {
      const change = changes.get(related.id);
      const now = change && (change.after ?? partNow(local, collection, related));
      return now === null ? [] : this.#withExpand(related, now, node?.children ?? []);
    });
    if (!node?.step.back) return updated;
    const field = node.step.field.name;
    const pointsHere = (child: RecordData | null): boolean => stringsOf(child?.[field]).includes(item.id);
    const stayed = updated.filter(
      (child) => !changes.has(child.id) || !(field in child) || pointsHere(child),
    );
    const joined = [...changes.values()].filter(
      ({ before, after }) => pointsHere(after) && !pointsHere(before),
    );
    const added = joined
      .map(({ after }) => ({ ...(after as RecordData) }))
      .filter(({ id }) => !stayed.some((child) => child.id === id));
    this.exact = this.#question.expandWith(added, node.children) && this.exact;
    return [...stayed, ...added];
  }

  #fromCache(record: RecordData, node: ExpandNode): RecordData[] {
    const copy: RecordData = { ...record, expand: {} };
    this.exact = this.#question.expandWith([copy], [node]) && this.exact;
    return [(copy.expand as Dictionary)[node.key] ?? []].flat() as RecordData[];
  }

  #changesOf({ name }: Collection): Map<string, LaterChange> {
    if (!this.#changes.has(name))
      this.#changes.set(name, changesSince(this.#question.local, name, this.#askedAt));
    return this.#changes.get(name) as Map<string, LaterChange>;
  }
}

/** One record as the server gave it, with all that has changed since. `null` if it has been deleted. */
export function bringUpToDate(
  question: Question,
  item: RecordData,
  askedAt: number,
): { value: Dictionary | null; complete: boolean } {
  const { local, service, collection } = question;
  const change = changesSince(local, service, askedAt).get(item.id);
  const now = change && (change.after ?? partNow(local, collection, item));
  const updater = new Verbatim(question, askedAt);
  const value = now === null ? null : updater.present(item, now);
  return { value, complete: updater.exact };
}
