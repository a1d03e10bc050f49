import type { Parts } from '../api/parts.js';
import type { Interceptor } from '../http/network.js';
import type { Stream } from '../http/stream.js';
import { isAuthRoute, routePathOf } from '../protocol/routes.js';
import { Emitter } from '../support/emitter.js';
import { onChangeElsewhere, recall, remember } from './preferences.js';

/** The positions of the switch, with their names and what they do. */
export const MODES = {
  online: { name: 'Online', hint: 'Requests go out as they are.' },
  slow: { name: 'Slow', hint: 'Every request takes two seconds longer.' },
  offline: { name: 'Offline', hint: 'Every request fails, and realtime events stop.' },
  lost: { name: 'Lost replies', hint: 'Writes reach the server, and their responses never come back.' },
};

export type Mode = keyof typeof MODES;

/** Each way, on a slow link. */
const LATENCY = 1000;

function storedMode(): Mode {
  const stored = recall('network');
  return (Object.keys(MODES) as Mode[]).find((mode) => mode === stored) ?? 'online';
}

function delay(signal: AbortSignal | null | undefined): Promise<void> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(new DOMException('The operation was aborted.', 'AbortError'));
    if (signal?.aborted) return abort();
    signal?.addEventListener('abort', abort, { once: true });
    setTimeout(resolve, LATENCY);
  });
}

/** Signing in, token checks and subscriptions are POSTs too. Losing those would only look like being offline. */
const isWrite = (method: string, path: string): boolean =>
  !/^(GET|HEAD)$/i.test(method) && !isAuthRoute(routePathOf(path));

/** A network that the developer can spoil. Tabs share its position, since any tab may send another's queued writes. */
export class NetworkSwitch {
  readonly changes = new Emitter();
  #mode = storedMode();

  constructor(signal: AbortSignal) {
    onChangeElsewhere('network', signal, () => this.#turnTo(storedMode()));
  }

  get mode(): Mode {
    return this.#mode;
  }

  set mode(mode: Mode) {
    remember('network', mode);
    this.#turnTo(mode);
  }

  readonly intercept: Interceptor = async (send, { method = 'GET', signal }, path) => {
    if (this.#mode === 'slow') await delay(signal);
    this.#failIfOffline();
    const reply = await send();
    if (this.#mode === 'slow') await delay(signal);
    this.#failIfOffline();
    if (this.#mode === 'lost' && isWrite(method, path))
      throw new TypeError('The devtools have dropped the response.');
    return reply;
  };

  /** Does what the browser's `online` and `offline` events would, and what an outage does to open streams. */
  announceTo({ network, sessions, link }: Parts): void {
    void network.connectivity.probe();
    void link.engineIfStarted?.probeAdapters(sessions.current.id);
    if (this.#mode !== 'offline') return;
    // A new stream has no events until a request has subscribed it, and that request passes the switch.
    (network.client.realtime as Stream).restart();
    sessions.current.topics?.renewIfSilent(0);
  }

  #failIfOffline(): void {
    if (this.#mode === 'offline') throw new TypeError('The devtools are switched to Offline.');
  }

  #turnTo(mode: Mode): void {
    if (mode === this.#mode) return;
    this.#mode = mode;
    this.changes.emit();
  }
}
