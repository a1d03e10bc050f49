import { type TemplateResult, html, nothing } from 'lit-html';
import type { Parts } from '../../api/parts.js';
import type { SyncService } from '../../api/sync-service.js';
import type { InspectedEntry, Wait } from '../../protocol/inspection.js';
import type { EntryState } from '../../protocol/sync.js';
import type { Unsubscribe } from '../../support/emitter.js';
import { strategyForMine } from '../../ui/elements/outbox/entry-details.js';
import { clientOf } from '../clients.js';
import { ago, clock, counted, number, roughly, shown } from '../format.js';
import { Inspected } from './inspected.js';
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

/** A button that gives something up, and so asks first. */
interface Choice {
  name: string;
  confirm: string;
  loses: string;
  run(): Promise<void>;
}

function choicesFor(sync: SyncService, { id, conflict }: InspectedEntry): Choice[] {
  const discard = {
    name: 'Discard',
    confirm: 'Discard for good',
    loses: 'This write, and any that depend on it, exist nowhere else.',
    run: () => sync.discard(id),
  };
  if (!conflict) return [discard];
  const mine = {
    name: 'Keep mine',
    confirm: "Overwrite the server's",
    loses: "The server's side of the conflict is lost.",
    run: () => sync.resolve(id, strategyForMine(conflict)),
  };
  const theirs = {
    name: "Keep the server's",
    confirm: 'Give up mine',
    loses: 'This write exists nowhere else.',
    run: () => sync.resolve(id, 'serverWins'),
  };
  return [mine, theirs, discard];
}

/** The unsent writes, with what each waits for and what can be done about it. */
export class OutboxView implements View {
  readonly name = 'Outbox';
  readonly #around: Surroundings;
  readonly #list: RowList<InspectedEntry>;
  readonly #outbox: Inspected<'outbox'>;
  /** The choice that has been pressed, and waits to be confirmed. */
  #asking: { id: string; name: string } | undefined;

  constructor(around: Surroundings) {
    this.#around = around;
    this.#outbox = new Inspected('outbox', around);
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
    const stop = this.#outbox.follow(parts);
    return () => {
      stop();
      this.#asking = undefined;
    };
  }

  render(parts: Parts): TemplateResult {
    const { sync } = clientOf(parts);
    const { act } = this.#around;
    const { entries = [], total = 0 } = this.#outbox.value ?? {};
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
      ${this.#outbox.value ? list : nothing}`;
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
    return html`${this.#actions(parts, entry)} ${facts('Entry', about)}
    ${entry.action === 'delete' ? nothing : block('Body', data)}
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

  #actions(parts: Parts, entry: InspectedEntry): TemplateResult {
    const { sync } = clientOf(parts);
    const { act } = this.#around;
    const { id, state } = entry;
    const choices = choicesFor(sync, entry);
    const asked = choices.find(({ name }) => this.#asking?.id === id && this.#asking.name === name);
    const confirm = ({ run }: Choice): void => {
      this.#asking = undefined;
      act(run);
    };
    // The question has a line of its own, so that a double click confirms nothing.
    return html`<div class="actions">
        ${state === 'failed' ? button('Retry', () => act(() => sync.retry(id))) : nothing}
        ${choices.map(({ name }) => button(name, () => (this.#asking = { id, name })))}
      </div>
      ${
        asked
          ? html`<div class="actions">
              <span role="alert">${asked.loses}</span> ${button('Cancel', () => (this.#asking = undefined))}
              ${button(asked.confirm, () => confirm(asked), 'danger')}
            </div>`
          : nothing
      }`;
  }
}
