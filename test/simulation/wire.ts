import { getTokenPayload } from 'pocketbase';
import { isWrite, sleep } from '../support/world.js';

const FAULTS = [
  'drop-request',
  'drop-reply',
  'drop-reply',
  'hang',
  'hang-after',
  'portal',
  'proxy',
  'proxy-after',
  'busy',
  'broken',
  'slow-reply',
  'kill',
  'kill-after',
];
const GATEWAY_FAULTS = ['outage', 'outage', 'outage-after'];

const page = (status) => new Response('<h1>Wi-Fi</h1>', { status, headers: { 'content-type': 'text/html' } });
const refusal = (status) => Response.json({ data: {}, message: 'Not now.', status }, { status });
const gatewayError = (code) =>
  Response.json({ status: 'error', code, message: 'Application not found' }, { status: code });
const hang = (signal) =>
  new Promise((_resolve, reject) => {
    if (signal.aborted) reject(signal.reason);
    signal.addEventListener('abort', () => reject(signal.reason));
  });
const textOf = (body) =>
  body instanceof FormData
    ? [...body].map(([key, value]) => `${key}=${value.name ?? value}`).join('&')
    : (body ?? '');

/** The way to the real server, with its proxy and its gateway. It breaks requests, and notes the writes. */
export class Wire {
  faultPercent = 0;
  /** Requests that were rate-limited or given up, and so are worth another try. */
  setbacks = 0;
  #run;
  #faults;
  #isHealed = false;
  #outage = { status: 0, until: 0 };
  /** The writes that the server is working on: `{ device, isAbandoned }`. */
  #writes = new Set();

  constructor(run) {
    this.#run = run;
    this.#faults = run.deployment.gateway ? [...FAULTS, ...GATEWAY_FAULTS] : FAULTS;
  }

  /** For a while, the gateway answers every path with its own JSON. */
  startOutage() {
    // A slow request may have drawn its fault before the faults stopped.
    if (this.#isHealed) return;
    const { random, counts } = this.#run;
    counts.outages += 1;
    this.#outage = { status: random.pick([404, 404, 401, 502]), until: Date.now() + random.below(400) };
  }

  heal() {
    this.#isHealed = true;
    this.faultPercent = this.#outage.until = 0;
  }

  fetchFor(device, tab) {
    const { random, ledger, counts } = this.#run;
    return async (url, init) => {
      if (tab.isDead || device.isOffline) throw new TypeError('fetch failed');
      const writes = isWrite({ method: init.method, url });
      const fault = random.chance(this.faultPercent * (writes ? 3 : 1)) && random.pick(this.#faults);
      if (fault) counts.networkFaults += 1;
      const headers = new Headers(init.headers);
      const request = { at: ledger.tick(), device: device.name, fault: fault || undefined };
      if (writes) {
        request.line = `${init.method} ${new URL(url).pathname} ${textOf(init.body)}`;
        request.madeBy = headers.get('x-made-by');
        request.sentAs = getTokenPayload(headers.get('authorization') ?? '').id ?? 'guest';
        ledger.requests.push(request);
      }
      headers.set('x-device', device.name);
      headers.set('x-sent-at', request.at);
      try {
        const response = await this.#exchange(device, tab, fault, url, { ...init, headers });
        request.status = response.status;
        return response;
      } finally {
        if (init.signal?.aborted) this.setbacks += 1;
      }
    };
  }

  async #exchange(device, tab, fault, url, init) {
    if (fault === 'kill') tab.kill();
    if (fault === 'drop-request' || fault === 'kill') throw new TypeError('fetch failed');
    if (fault === 'hang') return hang(init.signal);
    if (fault === 'portal') return page(200);
    if (fault === 'proxy') return page(502);
    if (fault === 'busy') return refusal(429);
    if (fault === 'broken') return refusal(500);
    if (fault === 'outage') this.startOutage();
    if (Date.now() < this.#outage.until) return gatewayError(this.#outage.status);
    if (this.#run.deployment.hiddenHealth && url.includes('/api/health')) return page(404);

    const response = await this.#forward(device, tab, url, init);
    if (fault === 'kill-after') tab.kill();
    if (fault === 'hang-after') return hang(init.signal);
    if (fault === 'proxy-after') return page(504);
    if (fault === 'outage-after') {
      this.startOutage();
      return gatewayError(502);
    }
    if (fault === 'slow-reply') await sleep(this.#run.random.below(150));
    if (fault === 'drop-reply' || tab.isDead) throw new TypeError('fetch failed');
    init.signal?.throwIfAborted();
    return response;
  }

  async #forward(device, tab, url, init) {
    const writes = isWrite({ method: init.method, url });
    const write = { device, isAbandoned: () => tab.isDead || init.signal?.aborted };
    await device.uplink?.carry(init.body, write.isAbandoned);
    // No client can prevent the server from losing one of two devices' parallel updates, or from applying
    // a request after it was given up and looked for. So neither happens here.
    const isInTheWay = (other) => (other.device === device ? other.isAbandoned() : writes);
    while ([...this.#writes].some(isInTheWay)) await sleep(2);
    init.signal?.throwIfAborted();
    if (tab.isDead) throw new TypeError('fetch failed');

    if (writes) this.#writes.add(write);
    try {
      const response = await fetch(url, { ...init, signal: undefined });
      if (!response.ok && /"status":429/.test(await response.clone().text())) {
        this.setbacks += 1;
        this.#run.counts.rateLimited += 1;
      }
      return response;
    } finally {
      this.#writes.delete(write);
    }
  }
}
