import type { RecordData } from '../../../collections/index.js';
import type { Connection } from '../../store/index.js';
import {
  type HistoryCursor,
  type Local,
  type LoggedChange,
  changesAfterCursor,
  completeParts,
  historyCursor,
  isHistoryUnbroken,
  isMirrored,
  mutationsOf,
  parseRecord,
  readAllTexts,
  readCopy,
  readTexts,
  readUnsentRows,
} from '../tables/index.js';
import { isKnownDeleted } from './answers.js';

/** A larger mirror is not worth a second copy in memory. */
const MOST_COPIED = 10_000;

/** A record that may read otherwise than at the last look. */
export interface TrackedChange {
  /** How it read then: `null` if there was none, and only in part if it was not cached. */
  before: RecordData | null;
  /** If the cache lacks it now, that is because it is gone, and not because it was evicted. */
  isGoneIfAbsent: boolean;
  /** This device has made the change, or undone it. */
  isOwn: boolean;
  /** The server has applied a write of this device's. */
  isSent: boolean;
  /** Only a read or a pull has come across it, so it may be of any age. */
  isFound: boolean;
}

/** A record's JSON, or `null` for none. */
type Text = string | null;

const OWN = { isOwn: true, isFound: false };

const unknownRecord = (id: string): string => JSON.stringify({ id });

/**
 * Tells which records of one collection have changed between two looks, in this tab or another. A record that merely
 * enters or leaves the cache has not changed.
 *
 * The server's changes come from `record_history`, and this device's from comparing the records that have queued or
 * local-only writes. The history is bounded and can be cleared, so a mirror is also copied, to compare after a gap.
 */
export class ChangeTracker {
  /** One record's id, if no others are of interest. */
  readonly #only: string | null;
  /** Where the history ended at the last look. */
  #cursor: HistoryCursor = { seq: 0, at: 0 };
  #lookedAt = 0;
  /** How each record with queued or local-only writes read. */
  readonly #unsent: Map<string, Text>;
  #copy: Map<string, string> | undefined;
  #mayHaveMissed = true;
  /** The members of each filtered mirror, whose new records the history does not tell from merely uncached ones. */
  readonly #parts = new Map<string, { askedAt: number | undefined; ids: Set<string> }>();

  constructor(local: Local, service: string, only: string | undefined) {
    this.#only = only ?? null;
    this.#advance(local);
    this.#unsent = new Map(this.#readUnsent(local, service).map(({ id, shown }) => [id, shown]));
    this.#compareWithCopy(local.db, service);
    this.#joinersOfParts(local.db, service);
  }

  get unsentCount(): number {
    return this.#unsent.size;
  }

  /**
   * Of the `named` records, those that have unsent writes are given even if they read the same. Comparing all such
   * records takes time in proportion to the outbox, so unless `isThorough`, only those that are named or have history are.
   */
  take(
    local: Local,
    service: string,
    named: readonly string[],
    isThorough: boolean,
  ): Map<string, TrackedChange> {
    const { db } = local;
    const changes = new Map<string, TrackedChange>();
    const wasUnsent = this.#unsent;
    const note = (id: string, text: Text, traits: Partial<TrackedChange> = {}): void => {
      const known = wasUnsent.has(id) ? (wasUnsent.get(id) as Text) : (this.#copy?.get(id) ?? text);
      const change = {
        before: known === null ? null : parseRecord(known),
        isGoneIfAbsent: false,
        isOwn: false,
        isSent: false,
        isFound: true,
      };
      changes.set(id, { ...(changes.get(id) ?? change), ...traits });
    };

    for (const [id, previous, isOwn, isFound] of this.#readHistory(db, service))
      note(id, previous, isOwn ? { ...OWN, isSent: true } : isFound ? {} : { isFound: false });
    this.#advance(local);

    const some = isThorough ? undefined : [...new Set([...named, ...changes.keys()])];
    const unsent = new Map(this.#readUnsent(local, service, some).map((one) => [one.id, one]));
    for (const id of named) if (wasUnsent.has(id)) note(id, null, { isFound: false });
    for (const id of some ?? new Set([...wasUnsent.keys(), ...unsent.keys()])) {
      const [was, now] = [wasUnsent.get(id), unsent.get(id)];
      if (was === now?.shown) continue;
      const wasCached = typeof was === 'string' && was !== unknownRecord(id);
      note(id, now && was === undefined ? now.readEarlier() : null, { ...OWN, isGoneIfAbsent: wasCached });
      if (now) wasUnsent.set(id, now.shown);
      else wasUnsent.delete(id);
    }

    for (const id of this.#joinersOfParts(db, service)) note(id, null);
    for (const id of this.#compareWithCopy(db, service)) note(id, null, { isGoneIfAbsent: true });
    this.#updateCopy(db, service, [...changes.keys()]);
    return changes;
  }

  #readHistory(db: Connection, service: string): LoggedChange[] {
    const isUnbroken = isHistoryUnbroken(db, this.#cursor);
    this.#mayHaveMissed ||= !isUnbroken;
    return changesAfterCursor(db, service, this.#only, this.#cursor, isUnbroken ? undefined : this.#lookedAt);
  }

  #advance({ db, now }: Local): void {
    this.#cursor = historyCursor(db);
    this.#lookedAt = now;
  }

  /** The records with queued or local-only writes, each as it reads, and as it did before the first of those. */
  #readUnsent(
    local: Local,
    service: string,
    some?: readonly string[],
  ): { id: string; shown: Text; readEarlier(): Text }[] {
    const { db } = local;
    const ids = this.#only ? [this.#only] : some;
    const rows = readUnsentRows(db, service, ids);
    return rows.map(([id, data]) => ({
      id,
      shown: data ?? (isKnownDeleted(local, service, id) ? null : unknownRecord(id)),
      readEarlier() {
        const copy = readCopy(db, service, id)?.data;
        if (copy) return copy;
        const [first] = mutationsOf(db, service, id);
        return first?.action === 'update' || first?.action === 'delete' ? unknownRecord(id) : null;
      },
    }));
  }

  #joinersOfParts(db: Connection, service: string): string[] {
    return completeParts(db, service).flatMap(({ filter, mirror: { askedAt, ids = [] } }) => {
      const last = this.#parts.get(filter);
      if (last && last.askedAt === askedAt) return [];
      this.#parts.set(filter, { askedAt, ids: new Set(ids) });
      return last ? ids.filter((id) => !last.ids.has(id) && (this.#only ?? id) === id) : [];
    });
  }

  /** The ids that differ from the copy, if changes may have been missed and the mirror is whole again. */
  #compareWithCopy(db: Connection, service: string): string[] {
    const isWhole = isMirrored(db, service);
    const mayHaveMissed = this.#mayHaveMissed;
    this.#mayHaveMissed = !isWhole;
    if (!isWhole || !mayHaveMissed) return [];
    const now = readAllTexts(db, service, this.#only, MOST_COPIED);
    if (!now) {
      this.#copy = undefined;
      return [];
    }
    const copy = (this.#copy ??= now);
    return [...new Set([...now.keys(), ...copy.keys()])].filter((id) => now.get(id) !== copy.get(id));
  }

  #updateCopy(db: Connection, service: string, ids: readonly string[]): void {
    if (!this.#copy || !ids.length) return;
    const texts = readTexts(db, service, ids);
    for (const id of ids) {
      const text = texts.get(id);
      if (text === undefined) this.#copy.delete(id);
      else this.#copy.set(id, text);
    }
  }
}
