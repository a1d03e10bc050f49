import type PocketBase from '../../index.js';
import { ClientElement } from './client-element.js';
import { ImageElement } from './image.js';
import { OutboxElement } from './outbox/outbox.js';
import { SyncButtonElement } from './sync-button.js';
import { SyncStatusElement } from './sync-status.js';

export { ImageElement, OutboxElement, SyncButtonElement, SyncStatusElement };
export type { FieldError, OutboxTexts } from './outbox/texts.js';
export type { SyncButtonTexts } from './sync-button.js';
export type { SyncState, SyncStatusTexts } from './sync-status.js';

declare global {
  interface HTMLElementTagNameMap {
    'pb-sync-status': SyncStatusElement;
    'pb-sync-button': SyncButtonElement;
    'pb-image': ImageElement;
    'pb-outbox': OutboxElement;
  }
}

const ELEMENTS = {
  'pb-sync-status': SyncStatusElement,
  'pb-sync-button': SyncButtonElement,
  'pb-image': ImageElement,
  'pb-outbox': OutboxElement,
};

/** Registers the elements, which follow `client` unless given their own. Does nothing on a server. */
export function defineElements(client?: PocketBase): void {
  if (typeof customElements === 'undefined') return;
  if (client) ClientElement.defaultClient = client;
  for (const [tag, element] of Object.entries(ELEMENTS)) {
    if (!customElements.get(tag)) customElements.define(tag, element);
  }
}
