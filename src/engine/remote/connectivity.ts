import type { NetworkState } from '../../protocol/engine.js';
import type { Host } from '../../protocol/host.js';
import { Emitter } from '../../support/emitter.js';

/** The page's knowledge of whether the server can be reached. It is sent ahead of any response that changed it. */
export class Connectivity {
  readonly changes = new Emitter<boolean>();
  readonly #host: Host;
  #state: NetworkState;

  constructor(host: Host, state: NetworkState) {
    this.#host = host;
    this.#state = state;
  }

  get isOnline(): boolean {
    return this.#state.isOnline;
  }

  get stretch(): number {
    return this.#state.stretch;
  }

  update(state: NetworkState): void {
    const hasChanged = state.isOnline !== this.isOnline;
    this.#state = state;
    if (hasChanged) this.changes.emit(state.isOnline);
  }

  /** Asks the server now. */
  probe(): Promise<boolean> {
    return this.#host.probe().catch(() => false);
  }

  /** Whether a request is worth sending. Takes a moment at most, however slowly the network fails. */
  async isReachable(): Promise<boolean> {
    return this.isOnline || this.#host.isReachable();
  }

  keepProbing(): void {
    void this.#host.keepProbing();
  }
}
