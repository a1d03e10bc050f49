import { type Channel, openChannel } from '../../support/channel.js';

/** The other tabs that have a store open. A message costs a tenth of a write, so a tab that is alone sends none. */
export class TabChannel {
  readonly #channel: Channel;
  #areThere = false;

  constructor(name: string, onChange: () => void) {
    this.#channel = openChannel(`pocketbase-offline:${name}`, (message) => {
      // Either side may have written before it knew of the other.
      if (message === 'opened' || !this.#areThere) this.#channel.post('changed');
      this.#areThere = true;
      onChange();
    });
    this.#channel.post('opened');
  }

  tellOfChange(): void {
    if (this.#areThere) this.#channel.post('changed');
  }

  close(): void {
    if (!this.#areThere) this.#channel.post('changed');
    this.#channel.close();
  }
}
