import type { AdapterMethod, AdapterTraits } from '../../protocol/adapters.js';
import { type Failure, failureOf, markFailure, withdrawn } from '../../protocol/failure.js';
import { describeConnectivity } from '../../protocol/trace-facts.js';
import { because } from '../../protocol/trace.js';
import { Emitter } from '../../support/emitter.js';
import { ignore, responseError } from '../../support/errors.js';
import { type MaybeSignal, withLinkedAbort } from '../../support/signals.js';
import { type Cancel, backOff, later, waitAtMost } from '../../support/time.js';
import type { Session } from '../session/index.js';

const LONGEST_PAUSE = 30_000;
/** How long a call that has a fallback waits to learn that the backend is back. */
const QUICK_PROBE = 300;
const LONGEST_STRETCH = 16;
/** A probe asks for a record that need not exist. */
const PROBED_ID = '0';

/** How one call is made. */
export interface CallOptions {
  signal?: MaybeSignal;
  /** Multiplies the timeout, for a repeat of a call that timed out. */
  stretch?: number | undefined;
}

/** The line to one adapter: calls it with a timeout, and knows whether its backend answers. */
export class AdapterLink {
  /** Fires when the backend is found to be down, or back. */
  readonly changes = new Emitter<boolean>();
  isOnline = true;
  /** Why it is taken to be down. */
  lastError: unknown;
  /** What timeouts are multiplied by, so that a slow backend is not taken for a dead one. */
  stretch = 1;
  /** Where the last pull left off, for a probe. */
  cursor: string | undefined;
  readonly #session: Session;
  readonly #key: string;
  #traits: Promise<AdapterTraits> | undefined;
  #probes = 0;
  #cancelProbe: Cancel = ignore;

  constructor(session: Session, key: string) {
    this.#session = session;
    this.#key = key;
    session.retiring.on(() => this.#cancelProbe());
  }

  get traits(): Promise<AdapterTraits> {
    return (this.#traits ??= this.#session.host.adapterTraits(this.#key));
  }

  /** `failureOf` explains every error that it throws. */
  async call(method: AdapterMethod, request: object, options: CallOptions = {}): Promise<unknown> {
    const startedAt = Date.now();
    try {
      const result = await this.#send(method, request, options);
      if (method === 'pull' && Date.now() - startedAt < this.#session.remote.timeout / 2) this.stretch = 1;
      this.#report(true);
      return result;
    } catch (error) {
      const { kind, timedOut } = failureOf(error) ?? {};
      if (timedOut) this.stretch = Math.min(this.stretch * 2, LONGEST_STRETCH);
      if (kind !== 'aborted') this.#report(kind === 'refused' || kind === 'busy', error);
      throw error;
    }
  }

  /** Asks the backend now whether it answers. */
  async probe(): Promise<boolean> {
    const failureOfCall = (...args: Parameters<AdapterLink['call']>): Promise<Failure | undefined> =>
      this.call(...args).then(
        () => undefined,
        (error: unknown) => failureOf(error) ?? { kind: 'aborted', status: 0 },
      );
    const answers = (failure: Failure | undefined): boolean =>
      !failure || ['refused', 'busy'].includes(failure.kind);
    const { prefersPull } = await this.traits.catch((): AdapterTraits => ({}));
    if (!prefersPull) {
      const failure = await failureOfCall('get', { id: PROBED_ID });
      if (answers(failure) || failure?.timedOut) return answers(failure);
    }
    // A backend may also fail at an id of the wrong form.
    return answers(await failureOfCall('pull', { cursor: this.cursor }));
  }

  /** Why a call that has a fallback should use it without trying, if it should. */
  offlineReason(): undefined | Promise<unknown> {
    if (this.isOnline) return undefined;
    return waitAtMost(QUICK_PROBE, this.probe()).then(() => (this.isOnline ? undefined : this.lastError));
  }

  #send(method: AdapterMethod, request: object, { signal, stretch = 1 }: CallOptions): Promise<unknown> {
    const { host, id, remote, retiring, retired } = this.#session;
    if (retired) return Promise.reject(withdrawn());
    const timeout = remote.timeout * Math.max(stretch, this.stretch);
    return withLinkedAbort([signal], async (controller) => {
      let timedOut = false;
      const stops = [
        retiring.on(() => controller.abort()),
        later(timeout, () => {
          timedOut = true;
          controller.abort();
        }),
      ];
      try {
        return await host.callAdapter(id, this.#key, method, request, controller.signal);
      } catch (error) {
        if (!timedOut) throw error;
        const silence = responseError(0, `The adapter of "${this.#key}" was silent for ${timeout} ms.`);
        throw markFailure(silence, { kind: 'unreachable', status: 0, timedOut });
      } finally {
        for (const stop of stops) stop();
      }
    });
  }

  #report(isOnline: boolean, error?: unknown): void {
    this.#cancelProbe();
    if (isOnline) this.#probes = 0;
    else {
      this.lastError = error;
      const first = Math.max(this.#session.settings.sync.retryDelay, 20);
      this.#cancelProbe = later(backOff(first, ++this.#probes, LONGEST_PAUSE), () => void this.probe());
    }
    if (isOnline === this.isOnline) return;
    this.isOnline = isOnline;
    this.#session.trace.event('info', 'connectivity', () => {
      const change = describeConnectivity(isOnline, this.#key);
      return isOnline ? change : because(change, error);
    });
    this.changes.emit(isOnline);
  }
}
