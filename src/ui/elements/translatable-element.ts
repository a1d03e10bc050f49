import { ClientElement } from './client-element.js';

/** An element with words of its own. */
export abstract class TranslatableElement<Texts> extends ClientElement {
  readonly #defaultTexts: Texts;
  #texts: Texts;

  constructor(css: string, defaultTexts: Texts) {
    super(css);
    this.#texts = this.#defaultTexts = defaultTexts;
  }

  /** The element's words. Set any of them, and the rest stay in English. */
  get texts(): Texts {
    return this.#texts;
  }

  set texts(texts: Partial<Texts> | undefined) {
    this.#texts = { ...this.#defaultTexts, ...texts };
    this.redraw();
  }

  protected abstract redraw(): void;
}
