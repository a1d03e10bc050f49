import { type ResultMeta, withMeta } from '../../protocol/meta.js';
import type { Session } from '../session/session.js';
import { EVERYTHING } from '../store/store.js';
import { isPlain } from '../../support/values.js';
import type { Sink } from '../../api/live.js';
import { shareStructure } from '../../support/structural-sharing.js';

/** A burst of changes is over after this much quiet, or has lasted long enough to show. */
const QUIET = 8;
const LONGEST_BURST = 100;

/** Runs a task once for a burst of requests, and never twice at a time. */
export class Coalescer {
  readonly #task: () => Promise<void>;
  readonly #quiet: number;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #since = 0;
  #state: 'idle' | 'running' | 'again' | 'stopped' = 'idle';

  constructor(task: () => Promise<void>, quiet = QUIET) {
    this.#task = task;
    this.#quiet = quiet;
  }

  request(): void {
    if (this.#state === 'running') this.#state = 'again';
    if (this.#state !== 'idle') return;
    if (this.#timer === undefined) this.#since = Date.now();
    else if (Date.now() - this.#since > LONGEST_BURST + this.#quiet) return;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => void this.run(), this.#quiet);
  }

  async run(): Promise<void> {
    if (this.#state !== 'idle') return this.request();
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#state = 'running';
    await this.#task();
    this.#finish();
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#state = 'stopped';
  }

  #finish(): void {
    const state = this.#state;
    if (state === 'stopped') return;
    this.#state = 'idle';
    if (state === 'again') this.request();
  }
}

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

export function onTopics(
  session: Session,
  topics: () => readonly string[] | undefined,
  listener: () => void,
): () => void {
  return session.store.changes.on((changed) => {
    if (changed.has(EVERYTHING) || (topics()?.some((topic) => changed.has(topic)) ?? true)) listener();
  });
}

/** Computes a value now, and again when the store changes in one of the topics; in any, while they are unknown. */
export function derive<T>(
  session: Session,
  sink: Sink<T>,
  compute: () => Promise<T>,
  topics: () => readonly string[] | undefined,
): { update(): void; stop(): void } {
  const changes = distinct(sink);
  const computing = new Coalescer(() => compute().then(changes.next, changes.error));
  const stopListening = onTopics(session, topics, () => computing.request());
  void computing.run();
  return {
    update: () => computing.request(),
    stop() {
      stopListening();
      computing.stop();
    },
  };
}
