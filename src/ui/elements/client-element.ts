import type PocketBase from '../../index.js';
import { addStyles } from '../shadow-styles.js';
import { addPart } from './parts.js';

// Server-side rendering imports this module where there is no DOM.
const BaseElement = (globalThis.HTMLElement ?? Object) as typeof HTMLElement;

/** An element that follows a client for as long as it is in the page. */
export abstract class ClientElement extends BaseElement {
  /** Followed by every element that has no `client` of its own. */
  static defaultClient: PocketBase | undefined;

  #client: PocketBase | undefined;
  #stopFollowing: (() => void) | undefined;

  constructor(css: string) {
    super();
    addStyles(
      this.attachShadow({ mode: 'open' }),
      `${css} :host([hidden]), [hidden] { display: none !important; }`,
    );
  }

  get client(): PocketBase | undefined {
    return this.#client ?? ClientElement.defaultClient;
  }

  set client(client: PocketBase | undefined) {
    this.#client = client;
    this.restart();
  }

  connectedCallback(): void {
    this.#adoptEarlyProperties();
    this.restart();
  }

  disconnectedCallback(): void {
    this.restart();
  }

  /** Starts showing the client's state, and returns the function that stops it. */
  protected abstract follow(client: PocketBase): (() => void) | undefined;

  protected restart(): void {
    this.#stopFollowing?.();
    this.#stopFollowing = this.isConnected && this.client ? this.follow(this.client) : undefined;
  }

  /** Adds an element that pages can style with `::part(name)`. */
  protected addPart<Tag extends keyof HTMLElementTagNameMap>(
    tag: Tag,
    name: string,
    parent: ParentNode = this.shadowRoot!,
  ): HTMLElementTagNameMap[Tag] {
    return addPart(parent, tag, name);
  }

  // A property that was set before the element was defined hides the accessor of the same name.
  #adoptEarlyProperties(): void {
    for (const [name, value] of Object.entries(this)) {
      if (!(name in Object.getPrototypeOf(this))) continue;
      Reflect.deleteProperty(this, name);
      Reflect.set(this, name, value);
    }
  }
}
