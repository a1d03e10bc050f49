/** A burst of changes is over after this much quiet, or has lasted long enough to show. */
const QUIET = 8;
const LONGEST_BURST = 100;

/** Runs a task once for a burst of requests, and never twice at a time. */
export class Debouncer {
  readonly #task: () => Promise<void>;
  readonly #quiet: number;
  readonly #longest: number;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #since = 0;
  #state: 'idle' | 'running' | 'again' | 'stopped' = 'idle';

  constructor(task: () => Promise<void>, quiet = QUIET, longest = LONGEST_BURST) {
    this.#longest = longest;
    this.#task = task;
    this.#quiet = quiet;
  }

  request(): void {
    if (this.#state === 'running') this.#state = 'again';
    if (this.#state !== 'idle') return;
    if (this.#timer === undefined) this.#since = Date.now();
    else if (Date.now() - this.#since > this.#longest + this.#quiet) return;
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
