// What the page and the worker say to each other directly. Each client then talks on a `MessagePort` of its own, which
// the page sends as a message.

/** The worker's first message, and its answer to any other than a port. */
export interface WorkerAlive {
  /** A Web Lock that the worker holds for as long as it lives, where there are any. */
  lock: string | undefined;
}

/** The message of a call that cannot safely be made again. */
export const WORKER_DIED =
  "The engine's worker stopped during this call, which may or may not have taken effect.";
