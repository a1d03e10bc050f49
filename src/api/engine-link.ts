import { type Port, handled, invokerOf, proxyOf } from '../protocol/calls.js';
import type { Engine, EngineStart } from '../protocol/engine.js';
import type { Host } from '../protocol/host.js';
import { WORKER_DIED } from '../protocol/worker.js';
import { Emitter, type Unsubscribe } from '../support/emitter.js';
import { aborted, clientClosed, ignore, messageOf } from '../support/errors.js';
import { Holds } from '../support/holds.js';
import type { Log } from '../support/logger.js';
import { onAbort } from '../support/signals.js';
import { waitAtMost } from '../support/time.js';
import { defaultWorker, hasDefaultWorker } from './default-worker.js';
import { EngineWorker } from './engine-worker.js';
import { connectInThread } from './in-thread.js';
import type { OfflineOptions } from './options.js';

/** After this many deaths within a minute, the engine runs on the page. */
const MOST_DEATHS = 3;
const MINUTE = 60_000;
/** How long calls that outlast `close` keep the worker running. */
const LINGER = 5000;

/** An engine that takes over starts from the page's state as it is, so these need no repeat. */
const STATE_UPDATES = ['switchSession', 'updateSession', 'updateNetwork', 'setAutomatic', 'followStream'];
/** A repeat of these could double their effect. Others are made again, and at worst find their work done. Writes use `repeatingIf`. */
const UNREPEATABLE = ['execute', 'executeValues', 'transaction'];

/** The message of a failed load, without the credentials and the query of the URL that it may quote. */
const withoutKeys = (error: unknown): string => messageOf(error).replace(/[^\s/]+:[^\s/]+@|[?#]\S+/g, '');

/** The engine's code could not be loaded at all. The call has had no effect. */
export class EngineUnavailable extends Error {}

/** The worker died during a call, which may or may not have taken effect. */
export class EngineDied extends Error {
  constructor() {
    super(WORKER_DIED);
  }
}

interface PendingCall {
  method: string;
  args: unknown[];
  /** Is asked each time that the worker dies during the call. */
  mayRepeat(): boolean;
  wasSent?: boolean;
  resolve(value: unknown): void;
  reject(error: unknown): void;
}

export interface EngineLinkOptions {
  worker: OfflineOptions['worker'];
  /** Its code is loaded beside the engine's, since the app can start without either. */
  host(): Promise<Host>;
  /** The page's state now. */
  start(): EngineStart;
  log: Log;
}

/** The page's end of the port. It loads the engine at the first call, and keeps calls in order while there is none. */
export class EngineLink {
  readonly engine = proxyOf<Engine>((method, args) =>
    this.#call(method, args, () => !UNREPEATABLE.includes(method)),
  );
  /** Fires when an engine has taken over from one that died. */
  readonly restarted = new Emitter();
  readonly #options: EngineLinkOptions;
  /** In call order: those that have been sent if there is a port, and else those that wait for one. */
  readonly #pending = new Set<PendingCall>();
  readonly #underWay = new Holds();
  #usesWorker: boolean;
  #port: Port | undefined;
  #isConnecting = false;
  #isClosed = false;
  #deaths: number[] = [];
  #releaseWorker: Unsubscribe = ignore;

  constructor(options: EngineLinkOptions) {
    this.#options = options;
    const { worker = true } = options;
    const isBrowser = typeof Worker === 'function' && typeof document !== 'undefined';
    this.#usesWorker = worker === true ? isBrowser && hasDefaultWorker : worker !== false;
  }

  /** The engine can die while the page lives. */
  get usesWorker(): boolean {
    return this.#usesWorker;
  }

  /** For a change of the page's state. An engine that has yet to be asked for gets it when it starts. */
  get engineIfStarted(): Engine | undefined {
    return this.#port || this.#isConnecting ? this.engine : undefined;
  }

  /** For a call whose caller knows if it is safe to make again after a death. A repeat keeps its place among the calls. */
  repeatingIf(mayRepeat: () => boolean): Engine {
    return proxyOf<Engine>((method, args) => this.#call(method, args, mayRepeat));
  }

  /** For a call that needs no session, and so outlives `close`: it then gets an engine of its own. */
  async evenIfClosed<T>(call: (engine: Engine) => Promise<T>): Promise<T> {
    if (!this.#isClosed) return call(this.engine);
    const start = (): EngineStart => ({ ...this.#options.start(), sessions: [] });
    const link = new EngineLink({ ...this.#options, start });
    return call(link.engine).finally(() => void link.close());
  }

  async close(): Promise<void> {
    await this.engineIfStarted?.close().catch(ignore);
    this.#isClosed = true;
    if (!this.#usesWorker) return;
    void waitAtMost(LINGER, this.#underWay.released()).then(() => {
      this.#port?.close(clientClosed());
      this.#releaseWorker();
    });
  }

  #call(method: string, args: unknown[], mayRepeat: () => boolean): Promise<unknown> {
    if (this.#isClosed) return Promise.reject(clientClosed());
    if (this.#port && !this.#usesWorker) return this.#port.invoke(method, args);
    const calling = new Promise((resolve, reject) => {
      const call: PendingCall = { method, args, mayRepeat, resolve, reject };
      this.#pending.add(call);
      if (this.#port) return this.#send(this.#port, call);
      // The engine may be long in coming, and must not hold up a cancellation.
      onAbort(
        args.find((argument) => argument instanceof AbortSignal),
        () => {
          if (!call.wasSent && this.#pending.delete(call)) reject(aborted());
        },
      );
      if (!this.#isConnecting) void this.#connect();
    });
    return this.#underWay.add(calling);
  }

  #send(port: Port, call: PendingCall): void {
    const settle = (tell: (outcome: unknown) => void) => (outcome: unknown) => {
      if (port !== this.#port) return;
      this.#pending.delete(call);
      tell(outcome);
    };
    call.wasSent = true;
    port.invoke(call.method, call.args).then(settle(call.resolve), settle(call.reject));
  }

  async #connect(): Promise<void> {
    const { log } = this.#options;
    this.#isConnecting = true;
    // As it is before the calls that wait, since some of those change it.
    const start = this.#options.start();
    try {
      const host = handled(this.#options.host());
      const inWorker = this.#usesWorker ? await this.#connectToWorker(host, start) : undefined;
      const port = (this.#port = inWorker ?? (await connectInThread(host, start)));
      // A call that the engine's callbacks make from here on is sent at once.
      for (const call of Array.from(this.#pending)) this.#send(port, call);
    } catch (cause) {
      const error = new EngineUnavailable(`The offline engine could not be loaded: ${withoutKeys(cause)}`, {
        cause,
      });
      log.warnOnce('engine.load', error.message);
      for (const call of this.#pending) call.reject(error);
      this.#pending.clear();
    } finally {
      this.#isConnecting = false;
    }
  }

  /** Nothing if the worker cannot be used. */
  async #connectToWorker(host: Promise<Host>, start: EngineStart): Promise<Port | undefined> {
    const { worker: given } = this.#options;
    const { settings } = start;
    try {
      // A worker would resolve it against its own script.
      const wasmUrl = settings.wasmUrl && new URL(settings.wasmUrl, globalThis.document?.baseURI).href;
      const worker =
        typeof given === 'function'
          ? EngineWorker.under(given, given)
          : EngineWorker.under(wasmUrl, () => defaultWorker(wasmUrl));
      let hasDied = false;
      this.#releaseWorker = worker.use(() => (this.#port ? this.#recover() : void (hasDied = true)));
      const [{ openPort }, methods] = await Promise.all([import('../protocol/port.js'), host, worker.ready]);
      if (hasDied) throw new Error('it has stopped');
      const port = openPort(worker.connect(), invokerOf(methods), true);
      port.invoke('start', [{ ...start, settings: { ...settings, wasmUrl } }]).catch(ignore);
      return port;
    } catch (error) {
      this.#leaveWorker(`The engine's worker could not be started (${withoutKeys(error)})`);
      return undefined;
    }
  }

  #leaveWorker(why: string): void {
    this.#usesWorker = false;
    this.#releaseWorker();
    const advice = 'Supply one with the `worker` option, or set that to false.';
    this.#options.log.warnOnce('worker.fallback', `${why}, so the engine runs on the page. ${advice}`);
  }

  #recover(): void {
    if (this.#isClosed) return;
    const died = new EngineDied();
    this.#port?.close(died);
    this.#port = undefined;
    this.#releaseWorker();
    for (const call of this.#pending) {
      if (!call.mayRepeat()) call.reject(died);
      else if (STATE_UPDATES.includes(call.method)) call.resolve(undefined);
      else continue;
      this.#pending.delete(call);
    }
    this.#deaths = [...this.#deaths.filter((at) => Date.now() - at < MINUTE), Date.now()];
    if (this.#deaths.length >= MOST_DEATHS) this.#leaveWorker("The engine's worker keeps stopping");
    else
      this.#options.log.write(
        'warn',
        'worker.restart',
        "The engine's worker has stopped, and is started again.",
      );
    void this.#connect();
    this.restarted.emit();
  }
}
