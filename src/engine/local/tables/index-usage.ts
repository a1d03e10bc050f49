import type { AutoIndex } from '../../../query/index.js';
import { Emitter } from '../../../support/emitter.js';

const SHAPES_KEPT = 100;
const SCANS_FOR_AN_INDEX = 2;

/** An automatic index that queries have had to do without. */
export interface WantedIndex {
  index: AutoIndex;
  scans: number;
  /** When it was first missed, on the scale of `lastUseOf`. */
  since: number;
}

/** Sets a key as the newest, and forgets the oldest beyond the limit. */
function keepRecent<T>(map: Map<string, T>, key: string, value: T): void {
  map.delete(key);
  map.set(key, value);
  if (map.size > SHAPES_KEPT) map.delete(map.keys().next().value as string);
}

/** Which automatic indexes this tab's queries have used, and which they have missed. It is never stored. */
export class IndexUsage {
  /** Fires for each scan that an index is due for. */
  readonly missed = new Emitter<WantedIndex>();
  readonly #lastUses = new Map<string, number>();
  readonly #wanted = new Map<string, WantedIndex>();
  #clock = 0;

  noteUse({ name }: AutoIndex): void {
    keepRecent(this.#lastUses, name, ++this.#clock);
  }

  noteScan(index: AutoIndex): void {
    const wanted = this.#wanted.get(index.name) ?? { index, scans: 0, since: ++this.#clock };
    keepRecent(this.#wanted, index.name, wanted);
    if (++wanted.scans >= SCANS_FOR_AN_INDEX) this.missed.emit(wanted);
  }

  /** 0 for an index that came with a snapshot and has not been used. */
  lastUseOf(name: string): number {
    return this.#lastUses.get(name) ?? 0;
  }

  /** The due index that was missed most often. If it is not built, its scans are counted afresh. */
  takeDue(): WantedIndex | undefined {
    const [wanted] = [...this.#wanted.values()].sort((a, b) => b.scans - a.scans);
    if (!wanted || wanted.scans < SCANS_FOR_AN_INDEX) return undefined;
    this.#wanted.delete(wanted.index.name);
    return wanted;
  }
}
