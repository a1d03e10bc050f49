// What the page and the worker say to each other.

/**
 * A message between one client and its engine. The first on a line opens it, and one with no `data` closes it.
 *
 * A `MessageChannel` for each client would be simpler, but Firefox may never finish reading a `Blob` of more than a
 * megabyte or so that has come through one.
 */
export interface LineMessage {
  line: number;
  data?: unknown;
}

/** The worker's first message, and its answer to `null`. */
export interface WorkerAlive {
  /** A Web Lock that the worker holds for as long as it lives, where there are any. */
  lock: string | undefined;
}

/** The message of a call that cannot safely be made again. */
export const WORKER_DIED =
  "The engine's worker stopped during this call, which may or may not have taken effect.";
