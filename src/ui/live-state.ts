import type { Live } from '../index.js';

/** What `useLive` can follow: a `Live`, or any object with the same `subscribe`. */
export type Subscribable<T> = Pick<Live<T>, 'subscribe'>;

/** The current state of a live value, for a component to render. */
export interface LiveState<T> {
  /** The latest value, or `undefined` before the first. An error does not clear it. */
  data: T | undefined;
  /** The latest error, until the next value arrives. */
  error: Error | undefined;
  /** Whether the first value or error is still to come. It is `false` if there is nothing to follow. */
  isLoading: boolean;
}

/** The state before any value: loading, unless there is nothing to wait for. */
export function initialState<T>(live: Subscribable<T> | null | undefined): LiveState<T> {
  return { data: undefined, error: undefined, isLoading: Boolean(live) };
}

export function observe<T>(live: Subscribable<T>, onState: (state: LiveState<T>) => void): () => void {
  let data: T | undefined;
  return live.subscribe(
    (value) => {
      data = value;
      onState({ data, error: undefined, isLoading: false });
    },
    (error) => onState({ data, error, isLoading: false }),
  );
}
