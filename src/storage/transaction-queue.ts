import { ignore } from '../support/errors.js';

/** What the calls of one turn may do. */
export type Access = 'readonly' | 'readwrite';

interface Turn {
  access: Access;
  calls: (() => Promise<void>)[];
}

/**
 * Keeps a connection to one transaction at a time. If a worker ends with two under way, as on any reload, WebKit may
 * never finish them, and then runs no other on that database, in any tab (https://webkit.org/b/324094).
 *
 * Reads that wait together share a transaction, so they still go side by side.
 */
export class TransactionQueue {
  /** The one under way. */
  current: IDBTransaction | undefined;
  readonly #turns: Turn[] = [];
  #isWorking = false;
  #ended: Promise<unknown> | undefined;
  #end: (value?: unknown) => void = ignore;

  /** Makes a call in its turn. It must get its transactions from `begin`. */
  run<T>(access: Access, call: () => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const start = (): Promise<void> => (async () => call())().then(resolve, reject);
      const last = this.#turns.at(-1);
      if (access === 'readonly' && last?.access === access) last.calls.push(start);
      else this.#turns.push({ access, calls: [start] });
      if (!this.#isWorking) queueMicrotask(() => void this.#work());
      this.#isWorking = true;
    });
  }

  /** The transaction that this turn's reads share, or else a new one. */
  begin(create: () => IDBTransaction): IDBTransaction {
    if (this.current?.mode === 'readonly') return this.current;
    const transaction = (this.current = create());
    // One value that cannot be read must not abort the other reads.
    if (transaction.mode === 'readonly')
      transaction.addEventListener('error', (event) => event.preventDefault());
    this.#ended = new Promise((resolve) => (this.#end = resolve));
    for (const ending of ['complete', 'abort']) {
      transaction.addEventListener(ending, () => {
        this.current = undefined;
        this.#end();
      });
    }
    return transaction;
  }

  /** For a connection that has closed, and may never report the end of its transaction. */
  stopWaiting(): void {
    this.#end();
  }

  async #work(): Promise<void> {
    for (let turn; (turn = this.#turns.shift());) {
      await Promise.all(turn.calls.map((start) => start()));
      // A read is answered before its transaction has ended.
      await this.#ended;
    }
    this.#isWorking = false;
  }
}
