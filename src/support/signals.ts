import type { Unsubscribe } from './emitter.js';
import { aborted, ignore } from './errors.js';

/** An abort signal that a caller may have left out. */
export type MaybeSignal = AbortSignal | null | undefined;

/** Runs `react` when the signal aborts, or at once if it has. */
export function onAbort(signal: MaybeSignal, react: () => void): Unsubscribe {
  if (signal?.aborted) react();
  if (!signal || signal.aborted) return ignore;
  signal.addEventListener('abort', react);
  return () => signal.removeEventListener('abort', react);
}

/** Gives `work` a controller that any of the signals aborts while it runs. Safari 15 has no `AbortSignal.any`. */
export async function withLinkedAbort<T>(
  signals: readonly MaybeSignal[],
  work: (controller: AbortController) => Promise<T>,
): Promise<T> {
  const controller = new AbortController();
  const stops = signals.map((signal) => onAbort(signal, () => controller.abort()));
  try {
    return await work(controller);
  } finally {
    for (const stop of stops) stop();
  }
}

/** Stops waiting for work that others share, which goes on. */
export function unlessAborted<T>(signal: MaybeSignal, work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const stop = onAbort(signal, () => reject(aborted()));
    void work.then(resolve, reject).finally(stop);
  });
}

/** Keeps what `start` begins going until the signal aborts, and resolves then. */
export function runUntil(signal: AbortSignal, start: () => Unsubscribe): Promise<void> {
  return new Promise((resolve) => {
    const stop = signal.aborted ? ignore : start();
    onAbort(signal, () => {
      stop();
      resolve();
    });
  });
}
