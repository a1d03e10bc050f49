import { failureOf } from '../../protocol/failure.js';
import { backOff, sleep } from '../../support/time.js';

/** Their pauses add up to more than the 10 seconds of the server's default limit, however the jitter falls. */
const TRIES = 9;

/** Repeats a background request while it meets a rate limit. */
export async function patiently<T>(request: () => Promise<T>): Promise<T> {
  for (let tries = 1; ; tries++) {
    try {
      return await request();
    } catch (error) {
      if (failureOf(error)?.kind !== 'busy' || tries === TRIES) throw error;
      await sleep(backOff(250, tries, 5000));
    }
  }
}

/** The server's default limit is 300 requests in 10 seconds. This leaves two thirds of that to the app. */
const SHORTEST_GAP = 100;
const LONGEST_GAP = 10_000;

/** Spaces out requests that nobody is waiting for, so that they do not use up the app's share of a rate limit. */
export class Pacer {
  #gap = SHORTEST_GAP;
  #freeAt = 0;

  /** A 429 shows that the limit is tighter than the pace, which is halved from then on. */
  async run<T>(request: () => Promise<T>): Promise<T> {
    const now = performance.now();
    const at = Math.max(now, this.#freeAt);
    this.#freeAt = at + this.#gap;
    if (at > now) await sleep(at - now);
    try {
      return await request();
    } catch (error) {
      if (failureOf(error)?.kind === 'busy') this.#gap = Math.min(this.#gap * 2, LONGEST_GAP);
      throw error;
    }
  }
}
