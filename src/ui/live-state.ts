import type { Live } from '../index.js';

/** The part of a `Live` that the UI needs. */
export type Subscribable<T> = Pick<Live<T>, 'subscribe'>;

/** What a view shows of a `Live`. An error keeps the last value; the next value clears the error. */
export interface LiveState<T> {
  data: T | undefined;
  error: Error | undefined;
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
