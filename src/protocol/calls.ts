import { ignore } from '../support/errors.js';

/** Calls a method of the other side. */
export type Invoke = (method: string, args: unknown[]) => Promise<unknown>;

/** One side's end of the line between the page and the engine. */
export interface Port {
  invoke: Invoke;
  /** Aborts the calls that this side is serving, and rejects those that it has made. */
  close(reason: Error): void;
}

/** An object whose methods call `invoke`. A caller that has no use for the outcome need not handle a failure. */
export function proxyOf<T extends object>(invoke: Invoke): T {
  return new Proxy({} as T, {
    get:
      (_target, method: string) =>
      (...args: unknown[]) =>
        handled(invoke(method, args)),
  });
}

/** The port within one thread, where nothing needs copying. */
export function invokerOf(methods: object): Invoke {
  return async (method, args) =>
    (methods as Record<string, (...args: unknown[]) => unknown>)[method]?.(...args);
}

/** Marks a promise as handled, and returns it. */
export function handled<T>(promise: Promise<T>): Promise<T> {
  promise.catch(ignore);
  return promise;
}
