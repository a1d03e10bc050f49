import type PocketBase from '../../index.js';
import type { SyncStatus } from '../../index.js';
import { TranslatableElement } from './translatable-element.js';

/** An element that puts the sync status into words. */
export abstract class StatusElement<Texts> extends TranslatableElement<Texts> {
  #status: SyncStatus | undefined;

  protected abstract render(status: SyncStatus | undefined): void;

  protected redraw(): void {
    this.render(this.#status);
  }

  protected follow(client: PocketBase): () => void {
    const show = (status: SyncStatus | undefined): void => this.render((this.#status = status));
    show(undefined);
    return client.sync.status.subscribe(show);
  }
}
