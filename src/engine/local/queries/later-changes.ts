import type { Collection, RecordData } from '../../../collections/index.js';
import type { RelationStep } from '../../../query/index.js';
import { memoize } from '../../../support/values.js';
import {
  changedIdsMentioning,
  changedServices,
  collectionOf,
  historyAfter,
  localOnlyIds,
  mutationsIn,
  readCopyTexts,
  readRecords,
} from '../tables/index.js';
import type { LocalQuery } from './local-query.js';
import { RecordChange, type Traces } from './record-change.js';
import { UnseenEffects } from './unseen-effects.js';

/** How the cache differs now from what the server had at `askedAt`: queued, local-only and later changes. */
export class LaterChanges {
  readonly localQuery: LocalQuery;
  readonly askedAt: number;
  /** The collections that have changed. */
  readonly collections: Collection[];
  /** Those of them that this device has written to, for the server. */
  readonly written: Collection[];
  readonly unseen: UnseenEffects;
  readonly #traces = memoize((collection: Collection) => this.#readTraces(collection));
  /** What `prefetch` has looked up, with `undefined` for a record that has not changed. */
  readonly #prefetched = memoize((_collection: Collection) => new Map<string, Traces | undefined>());
  readonly #all = memoize((collection: Collection) =>
    this.idsIn(collection).map((id) => this.of(collection, id) as RecordChange),
  );

  constructor(localQuery: LocalQuery, askedAt: number) {
    const { local } = localQuery;
    const rows = changedServices(local.db, askedAt);
    this.localQuery = localQuery;
    this.askedAt = askedAt;
    this.collections = rows.map(([service]) => collectionOf(local, service));
    this.written = this.collections.filter((_collection, at) => rows[at]?.[1]);
    this.unseen = new UnseenEffects(local, localQuery.shapes, askedAt, this.written.length > 0);
  }

  get isEmpty(): boolean {
    return !this.collections.length;
  }

  idsIn(collection: Collection): string[] {
    return [...this.#traces(collection).keys()];
  }

  /** Looks some records up by themselves, so that a small answer does not pay for a long outbox. */
  prefetch(collection: Collection, ids: readonly string[]): void {
    const known = this.#prefetched(collection);
    const wanted = ids.filter((id) => !known.has(id));
    if (!wanted.length || !this.collections.includes(collection)) return;
    const found = this.#readTraces(collection, wanted);
    for (const id of wanted) known.set(id, found.get(id));
  }

  has(collection: Collection, id: string): boolean {
    return this.#tracesOf(collection, id) !== undefined;
  }

  /** The changed records that hold a text, are written with it or are not cached: all that can have come to point at an id. */
  mentioning(collection: Collection, text: string): RecordChange[] {
    const ids = changedIdsMentioning(this.localQuery.local.db, collection.name, this.askedAt, text);
    this.prefetch(collection, ids);
    return ids.flatMap((id) => this.of(collection, id) ?? []);
  }

  in(collection: Collection): RecordChange[] {
    return this.#all(collection);
  }

  /** `part` is what the answer showed of the record, which may be all that we know of it. */
  of(collection: Collection, id: string, part?: RecordData): RecordChange | undefined {
    const { shapes, isVariant } = this.localQuery;
    const traces = this.#tracesOf(collection, id);
    return traces && new RecordChange(collection, shapes, traces, part, !isVariant);
  }

  /** Whether the cache holds all that a step leads to. `found`: it holds every record that the parents name. */
  knowsAllAcross(
    { from, to, field, back }: RelationStep,
    parents: readonly RecordData[],
    found: boolean,
  ): boolean {
    if (this.localQuery.isMirrored(to)) return true;
    if (!back) return found;
    // Only this device's own writes can point at a record that it has just made.
    return (
      parents
        .map(({ id }) => this.of(from, id))
        .every((parent) => parent?.isNew && (parent.isOwn || parent.isLocal)) &&
      this.in(to).every((change) => change.isCached || !change.after || !change.touches(field.name))
    );
  }

  #tracesOf(collection: Collection, id: string): Traces | undefined {
    const known = this.#prefetched(collection);
    return known.has(id) ? known.get(id) : this.#traces(collection).get(id);
  }

  #readTraces(collection: Collection, only?: readonly string[]): Map<string, Traces> {
    if (!this.collections.includes(collection)) return new Map();
    const { db } = this.localQuery.local;
    const service = collection.name;

    const all = new Map<string, Traces>();
    const note = (id: string, more: Partial<Traces>): void =>
      void all.set(id, { id, writes: [], ...all.get(id), ...more });

    const heeded = this.localQuery.heeds(collection);
    for (const [id, past] of historyAfter(db, service, this.askedAt, heeded, only)) note(id, { past });
    const copies = readCopyTexts(db, service, only);
    for (const [id, copy] of copies) note(id, { copy });
    for (const id of localOnlyIds(db, service, only)) note(id, { isLocal: true });
    for (const write of copies.length ? mutationsIn(db, service, only) : [])
      all.get(write.recordId)?.writes.push(write);
    for (const [id, current] of readRecords(db, service, [...all.keys()])) note(id, { current });
    return all;
  }
}
