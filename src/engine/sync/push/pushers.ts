import type { Emit } from '../../../protocol/sync.js';
import { Emitter } from '../../../support/emitter.js';
import { ignore } from '../../../support/errors.js';
import { type Backend, adaptersOf } from '../../adapters/index.js';
import type { PushContext } from './push-entry.js';
import { Pusher } from './pusher.js';

/** A session's pushers, one for each backend, as the one outbox that the app sees. */
export class Pushers {
  /** Fires when `isPushing` or `error` changes. */
  readonly changes = new Emitter();
  /** The server's is the first. */
  readonly all: readonly Pusher[];
  readonly #isAutomatic: () => boolean;

  constructor(context: Omit<PushContext, 'serverAnswers'>, isAutomatic: () => boolean) {
    this.#isAutomatic = isAutomatic;
    // `start` is the first pusher's to announce, and `idle` the last one's.
    const emit: Emit = (name, value) => {
      const pushing = this.all.filter(({ isPushing }) => isPushing).length;
      if ((name !== 'start' || pushing === 1) && (name !== 'idle' || !pushing)) context.emit(name, value);
    };
    this.all = [undefined, ...adaptersOf(context.session)].map(
      (adapter) => new Pusher({ ...context, emit }, isAutomatic, adapter),
    );
    for (const { changes } of this.all) changes.on(() => this.changes.emit());
  }

  get isAutomatic(): boolean {
    return this.#isAutomatic();
  }

  get isPushing(): boolean {
    return this.all.some(({ isPushing }) => isPushing);
  }

  get isDraining(): boolean {
    return this.all.some(({ isDraining }) => isDraining);
  }

  get error(): unknown {
    return this.all.find(({ error }) => error !== undefined)?.error;
  }

  of(backend: Backend): Pusher {
    return this.all.find((pusher) => pusher.backend === backend) as Pusher;
  }

  /** Starts on no further entry until the work is over. */
  async holdDuring(work: () => Promise<void>): Promise<void> {
    for (const pusher of this.all) pusher.isHeld = true;
    try {
      await work();
    } finally {
      for (const pusher of this.all) pusher.isHeld = false;
      this.kick();
    }
  }

  kick(): void {
    for (const pusher of this.all) pusher.kick();
  }

  resume(): void {
    for (const pusher of this.all) pusher.resume();
  }

  /** Resolves when the backends that answer have been sent what can be. */
  drain(): Promise<void> {
    const ready = this.all.filter(
      ({ isDraining, backend }) => isDraining || (backend.connectivity.isOnline && !backend.needsAuth),
    );
    return Promise.all(ready.map((pusher) => pusher.drain(false))).then(ignore);
  }

  demand(seqs: readonly number[]): Promise<void> {
    return Promise.all(this.all.map((pusher) => pusher.demand(seqs))).then(ignore);
  }
}
