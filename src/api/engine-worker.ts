import type { Endpoint } from '../protocol/port.js';
import type { LineMessage, WorkerAlive } from '../protocol/worker.js';
import { Emitter, type Unsubscribe } from '../support/emitter.js';
import { ignore } from '../support/errors.js';
import { type Cancel, every, later } from '../support/time.js';
import { isObject } from '../support/values.js';

/** A script that is not the engine's never says that it is alive. This is long enough for a download on a poor link. */
const LONGEST_START = 60_000;
/** With no lock to watch, a worker is asked for a sign of life this often, and is dead after so many go unanswered. */
const PING_INTERVAL = 1000;
let pingPatience = 30;

/** The page's workers, by what made them. Many clients share one. */
const workers = new Map<unknown, EngineWorker>();

/** A worker that runs engines, for as long as any client uses it. */
export class EngineWorker {
  /** Rejects if the script cannot be loaded. */
  readonly ready: Promise<void>;
  readonly #key: unknown;
  readonly #worker: Worker;
  /** Has a listener for each client. */
  readonly #died = new Emitter();
  readonly #lines = new Map<number, Endpoint>();
  #lastLine = 0;
  #stopTimer: Cancel = ignore;
  #unanswered = 0;

  private constructor(key: unknown, worker: Worker) {
    this.#key = key;
    this.#worker = worker;
    this.ready = new Promise<WorkerAlive>((resolve, reject) => {
      this.#stopTimer = later(LONGEST_START, () => reject(new Error('it does not answer')));
      worker.addEventListener('error', ({ message }) =>
        reject(new Error(message || 'its script could not be loaded')),
      );
      worker.addEventListener('message', ({ data }: MessageEvent<unknown>) => {
        this.#unanswered = 0;
        // A worker that the app supplies may have messages of its own.
        if (!isObject(data)) return;
        if ('lock' in data) resolve({ lock: data.lock as WorkerAlive['lock'] });
        else this.#lines.get(data.line as number)?.onmessage?.({ data: data.data } as MessageEvent);
      });
      // The app may have started it earlier, and then its first message has gone.
      worker.postMessage(null);
    }).then(({ lock }) => this.#watch(lock));
    this.ready.catch(() => this.#end());
  }

  /** The running worker under a key, or a new one. Throws if the browser refuses to make it. */
  static under(key: unknown, create: () => Worker): EngineWorker {
    const worker = workers.get(key) ?? new EngineWorker(key, create());
    workers.set(key, worker);
    return worker;
  }

  /** Keeps the worker running until the returned function is called. */
  use(onDeath: () => void): Unsubscribe {
    const stop = this.#died.on(onDeath);
    return () => {
      stop();
      if (!this.#died.size) this.#end();
    };
  }

  /** A line to a new engine. */
  connect(): Endpoint {
    const line = ++this.#lastLine;
    const post = (message: LineMessage): void => this.#worker.postMessage(message);
    const endpoint: Endpoint = {
      onmessage: null,
      postMessage: (data) => void (this.#lines.has(line) && post({ line, data })),
      close: () => void (this.#lines.delete(line) && post({ line })),
    };
    this.#lines.set(line, endpoint);
    return endpoint;
  }

  #watch(lock: string | undefined): void {
    this.#stopTimer();
    if (lock) return void navigator.locks.request(lock, () => this.#die()).catch(ignore);
    // Counted in pings, so that a page that was suspended does not blame the worker.
    this.#stopTimer = every(PING_INTERVAL, () => {
      if (++this.#unanswered < pingPatience) return this.#worker.postMessage(null);
      // It may only have been busy, so the next one gets longer.
      pingPatience *= 2;
      this.#die();
    });
  }

  #die(): void {
    this.#end();
    this.#died.emit();
  }

  #end(): void {
    if (workers.get(this.#key) === this) workers.delete(this.#key);
    this.#stopTimer();
    this.#worker.terminate();
  }
}
