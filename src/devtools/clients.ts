import type { PocketBase } from '../api/client.js';
import { PARTS, type Parts } from '../api/parts.js';
import { Emitter, type Unsubscribe } from '../support/emitter.js';
import type { NetworkSwitch } from './network-switch.js';
import type { Timeline } from './timeline.js';

/** Throws unless it is a client of this package. */
export function partsOf(pb: unknown): Parts {
  const parts = (pb as { [PARTS]?: { parts: Parts } } | null | undefined)?.[PARTS]?.parts;
  if (!parts) throw new TypeError("mountDevtools needs a client from 'pocketbase-offline'.");
  return parts;
}

export const clientOf = ({ network }: Parts): PocketBase => network.client as PocketBase;

/** A client and its open scopes. */
const familyOf = (root: Parts): Parts[] =>
  [root, ...[...root.scopes.values()].flatMap(({ client }) => (client ? partsOf(client) : []))].filter(
    ({ sessions }) => !sessions.isClosed,
  );

/** The clients on the panel. While one is here, its log goes to the timeline and its requests pass the switch. */
export class Clients {
  /** Fires when a client comes or goes, or gets another user. */
  readonly changes = new Emitter();
  readonly #timeline: Timeline;
  readonly #network: NetworkSwitch;
  readonly #roots = new Map<Parts, { mounts: Set<object>; detach: Unsubscribe }>();

  constructor(timeline: Timeline, network: NetworkSwitch) {
    this.#timeline = timeline;
    this.#network = network;
    network.changes.on(() => this.all.forEach((parts) => network.announceTo(parts)));
  }

  /** Each client, followed by its open scopes. */
  get all(): Parts[] {
    return [...this.#roots.keys()].flatMap(familyOf);
  }

  /** The same client may be added again, as hot reloading does. It stays until each of those is undone. */
  add(parts: Parts): Unsubscribe {
    const root = parts.root ?? parts;
    const entry = this.#roots.get(root) ?? { mounts: new Set(), detach: this.#attach(root) };
    const mount = {};
    entry.mounts.add(mount);
    this.#roots.set(root, entry);
    return () => void (entry.mounts.delete(mount) && !entry.mounts.size && this.#remove(root));
  }

  #remove(root: Parts): void {
    const entry = this.#roots.get(root);
    if (!entry) return;
    this.#roots.delete(root);
    entry.mounts.clear();
    entry.detach();
    this.changes.emit();
  }

  #attach(root: Parts): Unsubscribe {
    const timeline = this.#timeline;
    const tap = (isOn: boolean): void => {
      root.onTrace = isOn
        ? (entry, { settings }) => timeline.add(root, entry, settings.engine.scope)
        : undefined;
      root.network.intercept = isOn ? this.#network.intercept : undefined;
      for (const parts of familyOf(root)) void parts.link.engineIfStarted?.setLogLevel(parts.logLevel());
      if (this.#network.mode === 'offline')
        queueMicrotask(() => familyOf(root).forEach((parts) => this.#network.announceTo(parts)));
    };
    const stops = [
      root.sessions.switched.on((session) => {
        if (!session) return this.#remove(root);
        const hadRows = timeline.rows.some(({ owner }) => owner === root);
        timeline.forget(root);
        if (hadRows)
          timeline.note(root, 'auth', 'The user has changed, so earlier calls are no longer shown');
        this.changes.emit();
      }),
      root.link.restarted.on(() => {
        timeline.interrupt(root);
        timeline.note(root, 'worker.restart', "The engine's worker has stopped, and is started again");
      }),
    ];
    tap(true);
    return () => {
      for (const stop of stops) stop();
      tap(false);
      timeline.forget(root);
    };
  }
}
