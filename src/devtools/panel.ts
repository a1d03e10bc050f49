import { type TemplateResult, html, nothing, render } from 'lit-html';
import { keyed } from 'lit-html/directives/keyed.js';
import type { Parts } from '../api/parts.js';
import type { SyncStatus } from '../protocol/sync.js';
import type { Unsubscribe } from '../support/emitter.js';
import { addStyles } from '../ui/shadow-styles.js';
import { Clients, clientOf } from './clients.js';
import { clientPicker, fitHeight, launcher, networkSwitch, resizer, statusLine, tabs } from './controls.js';
import { messageOf } from './format.js';
import { NetworkSwitch } from './network-switch.js';
import type { DevtoolsOptions } from './options.js';
import { recall, remember } from './preferences.js';
import { CSS } from './styles.js';
import { Timeline } from './timeline.js';
import { CollectionsView } from './views/collections-view.js';
import { OutboxView } from './views/outbox-view.js';
import { SqlView } from './views/sql-view.js';
import { TimelineView } from './views/timeline-view.js';
import type { Surroundings, View } from './views/view.js';
import { WatchersView } from './views/watchers-view.js';

const REDRAW_DELAY = 30;
/** A burst of calls is drawn this seldom, so that the panel does not slow what it measures. */
const TIMELINE_DELAY = 250;
/** Ages and running durations move on, and scopes open, with no event. */
const TICK = 1000;

/** The element on the page: a button while it is closed, and the tabs while it is open. */
export class Panel {
  readonly #host = document.createElement('pb-devtools');
  readonly #root = this.#host.attachShadow({ mode: 'open' });
  readonly #listening = new AbortController();
  readonly #timeline = new Timeline();
  readonly #network = new NetworkSwitch(this.#listening.signal);
  readonly #clients = new Clients(this.#timeline, this.#network);
  readonly #views: View[];
  readonly #onEmpty: () => void;
  readonly #ticking = setInterval(() => this.#tick(), TICK);
  #parts: Parts | undefined;
  #view: View;
  #status: SyncStatus | undefined;
  #isOpen = recall('open') === 'true';
  #height = Number(recall('height')) || innerHeight * (innerWidth < 760 ? 0.6 : 0.42);
  /** What came of the last button. */
  #notice: { text: string; isError: boolean } | undefined;
  #stopStatus: Unsubscribe | undefined;
  #stopView: Unsubscribe | undefined;
  /** Stands for the present tab, client and user, so that a late notice about an earlier one is dropped. */
  #showing = {};
  #redrawing: ReturnType<typeof setTimeout> | undefined;

  /** `onEmpty` is called when the last client has gone, and the panel with it. */
  constructor(onEmpty: () => void) {
    this.#onEmpty = onEmpty;
    const around: Surroundings = {
      timeline: this.#timeline,
      redraw: () => this.#redraw(),
      act: (work) => void this.#act(work),
      fail: (error) => this.#notify(messageOf(error), true),
      showSql: (statement) => {
        sql.run(statement);
        this.#choose(sql);
      },
    };
    const sql = new SqlView(around);
    const timeline = new TimelineView(around);
    this.#views = [
      timeline,
      new OutboxView(around),
      new CollectionsView(around),
      new WatchersView(around),
      sql,
    ];
    this.#view = this.#views.find(({ name }) => name === recall('tab')) ?? timeline;

    addStyles(this.#root, CSS);
    this.#timeline.changes.on(() => this.#isOpen && this.#redraw(TIMELINE_DELAY));
    this.#network.changes.on(around.redraw);
    this.#clients.changes.on(() => this.#follow(this.#parts));
    const { signal } = this.#listening;
    // To the app these come from no input, and its shortcuts would fire as a query is typed.
    for (const type of ['keydown', 'keypress', 'keyup'])
      this.#root.addEventListener(type, (event) => this.#isOpen && event.stopPropagation());
    addEventListener('resize', around.redraw, { signal });
    document.addEventListener('DOMContentLoaded', around.redraw, { signal });
  }

  add(parts: Parts, { open, position, theme }: DevtoolsOptions): Unsubscribe {
    const remove = this.#clients.add(parts);
    if (position) this.#host.setAttribute('position', position);
    if (theme) this.#host.setAttribute('theme', theme);
    this.#isOpen = open ?? this.#isOpen;
    // Following starts the client's session, and the app may be about to restore its auth store.
    queueMicrotask(() => this.#follow(parts));
    return remove;
  }

  /** Shows a client afresh, or if it has gone the latest that is left. */
  #follow(wanted: Parts | undefined): void {
    if (this.#listening.signal.aborted) return;
    const { all } = this.#clients;
    const parts = (this.#parts = wanted && all.includes(wanted) ? wanted : all.findLast(({ root }) => !root));
    this.#stopStatus?.();
    this.#status = this.#stopStatus = undefined;
    this.#restartView();
    if (!parts) return this.#close();
    const show = (status: SyncStatus): void => {
      this.#status = status;
      this.#redraw();
    };
    this.#stopStatus = clientOf(parts).sync.status.subscribe(show, (error) =>
      this.#notify(messageOf(error), true),
    );
    this.#draw();
  }

  #restartView(): void {
    this.#stopView?.();
    this.#showing = {};
    this.#notice = undefined;
    const parts = this.#parts;
    this.#stopView =
      parts && this.#isOpen && !parts.sessions.isClosed ? this.#view.start?.(parts) : undefined;
  }

  #close(): void {
    clearInterval(this.#ticking);
    clearTimeout(this.#redrawing);
    this.#listening.abort();
    this.#host.remove();
    this.#onEmpty();
  }

  #tick(): void {
    if (this.#parts?.sessions.isClosed) this.#follow(undefined);
    else if (this.#isOpen || !this.#host.isConnected) this.#redraw();
  }

  #choose(view: View): void {
    this.#view = view;
    remember('tab', view.name);
    this.#restartView();
    this.#draw();
    this.#focus('[role=tab][aria-selected=true]');
  }

  #setOpen(isOpen: boolean): void {
    this.#isOpen = isOpen;
    remember('open', isOpen);
    this.#restartView();
    this.#draw();
    this.#focus(isOpen ? '[role=tab][aria-selected=true]' : '.launcher');
  }

  async #act(work: () => Promise<string | void>): Promise<void> {
    const showing = this.#showing;
    this.#notify('Working…');
    const [result] = await Promise.allSettled([work()]);
    if (showing !== this.#showing) return;
    if (result.status === 'rejected') this.#notify(messageOf(result.reason), true);
    else this.#notify(result.value ?? '');
  }

  #notify(text: string, isError = false): void {
    this.#notice = { text, isError };
    this.#redraw();
  }

  #focus(selector: string): void {
    this.#root.querySelector<HTMLElement>(selector)?.focus({ preventScroll: true });
  }

  #redraw(delay = REDRAW_DELAY): void {
    this.#redrawing ??= setTimeout(() => this.#draw(), delay);
  }

  #draw(): void {
    clearTimeout(this.#redrawing);
    this.#redrawing = undefined;
    const parts = this.#parts;
    if (!parts) return;
    const hadFocus = this.#root.activeElement !== null;
    const open = (): void => this.#setOpen(true);
    render(
      this.#isOpen ? this.#template(parts) : launcher(this.#status, this.#network.mode, open),
      this.#root,
    );
    // A router or a hydrating framework may have replaced the body's children.
    if (!this.#host.isConnected) document.body?.append(this.#host);
    // A row that has gone takes the focus with it, and the keyboard would start over at the top of the page.
    if (hadFocus && !this.#root.activeElement) this.#focus('#view');
  }

  #template(parts: Parts): TemplateResult {
    const height = fitHeight(this.#height);
    const resize = (wanted: number): void => {
      remember('height', (this.#height = fitHeight(wanted)));
      this.#draw();
    };
    const press = (event: KeyboardEvent): void => {
      const clearsFilter =
        event.target instanceof HTMLInputElement &&
        event.target.matches('[type=search]:not(:placeholder-shown)');
      if (event.key !== 'Escape' || clearsFilter) return;
      event.stopPropagation();
      this.#setOpen(false);
    };
    // At once, so that a second click meets the buttons that the first has led to.
    const click = ({ target }: Event): void => void (target instanceof HTMLButtonElement && this.#draw());
    const view = this.#view;
    const { text = '', isError = false } = this.#notice ?? {};
    return html`<section
      class="panel"
      aria-label="Offline devtools"
      .style=${`height: ${height}px`}
      @keydown=${press}
      @click=${click}
    >
      ${resizer(height, resize)}
      <div class="top">
        ${tabs(this.#views, view, this.#status, (chosen) => this.#choose(chosen))}
        ${clientPicker(this.#clients.all, parts, (chosen) => this.#follow(chosen))}
        ${statusLine(this.#status)} ${networkSwitch(this.#network)}
        <button
          type="button"
          class="close"
          aria-label="Close the devtools"
          @click=${() => this.#setOpen(false)}
        ></button>
      </div>
      ${keyed(view, html`<div id="view" role="tabpanel" tabindex="0" aria-labelledby="tab-${view.name}">${view.render(parts)}</div>`)}
      <p class="notice ${isError ? 'problem' : ''}" role="status">${text || nothing}</p>
    </section>`;
  }
}
