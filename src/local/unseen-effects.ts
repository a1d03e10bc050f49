import { type Collection, type RecordData, movesOnUpdate } from '../collections/index.js';
import { getOwn, memoize, stringsOf } from '../support/values.js';
import { referrers } from './cascade.js';
import { type Local, collectionOf } from './local.js';
import { isMirrored } from './mirrors.js';
import { mutationBefore } from './outbox.js';
import { parseRecord } from './rows.js';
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

  constructor(local: Local, shapes: Shapes, askedAt: number, hasWrites: boolean) {
    this.#local = local;
    this.#shapes = shapes;
    if (!hasWrites) return;
    const rows = local.db.rows<[string, string, number]>(
      `SELECT service, id, 0 FROM record_history WHERE at > ? AND gone AND sent_at IS NOT NULL UNION ALL
       SELECT service, id, 1 FROM server_copies AS copy
       WHERE NOT EXISTS (SELECT 1 FROM services WHERE id = copy.id AND service = copy.service)`,
      [askedAt],
    );
    for (const [service, id, isQueued] of rows) {
      const place = { service, recordId: id, seq: Number.MAX_SAFE_INTEGER };
      if (isQueued && mutationBefore(local.db, place)?.action !== 'delete') continue;
      const collection = collectionOf(local, service);
      this.#losers.add(collection);
      this.#deleted.set(id, [...(this.#deleted.get(id) ?? []), { collection, isQueued: isQueued === 1 }]);
    }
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
    const queued = [...this.#deleted].filter(([, all]) =>
      all.some((one) => one.isQueued && one.collection === target),
    );
    if (
      referrers(
        local,
        collection,
        described,
        queued.map(([id]) => id),
        false,
      ).length
    )
      return false;
    return this.#cascadesInto(target, []).every(
      (inner) => passed.includes(inner) || this.#isAccountedFor(target, inner, [...passed, inner]),
    );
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
    return this.#local.db
      .rows<[string, string]>('SELECT service, data FROM services WHERE id = ?', [id])
      .map(([service, data]) => [collectionOf(this.#local, service), parseRecord(data)]);
  }
}
