import { ignore } from './errors.js';

/** Runs tasks that share a key one at a time, in the order of the calls. */
export class KeyedQueue {
  readonly #tails = new Map<string, Promise<void>>();

  get isBusy(): boolean {
    return this.#tails.size > 0;
  }

  run<T>(keys: readonly string[], task: () => Promise<T>): Promise<T> {
    const ahead = keys.flatMap((key) => this.#tails.get(key) ?? []);
    const result = ahead.length ? Promise.all(ahead).then(task) : task();
    const tail = result.then(ignore, ignore).then(() => {
      for (const key of keys) if (this.#tails.get(key) === tail) this.#tails.delete(key);
    });
    for (const key of keys) this.#tails.set(key, tail);
    return result;
  }
}
