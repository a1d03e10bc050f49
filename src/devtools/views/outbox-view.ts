import { type TemplateResult, html, nothing } from 'lit-html';
import type { Parts } from '../../api/parts.js';
import type { InspectedEntry, Inspection, Wait } from '../../protocol/inspection.js';
import type { EntryState } from '../../protocol/sync.js';
import type { Unsubscribe } from '../../support/emitter.js';
import { strategyForMine } from '../../ui/elements/outbox/entry-details.js';
import { clientOf, inspect } from '../clients.js';
import { ago, clock, counted, number, roughly, shown } from '../format.js';
import { resultOf } from './timeline-view.js';
import type { Surroundings, View } from './view.js';
import { RowList, type Tone, block, button, chip, empty, facts, titled } from './widgets.js';

const TONES: Record<EntryState, Tone> = { pending: 'wait', syncing: 'cache', failed: 'bad', conflict: 'bad' };

const WAITS = {
  response: "the server's response",
  'sign-in': 'the user to sign in again',
  network: 'the network',
  resume: 'sync to be resumed',
  turn: 'its turn',
};

function inWords(wait: Wait, state: EntryState): string {
  if (wait.for === 'user') return state === 'failed' ? 'a retry or a discard' : 'the conflict to be settled';
  if (wait.for === 'entry') return `${wait.name}${wait.isParked ? ', which is stuck' : ''}`;
  if (wait.for === 'backoff') return `its backoff, ${roughly(wait.until - Date.now())} more`;
  return WAITS[wait.for];
}

function errorOf({ error, conflict }: InspectedEntry): string {
  if (conflict) return [conflict.reason, conflict.fields.join(', ')].filter(Boolean).join(': ');
  return error ? shown(`${error.status || ''} ${error.message}`.trim()) : '';
}

/** The unsent writes, with what each waits for and what can be done about it. */
export class OutboxView implements View {
  readonly name = 'Outbox';
  readonly #around: Surroundings;
  readonly #list: RowList<InspectedEntry>;
  #outbox: Inspection['outbox'] | undefined;
  /** The entry whose Discard has been pressed once. */
  #discarding: string | undefined;

  constructor(around: Surroundings) {
    this.#around = around;
    this.#list = new RowList<InspectedEntry>(
      [
        { name: 'State', width: '5.5em', cell: ({ state }) => chip(state, TONES[state]) },
        { name: 'Write', width: 'minmax(0, 3fr)', kind: 'main', cell: ({ name }) => titled(name) },
        {
          name: 'Waits for',
          width: 'minmax(0, 3fr)',
          kind: 'labelled',
          cell: ({ wait, state }) => inWords(wait, state),
        },
        { name: 'Error', width: 'minmax(0, 3fr)', kind: 'labelled', cell: errorOf },
        { name: 'Tries', width: '3em', kind: 'number', cell: ({ tries }) => tries },
        { name: 'Queued', width: '6.5em', kind: 'number', cell: ({ queuedAt }) => ago(queuedAt) },
      ],
      ({ id }) => id,
      around.redraw,
    );
  }

  start(parts: Parts): Unsubscribe {
    const show = (outbox: Inspection['outbox'] | undefined): void => {
      this.#outbox = outbox;
      this.#around.redraw();
    };
    const stop = inspect(parts, 'outbox', show, this.#around.fail);
    return () => {
      stop();
      this.#outbox = this.#discarding = undefined;
    };
  }

  render(parts: Parts): TemplateResult {
    const { sync } = clientOf(parts);
    const { act } = this.#around;
    const { entries = [], total = 0 } = this.#outbox ?? {};
    const isAutomatic = parts.settings.engine.sync.auto;
    const count =
      entries.length < total ? `The oldest ${entries.length} of ${number(total)}` : counted(total, 'write');
    const list = total
      ? this.#list.render(entries, (entry) => this.#more(parts, entry))
      : empty('The outbox is empty.', 'Switch to Offline and change a record to see a write wait here.');
    return html`<div class="toolbar">
        ${button('Sync now', () => act(async () => void (await sync.now())))}
        ${button(isAutomatic ? 'Pause sync' : 'Resume sync', () => act(async () => (isAutomatic ? sync.pause() : sync.resume())))}
        ${entries.some(({ state }) => state === 'failed') ? button('Retry all failed', () => act(() => sync.retry())) : nothing}
        <span class="muted">${total ? count : ''}</span>
      </div>
      ${this.#outbox ? list : nothing}`;
  }

  #more(parts: Parts, entry: InspectedEntry): TemplateResult {
    const { id, data, error, conflict, priority, attempts, files, isInDoubt, wait, state } = entry;
    const about = {
      id,
      'waits for': inWords(wait, state),
      error: errorOf(entry),
      priority,
      'server errors':
        attempts && state !== 'failed'
          ? `${attempts}; it is parked at ${parts.settings.engine.sync.maxRetries}`
          : '',
      'in doubt': isInDoubt ? 'A try may have arrived, so the record is looked up before another.' : '',
      files: files.join(', '),
    };
    return html`<div class="actions">${this.#actions(parts, entry)}</div>
      ${facts('Entry', about)} ${entry.action === 'delete' ? nothing : block('Body', data)}
      ${error && Object.keys(error.data).length ? block('Field errors', error.data) : nothing}
      ${conflict ? [block('Mine', conflict.local), block("The server's", conflict.server)] : nothing}
      ${this.#history(id)}`;
  }

  #history(id: string): TemplateResult | typeof nothing {
    const { rows } = this.#around.timeline;
    const pushes = rows
      .filter(({ entry }) => entry.event.startsWith('push.') && entry.data?.id === id)
      .slice(0, 8);
    if (!pushes.length) return nothing;
    return html`<div class="block">
      <p class="title">Latest pushes from this tab</p>
      <dl>
        ${pushes.map(
          (row) =>
            html`<dt>${clock(row.at)}</dt>
              <dd>${resultOf(row)}</dd>`,
        )}
      </dl>
    </div>`;
  }

  #actions(parts: Parts, { id, state, conflict }: InspectedEntry): TemplateResult {
    const { sync } = clientOf(parts);
    const { act, redraw } = this.#around;
    const isAsking = this.#discarding === id;
    const ask = (which: string | undefined): void => {
      this.#discarding = which;
      redraw();
    };
    const discard = (): void => {
      ask(undefined);
      act(() => sync.discard(id));
    };
    const choices = conflict && [
      button('Keep mine', () => act(() => sync.resolve(id, strategyForMine(conflict)))),
      button("Keep the server's", () => act(() => sync.resolve(id, 'serverWins'))),
    ];
    // The first button stays in its place, so that it keeps the focus and a double click discards nothing.
    return html`${state === 'failed' ? button('Retry', () => act(() => sync.retry(id))) : nothing} ${choices}
    ${button(isAsking ? 'Cancel' : 'Discard', () => ask(isAsking ? undefined : id))}
    ${
      isAsking
        ? html`${button('Discard for good', discard, 'danger')}
            <span class="muted">This write, and any that depend on it, exist nowhere else.</span>`
        : nothing
    }`;
  }
}
