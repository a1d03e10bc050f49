import { sleep } from '../support/world.js';

const BYTES_PER_MS = 40;
const TICK = 20;

function sizeOf(body) {
  if (body instanceof FormData) return [...body.values()].reduce((sum, part) => sum + sizeOf(part), 0);
  return body?.size ?? body?.length ?? 0;
}

/** A device's slow way up. The bodies that are on it share its speed. */
export class Uplink {
  #transfers = 0;

  /** Resolves when the body is through, or as soon as `isAbandoned`. */
  async carry(body, isAbandoned) {
    this.#transfers += 1;
    for (let left = sizeOf(body); left > 0 && !isAbandoned();) {
      const began = performance.now();
      await sleep(Math.min(TICK, left / BYTES_PER_MS));
      left -= ((performance.now() - began) * BYTES_PER_MS) / this.#transfers;
    }
    this.#transfers -= 1;
  }
}
