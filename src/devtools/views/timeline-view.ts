import { type TemplateResult, html, nothing } from 'lit-html';
import type { Parts } from '../../api/parts.js';
import { omit } from '../../support/values.js';
import { ago, clock, counted, duration, gist } from '../format.js';
import type { Row } from '../timeline.js';
import type { Surroundings, View } from './view.js';
import {
  RowList,
  type Tone,
  block,
  button,
  chip,
  empty,
  facts,
  parameters,
  sourceChips,
  titled,
} from './widgets.js';

/** Drawing takes the page's time, and so would slow the calls that it shows. */
const PAGE = 100;

const TONES: Record<string, Tone> = {
  sent: 'good',
  applied: 'good',
  local: 'cache',
  queued: 'wait',
  'in-doubt': 'wait',
  failed: 'bad',
  conflict: 'bad',
  refused: 'bad',
  threw: 'bad',
};

const CAUSES: Record<string, string> = {
  foreign: "not the server's response",
  busy: 'rate limit',
  broken: 'server error',
  'dead-token': 'token refused',
  hook: "the app's hook threw",
  aborted: 'cancelled',
};

const kindOf = ({ entry }: Row): string => entry.event.split('.')[0] as string;
const isCancelled = ({ entry }: Row): boolean => entry.data?.cause === 'aborted';

function isProblem(row: Row): boolean {
  const { level, data = {} } = row.entry;
  if (level === 'warn' || data.complete === false || data.needsAuth === true) return true;
  return !isCancelled(row) && (data.cause !== undefined || TONES[String(data.outcome)] === 'bad');
}

const FILTERS: Record<string, (row: Row) => boolean> = {
  Everything: () => true,
  Reads: (row) => ['read', 'watch'].includes(kindOf(row)),
  Writes: (row) => ['write', 'push', 'conflict', 'outbox'].includes(kindOf(row)),
  Pulls: (row) => ['pull', 'mirror'].includes(kindOf(row)),
  Problems: isProblem,
};

/** What came of a row's work, and why. */
export function resultOf(row: Row): TemplateResult | string {
  const { level, words, data = {} } = row.entry;
  if (row.isRunning) return chip('under way', 'wait');
  if (level === 'warn') return chip('warning', 'bad');
  if ('isOnline' in data) return data.isOnline ? chip('online', 'good') : chip('offline', 'wait');
  if (!words) return '';
  const { outcome, cause, status, records } = data;
  if (outcome === 'threw' && isCancelled(row)) return chip('cancelled');
  const verdict = outcome
    ? chip(String(outcome).replace('-', ' '), TONES[String(outcome)])
    : sourceChips(data);
  const reason = cause && cause !== outcome ? (CAUSES[String(cause)] ?? cause) : '';
  const why = [reason, status || ''].join(' ').trim();
  const count = typeof records === 'number' ? counted(records, 'record') : '';
  return html`${verdict}
    <span class="muted">${verdict ? [count, why].filter(Boolean).join(' · ') : words.result}</span>`;
}

function subjectOf({ entry, isRunning, scope }: Row): TemplateResult {
  const name = entry.words?.subject ?? (isRunning ? entry.message : undefined);
  const subject = name
    ? titled(name, entry.details?.query)
    : html`<span class="sentence">${entry.message}</span>`;
  return html`${scope ? chip(scope) : nothing} ${subject}`;
}

function durationOf({ entry, isRunning, at }: Row): TemplateResult | string {
  const ms = isRunning ? Date.now() - at : entry.data?.duration;
  if (typeof ms !== 'number') return '';
  // On a log scale, so that 10 ms and 10 s both show.
  const share = Math.min(100, 25 * Math.log10(1 + ms));
  return html`<span class="timing"
    ><span class="bar" .style=${`--share: ${share}%`}></span>${duration(ms)}</span
  >`;
}

/** These show in the row itself. */
const IN_ROW = [
  'span',
  'startedAt',
  'duration',
  'operation',
  'collection',
  'path',
  'policy',
  'source',
  'complete',
  'records',
  'outcome',
];

function more({ entry }: Row): TemplateResult {
  const { cachedAt, status, ...data } = omit(entry.data ?? {}, IN_ROW);
  const { query, fieldErrors, ...details } = entry.details ?? {};
  const confirmed = typeof cachedAt === 'number' ? ago(cachedAt) : undefined;
  const about = { message: entry.message, ...details, ...data, status: status || undefined, confirmed };
  return html`${facts(entry.event, about)} ${parameters(query)}
  ${fieldErrors ? block('Field errors', fieldErrors) : nothing}`;
}

/** The calls, pushes and pulls of a client and its scopes. */
export class TimelineView implements View {
  readonly name = 'Timeline';
  readonly #around: Surroundings;
  readonly #list: RowList<Row>;
  #text = '';
  #limit = PAGE;
  #filter = 'Everything';

  constructor(around: Surroundings) {
    this.#around = around;
    this.#list = new RowList<Row>(
      [
        { name: 'Time', width: '7.6em', kind: 'minor', cell: ({ at }) => clock(at) },
        { name: 'Kind', width: '6.5em', kind: 'optional', cell: kindOf },
        { name: 'What', width: 'minmax(0, 6fr)', kind: 'main', cell: subjectOf },
        { name: 'Policy', width: '10em', kind: 'minor', cell: ({ entry }) => entry.data?.policy ?? '' },
        { name: 'Result', width: 'minmax(0, 5fr)', cell: resultOf },
        { name: 'Duration', width: '7.5em', kind: 'minor', cell: durationOf },
      ],
      ({ key }) => key,
      around.redraw,
    );
  }

  render(parts: Parts): TemplateResult {
    const { timeline, redraw } = this.#around;
    const all = timeline.rows.filter(({ owner }) => owner === (parts.root ?? parts));
    const rows = all.filter((row) => FILTERS[this.#filter]?.(row) && this.#matches(row));
    const valueOf = ({ target }: Event): string => (target as HTMLInputElement).value;
    const type = (event: Event): void => {
      this.#text = valueOf(event);
      redraw();
    };
    const choose = (event: Event): void => {
      this.#filter = valueOf(event);
      redraw();
    };
    const nothingYet = all.length
      ? empty('Nothing matches.', 'Change the filter to see the rest.')
      : empty('Nothing has happened yet.', 'Calls, pushes and pulls appear here as the app makes them.');
    return html`<div class="toolbar">
        <input
          type="search"
          aria-label="Filter the timeline"
          placeholder="Filter"
          .value=${this.#text}
          @input=${type}
        />
        <select aria-label="Show" @change=${choose}>
          ${Object.keys(FILTERS).map((name) => html`<option ?selected=${name === this.#filter}>${name}</option>`)}
        </select>
        ${button('Clear', () => timeline.forget(parts.root ?? parts))}
      </div>
      ${rows.length ? this.#list.render(rows.slice(0, this.#limit), more) : nothingYet}
      ${rows.length > this.#limit ? html`<div class="toolbar">${button('Show earlier', () => (this.#limit += PAGE))}</div>` : nothing}`;
  }

  #matches({ entry, scope = '' }: Row): boolean {
    if (!this.#text) return true;
    const values = [
      entry.event,
      entry.message,
      scope,
      gist(entry.details?.query),
      ...Object.values(entry.data ?? {}),
    ];
    const text = values
      .filter((value) => typeof value === 'string')
      .join(' ')
      .toLowerCase();
    return this.#text
      .toLowerCase()
      .split(/\s+/)
      .every((word) => text.includes(word));
  }
}
