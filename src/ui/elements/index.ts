/**
 * The custom elements `<pb-sync-status>`, `<pb-sync-button>`, `<pb-outbox>` and `<pb-image>`, for any
 * framework or none.
 *
 * @packageDocumentation
 */

import type PocketBase from '../../index.js';
import { ClientElement } from './client-element.js';
import { ImageElement } from './image.js';
import { OutboxElement } from './outbox/outbox.js';
import { SyncButtonElement } from './sync-button.js';
import { SyncStatusElement } from './sync-status.js';

export { ImageElement, OutboxElement, SyncButtonElement, SyncStatusElement };
export type { ClientElement };
export type { FieldError, OutboxTexts } from './outbox/texts.js';
export type { StatusElement } from './status-element.js';
export type { SyncButtonTexts } from './sync-button.js';
export type { SyncState, SyncStatusTexts } from './sync-status.js';
export type { TranslatableElement } from './translatable-element.js';

declare global {
  interface HTMLElementTagNameMap {
    /** Shows the sync status as a dot and a few words. */
    'pb-sync-status': SyncStatusElement;
    /** Sends the queued writes on a click. */
    'pb-sync-button': SyncButtonElement;
    /** Shows a record's image, offline too. */
    'pb-image': ImageElement;
    /** Lists the unsent writes, and lets the user retry, discard and settle them. */
    'pb-outbox': OutboxElement;
  }
}

const ELEMENTS = {
  'pb-sync-status': SyncStatusElement,
  'pb-sync-button': SyncButtonElement,
  'pb-image': ImageElement,
  'pb-outbox': OutboxElement,
};

/**
 * Registers the four elements. Each follows `client`, unless its own `client` property is set. It is safe to
 * call again, and does nothing where there are no custom elements, as on a server.
 *
 * @example
 * ```ts
 * import { defineElements } from 'pocketbase-offline/elements';
 *
 * defineElements(pb);
 * document.body.append(document.createElement('pb-outbox'));
 * ```
 */
export function defineElements(client?: PocketBase): void {
  if (typeof customElements === 'undefined') return;
  if (client) ClientElement.defaultClient = client;
  for (const [tag, element] of Object.entries(ELEMENTS)) {
    if (!customElements.get(tag)) customElements.define(tag, element);
  }
}
