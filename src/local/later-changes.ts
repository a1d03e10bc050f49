import type { Collection, RecordData } from '../collections/index.js';
import type { RelationStep } from '../query/index.js';
import { memoize } from '../support/values.js';
import { historyAfter } from './history.js';
import { type Local, collectionOf } from './local.js';
import { isMirrored } from './mirrors.js';
import { selectMutations } from './outbox.js';
import type { Question } from './question.js';
import { RecordChange, type Traces } from './record-change.js';
import { readRecords } from './rows.js';
import { UnseenEffects } from './unseen-effects.js';

const FEW = 6;

/** Each collection that has changed, and whether a write of this device's is among the changes. */
const CHANGED = `SELECT service, max(own) FROM (
  SELECT DISTINCT service, 1 AS own FROM server_copies
  UNION ALL SELECT DISTINCT service, 0 FROM services INDEXED BY services_local WHERE local = 1
  UNION ALL SELECT service, sent_at IS NOT NULL FROM record_history WHERE at > ?) GROUP BY service`;

/** How the cache differs now from what the server had at a moment: queued, local-only and later changes. */
export class LaterChanges {
  readonly question: Question;
  readonly askedAt: number;
  /** The collections that have changed. */
  readonly collections: Collection[];
  /** Those of them that this device has written to, for the server. */
  readonly written: Collection[];
  readonly unseen: UnseenEffects;
  readonly #loaded = new Map<Collection, Map<string, Traces>>();
  readonly #all = memoize((collection: Collection) =>
    this.idsIn(collection).map((id) => this.of(collection, id) as RecordChange),
  );
  #lookUps = 0;

  constructor(question: Question, askedAt: number) {
    const { local } = question;
    const rows = local.db.rows<[string, number]>(CHANGED, [askedAt]);
    this.question = question;
    this.askedAt = askedAt;
    this.collections = rows.map(([service]) => collectionOf(local, service));
    this.written = this.collections.filter((_collection, at) => rows[at]?.[1]);
    this.unseen = new UnseenEffects(local, question.shapes, askedAt, this.written.length > 0);
  }

  get isEmpty(): boolean {
    return !this.collections.length;
  }

  idsIn(collection: Collection): string[] {
    return [...this.#traces(collection).keys()];
  }

  has(collection: Collection, id: string): boolean {
    return this.#traces(collection, id).has(id);
  }

  in(collection: Collection): RecordChange[] {
    return this.#all(collection);
  }

  /** `part` is what the answer showed of the record, which may be all that we know of it. */
  of(collection: Collection, id: string, part?: RecordData): RecordChange | undefined {
    const { shapes, isVariant } = this.question;
    const traces = this.#traces(collection, id).get(id);
    return traces && new RecordChange(collection, shapes, traces, part, !isVariant);
  }

  /** Whether the cache holds all that a step leads to. `found`: it holds every record that the parents name. */
  knowsAllAcross(
    { from, to, field, back }: RelationStep,
    parents: readonly RecordData[],
    found: boolean,
  ): boolean {
    if (isMirrored(this.question.local.db, to.name)) return true;
    if (!back) return found;
    // Only this device's own writes can point at a record that it has just made.
    return (
      parents
        .map(({ id }) => this.of(from, id))
        .every((parent) => parent?.isNew && (parent.isOwn || parent.isLocal)) &&
      this.in(to).every((change) => change.isCached || !change.after || !change.touches(field.name))
    );
  }

  /** A read of one record does not pay for a long outbox, so the first few ids are looked up by themselves. */
  #traces(collection: Collection, id?: string): Map<string, Traces> {
    if (!this.#loaded.has(collection)) {
      const hasChanged = this.collections.includes(collection);
      if (hasChanged && id !== undefined && ++this.#lookUps <= FEW) return this.#readTraces(collection, id);
      this.#loaded.set(collection, hasChanged ? this.#readTraces(collection) : new Map());
    }
    return this.#loaded.get(collection) as Map<string, Traces>;
  }

  #readTraces(collection: Collection, only?: string): Map<string, Traces> {
    const { db } = this.question.local;
    const service = collection.name;
    const params = only === undefined ? [service] : [service, only];
    const where = (id: string): string => `service = +?${only === undefined ? '' : ` AND ${id} = +?`}`;
    const all = new Map<string, Traces>();
    const note = (id: string, more: Partial<Traces>): void =>
      void all.set(id, { id, writes: [], ...all.get(id), ...more });

    const ownOnly = this.question.isApart(collection);
    for (const [id, past] of historyAfter(db, service, this.askedAt, { ownOnly, only })) note(id, { past });
    const copies = db.rows<[string, string | null]>(
      `SELECT id, data FROM server_copies WHERE ${where('id')}`,
      params,
    );
    for (const [id, copy] of copies) note(id, { copy });
    const locals = `SELECT id FROM services INDEXED BY services_local WHERE ${where('id')} AND local = 1`;
    for (const id of db.column(locals, params)) note(id, { isLocal: true });
    for (const write of copies.length ? selectMutations(db, where('record_id'), params) : [])
      all.get(write.recordId)?.writes.push(write);
    for (const [id, current] of readRecords(db, service, [...all.keys()])) note(id, { current });
    return all;
  }
}

/** Whether any of the collections has records that the server's answers lack. */
export function hasOwnChanges({ db }: Local, services: readonly string[]): boolean {
  return services.some((service) =>
    db.has(
      `SELECT 1 FROM server_copies WHERE service = ?1 UNION ALL
       SELECT 1 FROM services INDEXED BY services_local WHERE service = ?1 AND local = 1`,
      [service],
    ),
  );
}
