import { type TemplateResult, html, nothing } from 'lit-html';
import { repeat } from 'lit-html/directives/repeat.js';
import type { ResultMeta } from '../../protocol/meta.js';
import type { Facts } from '../../protocol/trace.js';
import { gist, json, shown, valueOf } from '../format.js';

/** The colour of a chip. It only ever adds to the words. */
export type Tone = 'good' | 'cache' | 'wait' | 'bad' | 'plain';

export const chip = (text: string, tone: Tone = 'plain'): TemplateResult =>
  html`<span class="chip ${tone}">${text}</span>`;

/** A name, followed by the filter and the sort that it has, if any. */
export const titled = (name: string, query?: unknown): TemplateResult =>
  html`<span class="name">${shown(name)}</span> <span class="muted">${gist(query)}</span>`;

/** Where a read's result came from. Nothing if the facts are not a read's. */
export function sourceChips(data: Facts['data'] = {}): TemplateResult | undefined {
  const { source, complete } = data as Partial<ResultMeta>;
  if (!source) return undefined;
  return html`${chip(source, source === 'cache' ? 'cache' : 'good')}
  ${complete ? chip('complete') : chip('incomplete', 'wait')}`;
}

/** A titled value in an open row. It scrolls, and so must take the focus. */
export const block = (title: string, value: unknown): TemplateResult =>
  html`<div class="block">
    <p class="title">${title}</p>
    <pre tabindex="0">${json(value)}</pre>
  </div>`;

/** Names and values in an open row. Those with no value are left out. */
export function facts(title: string, entries: Record<string, unknown>): TemplateResult {
  const present = Object.entries(entries).filter(([, value]) => value !== undefined && value !== '');
  return html`<div class="block">
    <p class="title">${title}</p>
    <dl>
      ${present.map(
        ([name, value]) =>
          html`<dt>${name}</dt>
            <dd>${valueOf(name, value)}</dd>`,
      )}
    </dl>
  </div>`;
}

/** A call's query parameters, if it has any. */
export const parameters = (query: unknown): TemplateResult | typeof nothing =>
  query ? facts('Parameters', query as Record<string, unknown>) : nothing;

export const empty = (title: string, hint: string): TemplateResult =>
  html`<div class="empty"><strong>${title}</strong><span>${hint}</span></div>`;

export const button = (name: string, press: () => void, kind = ''): TemplateResult =>
  html`<button type="button" class=${kind} @click=${press}>${name}</button>`;

/** One column of a `RowList`. */
export interface Column<T> {
  name: string;
  /** A grid track. */
  width: string;
  /** `main` has a line to itself on a phone. There a `labelled` or `number` cell is named, and an `optional` one left out. */
  kind?: 'main' | 'labelled' | 'number' | 'minor' | 'optional';
  cell(item: T): unknown;
}

const ARROWS: Record<string, number> = { ArrowDown: 1, ArrowUp: -1 };

function moveBetweenRows(event: KeyboardEvent): void {
  const rows = [...(event.currentTarget as Element).querySelectorAll('summary')];
  const index = rows.indexOf(event.target as HTMLElement);
  const step = ARROWS[event.key];
  if (index < 0 || !step) return;
  event.preventDefault();
  rows[index + step]?.focus();
}

/** Rows that line up as a table, and open to show more. */
export class RowList<T> {
  readonly #columns: Column<T>[];
  readonly #keyOf: (item: T) => string;
  readonly #redraw: () => void;
  readonly #open = new Set<string>();

  constructor(columns: Column<T>[], keyOf: (item: T) => string, redraw: () => void) {
    this.#columns = columns;
    this.#keyOf = keyOf;
    this.#redraw = redraw;
  }

  render(items: readonly T[], more: (item: T) => unknown): TemplateResult {
    const columns = this.#columns;
    // Set as a property, since a Content Security Policy may forbid the attribute.
    const tracks = `--columns: ${columns.map(({ width }) => width).join(' ')}`;
    return html`<div class="rows" .style=${tracks} @keydown=${moveBetweenRows}>
      <div class="head" aria-hidden="true">
        ${columns.map(({ name, kind = '' }) => html`<span class=${kind}>${name}</span>`)}
      </div>
      ${repeat(items, this.#keyOf, (item) => this.#row(item, more))}
    </div>`;
  }

  #row(item: T, more: (item: T) => unknown): TemplateResult {
    const key = this.#keyOf(item);
    const isOpen = this.#open.has(key);
    const toggled = ({ target }: Event): void => {
      if ((target as HTMLDetailsElement).open) this.#open.add(key);
      else this.#open.delete(key);
      this.#redraw();
    };
    const cells = this.#columns.map(({ name, kind = '', cell }) => {
      const content = cell(item);
      if (content === '') return html`<span class="blank"></span>`;
      return html`<span class="cell ${kind}"><span class="label">${name} </span>${content} </span>`;
    });
    return html`<details ?open=${isOpen} @toggle=${toggled}>
      <summary>${cells}</summary>
      ${isOpen ? html`<div class="more">${more(item)}</div>` : nothing}
    </details>`;
  }
}
