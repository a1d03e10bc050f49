import type { ResultChange, Sink, WatchRequest } from '../../protocol/live.js';
import type { Unsubscribe } from '../../support/emitter.js';
import { canonicalJson } from '../../support/values.js';
import { forMirror, recordReadOf } from '../reads/index.js';
import { type Session, perSession } from '../session/index.js';
import type { Scheduler } from '../sync/index.js';
import { ResultChanges } from './result-changes.js';
import { type Watched, Watcher } from './watcher.js';

/** Equal for queries that one watcher can serve. A call with a `fetch` of its own may go anywhere. */
function keyOf({ read, kind, call: { policy, maxAge, refetchWhen, options } }: Watched): unknown {
  return options.fetch ? {} : canonicalJson([read.identity, kind, policy, maxAge, refetchWhen, options]);
}

const runningIn = perSession(() => new Map<unknown, Watcher>());

/** Serves each `watchRecords`, `watchList` and `watchRecord`. Those that ask the same share a watcher. */
export class Watchers {
  readonly #interval: number;
  readonly #scheduler: Scheduler;

  constructor(interval: number, scheduler: Scheduler) {
    this.#interval = interval;
    this.#scheduler = scheduler;
  }

  watch(session: Session, { read, call }: WatchRequest, sink: Sink<ResultChange>): Unsubscribe {
    const { kind } = read;
    const query = call.isAdapted ? forMirror(read.query) : read.query;
    const watched = {
      query,
      kind,
      call,
      topic: read.kind === 'one' ? read.id : '*',
      read: recordReadOf(session, read),
    };
    const running = runningIn(session);
    const key = keyOf(watched);
    const watcher = running.get(key) ?? new Watcher(session, watched, this.#interval);
    const viewer = new ResultChanges(sink, kind !== 'one');
    running.set(key, watcher);
    watcher.join(viewer);
    if (!['cacheOnly', 'networkOnly'].includes(call.policy))
      void watcher.asked.then(() => this.#scheduler.mirrorWhatIsRead(session, query));
    return () => {
      if (watcher.leave(viewer) && running.get(key) === watcher) running.delete(key);
    };
  }
}
