import { backOff, sleep } from '../support/time.js';
import { failureOf } from './failure.js';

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
