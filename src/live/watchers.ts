import { fromCache, withMeta } from '../records/meta.js';
import type { Sessions } from '../session/sessions.js';
import { ignore } from '../support/errors.js';
import { type Live, follow } from './live.js';
import { type Watched, Watcher } from './watcher.js';

/** A result of the same shape with nothing in it. */
function emptied<T>(last: T, isList: boolean): T {
  const list = Array.isArray(last) ? [] : { ...last, items: [], totalItems: 0, totalPages: 0 };
  return withMeta(isList ? list : null, fromCache({ cachedAt: null, complete: false })) as T;
}

/** Makes the `Live` of each `watchRecords`, `watchList` and `watchRecord`. */
export class Watchers {
  readonly #sessions: Sessions;
  readonly #interval: number;

  constructor(sessions: Sessions, interval: number) {
    this.#sessions = sessions;
    this.#interval = interval;
  }

  watch<V, T>(watched: Watched<V, T>): Live<T> {
    return follow<T>(
      this.#sessions,
      (session, sink) => {
        // As with `getOne`, no record has an empty id.
        if (!watched.topic) {
          queueMicrotask(() => sink.next(null as T));
          return ignore;
        }
        const watcher = new Watcher(session, watched, this.#interval, sink);
        return () => watcher.stop();
      },
      (last) => emptied(last, watched.topic === '*'),
    );
  }
}
