import { ignore } from '../../support/errors.js';
import { nextTask } from '../../support/time.js';
import type { Local } from '../local/index.js';
import { type Session, perSession } from '../session/index.js';
import { type Batch, type Indexed, enrol, indexStale } from './postings.js';

/** In milliseconds. Longer steps index faster, since FTS writes a segment for each, but other calls wait for them. */
const STEP_TIME = 50;
// In bytes of records for one step.
const SMALLEST_BUDGET = 64_000;
const LARGEST_BUDGET = 1_500_000;
const WORTH_A_SNAPSHOT = 2000;

/** Brings a session's search index up to date in steps, for all who wait for it. */
export class Indexer {
  readonly #session: Session;
  /** By collection: how many records have been indexed, and the row at which the last step stopped. */
  readonly #tallies = new Map<string, { done: number; cursor: number | undefined }>();
  #budget = SMALLEST_BUDGET;
  #unsaved = 0;
  #lastStep: Promise<unknown> | undefined;

  constructor(session: Session) {
    this.#session = session;
  }

  /** Grows with each record of the collections that is indexed, for whomever. */
  doneIn(indexed: readonly Indexed[]): number {
    return indexed.reduce((sum, { service }) => sum + (this.#tallies.get(service)?.done ?? 0), 0);
  }

  /**
   * Indexes some of the collections' changed records, in one transaction. If that leaves none, it calls `whenCurrent`
   * in the same transaction and gives its result.
   */
  step<T>(indexed: readonly Indexed[], whenCurrent: (local: Local) => T): Promise<T | undefined> {
    const run = (): Promise<T | undefined> => this.#step(indexed, whenCurrent);
    // The steps of several searches would otherwise join in one long transaction.
    const step = this.#lastStep ? this.#lastStep.then(nextTask).then(run) : run();
    const ended = step.then(ignore, ignore).then(() => {
      if (this.#lastStep === ended) this.#lastStep = undefined;
    });
    this.#lastStep = ended;
    return step;
  }

  async #step<T>(indexed: readonly Indexed[], whenCurrent: (local: Local) => T): Promise<T | undefined> {
    // The index is this tab's own, so this transaction stores nothing.
    const { start, batches, result } = await this.#session.write((local) => {
      const start = performance.now();
      const batches = this.#indexSome(local, indexed);
      const isCurrent = batches.every(([, { next }]) => next === undefined);
      return { start, batches, result: isCurrent ? whenCurrent(local) : undefined };
    });
    if (result === undefined) this.#adaptBudget(batches, performance.now() - start);
    for (const [service, { count, next }] of batches) {
      this.#tallies.set(service, { done: (this.#tallies.get(service)?.done ?? 0) + count, cursor: next });
      this.#unsaved += count;
    }
    if (result !== undefined && this.#unsaved >= WORTH_A_SNAPSHOT) {
      this.#unsaved = 0;
      this.#session.store.snapshotSoon();
    }
    return result;
  }

  #indexSome({ db }: Local, indexed: readonly Indexed[]): [service: string, Batch][] {
    for (const one of indexed) enrol(db, one);
    const batches: [string, Batch][] = [];
    let room = this.#budget;
    for (const one of indexed) {
      const batch = indexStale(db, one, room, this.#tallies.get(one.service)?.cursor);
      batches.push([one.service, batch]);
      room -= batch.bytes;
      if (batch.next !== undefined) break;
    }
    return batches;
  }

  /** Fits the steps to the device and the text. One step says little, since it may have merged segments. */
  #adaptBudget(batches: readonly [string, Batch][], elapsed: number): void {
    const bytes = batches.reduce((sum, [, batch]) => sum + batch.bytes, 0);
    if (bytes < this.#budget) return;
    const fitting = Math.min((bytes * STEP_TIME) / Math.max(elapsed, 1), this.#budget * 2);
    this.#budget = Math.min(Math.max((this.#budget + fitting) / 2, SMALLEST_BUDGET), LARGEST_BUDGET);
  }
}

export const indexerOf = perSession((session) => new Indexer(session));
