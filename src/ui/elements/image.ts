import type PocketBase from '../../index.js';
import { fileKey, type FileOwner, type FileURLOptions, watchFileURL } from '../file-url.js';
import { ClientElement } from './client-element.js';

type ImageState = 'loading' | 'loaded' | 'unavailable';

const CSS = `
  :host { display: inline-block; overflow: hidden; }
  img { display: block; width: 100%; height: 100%; object-fit: var(--pb-image-fit, cover); }
`;

/** `<pb-image>`: a record's image, from the cache when offline. Its children show when there is none. */
export class ImageElement extends ClientElement {
  static readonly observedAttributes = ['filename', 'thumb', 'alt'];

  readonly #image = this.addPart('img', 'image');
  readonly #fallback = this.addPart('slot', 'fallback');
  #record: FileOwner | undefined;
  #shownKey: string | undefined;

  constructor() {
    super(CSS);
    this.#image.alt = '';
    this.#image.hidden = this.#fallback.hidden = true;
    this.#image.addEventListener('load', () => this.#show('loaded'));
    this.#image.addEventListener('error', () => this.#show('unavailable'));
  }

  get record(): FileOwner | undefined {
    return this.#record;
  }

  set record(record: FileOwner | undefined) {
    this.#record = record;
    this.#reloadIfChanged();
  }

  attributeChangedCallback(name: string, _previous: string | null, value: string | null): void {
    if (name === 'alt') this.#image.alt = this.#fallback.textContent = value ?? '';
    else this.#reloadIfChanged();
  }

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

  get #options(): FileURLOptions {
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
