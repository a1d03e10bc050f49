import type PocketBase from '../../../index.js';
import type { EntryState, OutboxEntry } from '../../../index.js';
import type { Dictionary } from '../../../support/values.js';
import { setText } from '../parts.js';
import { TranslatableElement } from '../translatable-element.js';
import { addButton } from './buttons.js';
import { recordsOf } from './entry-details.js';
import { EntryView } from './entry-view.js';
import { CSS } from './styles.js';
import { type OutboxTexts, TEXTS } from './texts.js';

/** An outbox may hold thousands of entries, and is drawn again after each one that is sent. */
const PAGE_SIZE = 50;

const needsUser = ({ state }: OutboxEntry): boolean => state === 'failed' || state === 'conflict';

/**
 * `<pb-outbox>` lists the current user's unsent writes, 50 at a time, with failures and conflicts first. The
 * user can retry a failed write, choose a side in a conflict, and discard a write after confirming.
 *
 * @example
 * ```ts
 * document.querySelector('pb-outbox')!.texts = {
 *   retry: 'Try again',
 *   title: (entry, record) => `${entry.collection}: ${record.title}`,
 * };
 * ```
 */
export class OutboxElement extends TranslatableElement<OutboxTexts> {
  readonly #summary = this.addPart('p', 'summary');
  readonly #list = this.addPart('ul', 'list');
  readonly #more = addButton(this.shadowRoot!, 'more', () => this.#showMore?.());
  readonly #views = new Map<string, EntryView>();
  /** There are records for as many entries as are listed. */
  #shown: { entries: OutboxEntry[]; records: Dictionary[] } | undefined;
  #problem: Error | undefined;
  #showMore: (() => void) | undefined;

  /** Creates the list with its English texts. It throws a `TypeError` until `defineElements` has run. */
  constructor() {
    super(CSS, TEXTS);
    this.#summary.setAttribute('role', 'status');
    this.#summary.tabIndex = -1;
    // Safari takes a list without bullets for no list.
    this.#list.setAttribute('role', 'list');
    this.redraw();
  }

  /** Lists the client's outbox as it changes, and returns the function that stops that. */
  protected follow(client: PocketBase): () => void {
    let isStopped = false;
    let limit = PAGE_SIZE;
    let entries: OutboxEntry[] = [];
    const load = async (): Promise<void> => {
      const wanted = entries;
      const records = await recordsOf(client, wanted.slice(0, limit));
      if (isStopped) return;
      this.#shown = { entries: wanted, records };
      this.#problem = undefined;
      this.redraw();
    };
    this.#showMore = () => {
      limit += PAGE_SIZE;
      void load();
    };
    this.#shown = this.#problem = undefined;
    this.redraw();

    const stopWatching = client.sync.watch().subscribe(
      (all) => {
        entries = [...all.filter(needsUser), ...all.filter((entry) => !needsUser(entry))];
        void load();
      },
      (error) => {
        this.#problem = error;
        this.redraw();
      },
    );
    // The next user's store takes a while to open, and the last one's writes must not show until then.
    const user = client.authStore.record?.id;
    const stopFollowingUser = client.authStore.onChange((_token, record) => {
      // Later, because the SDK skips a listener when another is removed during the call.
      if (record?.id !== user) queueMicrotask(() => isStopped || this.restart());
    });
    return () => {
      isStopped = true;
      stopWatching();
      stopFollowingUser();
    };
  }

  /** Draws the summary and the entries again, and keeps the keyboard focus in place. */
  protected redraw(): void {
    const { texts } = this;
    const { entries = [], records = [] } = this.#shown ?? {};
    const restoreFocus = this.#noteFocus();
    setText(this.#summary, this.#problem ? texts.problem(this.#problem) : this.#summarize());
    this.#list.setAttribute('aria-label', texts.label);
    this.#list.hidden = !entries.length;
    this.#drawEntries(entries.slice(0, records.length), records);
    const rest = entries.length - records.length;
    setText(this.#more, rest ? texts.more(Math.min(rest, PAGE_SIZE)) : '');
    this.#more.hidden = !rest;
    restoreFocus();
  }

  #summarize(): string {
    const entries = this.#shown?.entries;
    if (!entries?.length) return entries ? this.texts.empty : '';
    const count = (wanted: EntryState): number => entries.filter(({ state }) => state === wanted).length;
    return this.texts.summary({
      pendingCount: count('pending') + count('syncing'),
      failedCount: count('failed'),
      conflictCount: count('conflict'),
    });
  }

  #drawEntries(entries: readonly OutboxEntry[], records: readonly Dictionary[]): void {
    const ids = new Set(entries.map(({ id }) => id));
    for (const [id, { element }] of this.#views) {
      if (ids.has(id)) continue;
      element.remove();
      this.#views.delete(id);
    }
    const sync = this.client?.sync;
    if (!sync) return;
    entries.forEach((entry, index) => {
      const view =
        this.#views.get(entry.id) ??
        new EntryView(this.#list, entry.id, { sync, redraw: () => this.redraw() });
      this.#views.set(entry.id, view);
      const occupant = this.#list.children[index] ?? null;
      if (occupant !== view.element) this.#list.insertBefore(view.element, occupant);
      view.show(entry, records[index] ?? {}, this.texts);
    });
  }

  /** Gives the function that puts the focus back: where it was, else on its entry, a neighbour or the summary. */
  #noteFocus(): () => void {
    const focused = this.shadowRoot!.activeElement as HTMLElement | null;
    const item = focused?.closest('li');
    const place = item ? [...this.#list.children].indexOf(item) : this.#list.children.length;
    return () => {
      if (!focused) return;
      const items = this.#list.children;
      const candidates = [focused, item, items[place], items[items.length - 1], this.#summary];
      const target = candidates.find((one) => one?.isConnected && !one.closest('[hidden]'));
      if (target !== this.shadowRoot!.activeElement) (target as HTMLElement | undefined)?.focus();
    };
  }
}
