import { type TemplateResult, html } from 'lit-html';
import type { Parts } from '../../api/parts.js';
import type { InspectedWatcher } from '../../protocol/inspection.js';
import type { Unsubscribe } from '../../support/emitter.js';
import { ago, counted } from '../format.js';
import { Inspected } from './inspected.js';
import type { Surroundings, View } from './view.js';
import { RowList, chip, empty, facts, parameters, sourceChips, titled } from './widgets.js';

/** A list whose every row watches its record can have thousands. */
const MOST_ROWS = 200;

function latestOf({ latest }: InspectedWatcher): TemplateResult {
  if (!latest) return html`<span class="muted">nothing yet</span>`;
  const { outcome, records } = latest.data ?? {};
  if (outcome) return chip(latest.text, 'bad');
  const count = typeof records === 'number' ? counted(records, 'record') : '';
  const source = sourceChips(latest.data);
  return html`${source} <span class="muted">${source ? count : latest.text}</span>`;
}

function more({ subject, startedAt, latest }: InspectedWatcher): TemplateResult {
  const { cachedAt } = latest?.data ?? {};
  const confirmed = typeof cachedAt === 'number' ? ago(cachedAt) : undefined;
  const about = { started: ago(startedAt), confirmed, error: latest?.details?.error };
  return html`${facts('Watcher', about)} ${parameters(subject.details?.query)}`;
}

/** The live queries that are running in this tab. */
export class WatchersView implements View {
  readonly name = 'Watchers';
  readonly #list: RowList<InspectedWatcher>;
  readonly #watchers: Inspected<'watchers'>;

  constructor(around: Surroundings) {
    this.#watchers = new Inspected('watchers', around);
    this.#list = new RowList<InspectedWatcher>(
      [
        {
          name: 'Live query',
          width: 'minmax(0, 3fr)',
          kind: 'main',
          cell: ({ subject }) => titled(subject.text, subject.details?.query),
        },
        { name: 'Policy', width: '10em', kind: 'minor', cell: ({ subject }) => subject.data?.policy ?? '' },
        { name: 'Latest', width: 'minmax(0, 2fr)', cell: latestOf },
        { name: 'Updates', width: '5em', kind: 'number', cell: ({ updates }) => updates },
        { name: 'Updated', width: '6.5em', kind: 'number', cell: ({ updatedAt }) => ago(updatedAt) },
      ],
      ({ id }) => String(id),
      around.redraw,
    );
  }

  start(parts: Parts): Unsubscribe {
    return this.#watchers.follow(parts);
  }

  render(): TemplateResult {
    const watchers = this.#watchers.value;
    if (!watchers) return html``;
    if (!watchers.length)
      return empty(
        'No live query is running.',
        'watchRecords, watchList, watchRecord, pb.watch and db.watch appear here.',
      );
    const rest = watchers.length > MOST_ROWS ? `. These are the first ${MOST_ROWS}.` : '';
    return html`<div class="toolbar">
        <span class="muted">${counted(watchers.length, 'watcher')} in this tab${rest}</span>
      </div>
      ${this.#list.render(watchers.slice(0, MOST_ROWS), more)}`;
  }
}
