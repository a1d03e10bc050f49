import { aborted, ignore } from '../../support/errors.js';
import { onAbort } from '../../support/signals.js';

interface Flight<T> {
  result: Promise<T>;
  controller: AbortController;
  callers: number;
}

/** Lets callers who ask for the same thing share one request. It is aborted once all of them have left. */
export class SharedRequests<T> {
  readonly #flights = new Map<string, Flight<T>>();

  join(
    key: string,
    signal: AbortSignal | null | undefined,
    start: (signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    if (signal?.aborted) return Promise.reject(aborted());
    const flight = this.#flights.get(key) ?? this.#start(key, start);
    flight.callers += 1;
    return new Promise((resolve, reject) => {
      const leave = (): void => {
        reject(aborted());
        if (--flight.callers) return;
        this.#forget(key, flight);
        flight.controller.abort();
      };
      const stopFollowing = onAbort(signal, leave);
      void flight.result.then(resolve, reject).finally(stopFollowing);
    });
  }

  #start(key: string, start: (signal: AbortSignal) => Promise<T>): Flight<T> {
    const controller = new AbortController();
    const result = start(controller.signal).finally(() => this.#forget(key, flight));
    const flight: Flight<T> = { result, controller, callers: 0 };
    result.catch(ignore);
    this.#flights.set(key, flight);
    return flight;
  }

  #forget(key: string, flight: Flight<T>): void {
    if (this.#flights.get(key) === flight) this.#flights.delete(key);
  }
}
