import { ignore } from './errors.js';

/** The work that must settle before something is closed. */
export class Holds {
  readonly #held = new Set<Promise<unknown>>();

  get isEmpty(): boolean {
    return !this.#held.size;
  }

  /** Returns the work as it was given. */
  add<T>(work: Promise<T>): Promise<T> {
    const held = work.then(ignore, ignore).then(() => void this.#held.delete(held));
    this.#held.add(held);
    return work;
  }

  /** Also waits for what is added meanwhile. */
  async released(): Promise<void> {
    while (this.#held.size) await Promise.all(this.#held);
  }
}
