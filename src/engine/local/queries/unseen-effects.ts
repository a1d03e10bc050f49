import { type Collection, type RecordData, movesOnUpdate } from '../../../collections/index.js';
import { getOwn, memoize, stringsOf } from '../../../support/values.js';
import {
  type Local,
  collectionOf,
  isMirrored,
  ownDeletions,
  readMirror,
  readTexts,
  recordsWithId,
  referrers,
} from '../tables/index.js';
import type { Shapes } from './shapes.js';

const DEFAULT_ID = /^[a-z0-9]{15}$/;

/** A field that is, or may be, a relation. What is not known of it is absent. */
export interface Reference {
  field?: string;
  target?: Collection | undefined;
  /** Deleting the target may delete the record, and not only unset the field. */
  cascades: boolean;
}

interface Deletion {
  collection: Collection;
  isQueued: boolean;
}

/**
 * What this device's deletes may do on the server to records that the cache cannot show it on: those that are not
 * cached, that refer to such records, or whose relations the schema lacks.
 */
export class UnseenEffects {
  readonly #local: Local;
  readonly #shapes: Shapes;
  /** By id. */
  readonly #deleted = new Map<string, Deletion[]>();
  readonly #references = memoize((collection: Collection) => this.#findReferences(collection));
  readonly #risks = memoize((collection: Collection) =>
    this.#references(collection).filter((reference) => !this.#isAccountedFor(collection, reference, [])),
  );
  readonly #losers = new Set<Collection>();
  /** When the server carried out the first of the deletes. */
  #firstDoneAt = Infinity;

  constructor(local: Local, shapes: Shapes, askedAt: number, hasWrites: boolean) {
    this.#local = local;
    this.#shapes = shapes;
    if (!hasWrites) return;
    for (const [service, id, at] of ownDeletions(local.db, askedAt)) {
      this.#firstDoneAt = Math.min(this.#firstDoneAt, at ?? Infinity);
      const collection = collectionOf(local, service);
      this.#losers.add(collection);
      this.#deleted.set(id, [...(this.#deleted.get(id) ?? []), { collection, isQueued: at === null }]);
    }
  }

  /** Whether a deleted id is in use again. To the server that is a new record, in a new place. */
  hasRecreated(collection: Collection): boolean {
    const ids = this.#deletedIn(collection, false);
    return ids.length > 0 && readTexts(this.#local.db, collection.name, ids).size > 0;
  }

  /** Whether any record of a collection may be deleted or changed along with another. */
  reaches(collection: Collection): boolean {
    return (
      this.#deleted.size > 0 && this.#references(collection).some(({ target }) => this.#mayLose(target, []))
    );
  }

  /** The references through which a record may be deleted unseen, or a field that `isRead` may change. */
  risksTo(collection: Collection, isRead: (field: string) => boolean): Reference[] {
    if (!this.#deleted.size) return [];
    const stamps = ['updated', ...collection.fields.map(({ name }) => name)];
    const readsStamp = stamps.some((name) => movesOnUpdate(collection, name) && isRead(name));
    return this.#risks(collection).filter(
      ({ field, cascades }) => cascades || readsStamp || isRead(field as string),
    );
  }

  /** Whether a record is sure to refer to nothing that is deleted, through any of the references. */
  spares(record: RecordData, references: readonly Reference[], seen = new Set([record.id])): boolean {
    return references.every(({ field, target }) => {
      const value = field === undefined ? undefined : getOwn(record, field);
      return value !== undefined && stringsOf(value).every((id) => this.#survives(id, target, seen));
    });
  }

  #survives(id: string, target: Collection | undefined, seen: Set<string>): boolean {
    if (this.#deleted.get(id)?.some(({ collection }) => !target || collection === target)) return false;
    if (seen.has(id) || (target && !this.#cascadesInto(target, []).length)) return true;
    seen.add(id);
    const holders = this.#holdersOf(id).filter(([collection]) => !target || collection === target);
    if (!holders.length) return !target && !DEFAULT_ID.test(id);
    return holders.every(([collection, record]) =>
      this.spares(record, this.#cascadesInto(collection, []), seen),
    );
  }

  /** `passed` are the collections on the way here, since relations may form a ring. */
  #mayLose(target: Collection | undefined, passed: readonly Collection[]): boolean {
    return !target || this.#losers.has(target) || this.#cascadesInto(target, passed).length > 0;
  }

  #cascadesInto(collection: Collection, passed: readonly Collection[]): Reference[] {
    if (passed.includes(collection)) return [];
    return this.#references(collection).filter(
      ({ target, cascades }) => cascades && this.#mayLose(target, [...passed, collection]),
    );
  }

  /** Whether the cache has done all that the server will do through a reference. */
  #isAccountedFor(
    collection: Collection,
    { field, target }: Reference,
    passed: readonly Reference[],
  ): boolean {
    if (!this.#mayLose(target, [])) return true;
    const local = this.#local;
    const described = collection.fields.find(({ name }) => name === field);
    if (!target || !described || described.hidden || !isMirrored(local.db, collection.name)) return false;
    if (this.#shapes.isMisdescribed(collection, described)) return false;
    // A record that came into the cache after a delete was queued has been left as it came.
    if (referrers(local.db, collection, described, this.#deletedIn(target, true), false).length) return false;
    const onward = this.#cascadesInto(target, []).filter((inner) => !passed.includes(inner));
    // A mirror that was made after a delete never held what went with it.
    if (onward.length && (readMirror(local.db, target.name)?.askedAt ?? 0) > this.#firstDoneAt) return false;
    return onward.every((inner) => this.#isAccountedFor(target, inner, [...passed, inner]));
  }

  #deletedIn(collection: Collection, queuedOnly: boolean): string[] {
    const counts = (one: Deletion): boolean => one.collection === collection && (one.isQueued || !queuedOnly);
    return [...this.#deleted].flatMap(([id, all]) => (all.some(counts) ? id : []));
  }

  #findReferences(collection: Collection): Reference[] {
    if (collection.type === 'view') return [];
    const shapes = this.#shapes;
    if (!collection.known && !shapes.hasWholeRecord(collection)) return [{ cascades: true }];
    const described = collection.fields
      .filter(({ type }) => type === 'relation')
      .map(({ name, target, cascadeDelete }) => ({ field: name, target, cascades: cascadeDelete === true }));
    const guessed = shapes.extraFields(collection).flatMap((field): Reference | [] => {
      if (!['text', 'select'].includes(shapes.guessField(collection, field)?.type ?? '')) return [];
      const ids = shapes.valuesOf(collection, field).flatMap(stringsOf);
      const targets = ids.map((id) => this.#collectionsOf(id));
      if (!ids.every((id, at) => DEFAULT_ID.test(id) || targets[at]?.length)) return [];
      // A view shares its ids with the collection that it reads.
      const [target, other] = new Set(targets.flat());
      return {
        field,
        target: other || !target || shapes.mayBeView(target) ? undefined : target,
        cascades: true,
      };
    });
    return [...described, ...guessed];
  }

  #collectionsOf(id: string): Collection[] {
    const deleted = this.#deleted.get(id) ?? [];
    return [
      ...deleted.map(({ collection }) => collection),
      ...this.#holdersOf(id).map(([collection]) => collection),
    ];
  }

  #holdersOf(id: string): [Collection, RecordData][] {
    return recordsWithId(this.#local.db, id).map(([service, record]) => [
      collectionOf(this.#local, service),
      record,
    ]);
  }
}
