/** A function that removes the listener for which it was returned. */
export type Unsubscribe = () => void;

export class Emitter<T = void> {
  readonly #listeners = new Set<{ call: (value: T) => void }>();

  get size(): number {
    return this.#listeners.size;
  }

  on(call: (value: T) => void): Unsubscribe {
    const listener = { call };
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  emit(value: T): void {
    for (const listener of Array.from(this.#listeners)) {
      if (this.#listeners.has(listener)) callSafely(listener.call, value);
    }
  }
}

/** An app's listener that throws must not break the sync or the other listeners. */
export function callSafely<T>(listener: (value: T) => void, value: T): void {
  try {
    listener(value);
  } catch (error) {
    console.error(error);
  }
}

/** An app's optional callback, made safe to call. */
export function safely<T>(listener: ((value: T) => void) | undefined): ((value: T) => void) | undefined {
  return listener && ((value) => callSafely(listener, value));
}
