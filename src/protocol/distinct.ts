import { shareStructure } from '../support/structural-sharing.js';
import { isPlain } from '../support/values.js';
import type { Sink } from './live.js';
import { type ResultMeta, withMeta } from './meta.js';

/** Passes on only values that differ, or whose `complete` does, with the unchanged parts of the last one kept. */
export function distinct<T>(sink: Sink<T>, currentMeta?: () => ResultMeta): Sink<T> {
  let last: { value: T; complete: boolean | undefined } | undefined;
  let failed = false;
  return {
    next(next) {
      const meta = currentMeta?.();
      let value = last ? shareStructure(last.value, next) : next;
      // A result that has become complete is news too, and a framework shows it only if it is a new object.
      if (last && last.complete !== meta?.complete) value = shallowCopy(value);
      if (meta) withMeta(value, meta);
      const isNews = !last || !Object.is(last.value, value) || failed;
      last = { value, complete: meta?.complete };
      if (!isNews) return;
      failed = false;
      sink.next(value);
    },
    error(error) {
      failed = true;
      sink.error(error);
    },
    waiting: sink.waiting,
  };
}

function shallowCopy<T>(value: T): T {
  if (Array.isArray(value)) return [...value] as T;
  return isPlain(value) ? { ...value } : value;
}
