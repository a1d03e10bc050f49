import type { RecordData } from '../../collections/index.js';
import { type Dictionary, sameValue } from '../../support/values.js';
import {
  LaterChanges,
  type LocalQuery,
  Matcher,
  Presenter,
  type Verdict,
  mutationsOf,
  wasListed,
} from '../local/index.js';

/** Versions of records through a subscription's filter, `expand` and `fields`, for the length of one read of the store. */
export class SubscriberView {
  readonly localQuery: LocalQuery;
  readonly #changes: LaterChanges;
  readonly #matcher: Matcher;

  constructor(localQuery: LocalQuery) {
    this.localQuery = localQuery;
    this.#changes = new LaterChanges(localQuery, Infinity);
    this.#matcher = new Matcher(this.#changes, localQuery.context, localQuery.filter);
  }

  /** Whether the server has given a record in a list with this filter. Nothing if the app has read no such list. */
  wasListed(id: string): boolean | undefined {
    const { local, service, filter } = this.localQuery;
    return wasListed(local, service, filter, id);
  }

  /** A term of the filter that cannot be tried here is taken as `presumed`. */
  matches(record: RecordData | null, presumed: boolean): Verdict {
    return record
      ? (this.#matcher.matches([{ record, presumed }])[0] as Verdict)
      : { matches: false, sure: true };
  }

  /** Whether a record matches after a change, given whether it did before. */
  matchesAfterChange(
    before: RecordData | null,
    after: RecordData | null,
    was: Verdict,
    isOwn: boolean,
  ): Verdict {
    const { localQuery } = this;
    const verdict = this.matches(after, before ? was.matches : isOwn);
    if (!after) return verdict;
    // Rules and hooks can read a subscription's own headers and parameters, to any end.
    if (localQuery.isVariant) {
      const writes = mutationsOf(localQuery.local.db, localQuery.service, after.id);
      const mayShow = writes.length ? localQuery.couldShow(writes) : was.matches;
      return { matches: verdict.matches && mayShow, sure: verdict.sure && !verdict.matches };
    }
    const isTouched = (field: string): boolean =>
      this.#matcher.readsField(field) && !sameValue(before?.[field], after[field]);
    return verdict.sure || !before || Object.keys(after).some(isTouched) ? verdict : was;
  }

  /** For a record that the server has expanded. */
  project(given: RecordData): Dictionary {
    return this.localQuery.project(structuredClone(given));
  }

  /** For a record of the cache's. */
  present(record: RecordData): Dictionary {
    return new Presenter(this.#changes).added([structuredClone(record)])[0] as Dictionary;
  }
}
