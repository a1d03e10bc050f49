import type { ResultChange, Sink, WatchRequest } from '../protocol/live.js';
import { fromCache, withMeta } from '../protocol/meta.js';
import type { List } from '../protocol/reads.js';
import { ignore } from '../support/errors.js';
import { shareStructure } from '../support/structural-sharing.js';
import { type Dictionary, copyPlain } from '../support/values.js';
import { type Live, follow, fromEngine } from './live.js';
import type { Parts } from './parts.js';

/** What a watcher emits: one record, an array of them, or a page with its totals. */
export type Form = 'record' | 'records' | 'page';

export type Decode = (record: Dictionary) => unknown;

function applyChange(
  last: Dictionary | List | null,
  { result = last, kept }: ResultChange,
): Dictionary | List | null {
  if (!kept) return result;
  const changed = (result as List).items.values();
  return {
    ...result,
    items: kept.map((index) => (index < 0 ? changed.next().value : (last as List).items[index])),
  };
}

/** A result of the same shape with nothing in it. */
function emptied<T>(last: T, form: Form): T {
  const list = Array.isArray(last) ? [] : { ...last, items: [], totalItems: 0, totalPages: 0 };
  return withMeta(form === 'record' ? null : list, fromCache({ cachedAt: null, complete: false })) as T;
}

/** The `Live` of a `watchRecords`, `watchList` or `watchRecord`. */
export function watchRecords<T>(parts: Parts, request: WatchRequest, form: Form, decode: Decode): Live<T> {
  const { read, call } = request;
  return follow<T>(
    parts,
    (session, sink) => {
      // As with `getOne`, no record has an empty id.
      if (read.kind === 'one' && !read.id) {
        queueMicrotask(() => sink.next(null as T));
        return ignore;
      }
      return fromEngine(parts, new Viewer(form, decode, sink), call.policy !== 'cacheOnly', (...args) =>
        parts.engine.watchRecords(session, request, ...args),
      );
    },
    (last) => emptied(last, form),
  );
}

/** One `Live`'s view of a watcher in the engine: decodes its results, and passes on those that differ. */
class Viewer implements Sink<ResultChange> {
  readonly #form: Form;
  readonly #decode: Decode;
  readonly #sink: Sink<unknown>;
  /** An unchanged record is not decoded again, so that it keeps its identity whatever `decode` makes of it. */
  #decoded = new WeakMap<object, unknown>();
  /** As the engine has it. */
  #result: Dictionary | List | null = null;
  #last: { value: unknown; complete: boolean } | undefined;
  #failed = false;

  constructor(form: Form, decode: Decode, sink: Sink<unknown>) {
    this.#form = form;
    this.#decode = decode;
    this.#sink = sink;
  }

  next(change: ResultChange): void {
    const { meta } = change;
    const result = (this.#result = applyChange(this.#result, change));
    const last = this.#last;
    const isNews = this.#failed || last?.complete !== meta.complete;
    let value: unknown;
    try {
      value = shareStructure(last?.value, this.#present(result));
      // A result that has become complete is news too, and a framework shows it only if it is a new object.
      if (last && last.complete !== meta.complete && value === last.value) value = this.#renew(value, result);
    } catch (error) {
      return this.error(error);
    }
    withMeta(value, meta);
    if (this.#form === 'page') withMeta((value as List).items, meta);
    this.#last = { value, complete: meta.complete };
    if (last && value === last.value && (!isNews || (value === null && !this.#failed))) return;
    this.#failed = false;
    this.#sink.next(value);
  }

  error(error: unknown): void {
    this.#failed = true;
    this.#sink.error(error);
  }

  waiting(): void {
    this.#sink.waiting();
  }

  #present(result: Dictionary | List | null): unknown {
    if (this.#form === 'record') return result && this.#decodeOnce(result as Dictionary);
    const items = (result as List).items?.map((item) => this.#decodeOnce(item)) ?? [];
    return this.#form === 'page' ? { ...result, items } : items;
  }

  #decodeOnce(record: Dictionary): unknown {
    // `decode` may change what it is given.
    if (!this.#decoded.has(record)) this.#decoded.set(record, this.#decode(copyPlain(record)));
    return this.#decoded.get(record);
  }

  #renew(value: unknown, result: Dictionary | List | null): unknown {
    if (this.#form === 'records') return [...(value as unknown[])];
    if (this.#form === 'page') return { ...(value as List), items: [...(value as List).items] };
    this.#decoded = new WeakMap();
    return this.#present(result);
  }
}
