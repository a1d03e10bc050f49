import type { Query } from '../local/queries/local-query.js';
import { fromCache, withMeta } from '../../protocol/meta.js';
import { type Session, perSession } from '../session/session.js';
import type { Sessions } from '../session/sessions.js';
import type { Unsubscribe } from '../../support/emitter.js';
import { ignore } from '../../support/errors.js';
import { canonicalJson, omit } from '../../support/values.js';
import { type Live, follow } from '../../api/live.js';
import { type Decode, Viewer } from '../../api/viewer.js';
import { type Watched, Watcher } from './watcher.js';

/** A result of the same shape with nothing in it. */
function emptied<T>(last: T, isList: boolean): T {
  const list = Array.isArray(last) ? [] : { ...last, items: [], totalItems: 0, totalPages: 0 };
  return withMeta(isList ? list : null, fromCache({ cachedAt: null, complete: false })) as T;
}

/** Equal for queries that one watcher can serve. A call with a `fetch` of its own may go anywhere. */
function keyOf({ read, form, call: { policy, maxAge, options } }: Watched): unknown {
  return options.fetch
    ? {}
    : canonicalJson([read.identity, form, policy, maxAge, omit(options, ['signal', 'requestKey'])]);
}

const runningIn = perSession(() => new Map<unknown, Watcher>());

/** Told of each query that a watcher starts on. `answered` settles once the server has been asked. */
type OnRead = (session: Session, query: Query, answered: Promise<unknown>) => void;

/** Makes the `Live` of each `watchRecords`, `watchList` and `watchRecord`. Those that ask the same share a watcher. */
export class Watchers {
  readonly #sessions: Sessions;
  readonly #interval: number;
  readonly #onRead: OnRead;

  constructor(sessions: Sessions, interval: number, onRead: OnRead) {
    this.#onRead = onRead;
    this.#sessions = sessions;
    this.#interval = interval;
  }

  watch<T>(watched: Watched, decode: Decode): Live<T> {
    return follow<T>(
      this.#sessions,
      (session, sink) => {
        if (watched.topic) return this.#join(session, watched, new Viewer(watched.form, decode, sink));
        // As with `getOne`, no record has an empty id.
        queueMicrotask(() => sink.next(null as T));
        return ignore;
      },
      (last) => emptied(last, watched.form !== 'record'),
    );
  }

  #join(session: Session, watched: Watched, viewer: Viewer): Unsubscribe {
    const running = runningIn(session);
    const key = keyOf(watched);
    const watcher = running.get(key) ?? new Watcher(session, watched, this.#interval);
    running.set(key, watcher);
    watcher.join(viewer);
    if (!['cacheOnly', 'networkOnly'].includes(watched.call.policy))
      this.#onRead(session, watched.query, watcher.asked);
    return () => {
      if (watcher.leave(viewer) && running.get(key) === watcher) running.delete(key);
    };
  }
}
