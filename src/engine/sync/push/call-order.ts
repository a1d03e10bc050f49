import { aborted, ignore } from '../../../support/errors.js';
import { onAbort } from '../../../support/signals.js';
import { later, waitAtMost } from '../../../support/time.js';
import type { Local } from '../../local/index.js';
import { type Session, perSession } from '../../session/index.js';

/** How long a call waits for the queued writes that it depends on. */
export const QUEUE_PATIENCE = 2000;

const lastTurns = perSession(() => new Map<string, Turn>());

/**
 * A call's place among this tab's calls to the same records. The outbox orders what is stored; a turn also orders
 * what is not, such as a `networkFirst` write. A call is stored at once, and waits for its turn only to be sent.
 */
export class Turn<Call = unknown> {
  /** Resolves when the earlier calls are over. */
  readonly ready: Promise<void>;
  isReady: boolean;
  /** It may still reach the server outside the queue, so later writes to its records must not be let go. */
  holdsUp = false;
  /** It, or a call before it, goes to the server with no entry, so the cache does not show it yet. */
  isUnstored = false;
  /** It writes local-only records, which later calls cannot see until it is over. */
  isLocal = false;
  /** Set by a call that can be merged with its neighbours. */
  call: Call | undefined;
  next: Turn<Call> | undefined;
  /** Lets the later calls go on, once the earlier ones are over too. */
  end: () => void = ignore;
  readonly #over: Promise<void>;
  #ahead: Turn[];

  /** `keys` name the records. */
  constructor(session: Session, keys: readonly string[]) {
    const last = lastTurns(session);
    this.#ahead = [...new Set(keys.flatMap((key) => last.get(key) ?? []))];
    for (const earlier of this.#ahead) earlier.next ??= this;
    for (const key of keys) last.set(key, this);
    this.isReady = !this.#ahead.length;
    this.ready = Promise.all(this.#ahead.map((earlier) => earlier.#over)).then(() => {
      this.isReady = true;
      this.#ahead = [];
    });
    const ended = new Promise<void>((resolve) => (this.end = resolve));
    this.#over = Promise.all([this.ready, ended]).then(() => {
      this.holdsUp = this.isUnstored = this.isLocal = false;
      for (const key of keys) if (last.get(key) === this) last.delete(key);
    });
  }

  markUnstored(): void {
    this.holdsUp = this.isUnstored = true;
  }

  /** Whether a call just ahead has a mark. Each call takes them over from the one before. */
  isBehind(mark: 'holdsUp' | 'isUnstored' | 'isLocal'): boolean {
    return this.#ahead.some((earlier) => earlier[mark]);
  }

  /** For a request with no timeout, which must not hold up later calls for ever. */
  async during<T>(longest: number, request: Promise<T>): Promise<T> {
    const cancel = later(longest, this.end);
    return request.finally(cancel);
  }
}

/** A stored call, as other calls and the pusher see it. */
export interface LiveCall {
  /** Resolves when its entry next changes state. */
  moved: Promise<void>;
}

/** This tab's calls that are still busy with their entries, by `seq`. */
export const callsOf = perSession(() => new Map<number, LiveCall>());

/** Waits for an event, but not past a time. Throws if the call is aborted. */
export async function waitUntil(
  deadline: number,
  signal: AbortSignal,
  event: Promise<unknown>,
): Promise<void> {
  let stop = ignore;
  const stopped = new Promise<void>((resolve) => (stop = resolve));
  const stopFollowing = onAbort(signal, stop);
  await waitAtMost(Math.max(0, deadline - Date.now()), Promise.race([event, stopped]));
  stopFollowing();
  if (signal.aborted) throw aborted();
}

/** Waits until the way is clear, or the drain has ended without clearing it, or the time is up. */
export async function waitForQueue(
  session: Session,
  drain: Promise<unknown>,
  isClear: (local: Local) => boolean,
  { deadline, signal }: { deadline: number; signal: AbortSignal },
): Promise<void> {
  let stop = ignore;
  const cleared = new Promise<void>((resolve) => {
    const check = (): void => void session.read(isClear).then((yes) => yes && resolve(), ignore);
    stop = session.store.changes.on(check);
    check();
  });
  await waitUntil(deadline, signal, Promise.race([drain, cleared])).finally(stop);
}
