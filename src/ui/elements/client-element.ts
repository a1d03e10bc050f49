import type PocketBase from '../../index.js';
import { addStyles } from '../shadow-styles.js';
import { addPart } from './parts.js';

// Server-side rendering imports this module where there is no DOM.
const BaseElement = (globalThis.HTMLElement ?? Object) as typeof HTMLElement;

/** The base class of the four elements. It follows a client for as long as the element is in the page. */
export abstract class ClientElement extends BaseElement {
  /** The client of every element that has none of its own. `defineElements(client)` sets it. */
  static defaultClient: PocketBase | undefined;

  #client: PocketBase | undefined;
  #stopFollowing: (() => void) | undefined;

  /** Attaches an open shadow root with these styles. */
  constructor(css: string) {
    super();
    addStyles(
      this.attachShadow({ mode: 'open' }),
      `${css} :host([hidden]), [hidden] { display: none !important; }`,
    );
  }

  /**
   * The client that this element follows, by default the one given to `defineElements`. Set it to show
   * another, such as a scoped client.
   */
  get client(): PocketBase | undefined {
    return this.#client ?? ClientElement.defaultClient;
  }

  set client(client: PocketBase | undefined) {
    this.#client = client;
    this.restart();
  }

  /** Starts following the client. The browser calls it when the element enters the page. */
  connectedCallback(): void {
    this.#adoptEarlyProperties();
    this.restart();
  }

  /** Stops following the client. The browser calls it when the element leaves the page. */
  disconnectedCallback(): void {
    this.restart();
  }

  /** Starts showing the client's state, and returns the function that stops it. */
  protected abstract follow(client: PocketBase): (() => void) | undefined;

  /** Stops following, and starts again if the element is in the page and has a client. */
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
