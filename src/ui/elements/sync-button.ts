import type { SyncStatus } from '../../index.js';
import { StatusElement } from './status-element.js';

/** The texts of `<pb-sync-button>`, for its `texts` property. */
export interface SyncButtonTexts {
  /** The label while no sync is running. The default is "Sync". */
  idle: string;
  /** The label during a sync. The default is "Syncing…". */
  syncing: string;
  /** What a screen reader says in place of the bare number, by default such as "2 waiting". */
  pending: (count: number) => string;
}

const TEXTS: SyncButtonTexts = { idle: 'Sync', syncing: 'Syncing…', pending: (count) => `${count} waiting` };

const CSS = `
  :host { display: inline-block; }
  button {
    display: inline-flex; align-items: center; gap: 0.5em; padding: 0.4em 0.9em;
    border: 1px solid var(--pb-border-color, #8a8f98); border-radius: var(--pb-radius, 0.5em);
    background: none; color: inherit; font: inherit; cursor: pointer;
  }
  button[aria-disabled='true'] { cursor: progress; }
  [part='count'] {
    padding: 0 0.5em; border-radius: 1em; font-size: 0.85em;
    background: var(--pb-accent-color, #2457d6); color: var(--pb-on-accent-color, #fff);
  }
`;

/**
 * `<pb-sync-button>` calls `pb.sync.now()` on a click, and shows how many writes are waiting. Its CSS parts
 * are `button`, `label` and `count`.
 */
export class SyncButtonElement extends StatusElement<SyncButtonTexts> {
  readonly #button = this.addPart('button', 'button');
  readonly #label = this.addPart('span', 'label', this.#button);
  readonly #count = this.addPart('span', 'count', this.#button);

  /** Creates the button with its English texts. It throws a `TypeError` until `defineElements` has run. */
  constructor() {
    super(CSS, TEXTS);
    this.#button.addEventListener('click', () => {
      if (this.#button.ariaDisabled !== 'true') void this.client?.sync.now();
    });
    this.render(undefined);
  }

  /** Updates the label and the count, and marks the button as busy during a sync. */
  protected render(status: SyncStatus | undefined): void {
    const { isSyncing = false, pendingCount = 0 } = status ?? {};
    const label = isSyncing ? this.texts.syncing : this.texts.idle;
    this.#label.textContent = label;
    this.#count.textContent = String(pendingCount);
    this.#count.hidden = pendingCount === 0;
    this.#button.ariaLabel = pendingCount > 0 ? `${label}, ${this.texts.pending(pendingCount)}` : null;
    // `disabled` would take the keyboard focus away in mid-sync.
    this.#button.ariaDisabled = String(isSyncing);
  }
}
