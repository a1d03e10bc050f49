import { type ResultMeta, withMeta } from '../protocol/meta.js';
import type { List } from '../engine/remote/list-page.js';
import { type Dictionary, copyPlain } from '../support/values.js';
import type { Sink } from './live.js';
import { shareStructure } from '../support/structural-sharing.js';

/** What a watcher emits: one record, an array of them, or a page with its totals. */
export type Form = 'record' | 'records' | 'page';

export type Decode = (record: Dictionary) => unknown;

/** One `Live`'s view of a watcher that others may share: decodes its results, and passes on those that differ. */
export class Viewer {
  readonly #form: Form;
  readonly #decode: Decode;
  readonly #sink: Sink<unknown>;
  /** An unchanged record is not decoded again, so that it keeps its identity whatever `decode` makes of it. */
  #decoded = new WeakMap<object, unknown>();
  #last: { value: unknown; complete: boolean } | undefined;
  #failed = false;

  constructor(form: Form, decode: Decode, sink: Sink<unknown>) {
    this.#form = form;
    this.#decode = decode;
    this.#sink = sink;
  }

  /** The records of `result` that are unchanged must be the same objects as last time. */
  next(result: Dictionary | List | null, meta: ResultMeta): void {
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
