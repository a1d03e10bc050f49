import {
  type Collection,
  RESERVED,
  type RecordData,
  creationField,
  fieldOf,
  movesOnUpdate,
} from '../../../collections/index.js';
import { getOwn, sameValue } from '../../../support/values.js';
import { type Mutation, type Past, fieldsOf, overlay, parseRecord } from '../tables/index.js';
import type { Shapes } from './shapes.js';

/** What the store holds of a record that has changed. */
export interface Traces {
  id: string;
  past?: Past;
  /** The server's version under the queued writes, if we have seen it. */
  copy?: string | null;
  isLocal?: boolean;
  writes: Mutation[];
  /** The record as read, if it is cached. */
  current?: RecordData | undefined;
}

function versionBefore({ id, past, copy, current, writes }: Traces): RecordData | null {
  const text = past ? past.previous : copy;
  if (text) return parseRecord(text);
  return past || current || writes[0]?.action === 'create' ? null : { id };
}

/**
 * How one record differs now from what the server had when it gave an answer. Either version may be known only in
 * part, as when an uncached record is edited: a field that a version lacks is unknown, not empty.
 */
export class RecordChange {
  readonly id: string;
  /** `null` if the record did not exist. */
  readonly before: RecordData | null;
  /** `null` if the record is gone. */
  readonly after: RecordData | null;
  /** `after` is the whole record. */
  readonly isCached: boolean;
  /** It is local-only, and so the server has no say in it. */
  readonly isLocal: boolean;
  /** This device has sent the change, or will. */
  readonly isOwn: boolean;
  readonly #collection: Collection;
  readonly #shapes: Shapes;
  readonly #traces: Traces;
  /** It is the preview of a create that is waiting. */
  readonly #isPreview: boolean;
  #guessed: ReadonlySet<string> | undefined;

  /** `part` is what the answer itself showed of the record. `outranks` is off if it may differ for its own reasons. */
  constructor(collection: Collection, shapes: Shapes, traces: Traces, part?: RecordData, outranks = true) {
    const { id, past, current, writes, isLocal = false } = traces;
    const stored = versionBefore(traces);
    const previewed = shapes.forPreviews(collection);
    this.id = id;
    this.before = !part ? stored : outranks ? { ...stored, ...part } : { ...part, ...stored };
    if (past) this.after = current ?? overlay(previewed, past.isGone ? null : { id }, writes);
    else this.after = current && (!part || isLocal) ? current : overlay(previewed, this.before, writes);
    this.isCached = current !== undefined;
    this.isLocal = isLocal;
    this.isOwn = writes.length > 0 || Boolean(past?.sentAt);
    this.#collection = collection;
    this.#traces = traces;
    this.#shapes = shapes;
    this.#isPreview = !this.before && writes.some(({ action }) => action !== 'update');
  }

  /** The fields whose values in `after` the server may not agree with, or that `after` lacks. */
  get guessed(): ReadonlySet<string> {
    return (this.#guessed ??= new Set(this.after ? this.#findGuessed(this.after) : []));
  }

  get isNew(): boolean {
    return !this.before && this.after !== null;
  }

  /** The writes that are still queued. */
  get writes(): readonly Mutation[] {
    return this.#traces.writes;
  }

  /** Whether a field may have another value now. */
  touches(field: string): boolean {
    const { before, after } = this;
    if (!before || !after) return true;
    // A creation time moves only if the id was deleted and used again.
    if (field === 'id' || (field === creationField(this.#collection) && !(before[field] && after[field])))
      return false;
    if (this.isGuessed(field) || (!this.isCached && movesOnUpdate(this.#collection, field))) return true;
    if (!Object.hasOwn(after, field)) return this.written.includes(field);
    return !sameValue(getOwn(before, field), after[field]);
  }

  isGuessed(field: string): boolean {
    if (this.guessed.has(field)) return true;
    // It was written to, and the server did not show the result.
    const isUnseen = !this.isCached && this.#traces.past !== undefined;
    // No record has shown which fields the server will add.
    const mayGrow = this.#isPreview && !this.#shapes.hasWholeRecord(this.#collection);
    return (mayGrow || isUnseen) && !RESERVED.has(field) && !Object.hasOwn(this.after ?? {}, field);
  }

  /** Whether the write was on its way before a reply arrived, which may then hold it already. */
  mayPrecede(arrivedAt: number): boolean {
    const { past, writes } = this.#traces;
    return (
      (past?.sentAt ?? Infinity) < arrivedAt ||
      writes.some(({ sent, editedAt }) => sent && editedAt < arrivedAt)
    );
  }

  /** The fields that the queued writes name. */
  get written(): string[] {
    return this.#traces.writes.flatMap(({ patch }) => fieldsOf(patch));
  }

  /** Whether the preview has changed a written value to fit a type that was only learned. */
  #wasConverted(field: string, after: RecordData): boolean {
    if (!fieldOf(this.#shapes.forPreviews(this.#collection), field)?.learned) return false;
    const last = this.#traces.writes.findLast(({ patch }) => fieldsOf(patch).includes(field))?.patch ?? {};
    return Object.hasOwn(last, field) && !sameValue(last[field], after[field]);
  }

  #findGuessed(after: RecordData): string[] {
    const shapes = this.#shapes;
    const collection = this.#collection;
    const guessed = this.written.filter((field) => {
      if (RESERVED.has(field) || fieldOf(collection, field)?.hidden) return false;
      if (!Object.hasOwn(after, field)) return shapes.mayHave(collection, field);
      return !shapes.keepsValue(collection, field, after[field]) || this.#wasConverted(field, after);
    });
    // An upsert of a record that we have not seen may be an update, which keeps the other fields.
    if (this.#traces.writes[0]?.action === 'upsert' && !this.before)
      return [...guessed, ...Object.keys(after)];
    if (!this.#isPreview) return guessed;
    // A learned zero value may be wrong: the server may generate the text, or stamp the date.
    const { written } = this;
    const isFilledIn = (field: string): boolean =>
      !written.includes(field) && (collection.known || (field !== 'created' && field !== 'updated'));
    const unfit = collection.fields.filter((field) => shapes.isMisdescribed(collection, field));
    return [
      ...guessed,
      ...unfit.map(({ name }) => name),
      ...shapes.extraFields(collection).filter((field) => !Object.hasOwn(after, field) || isFilledIn(field)),
      ...(collection.known ? [] : ['collectionId']),
      ...Object.keys(after).filter((field) => !RESERVED.has(field) && !shapes.mayHave(collection, field)),
    ];
  }
}
