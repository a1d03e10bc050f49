import { type TemplateResult, html, nothing } from 'lit-html';
import { live } from 'lit-html/directives/live.js';
import type { Parts } from '../api/parts.js';
import type { SyncStatus } from '../protocol/sync.js';
import { counted } from './format.js';
import { MODES, type Mode, type NetworkSwitch } from './network-switch.js';
import type { View } from './views/view.js';
import { type Tone, chip } from './views/widgets.js';

// The controls around the tabs. They keep no state: the panel gives each its value, and takes its changes.

const SMALLEST_HEIGHT = 180;
const HEIGHT_STEP = 40;

/** What needs the developer comes before what only needs time. */
function summarise(status: SyncStatus | undefined): [string, Tone] {
  if (!status) return ['Starting', 'plain'];
  const { needsAuth, conflictCount, failedCount, isOnline, isSyncing, pendingCount, error } = status;
  const waiting = `${pendingCount} waiting`;
  if (needsAuth) return ['Token refused', 'bad'];
  if (conflictCount) return [counted(conflictCount, 'conflict'), 'bad'];
  if (failedCount) return [`${failedCount} failed`, 'bad'];
  if (!isOnline) return [pendingCount ? `Offline, ${waiting}` : 'Offline', 'wait'];
  if (isSyncing) return ['Syncing', 'cache'];
  if (pendingCount) return [waiting, 'wait'];
  return error ? ['Sync error', 'bad'] : ['Synced', 'good'];
}

export function statusLine(status: SyncStatus | undefined): TemplateResult {
  const [text, tone] = summarise(status);
  return html`<span class="status ${tone}" title=${status?.error?.message ?? nothing}>${text}</span>`;
}

/** It names a spoiled network, since the switch outlasts a reload and would otherwise be forgotten. */
export function launcher(status: SyncStatus | undefined, mode: Mode, open: () => void): TemplateResult {
  return html`<button type="button" class="launcher" aria-expanded="false" @click=${open}>
    <strong>Devtools</strong> ${statusLine(status)}
    ${mode === 'online' ? nothing : chip(`Switch: ${MODES[mode].name}`, 'wait')}
  </button>`;
}

export function networkSwitch(network: NetworkSwitch): TemplateResult {
  return html`<div class="switch" role="radiogroup" aria-label="Network">
    ${(Object.keys(MODES) as Mode[]).map(
      (mode) =>
        html`<label class=${mode} title=${MODES[mode].hint}>
          <input
            type="radio"
            name="network"
            .checked=${live(network.mode === mode)}
            @change=${() => (network.mode = mode)}
          />${MODES[mode].name}
        </label>`,
    )}
  </div>`;
}

/** Nothing for a lone client. */
export function clientPicker(
  all: Parts[],
  chosen: Parts,
  choose: (parts: Parts) => void,
): TemplateResult | typeof nothing {
  if (all.length < 2) return nothing;
  const nameOf = ({ settings: { engine } }: Parts): string =>
    engine.scope ? `Scope: ${engine.scope}` : engine.name;
  const names = all.map(nameOf);
  const change = ({ target }: Event): void =>
    choose(all[(target as HTMLSelectElement).selectedIndex] as Parts);
  return html`<select class="client" aria-label="Client" @change=${change}>
    ${all.map((parts, index) => {
      const earlier = names.slice(0, index).filter((name) => name === names[index]).length;
      return html`<option .selected=${live(parts === chosen)}>
        ${names[index]}${earlier ? ` (${earlier + 1})` : ''}
      </option>`;
    })}
  </select>`;
}

export function tabs(
  views: View[],
  current: View,
  status: SyncStatus | undefined,
  choose: (view: View) => void,
): TemplateResult {
  const press = (event: KeyboardEvent): void => {
    const index = views.indexOf(current);
    const places: Record<string, number> = { ArrowRight: index + 1, ArrowLeft: index - 1, Home: 0, End: -1 };
    const place = places[event.key];
    if (place === undefined) return;
    event.preventDefault();
    choose(views.at(place % views.length) as View);
  };
  const unsent = status ? status.pendingCount + status.failedCount + status.conflictCount : 0;
  return html`<div class="tabs" role="tablist" aria-label="Views" @keydown=${press}>
    ${views.map(
      (view) =>
        html`<button
          type="button"
          role="tab"
          id="tab-${view.name}"
          aria-controls="view"
          aria-selected=${view === current}
          tabindex=${view === current ? 0 : -1}
          @click=${() => choose(view)}
        >
          ${view.name}${view.name === 'Outbox' && unsent ? html` <span class="count">${unsent}</span>` : nothing}
        </button>`,
    )}
  </div>`;
}

export const fitHeight = (height: number): number =>
  Math.round(Math.min(Math.max(height, SMALLEST_HEIGHT), innerHeight));

/** The panel's top edge, to drag or to move with the arrow keys. */
export function resizer(height: number, resize: (height: number) => void): TemplateResult {
  const press = (event: KeyboardEvent): void => {
    if (event.key !== 'ArrowUp' && event.key !== 'ArrowDown') return;
    event.preventDefault();
    resize(height + (event.key === 'ArrowUp' ? HEIGHT_STEP : -HEIGHT_STEP));
  };
  const grab = ({ target, pointerId }: PointerEvent): void =>
    (target as Element).setPointerCapture(pointerId);
  const drag = ({ target, pointerId, clientY }: PointerEvent): void => {
    if ((target as Element).hasPointerCapture(pointerId)) resize(innerHeight - clientY);
  };
  return html`<div
    class="resizer"
    role="separator"
    tabindex="0"
    aria-label="Height of the devtools"
    aria-valuemin=${SMALLEST_HEIGHT}
    aria-valuemax=${innerHeight}
    aria-valuenow=${height}
    @keydown=${press}
    @pointerdown=${grab}
    @pointermove=${drag}
  ></div>`;
}
