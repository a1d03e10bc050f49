import type { SessionId } from '../protocol/engine.js';
import type { SendUpdate, Sink } from '../protocol/live.js';
import { Emitter, type Unsubscribe, callSafely } from '../support/emitter.js';
import { asResponseError } from '../support/errors.js';
import { onAbort } from '../support/signals.js';
import type { Parts } from './parts.js';
import type { PageSession } from './sessions.js';

/**
 * A value that changes over time, such as the result of a live query. Use it with `subscribe`, with
 * `for await`, or as a Svelte store.
 *
 * Nothing runs until the first subscriber, and everything stops with the last. When the user changes, it
 * starts again with the new user's data. In `for await`, a slow loop skips to the latest value, an error is
 * thrown, and `pb.close()` ends the loop.
 *
 * @example
 * ```ts
 * for await (const post of pb.collection('posts').watchRecord('RECORD_ID')) {
 *   if (!post) break;
 *   console.log(post.title);
 * }
 * ```
 */
export interface Live<T> extends AsyncIterable<T> {
  /**
   * Calls `next` with each value, and returns a function that unsubscribes. A later subscriber gets the
   * latest value at once. An error goes to `error`, by default the console, and does not end the
   * subscription.
   */
  subscribe(next: (value: T) => void, error?: (e: Error) => void): () => void;
}

/** After `'stale'`, what came before was another user's. */
type Signal<T> = { value: T } | { error: Error } | 'stale' | 'end';

/**
 * A `Live` that starts afresh for each user, and ends when the client closes. `empty` gives what replaces the
 * last user's value when the new user's is slow or fails.
 */
export function follow<T>(
  parts: Parts,
  start: (session: SessionId, sink: Sink<T>) => Unsubscribe,
  empty?: (last: T) => T,
): Live<T> {
  const { sessions } = parts;
  const signals = new Emitter<Signal<T>>();
  let latest: { value: T } | undefined;
  let failure: { error: Error } | undefined;
  /** What subscribers still show of an earlier user. */
  let leftOver: { value: T } | undefined;
  let stopSource: Unsubscribe | undefined;
  let stopFollowing: Unsubscribe | undefined;

  function bind(session: PageSession | undefined): void {
    stopSource?.();
    leftOver = session && (latest ?? leftOver);
    stopSource = latest = failure = undefined;
    if (!session) return;
    let isBound = true;
    const isCurrent = (): boolean => isBound && sessions.isCurrent(session.id);
    const sink: Sink<T> = {
      next(value) {
        if (!isCurrent()) return;
        leftOver = failure = undefined;
        signals.emit((latest = { value }));
      },
      error(error) {
        sink.waiting();
        if (isCurrent()) signals.emit((failure = { error: asResponseError(error) }));
      },
      waiting() {
        if (leftOver && empty) sink.next(empty(leftOver.value));
      },
    };
    const stop = start(session.id, sink);
    stopSource = () => {
      isBound = false;
      stop();
    };
  }

  function listen(listener: (signal: Signal<T>) => void): Unsubscribe {
    const session = sessions.isClosed ? undefined : sessions.current;
    const stop = signals.on(listener);
    if (!session) queueMicrotask(() => listener('end'));
    else if (stopFollowing) {
      for (const signal of [latest, failure]) if (signal) callSafely(listener, signal);
    } else {
      stopFollowing = sessions.switched.on((next) => {
        if (next) signals.emit('stale');
        bind(next);
        if (!next) signals.emit('end');
      });
      bind(session);
    }
    return () => {
      stop();
      if (signals.size) return;
      stopFollowing?.();
      stopFollowing = undefined;
      bind(undefined);
    };
  }

  return {
    subscribe: (next, onError = console.error) =>
      listen((signal) => {
        if (typeof signal === 'string') return;
        // Svelte passes a function of its own in this place, which takes no error and does no harm.
        if ('value' in signal) next(signal.value);
        else onError(signal.error);
      }),
    [Symbol.asyncIterator]: () => iterate(listen),
  };
}

/** Runs one of the engine's live sources into a sink. `waitsForNetwork` keeps the client probing while it is offline. */
export function fromEngine<T>(
  parts: Parts,
  sink: Sink<T>,
  waitsForNetwork: boolean,
  source: (signal: AbortSignal, send: SendUpdate<T>) => Promise<void>,
): Unsubscribe {
  const controller = new AbortController();
  const { signal } = controller;
  const send: SendUpdate<T> = (update) => {
    if (signal.aborted) return;
    if (update === 'waiting') sink.waiting();
    else if ('error' in update) sink.error(update.error);
    else sink.next(update.value);
  };
  parts.liveSources += Number(waitsForNetwork);
  onAbort(signal, () => (parts.liveSources -= Number(waitsForNetwork)));
  source(signal, send).catch((error: unknown) => send({ error }));
  return () => controller.abort();
}

/** A slow loop skips to the latest value. */
function iterate<T>(
  listen: (listener: (signal: Signal<T>) => void) => Unsubscribe,
): AsyncIterableIterator<T> {
  let waiting: Exclude<Signal<T>, string> | undefined;
  let isOver = false;
  const takers: (() => void)[] = [];
  const receive = (signal: Signal<T>): void => {
    if (signal === 'end') isOver = true;
    else waiting = signal === 'stale' ? undefined : signal;
    for (const wake of takers.splice(0)) wake();
  };
  const stop = listen(receive);
  const finish = (): IteratorResult<T> => {
    waiting = undefined;
    stop();
    receive('end');
    return { done: true, value: undefined };
  };
  return {
    async next() {
      // oxlint-disable-next-line no-unmodified-loop-condition -- `receive` changes both
      while (!waiting && !isOver) await new Promise<void>((resolve) => takers.push(resolve));
      const signal = waiting;
      waiting = undefined;
      if (!signal) return finish();
      if ('value' in signal) return { done: false, value: signal.value };
      finish();
      throw signal.error;
    },
    return: async () => finish(),
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}
