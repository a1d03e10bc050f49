import { StoreError } from './store-error.js';

/** Time is counted in ticks, so that a page that was busy or suspended does not blame the storage. */
const TICK = 500;
const PATIENCE = 5000;
const LONGEST_PATIENCE = 40_000;

/** The error of a call that the storage left unanswered. */
export const unresponsive = (): StoreError =>
  new StoreError('unresponsive', 'The offline storage does not answer. It is used again as soon as it does.');

/** Ends the wait for a storage that has gone silent. One that is still answering other calls is only slow. */
export class Watchdog {
  #answers = 0;
  #patience = PATIENCE;

  /** Rejects as `unresponsive` after a silence, if `abandon` says that the call can have no more effect. */
  watch<T>(call: Promise<T>, abandon: () => boolean = () => true): Promise<T> {
    return new Promise((resolve, reject) => {
      let answers = this.#answers;
      let silence = 0;
      let isAbandoned = false;
      const timer = setInterval(() => {
        silence = answers === this.#answers ? silence + TICK : 0;
        answers = this.#answers;
        isAbandoned = silence >= this.#patience && abandon();
        if (!isAbandoned) return;
        clearInterval(timer);
        reject(unresponsive());
      }, TICK);
      const succeed = (value: T): void => {
        this.#answers += 1;
        // It was slow and not dead, so the next call gets more time.
        if (isAbandoned) this.#patience = Math.min(2 * silence, LONGEST_PATIENCE);
        clearInterval(timer);
        resolve(value);
      };
      call.then(succeed, (error: unknown) => {
        clearInterval(timer);
        reject(error);
      });
    });
  }
}
