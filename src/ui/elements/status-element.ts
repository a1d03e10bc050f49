import type PocketBase from '../../index.js';
import type { SyncStatus } from '../../index.js';
import { ClientElement } from './client-element.js';

/** An element that puts the sync status into words, which its `texts` property can replace. */
export abstract class StatusElement<Texts> extends ClientElement {
  readonly #defaultTexts: Texts;
  #texts: Texts;
  #status: SyncStatus | undefined;

  constructor(css: string, defaultTexts: Texts) {
    super(css);
    this.#texts = this.#defaultTexts = defaultTexts;
  }

  get texts(): Texts {
    return this.#texts;
  }

  set texts(texts: Partial<Texts> | undefined) {
    this.#texts = { ...this.#defaultTexts, ...texts };
    this.render(this.#status);
  }

  protected abstract render(status: SyncStatus | undefined): void;

  protected follow(client: PocketBase): () => void {
    const show = (status: SyncStatus | undefined): void => this.render((this.#status = status));
    show(undefined);
    return client.sync.status.subscribe(show);
  }
}
