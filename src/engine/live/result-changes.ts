import type { ResultChange, Sink } from '../../protocol/live.js';
import type { ResultMeta } from '../../protocol/meta.js';
import type { List } from '../../protocol/reads.js';
import type { Dictionary } from '../../support/values.js';

type Result = Dictionary | List | null;

const itemsOf = (result: Result | undefined): Dictionary[] | undefined =>
  Array.isArray(result?.items) ? (result.items as Dictionary[]) : undefined;

/** Tells one `Live` on the page how a watcher's result changes. */
export class ResultChanges implements Omit<Sink<never>, 'next'> {
  readonly error: Sink<never>['error'];
  readonly waiting: Sink<never>['waiting'];
  readonly #sink: Sink<ResultChange>;
  readonly #isList: boolean;
  #last: Result | undefined;

  constructor(sink: Sink<ResultChange>, isList: boolean) {
    this.#sink = sink;
    this.#isList = isList;
    this.error = sink.error;
    this.waiting = sink.waiting;
  }

  /** The records of `result` that are unchanged must be the same objects as last time. */
  next(result: Result, meta: ResultMeta): void {
    const last = this.#last;
    this.#last = result;
    if (result === last) return this.#sink.next({ meta });
    const [before, items] = [itemsOf(last), itemsOf(result)];
    if (!this.#isList || !before || !items) return this.#sink.next({ meta, result });
    const places = new Map(before.map((item, index) => [item, index]));
    const kept = items.map((item) => places.get(item) ?? -1);
    this.#sink.next({ meta, kept, result: { ...result, items: items.filter((item) => !places.has(item)) } });
  }
}
