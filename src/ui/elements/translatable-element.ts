import { ClientElement } from './client-element.js';

/** The base class of the elements whose texts you can replace. */
export abstract class TranslatableElement<Texts> extends ClientElement {
  readonly #defaultTexts: Texts;
  #texts: Texts;

  /** Creates the element with these styles, and the texts that it shows until `texts` is set. */
  constructor(css: string, defaultTexts: Texts) {
    super(css);
    this.#texts = this.#defaultTexts = defaultTexts;
  }

  /**
   * The texts that the element shows, never as HTML. Assign an object with any of them, and the rest are the
   * English defaults.
   */
  get texts(): Texts {
    return this.#texts;
  }

  set texts(texts: Partial<Texts> | undefined) {
    this.#texts = { ...this.#defaultTexts, ...texts };
    this.redraw();
  }

  /** Draws the element again. It is called when `texts` is set. */
  protected abstract redraw(): void;
}
