export type Cancel = () => void;

const LONGEST_DELAY = 2 ** 31 - 1;

/** A timer for background work, which never keeps a Node process alive. */
export function later(ms: number, run: () => void): Cancel {
  const timer = setTimeout(run, Math.min(ms, LONGEST_DELAY));
  (timer as { unref?: () => void }).unref?.();
  return () => clearTimeout(timer);
}

export function every(ms: number, run: () => void): Cancel {
  const repeat = (): void => {
    cancel = later(ms, repeat);
    run();
  };
  let cancel = later(ms, repeat);
  return () => cancel();
}

export function sleep(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

/** Waits for the promise to settle, but no longer than `ms`. */
export function waitAtMost(ms: number, promise: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, Math.min(ms, LONGEST_DELAY));
    const done = (): void => {
      clearTimeout(timer);
      resolve();
    };
    promise.then(done, done);
  });
}

/** Lets the page paint and handle input. A message is used because hidden tabs throttle timers. */
export function nextTask(): Promise<void> {
  return new Promise((resolve) => {
    const { port1, port2 } = new MessageChannel();
    port1.addEventListener('message', () => {
      port1.close();
      resolve();
    });
    port1.start();
    port2.postMessage(null);
  });
}

/** Doubles with each attempt up to `longest`, less up to half at random so that clients spread out. */
export function backOff(first: number, attempt: number, longest: number): number {
  return Math.round(Math.min(first * 2 ** Math.max(0, attempt - 1), longest) * (1 - Math.random() / 2));
}

let lastMonotonicTime = 0;

/** The time, made strictly increasing, for telling which of two things happened first. */
export function monotonicTime(notBefore = 0): number {
  lastMonotonicTime = Math.max(Date.now(), lastMonotonicTime + 0.001, notBefore);
  return lastMonotonicTime;
}

/**
 * `monotonicTime` for something that another thread did at a time of the wall clock, and has only now told of. Within
 * a millisecond, or after the clock was set back, the order of arrival is the better guide.
 */
export function monotonicTimeOf(wallTime: number): number {
  const now = monotonicTime();
  return now - Date.now() < 1 ? Math.min(now, wallTime + 1) : now;
}
