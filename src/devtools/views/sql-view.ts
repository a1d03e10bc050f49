import { type TemplateResult, html, nothing } from 'lit-html';
import { live } from 'lit-html/directives/live.js';
import type { Parts } from '../../api/parts.js';
import type { SqlRow } from '../../protocol/sql.js';
import type { Unsubscribe } from '../../support/emitter.js';
import { clientOf } from '../clients.js';
import { bytes, counted, isSecret, messageOf, number, shown } from '../format.js';
import type { Surroundings, View } from './view.js';

const MOST_ROWS = 200;

const EXAMPLES = {
  'Records by collection':
    'SELECT service AS collection, count(*) AS records\nFROM services GROUP BY service',
  'Latest records': 'SELECT service, id, updated, data FROM services\nORDER BY updated DESC LIMIT 20',
  'Cached responses': 'SELECT path, tags, data FROM cached_responses LIMIT 100',
  Files: 'SELECT service, record_id, name, size, state FROM blob_files LIMIT 100',
  Tables: "SELECT name, sql FROM sqlite_schema WHERE type = 'table'",
};

function cell(name: string, value: unknown): TemplateResult {
  if (isSecret(name, value)) return html`<td class="muted">[hidden]</td>`;
  if (value === null) return html`<td class="muted">NULL</td>`;
  if (value instanceof Uint8Array) return html`<td class="muted">${bytes(value.length)}</td>`;
  return html`<td>${shown(String(value), 2000)}</td>`;
}

function table(rows: SqlRow[]): TemplateResult {
  const columns = Object.keys(rows[0] ?? {});
  return html`<div class="result" tabindex="0" role="group" aria-label="Result">
    <table>
      <thead>
        <tr>
          ${columns.map((name) => html`<th scope="col">${name}</th>`)}
        </tr>
      </thead>
      <tbody>
        ${rows.slice(0, MOST_ROWS).map(
          (row) =>
            html`<tr>
              ${columns.map((name) => cell(name, row[name]))}
            </tr>`,
        )}
      </tbody>
    </table>
  </div>`;
}

/** A console for statements that only read, since SQL could delete writes that exist nowhere else. */
export class SqlView implements View {
  readonly name = 'SQL';
  readonly #around: Surroundings;
  #draft = EXAMPLES['Records by collection'];
  #sql = this.#draft;
  #result: { rows: SqlRow[] } | { error: unknown } | undefined;
  #parts: Parts | undefined;
  #stopWatching: Unsubscribe | undefined;

  constructor(around: Surroundings) {
    this.#around = around;
  }

  start(parts: Parts): Unsubscribe {
    this.#parts = parts;
    this.#watch();
    return () => {
      this.#parts = undefined;
      this.#watch();
    };
  }

  /** Puts a statement in the editor, and runs it. */
  run(sql: string): void {
    this.#draft = this.#sql = sql;
    this.#watch();
    this.#around.redraw();
  }

  render(): TemplateResult {
    const result = this.#result;
    const rows = result && 'rows' in result ? result.rows : undefined;
    const running = this.#stopWatching && !result ? "Running. The app's calls wait until it ends." : '';
    const submit = (event: Event): void => {
      event.preventDefault();
      this.run(this.#draft);
    };
    const press = (event: KeyboardEvent): void => {
      if (event.key === 'Enter' && (event.ctrlKey || event.metaKey)) submit(event);
    };
    const choose = ({ target }: Event): void => {
      const select = target as HTMLSelectElement;
      if (select.value) this.run(select.value);
    };
    const count =
      rows &&
      (rows.length > MOST_ROWS
        ? `The first ${MOST_ROWS} of ${number(rows.length)} rows`
        : counted(rows.length, 'row'));
    return html`<form class="console" @submit=${submit}>
        <textarea
          aria-label="SQL query"
          rows="3"
          spellcheck="false"
          autocapitalize="off"
          .value=${live(this.#draft)}
          @input=${({ target }: Event) => (this.#draft = (target as HTMLTextAreaElement).value)}
          @keydown=${press}
        ></textarea>
        <div class="actions">
          <button class="primary" aria-keyshortcuts="Control+Enter Meta+Enter" title="Ctrl+Enter">Run</button>
          <select aria-label="Examples" @change=${choose}>
            <option value="" .selected=${live(!Object.values(EXAMPLES).includes(this.#sql))}>Examples</option>
            ${Object.entries(EXAMPLES).map(
              ([name, sql]) =>
                html`<option value=${sql} .selected=${live(sql === this.#sql)}>${name}</option>`,
            )}
          </select>
          <span class="muted">${count ? `${count} · live, read-only` : running}</span>
        </div>
        ${result && 'error' in result ? html`<p class="problem" role="alert">${messageOf(result.error)}</p>` : nothing}
      </form>
      ${rows?.length ? table(rows) : nothing}`;
  }

  #watch(): void {
    this.#stopWatching?.();
    this.#stopWatching = this.#result = undefined;
    if (!this.#parts || !this.#sql.trim()) return;
    const show = (result: { rows: SqlRow[] } | { error: unknown }): void => {
      this.#result = result;
      this.#around.redraw();
    };
    this.#stopWatching = clientOf(this.#parts)
      .db.watch(this.#sql)
      .subscribe(
        (rows) => show({ rows }),
        (error) => show({ error }),
      );
  }
}
