export const NETWORK_MODES = ['Online', 'Slow', 'Offline'] as const;
export type NetworkMode = (typeof NETWORK_MODES)[number];

const STORAGE_KEY = 'pocket-tasks-network';
const SLOW_DELAY = 2_000;

let mode: NetworkMode = NETWORK_MODES.find((name) => name === localStorage.getItem(STORAGE_KEY)) ?? 'Online';

// Realtime does not go through `fetch`, so the switch needs its own hold on the open streams.
const streams = new Set<EventSource>();
globalThis.EventSource = class extends EventSource {
  constructor(url: string | URL, init?: EventSourceInit) {
    super(url, init);
    streams.add(this);
  }

  override close(): void {
    streams.delete(this);
    super.close();
  }
};

export const networkMode = (): NetworkMode => mode;

export function setNetworkMode(next: NetworkMode): void {
  mode = next;
  localStorage.setItem(STORAGE_KEY, mode);
  if (mode !== 'Offline') return;
  for (const stream of streams) {
    stream.close();
    stream.dispatchEvent(new Event('error'));
  }
}

/** `fetch`, as the network switch lets it work. */
export const switchedFetch: typeof fetch = async (input, init) => {
  if (mode === 'Slow') await new Promise((resolve) => setTimeout(resolve, SLOW_DELAY));
  if (mode === 'Offline') throw new TypeError('The network switch is off.');
  return fetch(input, init);
};
