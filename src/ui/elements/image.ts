import type PocketBase from '../../index.js';
import type { FileDataOptions, FileOwner } from '../../index.js';
import { fileKey, watchFileURL } from '../file-url.js';
import { ClientElement } from './client-element.js';

type ImageState = 'loading' | 'loaded' | 'unavailable';

const CSS = `
  :host { display: inline-block; overflow: hidden; }
  img { display: block; width: 100%; height: 100%; object-fit: var(--pb-image-fit, cover); }
`;

/**
 * `<pb-image>` shows a record's image, from the cache when offline, unsent uploads included. Set its `record`
 * property and its `filename` attribute, and optionally `thumb` and `alt`.
 *
 * Its `state` attribute is `loading`, `loaded` or `unavailable`. While unavailable it shows its children or
 * its `alt` text, and it tries again when the network returns. Its CSS parts are `image` and `fallback`.
 *
 * @example
 * ```ts
 * const task = await pb.collection('tasks').getOne('RECORD_ID');
 * const image = document.querySelector('pb-image')!;
 * image.record = task;
 * image.setAttribute('filename', task.photo);
 * ```
 */
export class ImageElement extends ClientElement {
  /** The attributes to whose changes the element reacts: `filename`, `thumb` and `alt`. */
  static readonly observedAttributes = ['filename', 'thumb', 'alt'];

  readonly #image = this.addPart('img', 'image');
  readonly #fallback = this.addPart('slot', 'fallback');
  #record: FileOwner | undefined;
  #shownKey: string | undefined;

  /** Creates the element with no image. It throws a `TypeError` until `defineElements` has run. */
  constructor() {
    super(CSS);
    this.#image.alt = '';
    this.#image.hidden = this.#fallback.hidden = true;
    this.#image.addEventListener('load', () => this.#show('loaded'));
    this.#image.addEventListener('error', () => this.#show('unavailable'));
  }

  /** The record that has the file. A newer copy of the same record does not reload the image. */
  get record(): FileOwner | undefined {
    return this.#record;
  }

  set record(record: FileOwner | undefined) {
    this.#record = record;
    this.#reloadIfChanged();
  }

  /** Updates the image or its text. The browser calls it when an observed attribute changes. */
  attributeChangedCallback(name: string, _previous: string | null, value: string | null): void {
    if (name === 'alt') this.#image.alt = this.#fallback.textContent = value ?? '';
    else this.#reloadIfChanged();
  }

  /** Loads the image, and returns the function that releases its object URL. */
  protected follow(client: PocketBase): (() => void) | undefined {
    const filename = this.getAttribute('filename');
    this.#shownKey = this.#key;
    this.#image.removeAttribute('src');
    if (!this.#record || !filename) {
      this.#show('unavailable');
      return undefined;
    }
    this.#show('loading');
    return watchFileURL(client, this.#record, filename, this.#options).subscribe(
      (url) => (this.#image.src = url),
      () => this.#show('unavailable'),
    );
  }

  get #options(): FileDataOptions {
    const thumb = this.getAttribute('thumb');
    return thumb ? { thumb } : {};
  }

  get #key(): string {
    return fileKey(this.#record, this.getAttribute('filename'), this.#options);
  }

  #reloadIfChanged(): void {
    if (this.#key !== this.#shownKey) this.restart();
  }

  #show(state: ImageState): void {
    this.setAttribute('state', state);
    this.#image.hidden = state !== 'loaded';
    this.#fallback.hidden = state !== 'unavailable';
  }
}
