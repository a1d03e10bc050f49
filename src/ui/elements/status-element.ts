import type PocketBase from '../../index.js';
import type { SyncStatus } from '../../index.js';
import { TranslatableElement } from './translatable-element.js';

/** The base class of the elements that show `pb.sync.status`. */
export abstract class StatusElement<Texts> extends TranslatableElement<Texts> {
  #status: SyncStatus | undefined;

  /** Draws a status, which is `undefined` until the first one arrives. */
  protected abstract render(status: SyncStatus | undefined): void;

  /** Draws the latest status again. */
  protected redraw(): void {
    this.render(this.#status);
  }

  /** Draws each status of the client, and returns the function that unsubscribes. */
  protected follow(client: PocketBase): () => void {
    const show = (status: SyncStatus | undefined): void => this.render((this.#status = status));
    show(undefined);
    return client.sync.status.subscribe(show);
  }
}
