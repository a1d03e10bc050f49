import type { SyncStatus } from '../../index.js';
import { counted, setText } from './parts.js';
import { StatusElement } from './status-element.js';

/**
 * The `state` attribute of `<pb-sync-status>`. It is the first that applies of `needsAuth`, `conflict`,
 * `failed`, `offline`, `syncing`, `pending` and `synced`.
 */
export type SyncState = 'needsAuth' | 'conflict' | 'failed' | 'offline' | 'syncing' | 'pending' | 'synced';

/** The texts of `<pb-sync-status>`: for each state a string, or a function of the status. */
export type SyncStatusTexts = Record<SyncState, string | ((status: SyncStatus) => string)>;

const TEXTS: SyncStatusTexts = {
  needsAuth: 'Sign in to sync',
  conflict: ({ conflictCount }) => counted(conflictCount, 'conflict'),
  failed: ({ failedCount }) => `${counted(failedCount, 'change')} failed`,
  offline: ({ pendingCount }) =>
    pendingCount ? `Offline, ${counted(pendingCount, 'change')} waiting` : 'Offline',
  syncing: 'Syncing…',
  pending: ({ pendingCount }) => `${counted(pendingCount, 'change')} waiting`,
  synced: 'Up to date',
};

const CSS = `
  :host { display: inline-flex; align-items: center; gap: 0.5em; }
  [part='dot'] { flex: none; width: 0.6em; height: 0.6em; border-radius: 50%; }
  :host([state='synced']) [part='dot'] { background: var(--pb-synced-color, #1f9d55); }
  :host([state='offline']) [part='dot'] { background: var(--pb-offline-color, #8a8f98); }
  :host(:is([state='pending'], [state='syncing'])) [part='dot'] { background: var(--pb-pending-color, #d98a00); }
  :host(:is([state='failed'], [state='conflict'], [state='needsAuth'])) [part='dot'] {
    background: var(--pb-problem-color, #d93f3f);
  }
`;

/** What needs the user comes before what only needs time. */
function stateOf(status: SyncStatus): SyncState {
  if (status.needsAuth) return 'needsAuth';
  if (status.conflictCount > 0) return 'conflict';
  if (status.failedCount > 0) return 'failed';
  if (!status.isOnline) return 'offline';
  if (status.isSyncing) return 'syncing';
  return status.pendingCount > 0 ? 'pending' : 'synced';
}

/**
 * `<pb-sync-status>` shows a coloured dot and a few words, such as "Offline, 2 changes waiting", which screen
 * readers announce. Style it by its `state` attribute, and its CSS parts `dot` and `text`.
 *
 * @example
 * ```ts
 * document.querySelector('pb-sync-status')!.texts = {
 *   synced: 'À jour',
 *   pending: ({ pendingCount }) => `${pendingCount} en attente`,
 * };
 * ```
 */
export class SyncStatusElement extends StatusElement<SyncStatusTexts> {
  readonly #text: HTMLElement;

  /** Creates the element with its English texts. It throws a `TypeError` until `defineElements` has run. */
  constructor() {
    super(CSS, TEXTS);
    this.addPart('span', 'dot');
    this.#text = this.addPart('span', 'text');
    this.#text.setAttribute('role', 'status');
  }

  /** Updates the words and the `state` attribute. */
  protected render(status: SyncStatus | undefined): void {
    if (!status) return;
    const state = stateOf(status);
    const text = this.texts[state];
    const words = typeof text === 'string' ? text : text(status);
    this.setAttribute('state', state);
    setText(this.#text, words);
  }
}
